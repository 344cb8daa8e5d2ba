// Steady states A exp(i Omega T), B + v T by Newton's method, at a cost in proportion to the ring.
#pragma once

#include <optional>

#include "amplitude/problem.hpp"

namespace hydrolattice {

// Of a state followed by tangent vectors: its right-hand side, and the Jacobian applied to them.
using AmplitudeRates = void(const Stencil&, const Model&, const double* vectors, Index count,
                            double* rates);

// A state is A as (re, im) pairs and then, unless it never changes, B times `b_scale`. The unknowns
// are mu / span, a number that stays as it is, and the state times `weight`.
struct SteadyEquations {
  using Vector = std::vector<double>;
  struct Entry {
    Index row, column;
    double value;
  };
  struct Solution {
    Vector unknowns, tangent;
  };

  Stencil stencil;
  Coefficients c;
  bool idle_b;
  double b_scale, weight, span;
  AmplitudeRates* rates;

  Index parts() const { return idle_b ? 2 : 3; }
  Index size() const { return parts() * stencil.n(); }

  // In the frame that turns and drifts with the state.
  std::vector<Entry> jacobian(const Vector& state, double mu) const;

  // The solution on the plane through `guess` that is normal to `normal`, and the tangent of its
  // branch. Newton's changes must shrink, but for `patience` of them. Unless it `may_slide`, a
  // profile stays where it is on the ring.
  std::optional<Solution> correct(const Vector& guess, const Vector& normal, int patience,
                                  bool may_slide) const;
};

}  // namespace hydrolattice
