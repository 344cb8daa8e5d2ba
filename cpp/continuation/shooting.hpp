// States that return after a time, up to the symmetries, by multiple shooting.
#pragma once

#include <optional>

#include "continuation/dynamics.hpp"
#include "continuation/monodromy.hpp"

namespace hydrolattice {

// The unknowns are one row: the control parameter over `span`, log(period) times `period_weight`,
// the nodes times `weight`, and likewise the log of each later segment's duration over the first's.
// A steady state returns after any time, which then stays as it is.
struct Shooting {
  struct Iterated {
    Matrix unknowns;                  // the best
    double first_residual, residual;  // the latter is 0 if the iteration has converged
  };

  const Dynamics* dynamics;
  double span, period_weight, weight;
  Index segments, shift;
  bool is_steady;
  double tolerance;  // of a time step
  Matrix slow_space;

  template <class Visit>
  void by_name(Visit visit) {
    visit("span", span), visit("period_weight", period_weight), visit("weight", weight);
    visit("segments", segments), visit("shift", shift), visit("is_steady", is_steady);
    visit("tolerance", tolerance), visit("slow_space", slow_space);
  }

  // By how much each segment misses the next node. Outside the bases of `linear`, a segment starts
  // where the last has ended. So what decays does so over the whole period, as in a single shot.
  Matrix residual(const Matrix& unknowns, const Monodromy* linear) const;

  // Grows a block Krylov basis until it holds the large multipliers and the branch's tangent, which
  // it returns too. A small multiplier may be rougher if that of a branch `is_rough`.
  std::pair<Monodromy, Matrix> linearise(const Matrix& unknowns, const Matrix& normal,
                                         const Monodromy* near, bool is_rough) const;

  // Newton's iteration with one monodromy matrix, and with Anderson's acceleration. The unknowns
  // keep the symmetry u = signs u[order].
  Iterated iterate(Matrix unknowns, const Matrix& guess, const Matrix& normal,
                   const Monodromy& linear, const std::vector<Index>& order,
                   const Matrix& signs) const;
};

}  // namespace hydrolattice
