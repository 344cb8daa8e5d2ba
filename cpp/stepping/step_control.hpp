// The choice of adaptive steps for one run. It depends on the run's cursor alone, so a run that is
// stopped and resumed takes the same steps.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>

#include "stepping/schedule.hpp"

namespace hydrolattice {

class StepControl {
 public:
  StepControl() = default;
  // The error of a step shrinks as h^order, roughly.
  StepControl(const Schedule& schedule, Cursor& cursor, int order, double time_scale)
      : schedule_(&schedule), cursor_(&cursor), high_order_(order > 5) {
    if (cursor.step > 0) return;
    cursor.step = first_step * time_scale;
    cursor.error = aim;
  }

  // Calls record() for each frame that is due; it must move the cursor's frame on. Returns the step
  // to try next, at most `longest`, or 0 if this call has no more to do.
  template <class Record>
  double next_step(Record record, double longest = infinity) {
    Cursor& cursor = *cursor_;
    for (; !cursor.failure && cursor.frame < schedule_->limit; record()) {
      if (cursor.time >= schedule_->time_of(cursor.frame)) continue;
      if (cursor.is_spent(*schedule_)) return 0;
      const Index target = schedule_->interpolates ? schedule_->regular : cursor.frame;
      const double due = schedule_->time_of(target), wanted = std::min(cursor.step, longest);
      const bool may_arrive = target != schedule_->regular || schedule_->finish;
      if (!may_arrive && cursor.time + stretch * wanted >= due) return 0;
      cut_short_ = cursor.time + stretch * wanted >= due;
      arrival_ = cut_short_ ? due : cursor.time + wanted;
      return step_ = cut_short_ ? due - cursor.time : wanted;
    }
    return 0;
  }

  // Whether the next frame is to be interpolated within that step, and where.
  bool holds_frame() const {
    return schedule_->interpolates && cursor_->frame < schedule_->regular &&
           schedule_->time_of(cursor_->frame) <= arrival_;
  }
  double fraction() const { return (schedule_->time_of(cursor_->frame) - cursor_->time) / step_; }
  // If not, the step is left unjudged, and a later call takes it again.
  bool has_room() const { return cursor_->frame < schedule_->limit; }

  // Takes the error of that step over the tolerance. Returns whether the step stands.
  bool judge(double error) {
    Cursor& cursor = *cursor_;
    const double bounded = std::max(error, least_error);
    const double x = growth(bounded, error <= 1 ? cursor.error : 0, high_order_);
    const double root = 1 + x * (0.3466 + x * (0.06 + x * 0.007));  // nearly 2^(x/2)
    const double factor = error < infinity ? root * root : 0.2;
    if (!(error <= 1)) {
      ++cursor.rejected;
      cursor.step = step_ * factor;
      if (cursor.step < 1e-15 * cursor.time + 1e-200)
        cursor.failure = error < infinity ? stalled : overflow;
      return false;
    }
    ++cursor.steps;
    cursor.time = arrival_;
    cursor.worst_error = std::max(cursor.worst_error, error);
    if (!cut_short_) cursor.error = bounded;
    // A step that a frame cut short says little about a longer one.
    cursor.step = cut_short_ && factor > 1 ? std::max(cursor.step, step_ * factor) : step_ * factor;
    if (cursor.step < 1e-15 * cursor.time) cursor.failure = stalled;
    return true;
  }

  // The same for a stepper whose steps can only be halved and doubled: by how many halvings to go
  // on. If they are more than none, the step does not stand.
  static Index halvings(double error) {
    if (!(error < infinity)) return 1;
    const double x = growth(std::max(error, least_error), 0, false);
    return error <= 1 ? -(x >= 1) : static_cast<Index>(std::ceil(-x));
  }

 private:
  // Of the step, in octaves, by Soederlind's PI rule, (e_last / e^3)^(1 / 4 order). It holds the
  // step still at the edge of stability, where the elementary rule has one step in five rejected.
  // Without a last error, it is that rule.
  static double growth(double error, double last, bool high_order) {
    const double excess = octaves(error) - octaves(aim);
    const double before = last > 0 ? octaves(last) - octaves(aim) : -excess;
    return std::clamp((before - 3 * excess) * (high_order ? 1. / 32 : 1. / 16), -2.4, 2.);
  }

  // log2 to within 0.09, plus a constant. The next step waits for this, and roots would be slow.
  static double octaves(double positive) {
    std::int64_t bits;
    std::memcpy(&bits, &positive, sizeof bits);
    return static_cast<double>(bits) * 0x1p-52;
  }

  static constexpr double first_step = 0.03, aim = 0.4, least_error = 1e-10;
  static constexpr double stretch = 1.01;  // rather than leave a sliver before a frame

  const Schedule* schedule_ = nullptr;
  Cursor* cursor_ = nullptr;
  double step_ = 0, arrival_ = 0;
  bool high_order_ = false, cut_short_ = false;
};

}  // namespace hydrolattice
