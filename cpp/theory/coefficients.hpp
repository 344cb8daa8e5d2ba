// Coefficients of the amplitude equations: appendix A of arXiv:2010.12655.
#pragma once

#include <string_view>

#include "theory/general_ring.hpp"
#include "theory/plain_ring.hpp"

namespace hydrolattice {

struct Coefficients {
  Complex c_g, sigma1, sigma2, gamma1, gamma2;
  double gamma3;
  Complex d1;
  double d2;

  // The power of ten nearest to the time in which A relaxes: 1 for the equations of a ring.
  double time_scale() const {
    const double rate = std::abs(sigma1.real());
    return rate > 1e-100 ? std::pow(10.0, std::round(std::log10(0.5 / rate))) : 1;
  }

  bool has_uniform_state() const { return sigma1.real() > 0 && sigma2.real() > 0; }
  // |A|^2 and the angular frequency of the uniform state, equation (21).
  double rho_squared() const { return sigma1.real() / sigma2.real(); }
  double uniform_frequency() const { return sigma1.imag() - sigma2.imag() * rho_squared(); }
};

// Entries that do not exist for the kind are NaN.
struct Theory {
  static constexpr Complex none{not_a_number, not_a_number};

  std::string_view kind = "stable";
  LinearOnset onset{Instability::none};
  Complex landau = none;  // the exact Stuart-Landau coefficient, which decides the kind
  Coefficients coefficients{none, none, none, none, none, not_a_number, none, not_a_number};
};

Theory weakly_nonlinear_theory(const Sites& sites);
Theory weakly_nonlinear_theory(const GeneralRing& ring);

}  // namespace hydrolattice
