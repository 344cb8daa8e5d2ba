#pragma once

#include <chrono>

#include "support/numbers.hpp"

namespace hydrolattice {

// Ends a slice of work, so that the caller can report progress, save, or stop.
// Where a slice ends never changes a result.
class Deadline {
 public:
  // About 100 microseconds of work, in droplet-steps: the clock is read no more often.
  static constexpr Index work_between_checks = 1 << 13;

  explicit Deadline(double seconds)
      : end_(Clock::now() +
             std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds))) {}

  void charge(Index work) {
    work_ += work;
    if (work_ < work_between_checks) return;
    work_ = 0;
    passed_ = Clock::now() >= end_;
  }
  bool passed() const { return passed_; }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point end_;
  Index work_ = 0;
  bool passed_ = false;
};

}  // namespace hydrolattice
