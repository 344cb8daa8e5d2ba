#include "theory/onset.hpp"

#include <algorithm>

#include "support/polynomial.hpp"

namespace hydrolattice {

std::array<Complex, 3> dispersion_roots(double c0, double gap, double memory) {
  const double nu = 1 / memory;
  return cubic_roots(1 + nu, c0 * memory + nu, gap);
}

LinearOnset linear_onset(const Coupling& coupling) {
  if (coupling.frustrated) return {Instability::geometric};

  // The threshold solves (M + 1)(c_0 M^2 + 1) = gap M^2, so the widest gap comes first. Comparing
  // gaps, not thresholds, still tells the modes apart when the coupling is weak.
  const double c0 = coupling.c0;
  const auto widest = std::max_element(coupling.gap.begin(), coupling.gap.end());
  const double gap = *widest;
  if (gap <= 0) {
    if (c0 < 0) return {Instability::rotation, 0, std::sqrt(-c0), 0.0};
    return {Instability::none};
  }
  const Roots memories = positive_roots(Polynomial<double, 3>{{1, 1, c0 - gap, c0}});
  if (memories.count == 0) return {Instability::none};
  const double memory = memories.value[0];
  // Equal to c_0 M + 1/M at the threshold, which cancels when the gap is small.
  const double omega_squared = gap * memory / (memory + 1);
  return {Instability::hopf, widest - coupling.gap.begin(), 1 / memory, std::sqrt(omega_squared)};
}

}  // namespace hydrolattice
