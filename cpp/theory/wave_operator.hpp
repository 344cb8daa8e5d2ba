// The wave's operator P in  P h = sum_m H(x - x_m),  equation (26b) of arXiv:2010.12655, and all
// that depends on its form. This one is that of equation (2b): P = d/dt + nu.
#pragma once

#include <array>

#include "theory/sites.hpp"

namespace hydrolattice {

enum class Instability { hopf, geometric, rotation, none };

struct LinearOnset {
  Instability instability;
  Index wavenumber = 0;
  double nu = not_a_number, omega = not_a_number;
};

// The terms of equations (39) that follow from the dispersion relation D, equation (4).
struct CriticalTerms {
  Complex sigma0, sigma1;   // dD/dlambda and dD/dnu at (k_c, i omega_c)
  Complex sigma2;           // the cubic term
  double b0;                // dD/dlambda at (0, 0)
  Complex second_harmonic;  // D at (2 k_c, 2 i omega_c)
  Complex drift_response;   // -d/ds of the sum of exp(-i k_c m alpha) G'''(m delta; s) there
};

struct WaveOperator {
  // Its share of a state: for each mode, the wave and its time derivatives below this order.
  static constexpr Index order = 1;

  double nu;

  // P on exp(s t + i q x), by powers of s.
  std::array<double, order + 1> polynomial(double /* q */) const { return {nu, 1}; }

  // 1 / P, its derivatives, and its largest size where Re s >= x.
  Complex response(Complex s, double /* q */) const { return std::conj(nu + s) / squared(nu + s); }
  Complex response_by_s(Complex s, double q) const { return -std::pow(response(s, q), 2); }
  Complex response_by_nu(Complex s, double q) const { return response_by_s(s, q); }
  double response_bound(double x) const { return 1 / (nu + x); }

  // The rate of number j of the state's share, given that number of the source.
  void rate(Index j, double source, const double* wave, double* rates) const {
    rates[j] = source - nu * wave[j];
  }

  // sum_m weight(m) G(m delta; s), where G is the wave that a source exp(s t) h leaves.
  template <class Weight>
  Complex site_sum(const Sites& sites, const double* h, Complex s, Weight weight) const {
    return response(s, 0) * sites.sum([&](Index m) { return weight(m) * h[m]; });
  }

  // The roots of D for wavenumber k, and the first to cross as the memory 1 / nu grows.
  std::array<Complex, 2 + order> dispersion_roots(const Coupling& coupling, Index k) const;
  static LinearOnset onset(const Sites& sites);
  CriticalTerms critical_terms(const Sites& sites, const LinearOnset& onset) const;
};

}  // namespace hydrolattice
