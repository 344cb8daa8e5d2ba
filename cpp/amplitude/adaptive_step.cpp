// Drives the steppers that work in vector lanes. Each lane has its own run, clock and step size,
// and takes the next waiting run when it is done.
//
// Of the explicit formulas, RK4 covers the most time for its work where stability limits the step,
// and DOP853 where accuracy does. Each run moves between the two by what its own steps show. If the
// rates of B are far the fastest, a formula of six stages stands in for RK4.
#include <memory>

#include "amplitude/audit.hpp"
#include "amplitude/backward_step.hpp"
#include "amplitude/explicit_step.hpp"
#include "amplitude/stepper_choice.hpp"
#include "amplitude/tangents.hpp"
#include "stepping/step_control.hpp"

namespace hydrolattice::HL_ISA {
namespace {

// Beyond this the slopes of a ring in every lane overflow the cache, and arcs are faster. The
// multistep method reads little of its past at a time, and bears three times as much.
constexpr Index largest_adaptive_ring_in_lanes = 256 / lanes;

// Steps, times the fastest rate. DOP853 is stable up to 6.4, but towards 5.5 its estimate misses
// the errors of the fastest modes, which its interpolant then shows a hundredfold.
constexpr double rk4_pays_above = 1.3, dop853_is_at_its_limit = 4.5, dop853_limit = 4.7;
constexpr Index steps_before_another_try = 24;
constexpr Index never = std::numeric_limits<Index>::max();

// The step times the frequency of a mode that may grow. Up to 3.5 the multistep method errs towards
// growth, which the error then shows; beyond, it would damp the mode.
constexpr double backward_limit = 2.5;

enum class Formula { rk4, rk64, dop853, backward };

struct Run {
  Member* member = nullptr;
  StepperChoice choice;

  bool uses_rk4() const { return member->cursor->steps >= member->cursor->rk4_from; }
  Formula formula() const {
    if (choice.stepper() == backward) return Formula::backward;
    return !uses_rk4() ? Formula::dop853 : choice.suits_rk64() ? Formula::rk64 : Formula::rk4;
  }
};

template <bool Nearest, bool Advects>
std::unique_ptr<LaneStep> make_step(const AmplitudeProblem& problem, const Layout& layout,
                                    Formula formula) {
  if (formula == Formula::backward) return std::make_unique<BackwardStep<Advects>>(problem, layout);
  if (formula == Formula::rk4)
    return std::make_unique<ExplicitStep<Rk4, Nearest, Advects>>(problem, layout);
  if (formula == Formula::rk64)
    return std::make_unique<ExplicitStep<Rk64, Nearest, Advects>>(problem, layout);
  return std::make_unique<ExplicitStep<Dop853, Nearest, Advects>>(problem, layout);
}

std::unique_ptr<LaneStep> make_step(const AmplitudeProblem& problem, const Layout& layout,
                                    const std::vector<Run>& runs) {
  // A run without group speed has the same bits either way: it adds zeros.
  const auto advects = [](const Run& run) { return run.member->model.c.c_g != 0.0; };
  const auto make = problem.stencil.neighbors() > 1                  ? make_step<false, true>
                    : std::any_of(runs.begin(), runs.end(), advects) ? make_step<true, true>
                                                                     : make_step<true, false>;
  return make(problem, layout, runs.front().formula());
}

// The largest frequency of a mode that diffusion does not surely damp, at this size of |A|^2.
class LiveFrequency {
 public:
  LiveFrequency() = default;
  explicit LiveFrequency(const Model& model) {
    const Coefficients& c = model.c;
    gain_ = std::max(c.sigma1.real(), 0.);
    gain_by_a2_ = std::abs(c.sigma2) + 2 * std::abs(c.gamma1 * c.gamma2) / (c.d2 + 1e-100);
    slope_ = std::abs(c.d1.imag()) / c.d1.real();
    advection_ = model.mu * std::abs(c.c_g) / std::sqrt(c.d1.real());
  }

  double at(double a2) const {
    const double gain = gain_ + gain_by_a2_ * a2;
    return slope_ * gain + advection_ * std::sqrt(gain);
  }

 private:
  double gain_ = 0, gain_by_a2_ = 0, slope_ = 0, advection_ = 0;
};

class Lanes {
 public:
  // All the waiting runs use the same formula.
  Lanes(const AmplitudeProblem& problem, const std::vector<Run>& waiting)
      : problem_(problem),
        waiting_(waiting),
        formula_(waiting.front().formula()),
        layout_(problem.n(), static_cast<int>(waiting.size()) >= Layout::arcs_of(problem.n()) &&
                                 problem.n() * (1 + problem.tangents) <=
                                     largest_adaptive_ring_in_lanes * (is_backward_ ? 3 : 1)),
        stepper_(make_step(problem, layout_, waiting)) {}

  // Returns the runs that want another formula.
  std::vector<Run> advance(Deadline& deadline) {
    const int slots = layout_.slots();
    while (!deadline.passed()) {
      Pack h{}, parts{};
      Index busy = 0;
      for (int slot = 0; slot < slots; ++slot) {
        layout_.set(h, slot, plan(slot));
        const Index own = lanes_[slot].run.member ? lanes_[slot].control.parts() : 0;
        if (is_backward_) layout_.set(parts, slot, static_cast<double>(own));
        busy += own;
      }
      if (busy == 0) break;
      stepper_->attempt(h, parts, attempt_);
      if (problem_.schedule.interpolates) write_frames(h);
      Pack refused{};
      bool any_refused = false;
      for (int slot = 0; slot < slots; ++slot) {
        if (!lanes_[slot].run.member || (!must_wait(slot) && judge(slot, h[slot]))) continue;
        layout_.set(refused, slot, h[slot]);
        any_refused = true;
      }
      stepper_->commit(refused, any_refused);
      if (problem_.statistics) stepper_->show(observer_, h - refused);
      for (int slot = 0; slot < slots; ++slot) {
        Lane& lane = lanes_[slot];
        if (std::exchange(lane.is_due, false)) renormalise_tangents(slot);
        if (std::exchange(lane.is_audited, false)) disturb(slot);
        if (!lane.run.member || !lane.run.member->changes_stepper) continue;
        come_to_rest(slot);  // the exponential stepper keeps no angle
        lane.run = {};
      }
      deadline.charge(busy * (1 + problem_.tangents) * problem_.n() *
                      (formula_ == Formula::dop853 ? 3 : 1));
    }
    for (int slot = 0; slot < slots; ++slot)
      if (lanes_[slot].run.member) store(slot);
    return leaving_;
  }

 private:
  struct Lane {
    Run run;
    StepControl control;
    double sigma2_size = 0;
    LiveFrequency frequency;
    bool is_due = false;      // for renormalisation
    bool is_audited = false;  // it is to be disturbed at the end of this step
  };

  bool holds_frame(int slot) const {
    return lanes_[slot].run.member && attempt_.error[slot] <= 1 &&
           lanes_[slot].control.holds_frame();
  }
  bool must_wait(int slot) const { return holds_frame(slot) && !lanes_[slot].control.has_room(); }

  // Those within the step that has been attempted, one of each run at a time.
  void write_frames(const Pack& h) {
    while (true) {
      Pack fraction{};
      bool writes[lanes] = {}, any = false;
      for (int slot = 0; slot < layout_.slots(); ++slot) {
        any |= writes[slot] = holds_frame(slot) && !must_wait(slot);
        if (writes[slot]) layout_.set(fraction, slot, lanes_[slot].control.fraction());
      }
      if (!any) return;
      const Row* const state = stepper_->interpolate(h, fraction);
      for (int slot = 0; slot < layout_.slots(); ++slot) {
        if (!writes[slot]) continue;
        Member& member = *lanes_[slot].run.member;
        double* const frame = problem_.next_frame(member);
        layout_.store(state, slot, frame);
        turn(frame, member.cursor->phase + attempt_.rotation[slot] * fraction[slot] * h[slot]);
      }
    }
  }

  void turn(double* state, double angle) const {
    const Complex factor = std::polar(1.0, angle);
    Complex* const a = reinterpret_cast<Complex*>(state);
    for (Index i = 0; i < problem_.n(); ++i) a[i] = times(factor, a[i]);
  }

  void renormalise_tangents(int slot) {
    Member& member = *lanes_[slot].run.member;
    store(slot);
    if (!renormalise(problem_, member)) member.cursor->failure = tangents_lost;
    load(slot);
  }

  void disturb(int slot) {
    Member& member = *lanes_[slot].run.member;
    store(slot);
    Audit(problem_, *member.cursor).disturb(member.state);
    load(slot);
  }

  bool judge(int slot, double h) {
    Lane& lane = lanes_[slot];
    Cursor& cursor = *lane.run.member->cursor;
    const double before = cursor.step, start = cursor.time;
    const bool accepted = lane.control.judge(attempt_.error[slot]);
    lane.is_due = problem_.renormalises_after(start, cursor, lane.control.parts());
    if (accepted) {
      cursor.phase += attempt_.rotation[slot] * h;
      if (std::abs(cursor.phase) > 64) cursor.phase = std::remainder(cursor.phase, 2 * pi);
    }
    if (is_backward_) {
      const double frequency =
          std::min(lane.frequency.at(attempt_.largest_a2[slot]), lane.run.choice.rate_of_a());
      cursor.step =
          std::min({cursor.step, 0.2 / problem_.fastest_exponent, backward_limit / frequency});
    } else {
      choose_formula(slot, h, before, accepted);
    }
    // An audit passes, and is no reason to leave the explicit formulas.
    const double share = !is_backward_ && Audit(problem_, cursor).is_passing() ? 0.3 : 1;
    const Index work = lane.control.parts() * stepper_->work(slot);
    Member& member = *lane.run.member;
    member.changes_stepper =
        lane.run.choice.after_step(work, share) && lane.run.choice.stepper() == exponential;
    return accepted;
  }

  // Among the explicit ones, after a step of length `h`, at which the next was to be `before`.
  void choose_formula(int slot, double h, double before, bool accepted) {
    Lane& lane = lanes_[slot];
    Cursor& cursor = *lane.run.member->cursor;
    const bool is_rk64 = formula_ == Formula::rk64, is_rk4 = is_rk64 || formula_ == Formula::rk4;
    const double cost = is_rk64 ? Rk64::cost : Rk4::cost;
    cursor.step = std::min(cursor.step, (is_rk4 ? 0.5 : 2) / problem_.fastest_exponent);
    const double rate =
        lane.run.choice.linear_rate() + 0.6 * lane.sigma2_size * attempt_.largest_a2[slot];
    // Beyond its limit this formula's errors grow too steeply for the control to hold the step.
    if (is_rk64) cursor.step = std::min(cursor.step, Rk64::limit / rate);
    if (!is_rk4) cursor.step = std::min(cursor.step, dop853_limit / lane.run.choice.linear_rate());
    Audit audit(problem_, cursor);
    if (is_rk4 && accepted && audit.is_due()) {
      audit.begin();
      lane.is_audited = !audit.is_first();
      cursor.rk4_from = never;
    }
    if (audit.is_on()) {
      cursor.step = std::min(cursor.step, Audit::step_limit / rate);
      if (!is_rk4 && accepted && audit.ends(attempt_.error[slot], attempt_.largest_a2[slot]))
        cursor.rk4_from = cursor.steps;
    } else if (is_rk4 && cursor.step * rate < rk4_pays_above * cost && cursor.step < 1.2 * before) {
      cursor.rk4_from = never;
      cursor.step = std::min(3 * cursor.step, dop853_limit / lane.run.choice.linear_rate());
    } else if (!is_rk4 && cursor.rk4_from == never && h * rate > dop853_is_at_its_limit) {
      cursor.rk4_from = cursor.steps + steps_before_another_try;
    }
    if (!is_rk4 && lane.run.uses_rk4()) cursor.step *= 0.35;
  }

  // The next step of the slot's run, or of the run that takes its place; 0 if none is left.
  double plan(int slot) {
    Lane& lane = lanes_[slot];
    while (lane.run.member || take_next(slot)) {
      Member& member = *lane.run.member;
      const auto record = [&] {
        come_to_rest(slot);
        if (problem_.tangents) renormalise_tangents(slot);
        if (!member.cursor->failure) problem_.record(member);
      };
      const bool stays = lane.run.formula() == formula_ || member.cursor->failure;
      if (const double h = stays ? lane.control.next_step(record) : 0) return h;
      if (member.cursor->failure) come_to_rest(slot);
      if (!stays) leaving_.push_back(lane.run);
      store(slot);
      lane.run = {};
    }
    return 0;
  }

  bool take_next(int slot) {
    if (taken_ == waiting_.size()) return false;
    const Run& run = waiting_[taken_++];
    Member& member = *run.member;
    const int order = formula_ == Formula::dop853 ? Dop853::error_order : Rk4::error_order;
    const Coefficients& c = member.model.c;
    lanes_[slot] = {
        run, StepControl(problem_.schedule, *member.cursor, order, c.time_scale(), is_backward_),
        std::abs(c.sigma2), LiveFrequency(member.model)};
    stepper_->set(slot, member);
    observer_.load(layout_, slot, *member.statistics);
    load(slot);
    return true;
  }

  void load(int slot) { stepper_->load(slot, *lanes_[slot].run.member); }

  void store(int slot) {
    Member& member = *lanes_[slot].run.member;
    stepper_->store(slot, member);
    observer_.store(layout_, slot, *member.statistics);
  }

  // Puts the angle that the frame has turned through back into A.
  void come_to_rest(int slot) {
    Member& member = *lanes_[slot].run.member;
    store(slot);
    for (Index k = 0; k <= problem_.tangents; ++k)
      turn(member.state + k * problem_.state_size(), member.cursor->phase);
    for (Index k = 0; k < member.past_count() * (1 + problem_.tangents); ++k)
      turn(member.past + k * problem_.state_size(), member.cursor->phase);
    member.cursor->phase = 0;
    load(slot);
  }

  const AmplitudeProblem& problem_;
  const std::vector<Run>& waiting_;
  std::vector<Run> leaving_;
  std::size_t taken_ = 0;
  Formula formula_;
  bool is_backward_ = formula_ == Formula::backward;
  Layout layout_;
  std::unique_ptr<LaneStep> stepper_;
  LaneStep::Attempt attempt_;
  Observer observer_;
  std::array<Lane, lanes> lanes_;
};

}  // namespace

void advance_in_lanes(const AmplitudeProblem& problem, const Symbols& symbols,
                      const std::vector<Member*>& members, Deadline& deadline) {
  std::vector<Run> waiting;
  for (Member* member : members)
    waiting.push_back({member, StepperChoice(problem, symbols, *member)});
  while (!deadline.passed() && !waiting.empty()) {
    const auto differs = [first = waiting.front().formula()](const Run& run) {
      return run.formula() != first;
    };
    const auto own = std::stable_partition(waiting.begin(), waiting.end(), differs);
    const std::vector<Run> runs(own, waiting.end());
    waiting.erase(own, waiting.end());
    for (const Run& run : Lanes(problem, runs).advance(deadline)) waiting.push_back(run);
  }
}

}  // namespace hydrolattice::HL_ISA
