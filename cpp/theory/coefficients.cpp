#include "theory/coefficients.hpp"

#include "theory/wave_response.hpp"

namespace hydrolattice {
namespace {

constexpr Complex i{0, 1};

// The printed formulas subtract terms that agree up to O(omega^3), and omega is tiny when the
// coupling is weak. These forms use the dispersion relation to take the differences exactly.
void add_coefficients(const Sites& s, Theory& theory) {
  const Angles& angles = s.angles;
  const Index k = theory.onset.wavenumber;
  const double nu = theory.onset.nu, omega = theory.onset.omega, alpha = angles.alpha();
  const Complex lambda = i * omega;
  const double r0 = wave_response(0, nu).real();
  const Complex r1 = wave_response(lambda, nu), r2 = wave_response(2.0 * lambda, nu);

  const auto gap = [&](const double* h, Index mode) {
    return s.sum([&](Index m) { return angles.versine(mode * m) * h[m]; });
  };
  const auto third = [&](Index mode) {
    return -i * s.sum([&](Index m) { return angles.sin(mode * m) * s.h3[m]; });
  };
  const auto sum_of = [&](auto weight, const double* h) {
    return s.sum([&](Index m) { return weight(m) * h[m]; });
  };
  const auto a = [&](Index m) { return s.first_moment(m); };
  const auto b = [&](Index m) { return s.second_moment(m); };
  const auto a_sin = [&](Index m) { return a(m) * angles.sin(k * m); };
  const auto a_cos = [&](Index m) { return a(m) * angles.cos(k * m); };
  const auto b_cos = [&](Index m) { return b(m) * angles.cos(k * m); };

  const Complex sigma0 = 2.0 * lambda * (1.0 + r1);
  const double b0 = omega * omega * r0;
  const Complex t1 = third(k), t2 = third(2 * k);
  const Complex coupling = r1 * sum_of(a_cos, s.h3) - r0 * sum_of(a, s.h3);
  const double whole_fourth = s.sum([&](Index m) { return s.h4[m]; });

  Coefficients& c = theory.coefficients;
  c.c_g = -i * r1 * sum_of(a_sin, s.h2) / alpha / sigma0;
  c.sigma1 = lambda * (lambda * r0 + 2.0 * r1) / sigma0;
  c.sigma2 = (3.0 * lambda * b0 * std::norm(r1) * r2 * whole_fourth +
              (r1.real() + r1) * gap(s.h4, k) - 0.5 * r2 * gap(s.h4, 2 * k)) /
             sigma0;
  c.gamma1 = coupling / sigma0;
  c.gamma2 = -std::conj(coupling) / b0;
  c.gamma3 = 2 * (t1 * r1).real() / alpha / b0;
  c.d1 = r1 * sum_of(b_cos, s.h2) / sigma0;
  c.d2 = r0 * sum_of(b, s.h2) / b0;

  // The second harmonic and the drift, which the paper's sigma_2 drops as O(alpha).
  const Complex twice = 2.0 * lambda;
  const Complex dispersion = twice * (twice + (twice + omega * omega) * r2) + gap(s.h2, 2 * k) * r2;
  const Complex w = (t1 * r1 - 0.5 * t2 * r2) / dispersion;
  theory.landau =
      c.sigma2 -
      (w * (t2 * r2 + std::conj(t1 * r1) - t1 * r1) + alpha * c.gamma3 * t1 * r1 * r1) / sigma0;
}

}  // namespace

Theory weakly_nonlinear_theory(const Sites& sites) {
  Theory theory;
  theory.onset = linear_onset(coupling(sites));
  const Instability instability = theory.onset.instability;
  if (instability == Instability::geometric) theory.kind = OnsetKind::geometric;
  if (instability == Instability::rotation) theory.kind = OnsetKind::rotation;
  if (instability == Instability::hopf) {
    add_coefficients(sites, theory);
    theory.kind = theory.landau.real() > 0 ? OnsetKind::supercritical : OnsetKind::subcritical;
  }
  return theory;
}

}  // namespace hydrolattice
