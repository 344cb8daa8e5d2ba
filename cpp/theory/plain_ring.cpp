#include "theory/plain_ring.hpp"

#include <algorithm>

#include "support/polynomial.hpp"

namespace hydrolattice {

// Equation (5) over M:  lambda^3 + (1 + nu) lambda^2 + (c_0 / nu + nu) lambda + c_0 - c_k = 0.
std::array<Complex, 3> dispersion_roots(const Coupling& coupling, Index k, double nu) {
  return cubic_roots(1 + nu, coupling.c0 / nu + nu, coupling.gap[k]);
}

LinearOnset PlainRing::onset() const {
  const Coupling coupling = coupling_of(sites);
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

// The formulas below equations (39) subtract terms that agree up to O(omega^3), and omega is tiny
// when the coupling is weak. These forms use D = 0 to take the differences exactly.
CriticalTerms PlainRing::critical_terms(const LinearOnset& onset) const {
  const Sites& s = sites;
  const double nu = onset.nu;
  const Index k = onset.wavenumber;
  const double omega2 = onset.omega * onset.omega, r0 = 1 / nu, b0 = omega2 * r0;
  const Complex lambda{0, onset.omega}, twice = 2.0 * lambda;
  const Complex r1 = inverse(nu + lambda), r2 = inverse(nu + twice);
  const auto gap = [&](const double* h, Index mode) {
    return s.sum([&](Index m) { return s.angles.versine(mode * m) * h[m]; });
  };
  const double whole_fourth = s.sum([&](Index m) { return s.h4[m]; });
  const double third = s.sum([&](Index m) { return s.angles.sin(k * m) * s.h3[m]; });
  return {twice * (1.0 + r1),
          lambda * (lambda * r0 + 2.0 * r1),
          3.0 * lambda * b0 * std::norm(r1) * r2 * whole_fourth + (r1.real() + r1) * gap(s.h4, k) -
              0.5 * r2 * gap(s.h4, 2 * k),
          b0,
          twice * (twice + (twice + omega2) * r2) + gap(s.h2, 2 * k) * r2,
          Complex(0, -third) * r1 * r1};
}

}  // namespace hydrolattice
