// Coefficients of the amplitude equations: appendix A of arXiv:2010.12655.
#pragma once

#include "theory/onset.hpp"

namespace hydrolattice {

struct Coefficients {
  Complex c_g, sigma1, sigma2, gamma1, gamma2, d1;
  double gamma3, d2;

  // |A|^2 and the angular frequency of the uniform state.
  double rho_squared() const { return sigma1.real() / sigma2.real(); }
  double uniform_frequency() const { return sigma1.imag() - sigma2.imag() * rho_squared(); }
};

enum class OnsetKind { supercritical, subcritical, geometric, rotation, stable };

// Entries that do not exist for the kind are NaN.
struct Theory {
  static constexpr Complex none{not_a_number, not_a_number};

  OnsetKind kind = OnsetKind::stable;
  LinearOnset onset{Instability::none};
  Complex landau = none;  // the exact Stuart-Landau coefficient, which decides the kind
  Coefficients coefficients{none, none, none, none, none, none, not_a_number, not_a_number};
};

Theory weakly_nonlinear_theory(const Sites& sites);

}  // namespace hydrolattice
