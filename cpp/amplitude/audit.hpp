// Whether RK4 is hiding an instability.
//
// At the edge of its stability RK4 damps fast oscillations, and so can hold a state that is
// unstable to one. No error shows that, since the oscillation never reaches the tolerance. So at
// its start, and at ever longer intervals, a run goes on by DOP853 with steps that damp next to
// nothing, for as long as its error grows. If that nears the tolerance while the state still seems
// to rest, RK4 is not used again.
#pragma once

#include <cstdint>
#include <cstring>
#include <utility>

#include "amplitude/problem.hpp"

namespace hydrolattice {

class Audit {
 public:
  static constexpr double step_limit = 2.8;  // times the fastest rate

  Audit(const AmplitudeProblem& problem, Cursor& cursor) : problem_(problem), cursor_(cursor) {}

  // Tangent vectors have their own errors, and a tight tolerance sees what round-off has grown to.
  bool is_due() const {
    return cursor_.steps >= cursor_.next_audit && !problem_.tangents &&
           problem_.tolerance > least_tolerance;
  }
  bool is_on() const { return cursor_.audited != 0; }

  void begin() {
    cursor_.audited = 1;
    cursor_.audit_error = cursor_.earlier_audit_error = 0;
  }

  // RK4 has damped what is to grow. A coarser round-off seeds it, and keeps every symmetry.
  void disturb(double* state) const {
    const int bits = 52 + std::ilogb(disturbance * problem_.tolerance);
    for (Index i = 0; i < 2 * problem_.n(); ++i) {
      std::uint64_t word;
      std::memcpy(&word, state + i, sizeof word);
      word = word >> bits << bits;
      std::memcpy(state + i, &word, sizeof word);
    }
  }

  // Takes an accepted step's error over the tolerance, and the largest |A|^2. True at its end.
  bool ends(double error, double size) {
    if (cursor_.audited == failed) return false;
    cursor_.audit_error = std::max(cursor_.audit_error, error);
    if (++cursor_.audited % window) return false;
    const double before = std::exchange(cursor_.earlier_audit_error, cursor_.audit_error);
    const double now = std::exchange(cursor_.audit_error, 0.0);
    const bool is_quiet = std::abs(std::exchange(cursor_.audit_size, size) - size) < quiet * size;
    if (cursor_.audited < 3 * window) return false;  // at first, all that decays is in the error
    if (now > growing * before) {
      if (now > visible && is_quiet) cursor_.audited = failed;
      return false;
    }
    cursor_.audited = 0;
    cursor_.next_audit = spacing * std::max(cursor_.steps, 4 * window);
    return true;
  }

 private:
  // In steps: a stretch of an audit, and the factor from one audit to the next.
  static constexpr Index window = 64, spacing = 4, failed = -1;
  static constexpr double least_tolerance = 2e-11;
  // Over the tolerance: the disturbance, and an error that begins to limit the steps.
  static constexpr double disturbance = 1e-3, visible = 0.01;
  // From one stretch to the next: an error that grows, and a change of |A|^2 that cannot explain
  // it.
  static constexpr double growing = 1.2, quiet = 1e-4;

  const AmplitudeProblem& problem_;
  Cursor& cursor_;
};

}  // namespace hydrolattice
