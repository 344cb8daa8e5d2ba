// Whether a run with adaptive steps is on the explicit or on the exponential stepper.
//
// Stability sets a least cost for the explicit stepper, which is known beforehand. The cost of the
// exponential one depends on the state, and shows only in use. So it runs on credit: it is paid
// that least cost for the time it covers, and is charged for its steps. When its credit is spent,
// the explicit stepper takes over for a wait, after which the other is tried again. All is counted
// in Cursor::work and kept in the cursor, so no clock and no pause can change a choice.
#pragma once

#include "amplitude/linear.hpp"
#include "amplitude/work.hpp"
#include "stepping/runge_kutta.hpp"

namespace hydrolattice {

class StepperChoice {
 public:
  StepperChoice() = default;
  StepperChoice(const AmplitudeProblem& problem, const Symbols& symbols, const Member& member)
      : cursor_(member.cursor),
        is_free_(problem.propagator == "auto"),
        forces_exponential_(problem.propagator == "fftw"),
        rates_(fastest_linear_rates(member.model, symbols)),
        explicit_cost_(explicit_discount * static_cast<double>(explicit_work(problem, 1)) *
                       linear_rate() / rk4_stability_limit / std::sqrt(std::max(rk64_gain(), 1.0))),
        step_work_(static_cast<double>(exponential_work(problem, problem.n()))) {
    const double time_scale = member.model.c.time_scale();
    const Index cheapest = exponential_work(problem, std::min<Index>(problem.n(), 16));
    is_free_ &= explicit_cost_ * longest_step * time_scale > static_cast<double>(cheapest);
    if (!is_free_ || cursor_->wait) return;
    cursor_->wait = shortest_wait;
    const bool is_stiff = linear_rate() * time_scale > stiff_rate;
    cursor_->credit = (is_stiff ? trial : -shortest_wait) * step_work_;
  }

  double linear_rate() const { return std::max(rates_.a, rates_.b); }
  bool suits_rk64() const { return rk64_gain() > 1.15; }
  bool is_exponential() const { return is_free_ ? cursor_->credit > 0 : forces_exponential_; }

  void after_explicit_step(Index work) {
    cursor_->work += work;
    if (!is_free_ || (cursor_->credit += static_cast<double>(work)) <= 0) return;
    cursor_->credit = trial * step_work_;
    cursor_->step = step_work_ / explicit_cost_;  // at which the two cost the same
  }

  // `covered` is the step's length, or 0 if it was rejected.
  void after_exponential_step(Index work, double covered) {
    cursor_->work += work;
    if (!is_free_) return;
    cursor_->credit += explicit_cost_ * covered - static_cast<double>(work);
    if (cursor_->credit >= most_credit * step_work_) {
      cursor_->credit = most_credit * step_work_;
      cursor_->wait = shortest_wait;
    } else if (cursor_->credit <= 0) {
      cursor_->credit = -static_cast<double>(cursor_->wait) * step_work_;
      cursor_->wait = std::min(2 * cursor_->wait, longest_wait);
      cursor_->step = std::min(cursor_->step, 2 / linear_rate());
    }
  }

 private:
  // Over RK4, if stability limits both. Accuracy may well limit it first, so the credit of the
  // exponential stepper counts on the root of this.
  double rk64_gain() const {
    return linear_rate() / (Rk64::cost * std::max(rates_.a, 0.3 * rates_.b) + 1e-300);
  }

  // The explicit stepper gains more from AVX-512 than FFTW does; this lies between it and AVX2.
  static constexpr double explicit_discount = 0.8;
  static constexpr double rk4_stability_limit = 2.8;  // of the step times the fastest rate
  // In time scales: the longest exponential step that the cubic term allows, and the linear rate
  // above which a run begins with that stepper.
  static constexpr double longest_step = 1, stiff_rate = 400;
  // In exponential steps on the whole ring. The wait doubles after each trial that fails.
  static constexpr Index trial = 8, most_credit = 64, shortest_wait = 128, longest_wait = 2048;

  Cursor* cursor_ = nullptr;
  bool is_free_ = false, forces_exponential_ = false;
  FastestRates rates_{};
  double explicit_cost_ = 0;  // work for a unit of time
  double step_work_ = 0;
};

}  // namespace hydrolattice
