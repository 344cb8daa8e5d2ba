// Drives the IF-RK4 over a schedule: groups runs into lanes, writes frames, retires failed runs.
//
// If the problem `shortens`, the steps come in blocks, of which the last is checked. A run whose
// block is not accurate takes it again, with each step of dt cut into as many parts as the
// StepControl asks for.
#include <map>
#include <optional>
#include <tuple>
#include <utility>

#include "amplitude/if_rk4.hpp"
#include "amplitude/tangents.hpp"
#include "amplitude/work.hpp"
#include "stepping/step_control.hpp"

namespace hydrolattice::HL_ISA {
namespace {

// Beyond this a ring in every lane leaves the first-level cache, and arcs are faster.
constexpr Index largest_ring_in_lanes = 384 / lanes;

// The error of a step is measured at steps 0, 1, 2, 4, ... and then at every multiple of this.
constexpr Index steps_between_checks = 256;

// Where steps shorten: the steps in a block, and the most droplet-steps, since it cannot pause.
constexpr Index block_steps = 64, block_size = 1 << 22;
constexpr double largest_error = 1e-4;  // that the parts of one step of dt may make together
constexpr Index most_halvings = 18;

// Runs that are at the same step, with the same number of halvings.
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
        halvings_(members_[0]->cursor->halvings),
        parts_(members_[0]->cursor->steps << halvings_),
        frame_(members_[0]->cursor->frame),
        time_(members_[0]->cursor->time) {
    set_step(problem.dt);
    for_each_member([&](int slot, Member& member) {
      load(slot);
      observer_.load(layout_, slot, *member.statistics);
      const Index own_band = convolution_band(member.model, problem.stencil, dt_ / 2);
      step_work_[slot] = std::is_same_v<Linear, Fourier> ? fourier_work(problem)
                                                         : convolution_work(problem, own_band);
    });
  }

  void advance(Deadline& deadline) {
    const Schedule& schedule = problem_.schedule;
    const Index size = problem_.n() * (1 + problem_.tangents);
    const Index work = size * static_cast<Index>(members_.size());
    const Index block = std::max<Index>(std::min(block_steps, block_size / size) >> halvings_, 1);
    while (frame_ < schedule.limit && live_ > 0 && !deadline.passed()) {
      const bool at_end = frame_ == schedule.regular;
      const Index target = at_end ? schedule.whole_steps : frame_ * schedule.steps_per_frame;
      if (steps() < target) {
        // Only at places that no pause and no other member can move.
        if (problem_.shortens || steps() == target - schedule.steps_per_frame) release_spent();
        const Index chunk =
            problem_.shortens ? block - steps() % block : Deadline::work_between_checks / work + 1;
        const Index wanted = std::min(chunk, until_renormalisation());
        const Index count = std::min(target - steps(), wanted);
        // A longer run would not end a block here.
        if (problem_.shortens && at_end && !schedule.finish && count < wanted) break;
        const bool is_due = count == until_renormalisation() && steps() + count < target;
        Pack error{};
        if (problem_.shortens) {
          error = take_block(count);
        } else {
          take(count);
        }
        deadline.charge((count << halvings_) * work);
        if (is_due) synchronise();
        if (halvings_) lengthen(error);
        continue;
      }
      if (at_end && !schedule.finish) break;
      if (at_end && schedule.last_dt > 0) {
        set_step(schedule.last_dt);
        take_block(1);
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

  Index steps() const { return parts_ >> halvings_; }

  Index until_renormalisation() const {
    const Index period = std::max<Index>(problem_.steps_per_renormalisation >> halvings_, 1);
    return problem_.tangents ? period - steps() % period : std::numeric_limits<Index>::max();
  }

  void set_step(double whole_step) {
    dt_ = std::ldexp(whole_step, -static_cast<int>(halvings_));
    for_each_member(
        [&](int slot, Member& member) { stepper_.set(slot, member.model, symbols_, dt_); });
  }

  void load(int slot) {
    for (Index k = 0; k <= problem_.tangents; ++k)
      layout_.load(stepper_.block(k), slot, members_[slot]->state + k * problem_.state_size());
  }

  void store(int slot) {
    Member& member = *members_[slot];
    for (Index k = 0; k <= problem_.tangents; ++k)
      layout_.store(stepper_.block(k), slot, member.state + k * problem_.state_size());
    observer_.store(layout_, slot, *member.statistics);
    member.cursor->steps = steps();
    member.cursor->time = time_;
  }

  // Brings every member's state up to date, with its tangents orthonormal.
  void synchronise() {
    for_each_member([&](int slot, Member& member) {
      store(slot);
      if (!problem_.tangents) return;
      if (renormalise(problem_, member)) return load(slot);
      release(slot, tangents_lost);
    });
  }

  // The member keeps what was last stored. An empty lane must stay finite, so it gets equations
  // whose solution is zero.
  void release(int slot, Failure failure = no_failure) {
    std::exchange(members_[slot], nullptr)->cursor->failure = failure;
    if (--live_ == 0) return;
    stepper_.set(slot, Model{}, symbols_, dt_);
    for (Index k = 0; k <= problem_.tangents; ++k) layout_.clear(stepper_.block(k), slot);
  }

  void release_spent() {
    for_each_member([&](int slot, Member& member) {
      if (!member.cursor->is_spent(problem_.schedule)) return;
      store(slot);
      release(slot);
    });
  }

  void change_step(int slot, Index halvings) {
    if (halvings > most_halvings) return release(slot, overflow);
    Cursor& cursor = *members_[slot]->cursor;
    cursor.rejected += halvings > cursor.halvings;
    cursor.halvings = halvings;
    cursor.most_halvings = std::max(cursor.most_halvings, halvings);
    members_[slot]->changes_stepper = true;
    release(slot);
  }

  Index further_halvings(double error_of_a_part) const {
    return StepControl::halvings(std::ldexp(error_of_a_part, static_cast<int>(halvings_)) /
                                 largest_error);
  }

  void lengthen(const Pack& error) {
    for_each_member([&](int slot, Member&) {
      if (further_halvings(error[slot]) >= 0) return;
      store(slot);
      change_step(slot, halvings_ - 1);
    });
  }

  Index until_check() const {
    Index next = steps() ? 1 : 0;
    while (next < std::min(steps(), steps_between_checks)) next *= 2;
    return (next - steps() % steps_between_checks) % steps_between_checks;
  }

  void keep(const Pack& error) {
    for_each_member([&](int slot, Member& member) {
      member.cursor->error = std::max(member.cursor->error, error[slot]);
    });
  }

  void take(Index count) {
    while (count > 0) {
      const Index plain = std::min(count, until_check());
      plain ? take_unchecked(plain) : keep(take_checked());
      count -= std::max<Index>(plain, 1);
    }
  }

  // Returns the largest error of the steps that it checked.
  Pack take_block(Index count) {
    for_each_member([&](int slot, Member&) { store(slot); });
    Pack error{};
    for (Index left = count << halvings_; left > 0 && live_ > 0; left -= block_steps) {
      take_unchecked(std::min(left, block_steps) - 1);
      error = max(error, take_checked());
      for_each_member([&](int slot, Member&) {
        const Index more = problem_.shortens ? further_halvings(error[slot]) : 0;
        if (more > 0) change_step(slot, halvings_ + more);
      });
    }
    keep(error);
    return error;
  }

  // Two steps of half the length make 1/16 of the error. It is relative to the largest |A|.
  Pack take_checked() {
    if (!halves_) halves_.emplace(problem_.stencil, layout_, band_, 0);
    if (std::exchange(halved_dt_, dt_) != dt_)
      for_each_member([&](int slot, Member& x) { halves_->set(slot, x.model, symbols_, dt_ / 2); });
    std::copy_n(stepper_.block(0), layout_.rows(), halves_->block(0));
    halves_->force_step();
    halves_->force_step();
    take_unchecked(1);
    const Row *const coarse = stepper_.block(0), *const fine = halves_->block(0);
    Pack gap{}, size{}, poison{};
    for (Index i = 0; i < layout_.rows(); ++i) {
      gap = max(gap, modulus_squared(coarse[i] - fine[i]));
      size = max(size, modulus_squared(coarse[i]));
      poison += 0 * modulus_squared(fine[i]);
    }
    gap = layout_.ring_max(poison == 0 ? gap : splat(infinity)) / (layout_.ring_max(size) + 1e-300);
    for (int lane = 0; lane < lanes; ++lane) gap[lane] = 16. / 15 * std::sqrt(gap[lane]);
    return gap;
  }

  void take_unchecked(Index parts) {
    while (parts > 0 && live_ > 0) {
      const Index taken = stepper_.run(parts, problem_.statistics ? &observer_ : nullptr);
      parts -= taken;
      parts_ += taken;
      time_ = steps() > problem_.schedule.whole_steps ? problem_.schedule.t_end
                                                      : static_cast<double>(steps()) * problem_.dt;
      for_each_member([&](int slot, Member& member) {
        member.cursor->work += taken * step_work_[slot];
        if (parts == 0 || !stepper_.overflowed(slot)) return;
        if (problem_.shortens) return change_step(slot, halvings_ + 1);
        store(slot);
        release(slot, overflow);
      });
    }
  }

  const AmplitudeProblem& problem_;
  const Symbols& symbols_;
  std::vector<Member*> members_;  // by slot; null once released
  Layout layout_;
  IfRk4<Linear, Nearest> stepper_;
  Index band_;
  std::optional<IfRk4<Linear, Nearest>> halves_;
  double halved_dt_ = 0;
  Observer observer_;
  Index halvings_;
  Index parts_;  // the time, in steps of dt_
  Index frame_;
  double time_, dt_ = 0;
  std::array<Index, lanes> step_work_{};
  std::size_t live_ = members_.size();
};

template <class Linear>
void advance_group(const AmplitudeProblem& problem, const Symbols& symbols,
                   const std::vector<Member*>& members, Deadline& deadline) {
  if (deadline.passed()) return;
  const double dt = problem.fixed_step(*members[0]);
  Index band = 0;
  for (const Member* member : members)
    band = std::max(band, convolution_band(member->model, problem.stencil, dt / 2));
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
  std::map<std::tuple<Index, Index, Index, bool>, std::vector<Member*>> waiting;
  for (Member* member : members) {
    const Cursor& cursor = *member->cursor;
    auto& group =
        waiting[{cursor.steps, cursor.frame, cursor.halvings, member->model.c.c_g != 0.0}];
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
