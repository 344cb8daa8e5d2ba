// Drives the IF-RK4 over a schedule: groups runs into lanes, writes frames, retires failed runs.
#include <map>
#include <optional>
#include <tuple>
#include <utility>

#include "amplitude/if_rk4.hpp"
#include "amplitude/tangents.hpp"

namespace hydrolattice::HL_ISA {
namespace {

// Beyond this a ring in every lane leaves the first-level cache, and arcs are faster.
constexpr Index largest_ring_in_lanes = 384 / lanes;

// The error of a step is measured at steps 0, 1, 2, 4, ... and then at every multiple of this.
constexpr Index steps_between_checks = 256;

// Runs that are at the same step.
template <class Linear, bool Nearest>
class Group {
 public:
  Group(const AmplitudeProblem& problem, const Symbols& symbols, std::vector<Member*> members,
        Index band)
      : problem_(problem),
        symbols_(symbols),
        members_(std::move(members)),
        layout_(problem.n(), members_.size() > 1),
        stepper_(problem.stencil, layout_, band, problem.tangents),
        band_(band),
        steps_(members_[0]->cursor->steps),
        frame_(members_[0]->cursor->frame),
        time_(members_[0]->cursor->time) {
    set_step(problem.dt);
    for_each_member([&](int slot, Member& member) {
      load(slot, 0);
      observer_.load(layout_, slot, *member.statistics);
    });
  }

  void advance(Deadline& deadline) {
    const Schedule& schedule = problem_.schedule;
    const Index work = problem_.n() * (1 + problem_.tangents) * static_cast<Index>(members_.size());
    const Index chunk = Deadline::work_between_checks / work + 1;
    while (frame_ < schedule.limit && live_ > 0 && !deadline.passed()) {
      const bool at_end = frame_ == schedule.regular;
      const Index target = at_end ? schedule.whole_steps : frame_ * schedule.steps_per_frame;
      if (steps_ < target) {
        const Index steps = std::min({target - steps_, chunk, until_renormalisation()});
        take(steps, problem_.dt);
        deadline.charge(steps * work);
        const bool due = until_renormalisation() == problem_.steps_per_renormalisation;
        if (problem_.tangents && due && steps_ < target) synchronise();
        continue;
      }
      if (at_end && !schedule.finish) break;
      if (at_end && schedule.last_dt > 0) {
        set_step(schedule.last_dt);
        take(1, schedule.last_dt);
      }
      synchronise();
      for_each_member([&](int, Member& member) { problem_.record(member); });
      ++frame_;
    }
    for_each_member([&](int slot, Member&) { store(slot); });
  }

 private:
  template <class Visit>
  void for_each_member(Visit visit) {
    for (int slot = 0; slot < static_cast<int>(members_.size()); ++slot)
      if (members_[slot]) visit(slot, *members_[slot]);
  }

  Index until_renormalisation() const {
    const Index period = problem_.steps_per_renormalisation;
    return problem_.tangents ? period - steps_ % period : std::numeric_limits<Index>::max();
  }

  void set_step(double dt) {
    for_each_member(
        [&](int slot, Member& member) { stepper_.set(slot, member.model, symbols_, dt); });
  }

  void load(int slot, Index first_block) {
    for (Index k = first_block; k <= problem_.tangents; ++k)
      layout_.load(stepper_.block(k), slot, members_[slot]->state + k * problem_.state_size());
  }

  void store(int slot) {
    Member& member = *members_[slot];
    for (Index k = 0; k <= problem_.tangents; ++k)
      layout_.store(stepper_.block(k), slot, member.state + k * problem_.state_size());
    observer_.store(layout_, slot, *member.statistics);
    member.cursor->steps = steps_;
    member.cursor->time = time_;
  }

  // Brings every member's state up to date, with its tangents orthonormal.
  void synchronise() {
    for_each_member([&](int slot, Member& member) {
      store(slot);
      if (!problem_.tangents) return;
      if (renormalise(problem_, member)) return load(slot, 1);
      retire(slot, tangents_lost);
    });
  }

  // An empty lane must stay finite, so it gets equations whose solution is zero.
  void retire(int slot, Failure failure) {
    members_[slot]->cursor->failure = failure;
    members_[slot] = nullptr;
    --live_;
    stepper_.set(slot, Model{}, symbols_, dt_);
    for (Index k = 0; k <= problem_.tangents; ++k) layout_.clear(stepper_.block(k), slot);
  }

  Index until_check() const {
    Index next = steps_ ? 1 : 0;
    while (next < std::min(steps_, steps_between_checks)) next *= 2;
    return (next - steps_ % steps_between_checks) % steps_between_checks;
  }

  void take(Index steps, double dt) {
    while (steps > 0) {
      const Index plain = dt == problem_.dt ? std::min(steps, until_check()) : 0;
      plain ? take_unchecked(plain, dt) : take_checked(dt);
      steps -= std::max<Index>(plain, 1);
    }
  }

  // Two steps of half the length make 1/16 of the error. It is relative to the largest |A|.
  void take_checked(double dt) {
    if (!halves_) halves_.emplace(problem_.stencil, layout_, band_, 0);
    if (std::exchange(halved_dt_, dt) != dt)
      for_each_member([&](int slot, Member& x) { halves_->set(slot, x.model, symbols_, dt / 2); });
    std::copy_n(stepper_.block(0), layout_.rows(), halves_->block(0));
    halves_->force_step();
    halves_->force_step();
    take_unchecked(1, dt);
    const Row *const coarse = stepper_.block(0), *const fine = halves_->block(0);
    Pack gap{}, size{}, poison{};
    for (Index i = 0; i < layout_.rows(); ++i) {
      gap = max(gap, modulus_squared(coarse[i] - fine[i]));
      size = max(size, modulus_squared(coarse[i]));
      poison += 0 * modulus_squared(fine[i]);
    }
    gap = layout_.ring_max(poison == 0 ? gap : splat(infinity)) / (layout_.ring_max(size) + 1e-300);
    for_each_member([&](int slot, Member& member) {
      member.cursor->error = std::max(member.cursor->error, 16. / 15 * std::sqrt(gap[slot]));
    });
  }

  void take_unchecked(Index steps, double dt) {
    dt_ = dt;
    while (steps > 0 && live_ > 0) {
      const Index taken = stepper_.run(steps, problem_.statistics ? &observer_ : nullptr);
      steps -= taken;
      steps_ += taken;
      time_ = steps_ > problem_.schedule.whole_steps ? problem_.schedule.t_end
                                                     : static_cast<double>(steps_) * problem_.dt;
      if (steps == 0) return;
      for_each_member([&](int slot, Member&) {
        if (!stepper_.overflowed(slot)) return;
        store(slot);
        retire(slot, overflow);
      });
    }
  }

  const AmplitudeProblem& problem_;
  const Symbols& symbols_;
  std::vector<Member*> members_;  // by slot; null once retired
  Layout layout_;
  IfRk4<Linear, Nearest> stepper_;
  Index band_;
  std::optional<IfRk4<Linear, Nearest>> halves_;
  double halved_dt_ = 0;
  Observer observer_;
  Index steps_, frame_;
  double time_, dt_ = problem_.dt;
  std::size_t live_ = members_.size();
};

template <class Linear>
void advance_group(const AmplitudeProblem& problem, const Symbols& symbols,
                   const std::vector<Member*>& members, Deadline& deadline) {
  if (deadline.passed()) return;
  Index band = 0;
  for (const Member* member : members)
    band = std::max(band, convolution_band(member->model, problem.stencil, problem.dt / 2));
  // Without gamma_1 and gamma_2 the nonlinear terms have no use for the stencil.
  const auto is_local = [](Member* x) {
    return x->model.c.gamma1 == 0.0 && x->model.c.gamma2 == 0.0;
  };
  if (problem.stencil.neighbors() == 1 || std::all_of(members.begin(), members.end(), is_local)) {
    Group<Linear, true>(problem, symbols, members, band).advance(deadline);
  } else {
    Group<Linear, false>(problem, symbols, members, band).advance(deadline);
  }
}

}  // namespace

void advance_by_fftw(const AmplitudeProblem& problem, const Symbols& symbols,
                     const std::vector<Member*>& members, Deadline& deadline) {
  for (Member* member : members) advance_group<Fourier>(problem, symbols, {member}, deadline);
}

void advance_by_convolution(const AmplitudeProblem& problem, const Symbols& symbols,
                            const std::vector<Member*>& members, Deadline& deadline) {
  const std::size_t full = problem.n() <= largest_ring_in_lanes ? lanes : 1;
  std::map<std::tuple<Index, Index, bool>, std::vector<Member*>> waiting;
  for (Member* member : members) {
    auto& group =
        waiting[{member->cursor->steps, member->cursor->frame, member->model.c.c_g != 0.0}];
    group.push_back(member);
    if (group.size() < full) continue;
    advance_group<Convolution>(problem, symbols, group, deadline);
    group.clear();
  }
  for (const auto& entry : waiting)
    for (Member* member : entry.second)
      advance_group<Convolution>(problem, symbols, {member}, deadline);
}

}  // namespace hydrolattice::HL_ISA
