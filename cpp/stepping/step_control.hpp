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
  // A multistep method takes several equal steps at once: a multiple of the least number.
  static constexpr int least_parts = 3, most_parts = 12;

  StepControl() = default;
  // The error of a step shrinks as h^order, roughly.
  StepControl(const Schedule& schedule, Cursor& cursor, int order, double time_scale,
              bool has_parts = false)
      : schedule_(&schedule), cursor_(&cursor), high_order_(order > 5), has_parts_(has_parts) {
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
      const double due = schedule_->time_of(target);
      double wanted = std::min(cursor.step, longest);
      if (has_parts_) wanted = in_parts(wanted, due - cursor.time, target != schedule_->regular);
      const bool may_arrive = target != schedule_->regular || schedule_->finish;
      if (!may_arrive && cursor.time + stretch * wanted >= due) return 0;
      cut_short_ = cursor.time + stretch * wanted >= due;
      arrival_ = cut_short_ ? due : cursor.time + wanted;
      return step_ = cut_short_ ? due - cursor.time : wanted;
    }
    return 0;
  }

  Index parts() const { return parts_; }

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
    const double part = has_parts_ ? step_ / static_cast<double>(parts_) : step_;
    if (!(error <= 1)) {
      ++cursor.rejected;
      cursor.step = part * factor;
      if (cursor.step < 1e-15 * cursor.time + 1e-200)
        cursor.failure = error < infinity ? stalled : overflow;
      return false;
    }
    cursor.steps += parts_;
    cursor.time = arrival_;
    cursor.worst_error = std::max(cursor.worst_error, error);
    if (!cut_short_ || has_parts_) cursor.error = bounded;
    if (has_parts_) {
      // Each change costs an interpolation of the past, and a large one spoils that.
      cursor.step = factor > 0.93 && factor < 1.12 ? part : part * std::min(factor, 3.);
    } else {
      // A step that a frame cut short says little about a longer one.
      cursor.step = std::max(cut_short_ && factor > 1 ? cursor.step : 0, step_ * factor);
    }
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
  // The length of all the parts. They are fitted to the time that is `left`, if that `is_fixed`.
  double in_parts(double part, double left, bool is_fixed) {
    const double needed = least_parts * std::ceil(left / (least_parts * stretch * part));
    parts_ = static_cast<Index>(std::min<double>(needed, most_parts));
    return static_cast<double>(parts_) * (is_fixed || needed <= most_parts ? left / needed : part);
  }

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
  Index parts_ = 1;
  bool high_order_ = false, has_parts_ = false, cut_short_ = false;
};

}  // namespace hydrolattice
