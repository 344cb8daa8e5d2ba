// Drives the explicit step. Each lane has its own run, clock and step size, and takes the next
// waiting run when it is done.
//
// Where stability limits the step, RK4 covers the most time for its work; where accuracy does,
// DOP853. Each run moves between the two by what its own steps show. If the rates of B are far the
// fastest, a formula of six stages stands in for RK4.
#include <memory>

#include "amplitude/audit.hpp"
#include "amplitude/explicit_step.hpp"
#include "amplitude/observer.hpp"
#include "amplitude/stepper_choice.hpp"
#include "amplitude/tangents.hpp"
#include "stepping/step_control.hpp"

namespace hydrolattice::HL_ISA {
namespace {

// Beyond this the slopes of a ring in every lane overflow the cache, and arcs are faster.
constexpr Index largest_adaptive_ring_in_lanes = 256 / lanes;

// Steps, times the fastest rate. DOP853 is stable up to 6.4, but towards 5.5 its estimate misses
// the errors of the fastest modes, which its interpolant then shows a hundredfold.
constexpr double rk4_pays_above = 1.3, dop853_is_at_its_limit = 4.5, dop853_limit = 4.7;
constexpr Index steps_before_another_try = 24;
constexpr Index never = std::numeric_limits<Index>::max();

struct Run {
  Member* member = nullptr;
  StepperChoice choice;

  bool uses_rk4() const { return member->cursor->steps >= member->cursor->rk4_from; }
};

template <class Formula>
std::unique_ptr<ExplicitStep> make_step(const AmplitudeProblem& problem, const Layout& layout,
                                        const std::vector<Run>& runs) {
  if (problem.stencil.neighbors() > 1)
    return std::make_unique<ExplicitStepBy<Formula, false, true>>(problem, layout);
  // A run without group speed has the same bits either way: it adds zeros.
  const auto advects = [](const Run& run) { return run.member->model.c.c_g != 0.0; };
  if (std::any_of(runs.begin(), runs.end(), advects))
    return std::make_unique<ExplicitStepBy<Formula, true, true>>(problem, layout);
  return std::make_unique<ExplicitStepBy<Formula, true, false>>(problem, layout);
}

class Lanes {
 public:
  // All the waiting runs use the same formula.
  Lanes(const AmplitudeProblem& problem, const std::vector<Run>& waiting)
      : problem_(problem),
        waiting_(waiting),
        is_rk4_(waiting.front().uses_rk4()),
        is_rk64_(is_rk4_ && waiting.front().choice.suits_rk64()),
        cost_(is_rk64_  ? Rk64::cost
              : is_rk4_ ? Rk4::cost
                        : Dop853::cost),
        layout_(problem.n(),
                static_cast<int>(waiting.size()) >= Layout::arcs_of(problem.n()) &&
                    problem.n() * (1 + problem.tangents) <= largest_adaptive_ring_in_lanes),
        stepper_((is_rk64_  ? make_step<Rk64>
                  : is_rk4_ ? make_step<Rk4>
                            : make_step<Dop853>)(problem, layout_, waiting)) {}

  // Returns the runs that want the other formula.
  std::vector<Run> advance(Deadline& deadline) {
    const int slots = layout_.slots();
    while (!deadline.passed()) {
      Pack h{};
      Index busy = 0;
      for (int slot = 0; slot < slots; ++slot) {
        layout_.set(h, slot, plan(slot));
        busy += lanes_[slot].run.member != nullptr;
      }
      if (busy == 0) break;
      stepper_->attempt(h, attempt_);
      if (problem_.schedule.interpolates) write_frames(h);
      Pack refused{};
      bool any_refused = false;
      for (int slot = 0; slot < slots; ++slot) {
        if (!lanes_[slot].run.member || (!must_wait(slot) && judge(slot, h[slot]))) continue;
        layout_.set(refused, slot, h[slot]);
        any_refused = true;
      }
      stepper_->commit(refused, any_refused);
      if (problem_.statistics)
        observer_.observe(layout_, stepper_->block(0), h - refused, stepper_->scratch());
      for (int slot = 0; slot < slots; ++slot) {
        Lane& lane = lanes_[slot];
        if (std::exchange(lane.is_due, false)) renormalise_tangents(slot);
        if (std::exchange(lane.is_audited, false)) disturb(slot);
        if (!lane.run.member || !lane.run.member->changes_stepper) continue;
        come_to_rest(slot);  // the exponential stepper keeps no angle
        lane.run = {};
      }
      deadline.charge(busy * (1 + problem_.tangents) * problem_.n() *
                      (is_rk4_ ? Rk4::stages : Dop853::stages) / 4);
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
    lane.is_due = problem_.renormalises_after(start, cursor);
    cursor.step = std::min(cursor.step, (is_rk4_ ? 0.5 : 2) / problem_.fastest_exponent);
    if (accepted) {
      cursor.phase += attempt_.rotation[slot] * h;
      if (std::abs(cursor.phase) > 64) cursor.phase = std::remainder(cursor.phase, 2 * pi);
    }
    const double rate =
        lane.run.choice.linear_rate() + 0.6 * lane.sigma2_size * attempt_.largest_a2[slot];
    // Beyond its limit this formula's errors grow too steeply for the control to hold the step.
    if (is_rk64_) cursor.step = std::min(cursor.step, Rk64::limit / rate);
    if (!is_rk4_) cursor.step = std::min(cursor.step, dop853_limit / lane.run.choice.linear_rate());
    Audit audit(problem_, cursor);
    if (is_rk4_ && accepted && audit.is_due()) {
      audit.begin();
      lane.is_audited = !audit.is_first();
      cursor.rk4_from = never;
    }
    if (audit.is_on()) {
      cursor.step = std::min(cursor.step, Audit::step_limit / rate);
      if (!is_rk4_ && accepted && audit.ends(attempt_.error[slot], attempt_.largest_a2[slot]))
        cursor.rk4_from = cursor.steps;
    } else if (is_rk4_ && cursor.step * rate < rk4_pays_above * cost_ &&
               cursor.step < 1.2 * before) {
      cursor.rk4_from = never;
      cursor.step = std::min(3 * cursor.step, dop853_limit / lane.run.choice.linear_rate());
    } else if (!is_rk4_ && cursor.rk4_from == never && h * rate > dop853_is_at_its_limit) {
      cursor.rk4_from = cursor.steps + steps_before_another_try;
    }
    if (!is_rk4_ && lane.run.uses_rk4()) cursor.step *= 0.35;
    lane.run.choice.after_explicit_step(step_work_);
    lane.run.member->changes_stepper = lane.run.choice.is_exponential();
    return accepted;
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
      const bool stays = lane.run.uses_rk4() == is_rk4_ || member.cursor->failure;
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
    const int order = is_rk4_ ? Rk4::error_order : Dop853::error_order;
    const Coefficients& c = member.model.c;
    lanes_[slot] = {run, StepControl(problem_.schedule, *member.cursor, order, c.time_scale()),
                    std::abs(c.sigma2)};
    stepper_->set(slot, member.model);
    observer_.load(layout_, slot, *member.statistics);
    load(slot);
    return true;
  }

  void load(int slot) {
    const double* const states = lanes_[slot].run.member->state;
    for (Index k = 0; k <= problem_.tangents; ++k)
      layout_.load(stepper_->block(k), slot, states + k * problem_.state_size());
    stepper_->changed();
  }

  void store(int slot) {
    Member& member = *lanes_[slot].run.member;
    for (Index k = 0; k <= problem_.tangents; ++k)
      layout_.store(stepper_->block(k), slot, member.state + k * problem_.state_size());
    observer_.store(layout_, slot, *member.statistics);
  }

  // Puts the angle that the frame has turned through back into A.
  void come_to_rest(int slot) {
    Member& member = *lanes_[slot].run.member;
    store(slot);
    for (Index k = 0; k <= problem_.tangents; ++k)
      turn(member.state + k * problem_.state_size(), member.cursor->phase);
    member.cursor->phase = 0;
    load(slot);
  }

  const AmplitudeProblem& problem_;
  const std::vector<Run>& waiting_;
  std::vector<Run> leaving_;
  std::size_t taken_ = 0;
  bool is_rk4_, is_rk64_;
  double cost_;
  Index step_work_ = explicit_work(problem_, cost_);
  Layout layout_;
  std::unique_ptr<ExplicitStep> stepper_;
  ExplicitStep::Attempt attempt_;
  Observer observer_;
  std::array<Lane, lanes> lanes_;
};

}  // namespace

void advance_explicit(const AmplitudeProblem& problem, const Symbols& symbols,
                      const std::vector<Member*>& members, Deadline& deadline) {
  std::vector<Run> low, high;
  for (Member* member : members) {
    const Run run{member, StepperChoice(problem, symbols, *member)};
    (run.uses_rk4() ? low : high).push_back(run);
  }
  while (!deadline.passed() && !(low.empty() && high.empty())) {
    for (const bool is_rk64 : {false, true}) {
      std::vector<Run> own;
      const auto is_own = [&](const Run& run) { return run.choice.suits_rk64() == is_rk64; };
      std::copy_if(low.begin(), low.end(), std::back_inserter(own), is_own);
      if (own.empty()) continue;
      for (const Run& run : Lanes(problem, own).advance(deadline)) high.push_back(run);
    }
    low.clear();
    if (!high.empty()) low = Lanes(problem, high).advance(deadline);
    high.clear();
  }
}

}  // namespace hydrolattice::HL_ISA
