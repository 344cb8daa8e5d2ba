// Which stepper a run with adaptive steps is on.
//
// What a stepper costs depends on the state, and shows only in use. So one holds the run, and its
// pace is measured. At ever longer intervals another has a trial: it gets an allowance, is paid the
// holder's pace for the time it covers, and is charged for its steps. If it runs out, the holder
// goes on; if it lasts, it is the holder. All is counted in the work of amplitude/work.hpp and kept
// in the cursor, so no clock and no pause can change a choice.
#pragma once

#include <array>

#include "amplitude/linear.hpp"
#include "amplitude/work.hpp"
#include "stepping/runge_kutta.hpp"

namespace hydrolattice {

class StepperChoice {
 public:
  StepperChoice() = default;
  StepperChoice(const AmplitudeProblem& problem, const Symbols& symbols, const Member& member)
      : cursor_(member.cursor), rates_(fastest_linear_rates(member.model, symbols)) {
    const Coefficients& c = member.model.c;
    const double time_scale = c.time_scale(), stiffness = linear_rate() * time_scale;
    const auto rk4 = static_cast<double>(explicit_work(problem, 1));
    const auto bdf = static_cast<double>(backward_work(problem, 2));
    const auto etd = [&](Index points) {
      return static_cast<double>(exponential_work(problem, std::min(problem.n(), points)));
    };
    const double least_rate = rk64_gain() > 1 ? linear_rate() / rk64_gain() : linear_rate();
    allowance_ = {0, 40 * rk4, 100 * bdf, 8 * etd(problem.n())};
    least_pace_ = {infinity, rk4 * least_rate / rk4_stability_limit, 4 * bdf / time_scale,
                   etd(16) / time_scale};
    first_backward_step_ = std::sqrt(problem.tolerance) * time_scale;
    if (!problem.has_past || !(c.d1.real() > 0 && c.d2 >= 0)) least_pace_[backward] = infinity;

    Index first = stiffness > 400 ? exponential : runge_kutta;
    if (stiffness > 12 && least_pace_[backward] < infinity) first = backward;
    if (problem.propagator != "auto") {
      const bool is_backward = problem.propagator == "multistep" && problem.has_past;
      first = is_backward ? backward : problem.propagator == "fftw" ? exponential : runge_kutta;
      least_pace_.fill(infinity);
    }
    ChoiceMemory& m = cursor_->choice;
    if (m.current != no_stepper && (m.current != backward || problem.has_past)) return;
    m = {first, first, exponential, 0, allowance_[first], 0, cursor_->time, 0};
    if (first == backward) cursor_->step = first_backward_step_, cursor_->spacing = 0;
  }

  Index stepper() const { return cursor_->choice.current; }
  double linear_rate() const { return std::max(rates_.a, rates_.b); }
  double rate_of_a() const { return rates_.a; }
  bool suits_rk64() const { return rk64_gain() > 1.15; }

  // Of the work, only a `share` may be typical of the stepper. True if another one is to go on.
  bool after_step(Index work, double share = 1) {
    ChoiceMemory& m = cursor_->choice;
    cursor_->work += work;
    m.work += share * static_cast<double>(work);
    if (m.work < m.look) return false;
    const Index before = m.current;
    m.current == m.holder ? seek_rival() : judge_rival();
    return m.current != before;
  }

 private:
  void seek_rival() {
    ChoiceMemory& m = cursor_->choice;
    const double spent = m.work - m.since_work;
    // The first steps are short ones, and say nothing.
    if (std::exchange(m.pace, spent / (cursor_->time - m.since_time + 1e-200)) == 0)
      return hand_to(m.holder, allowance_[m.holder]);
    // Where accuracy holds the explicit steps far below their limit, order 8 beats order 4.
    const bool is_rough = m.holder == runge_kutta && m.pace > 4 * least_pace_[runge_kutta];
    for (Index k = 0; k < 3; ++k) {
      const Index rival = (m.tried + k) % 3 + 1;
      if (rival == m.holder || !(least_pace_[rival] < pay * m.pace)) continue;
      if (rival == backward && is_rough) continue;
      const double unit = allowance_[rival], least = rival == exponential ? usual_wait : 1;
      m.look = m.since_work + std::clamp(m.since_work, least * unit, most_wait * unit);
      if (m.work >= m.look) hand_to(m.tried = rival, unit);
      return;
    }
    hand_to(m.holder, usual_wait * allowance_[m.holder]);
  }

  void judge_rival() {
    ChoiceMemory& m = cursor_->choice;
    const double spent = m.work - m.since_work, unit = allowance_[m.current];
    const double credit = unit + pay * m.pace * (cursor_->time - m.since_time) - spent;
    m.look = m.work + std::max(credit, unit / 8);
    if (credit > 0 && credit < 3 * unit && spent < 8 * unit) return;
    if (credit > 0) m.holder = m.current;
    hand_to(m.holder, usual_wait * allowance_[m.holder]);
  }

  // It is looked at again after so much work.
  void hand_to(Index stepper, double work) {
    ChoiceMemory& m = cursor_->choice;
    m.since_work = m.work, m.since_time = cursor_->time, m.look = m.work + work;
    if (std::exchange(m.current, stepper) == stepper) return;
    if (stepper == backward) cursor_->spacing = 0;
    cursor_->step = stepper == backward      ? first_backward_step_
                    : stepper == exponential ? allowance_[exponential] / 8 / m.pace
                                             : std::min(cursor_->step, 2 / linear_rate());
  }

  // Over RK4, if stability limits both.
  double rk64_gain() const {
    return linear_rate() / (Rk64::cost * std::max(rates_.a, 0.3 * rates_.b) + 1e-300);
  }

  static constexpr double rk4_stability_limit = 2.8;  // of the step times the fastest rate
  static constexpr double pay = 0.9;                  // of the holder's pace, so that a tie stays
  // In allowances. Up to the most, the wait for a trial is as long as the run has been so far.
  static constexpr double usual_wait = 12, most_wait = 256;

  Cursor* cursor_ = nullptr;
  FastestRates rates_{};
  // By stepper. None can beat its least pace; that is infinite if it may not be used.
  std::array<double, 4> allowance_{}, least_pace_{};
  double first_backward_step_ = 0;
};

}  // namespace hydrolattice
