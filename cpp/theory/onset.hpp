// What the amplitude equations need to know of a ring's linear stability.
#pragma once

#include "support/numbers.hpp"

namespace hydrolattice {

// With the paper's operator only the first four occur.
enum class Instability {
  hopf,
  geometric,
  rotation,
  none,
  buckling,  // a real root of some k > 0, at a finite memory
  sloshing,  // a Hopf bifurcation of k = 0
  unstable,  // to oscillation or rotation, however short the memory
};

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

}  // namespace hydrolattice
