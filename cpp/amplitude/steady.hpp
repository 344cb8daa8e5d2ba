// Steady states A exp(i Omega T), B + v T by Newton's method, at a cost in proportion to the ring.
#pragma once

#include <optional>

#include "amplitude/dynamics.hpp"

namespace hydrolattice {

struct JacobianEntry {
  Index row, column;
  double value;
};

// In the frame that turns and drifts with the state.
std::vector<JacobianEntry> steady_jacobian(const AmplitudeDynamics& dynamics, const Matrix& state,
                                           double mu);

// The unknowns are mu / span, a number that stays as it is, and the state times `weight`. Returns
// two rows: the solution on the plane through `guess` that is normal to `normal`, and the tangent
// of its branch. Newton's changes must shrink, but for `patience` of them. Unless it `may_slide`, a
// profile stays where it is on the ring.
std::optional<Matrix> correct_steady(const AmplitudeDynamics& dynamics, double weight, double span,
                                     const Matrix& guess, const Matrix& normal, int patience,
                                     bool may_slide);

}  // namespace hydrolattice
