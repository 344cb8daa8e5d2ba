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

  Audit(const AmplitudeProblem& problem, Cursor& cursor)
      : problem_(problem), steps_(cursor.steps), memory_(cursor.audit) {}

  // Tangent vectors have their own errors, and a tight tolerance sees what round-off has grown to.
  bool is_due() const {
    return steps_ >= memory_.next && !problem_.tangents && problem_.tolerance > least_tolerance;
  }
  bool is_on() const { return memory_.steps != 0; }
  bool is_passing() const { return memory_.steps > 0; }
  bool is_first() const { return memory_.next == 0; }
  void begin() { memory_ = {memory_.next, 1, 0, 0, 0, 0, 0, 0}; }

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
    AuditMemory& m = memory_;
    if (m.steps == failed) return false;
    const double change = 1 - std::exchange(m.size, size) / (size + 1e-300);
    m.turns += change * std::exchange(m.change, change) < 0;
    m.largest_change = std::max(m.largest_change, std::abs(change));
    m.error = std::max(m.error, error);
    if (++m.steps % stretch) return false;
    // The error of a small oscillation may be lost in round-off, while |A| still shows it.
    const bool is_quiet = m.largest_change < quiet;
    const double shown = is_quiet && m.turns > least_turns ? m.largest_change : 0;
    const double now = std::max(m.error, 0.1 * shown / problem_.tolerance);
    const bool grows = now > growing * std::exchange(m.earlier, now);
    m.error = m.largest_change = 0, m.turns = 0;
    if (m.steps < 3 * stretch) return false;  // at first, all that decays is in the error
    if (grows && now > visible && is_quiet) m.steps = failed;
    if (grows) return false;
    m.steps = 0, m.next = spacing * std::max(steps_, 4 * stretch);
    return true;
  }

 private:
  // In steps: a stretch of an audit, and the factor from one audit to the next.
  static constexpr Index stretch = 64, spacing = 4, failed = -1;
  static constexpr Index least_turns = 10;  // of |A| in a stretch, from which RK4 would damp that
  static constexpr double least_tolerance = 2e-11;
  // Over the tolerance: the disturbance, and an error that begins to limit the steps.
  static constexpr double disturbance = 1e-3, visible = 0.01;
  static constexpr double growing = 1.05;  // from one stretch to the next
  static constexpr double quiet = 1e-4;    // a relative change of |A|^2 in a step

  const AmplitudeProblem& problem_;
  Index steps_;
  AuditMemory& memory_;
};

}  // namespace hydrolattice
