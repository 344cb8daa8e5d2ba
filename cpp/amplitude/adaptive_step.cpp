// Drives the explicit step. Each lane has its own run, clock and step size, and takes the next
// waiting run when it is done.
#include "amplitude/explicit_step.hpp"
#include "amplitude/linear.hpp"
#include "amplitude/observer.hpp"
#include "stepping/step_control.hpp"

namespace hydrolattice::HL_ISA {
namespace {

// Beyond this the slopes of a ring in every lane overflow the cache, and arcs are faster.
constexpr Index largest_ring_in_lanes = 256 / lanes;

template <bool Nearest, bool Advects>
class Lanes {
 public:
  Lanes(const AmplitudeProblem& problem, const Symbols& symbols, std::vector<Member*> waiting,
        bool one_run_a_lane)
      : problem_(problem),
        symbols_(symbols),
        waiting_(std::move(waiting)),
        layout_(problem.n(), one_run_a_lane),
        stepper_(problem.stencil, layout_) {}

  void advance(Deadline& deadline) {
    const int slots = layout_.slots();
    while (!deadline.passed()) {
      Pack h{};
      Index busy = 0;
      for (int slot = 0; slot < slots; ++slot) {
        layout_.set(h, slot, plan(slot));
        busy += lanes_[slot].member != nullptr;
      }
      if (busy == 0) return;
      stepper_.attempt(h);
      Pack accepted{};
      ComplexPack turn;
      for (int slot = 0; slot < slots; ++slot) {
        Lane& lane = lanes_[slot];
        if (!lane.member || !lane.control.judge(stepper_.error(slot, h[slot], problem_.tolerance)))
          continue;
        layout_.set(accepted, slot, h[slot]);
        turn.set(layout_, slot, std::polar(1.0, stepper_.rotation(slot) * h[slot]));
      }
      stepper_.commit(accepted, turn);
      if (problem_.statistics)
        observer_.observe(layout_, stepper_.state(), accepted, stepper_.scratch());
      deadline.charge(2 * busy * problem_.n());
    }
    for (int slot = 0; slot < slots; ++slot)
      if (lanes_[slot].member) store(slot);
  }

 private:
  struct Lane {
    Member* member = nullptr;
    StepControl control;
    double longest = 0;
  };

  // The next step of the slot's run, or of the run that takes its place; 0 if none is left.
  double plan(int slot) {
    Lane& lane = lanes_[slot];
    while (lane.member || take_next(slot)) {
      const auto record = [&] {
        store(slot);
        problem_.record(*lane.member);
      };
      if (const double h = lane.control.next_step(record, lane.longest)) return h;
      store(slot);
      lane.member = nullptr;
    }
    return 0;
  }

  bool take_next(int slot) {
    if (taken_ == waiting_.size()) return false;
    Member& member = *waiting_[taken_++];
    // Past this limit the shortest waves grow until steps are rejected, which wastes work.
    const double longest = dop853::stable_radius / fastest_linear_rate(member.model, symbols_);
    lanes_[slot] = {&member, StepControl(problem_.schedule, *member.cursor, 8), longest};
    stepper_.set(slot, member.model);
    layout_.load(stepper_.state(), slot, member.state);
    observer_.load(layout_, slot, *member.statistics);
    return true;
  }

  void store(int slot) {
    Member& member = *lanes_[slot].member;
    layout_.store(stepper_.state(), slot, member.state);
    observer_.store(layout_, slot, *member.statistics);
  }

  const AmplitudeProblem& problem_;
  const Symbols& symbols_;
  std::vector<Member*> waiting_;
  std::size_t taken_ = 0;
  Layout layout_;
  ExplicitStep<Nearest, Advects> stepper_;
  Observer observer_;
  std::array<Lane, lanes> lanes_;
};

}  // namespace

void advance_explicit(const AmplitudeProblem& problem, const Symbols& symbols,
                      const std::vector<Member*>& members, Deadline& deadline) {
  if (members.empty()) return;
  const bool in_lanes = members.size() >= lanes && problem.n() <= largest_ring_in_lanes;
  // A run without group speed has the same bits either way: it only adds zeros.
  const bool advects = std::any_of(members.begin(), members.end(),
                                   [](const Member* member) { return member->model.c.c_g != 0.0; });
  if (problem.stencil.neighbors() > 1) {
    Lanes<false, true>(problem, symbols, members, in_lanes).advance(deadline);
  } else if (advects) {
    Lanes<true, true>(problem, symbols, members, in_lanes).advance(deadline);
  } else {
    Lanes<true, false>(problem, symbols, members, in_lanes).advance(deadline);
  }
}

}  // namespace hydrolattice::HL_ISA
