// Drives the explicit step. Each lane has its own run, clock and step size, and takes the next
// waiting run when it is done.
//
// Where stability limits the step, RK4 covers the most time for its work; where accuracy does,
// DOP853. Each run moves between the two by what its own steps show.
#include "amplitude/explicit_step.hpp"
#include "amplitude/linear.hpp"
#include "amplitude/observer.hpp"
#include "stepping/step_control.hpp"

namespace hydrolattice::HL_ISA {
namespace {

// Beyond this the slopes of a ring in every lane overflow the cache, and arcs are faster.
constexpr Index largest_ring_in_lanes = 256 / lanes;

// Steps, times the fastest rate. DOP853 is stable up to 6.4, and a step of it costs 3.7 of RK4.
constexpr double rk4_pays_above = 1.3, dop853_is_at_its_limit = 5;
constexpr Index steps_before_another_try = 24;
constexpr Index never = std::numeric_limits<Index>::max();

struct Run {
  Member* member = nullptr;
  double linear_rate = 0;

  bool uses_rk4() const { return member->cursor->steps >= member->cursor->rk4_from; }
};

template <class Formula, bool Nearest, bool Advects>
class Lanes {
 public:
  Lanes(const AmplitudeProblem& problem, const std::vector<Run>& waiting)
      : problem_(problem),
        waiting_(waiting),
        layout_(problem.n(), waiting.size() >= lanes && problem.n() <= largest_ring_in_lanes),
        stepper_(problem.stencil, layout_) {}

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
      stepper_.attempt(h);
      Pack refused{};
      bool any_refused = false;
      for (int slot = 0; slot < slots; ++slot) {
        if (!lanes_[slot].run.member || judge(slot, h[slot])) continue;
        layout_.set(refused, slot, h[slot]);
        any_refused = true;
      }
      stepper_.commit(refused, any_refused);
      if (problem_.statistics)
        observer_.observe(layout_, stepper_.state(), h - refused, stepper_.scratch());
      deadline.charge(busy * problem_.n() * Formula::stages / 4);
    }
    for (int slot = 0; slot < slots; ++slot)
      if (lanes_[slot].run.member) store(slot);
    return leaving_;
  }

 private:
  static constexpr bool is_rk4 = std::is_same_v<Formula, Rk4>;

  struct Lane {
    Run run;
    StepControl control;
    double sigma2_size = 0;
  };

  bool judge(int slot, double h) {
    Lane& lane = lanes_[slot];
    Cursor& cursor = *lane.run.member->cursor;
    const double before = cursor.step;
    const bool accepted = lane.control.judge(stepper_.error(slot, h, problem_.tolerance));
    if (accepted) {
      cursor.phase += stepper_.rotation(slot) * h;
      if (std::abs(cursor.phase) > 64) cursor.phase = std::remainder(cursor.phase, 2 * pi);
    }
    const double rate = lane.run.linear_rate + 0.6 * lane.sigma2_size * stepper_.largest_a2(slot);
    if (is_rk4 && cursor.step * rate < rk4_pays_above && cursor.step < 1.2 * before) {
      cursor.rk4_from = never;
      cursor.step *= 3;
    } else if (!is_rk4 && cursor.rk4_from == never && h * rate > dop853_is_at_its_limit) {
      cursor.rk4_from = cursor.steps + steps_before_another_try;
    }
    if (!is_rk4 && lane.run.uses_rk4()) cursor.step *= 0.35;
    return accepted;
  }

  // The next step of the slot's run, or of the run that takes its place; 0 if none is left.
  double plan(int slot) {
    Lane& lane = lanes_[slot];
    while (lane.run.member || take_next(slot)) {
      Member& member = *lane.run.member;
      const auto record = [&] {
        come_to_rest(slot);
        problem_.record(member);
      };
      const bool stays = lane.run.uses_rk4() == is_rk4 || member.cursor->failure;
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
    lanes_[slot] = {run, StepControl(problem_.schedule, *member.cursor, Formula::error_order),
                    std::abs(member.model.c.sigma2)};
    stepper_.set(slot, member.model);
    observer_.load(layout_, slot, *member.statistics);
    load(slot);
    return true;
  }

  void load(int slot) {
    layout_.load(stepper_.state(), slot, lanes_[slot].run.member->state);
    stepper_.changed();
  }

  void store(int slot) {
    Member& member = *lanes_[slot].run.member;
    layout_.store(stepper_.state(), slot, member.state);
    observer_.store(layout_, slot, *member.statistics);
  }

  // Puts the angle that the frame has turned through back into A.
  void come_to_rest(int slot) {
    Member& member = *lanes_[slot].run.member;
    store(slot);
    const Complex turn = std::polar(1.0, std::exchange(member.cursor->phase, 0));
    Complex* const a = reinterpret_cast<Complex*>(member.state);
    for (Index i = 0; i < problem_.n(); ++i) a[i] = times(turn, a[i]);
    load(slot);
  }

  const AmplitudeProblem& problem_;
  const std::vector<Run>& waiting_;
  std::vector<Run> leaving_;
  std::size_t taken_ = 0;
  Layout layout_;
  ExplicitStep<Formula, Nearest, Advects> stepper_;
  Observer observer_;
  std::array<Lane, lanes> lanes_;
};

template <bool Nearest, bool Advects>
void advance_runs(const AmplitudeProblem& problem, const std::vector<Run>& runs,
                  Deadline& deadline) {
  std::vector<Run> low, high;
  for (const Run& run : runs) (run.uses_rk4() ? low : high).push_back(run);
  while (!deadline.passed() && !(low.empty() && high.empty())) {
    if (!low.empty())
      for (const Run& run : Lanes<Rk4, Nearest, Advects>(problem, low).advance(deadline))
        high.push_back(run);
    low.clear();
    if (!high.empty()) low = Lanes<Dop853, Nearest, Advects>(problem, high).advance(deadline);
    high.clear();
  }
}

}  // namespace

void advance_explicit(const AmplitudeProblem& problem, const Symbols& symbols,
                      const std::vector<Member*>& members, Deadline& deadline) {
  std::vector<Run> runs;
  bool advects = false;  // a run without group speed has the same bits either way: it adds zeros
  for (Member* member : members) {
    runs.push_back({member, fastest_linear_rate(member->model, symbols)});
    advects |= member->model.c.c_g != 0.0;
  }
  if (problem.stencil.neighbors() > 1) {
    advance_runs<false, true>(problem, runs, deadline);
  } else if (advects) {
    advance_runs<true, true>(problem, runs, deadline);
  } else {
    advance_runs<true, false>(problem, runs, deadline);
  }
}

}  // namespace hydrolattice::HL_ISA
