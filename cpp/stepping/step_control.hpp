// The choice of adaptive steps for one run. It depends on the run's cursor alone, so a run that is
// stopped and resumed takes the same steps.
#pragma once

#include <algorithm>

#include "stepping/schedule.hpp"

namespace hydrolattice {

class StepControl {
 public:
  StepControl() = default;
  // The error of a step shrinks as h^order.
  StepControl(const Schedule& schedule, Cursor& cursor, double order)
      : schedule_(&schedule), cursor_(&cursor), exponent_(-1 / order) {
    if (cursor.step == 0) cursor.step = first_step;
  }

  // Calls record() for each frame that is due; it must move the cursor's frame on. Returns the step
  // to try next, at most `longest` and not past `corner`, or 0 if this call has no more to do.
  template <class Record>
  double next_step(Record record, double longest = infinity, double corner = infinity) {
    Cursor& cursor = *cursor_;
    for (; !cursor.failure && cursor.frame < schedule_->limit; record()) {
      const bool irregular = cursor.frame == schedule_->regular;
      const double due =
          irregular ? schedule_->t_end : static_cast<double>(cursor.frame) * schedule_->interval;
      if (cursor.time >= due) continue;
      const double wanted = std::min(cursor.step, longest);
      if (irregular && !schedule_->finish && cursor.time + stretch * wanted >= due) return 0;
      const double stop = std::min(due, corner);
      cut_short_ = cursor.time + stretch * wanted >= stop;
      arrival_ = cut_short_ ? stop : cursor.time + wanted;
      return step_ = cut_short_ ? stop - cursor.time : wanted;
    }
    return 0;
  }

  // Takes the error of that step over the tolerance. Returns whether the step stands.
  bool judge(double error) {
    Cursor& cursor = *cursor_;
    const double factor =
        error < infinity ? std::clamp(safety * std::pow(error, exponent_), 0.2, 4.0) : 0.2;
    if (!(error <= 1)) {
      ++cursor.rejected;
      cursor.step = step_ * factor;
      if (cursor.step < 1e-15 * cursor.time + 1e-200)
        cursor.failure = error < infinity ? stalled : overflow;
      return false;
    }
    ++cursor.steps;
    cursor.time = arrival_;
    // A step that a frame cut short says little about a longer one.
    cursor.step = cut_short_ && factor > 1 ? std::max(cursor.step, step_ * factor) : step_ * factor;
    if (cursor.step < 1e-15 * cursor.time) cursor.failure = stalled;
    return true;
  }

 private:
  static constexpr double first_step = 0.01, safety = 0.85;
  static constexpr double stretch = 1.01;  // rather than leave a sliver before a frame

  const Schedule* schedule_ = nullptr;
  Cursor* cursor_ = nullptr;
  double exponent_ = 0, step_ = 0, arrival_ = 0;
  bool cut_short_ = false;
};

}  // namespace hydrolattice
