// Drives the lattice's step: chooses its size and order, and writes frames from its polynomials.
//
// Frames never change the steps. They are written before their step is committed, so a run that
// pauses among them, or is extended past its end, takes that same step again.
#include <utility>

#include "lattice/adams_step.hpp"
#include "lattice/watchers.hpp"
#include "stepping/tangent_basis.hpp"

namespace hydrolattice::HL_ISA {
namespace {

// A step has five significant bits, so that adding up the time makes no error.
double rounded_down(double step) {
  const int exponent = std::ilogb(step) - 4;
  return std::ldexp(std::floor(std::ldexp(step, -exponent)), exponent);
}

class Multistep {
 public:
  Multistep(const LatticeProblem& problem, const LatticeRun& run)
      : problem_(problem),
        run_(run),
        cursor_(*run.cursor),
        clock_(*run.clock),
        layout_(problem, run.tolerance),
        n_(layout_.n),
        vectors_(1 + run.tangents),
        sums_(make_sums(problem)),
        history_(layout_, vectors_, clock_),
        step_(problem, layout_, clock_, *sums_, history_, run.state),
        spare_(vectors_ * layout_.state_size()),
        frame_(layout_.state_size()),
        now_(history_.states()),
        next_(spare_.data()) {}

  void advance(Deadline& deadline) {
    const bool is_new = clock_.points == 0;
    is_new ? start() : exchange_history(&Multistep::read);
    step_.prepare();
    const Step first{now_, now_, now_ + n_, history_.values(0)[1], clock_.time, 0};
    watchers_.emplace(problem_, run_, first, is_new ? run_.watched : run_.watched_at_clock);
    double shown = 0;  // how far into the pending step the run has been written
    while (!cursor_.failure && cursor_.frame < run_.schedule.limit && !deadline.passed()) {
      if (cursor_.is_spent(run_.schedule)) break;
      deadline.charge(vectors_ * layout_.state_size() / 2);
      const double corner = std::min(run_.ramp.next_corner(clock_.time), latest());
      const bool at_corner = clock_.step >= corner - clock_.time;
      if (at_corner) change_step(corner - clock_.time);
      const double end = at_corner ? corner : clock_.time + clock_.step;
      if (run_.tangents && run_.renormalises && (due() <= end || needs_renormalising()))
        renormalise_tangents();
      const double nu = run_.ramp.nu(end), error = attempt(nu);
      if (!(error <= worst)) {
        reject(error);
        continue;
      }
      const double stop = run_.stop_gap > 0 ? moment_of_stop() : infinity;
      for (; cursor_.frame < run_.schedule.limit && due() <= std::min(end, stop); ++cursor_.frame) {
        if (cursor_.frame == run_.schedule.regular && !run_.schedule.finish) break;
        record();
      }
      if (cursor_.frame == run_.schedule.limit || due() <= std::min(end, stop)) {
        shown = std::max(0.0, cursor_.time - clock_.time);
        break;
      }
      if (stop < infinity) {
        shown = (cursor_.time = stop) - clock_.time;
        cursor_.failure = gap_closed;
        break;
      }
      commit(end);
      at_corner || step_.has_left(nu) ? restart() : adapt(error);
    }
    publish(shown);
  }

 private:
  double* vector(double* states, Index k) const { return states + k * layout_.state_size(); }

  // Without renormalising, the tangent vectors are wanted at t_end, so no step may pass it.
  double latest() const { return run_.renormalises ? infinity : run_.schedule.t_end; }

  // Round-off may put the last regular frame just beyond t_end.
  double due() const { return std::min(run_.schedule.time_of(cursor_.frame), latest()); }

  // Between the stepper's padded arrays and a record's plain ones, of droplets or of the wave.
  using Copy = double* (Multistep::*)(double* padded, double* plain, bool is_wave);
  double* read(double* padded, double* plain, bool is_wave) {
    is_wave ? sums_->read(plain, padded) : void(std::copy_n(plain, problem_.n, padded));
    return plain + (is_wave ? 2 * problem_.modes : problem_.n);
  }
  double* write(double* padded, double* plain, bool is_wave) {
    is_wave ? sums_->write(padded, plain) : void(std::copy_n(padded, problem_.n, plain));
    return plain + (is_wave ? 2 * problem_.modes : problem_.n);
  }

  void exchange_state(Copy copy, double* padded, double* states, Index k) {
    double* plain = states + k * problem_.state_size();
    for (Index part : {0, 1}) plain = (this->*copy)(padded + part * n_, plain, false);
    for (Index j = 0; j < layout_.order; ++j)
      plain = (this->*copy)(padded + 2 * n_ + j * layout_.wave, plain, true);
  }

  // In the order of `lattice_record`, with the latest past value first.
  void exchange_history(Copy copy) {
    double* const forces = run_.history + vectors_ * problem_.state_size();
    double* const sources = forces + vectors_ * layout_.points * problem_.n;
    for (Index k = 0; k < vectors_; ++k) {
      exchange_state(copy, vector(now_, k), run_.history, k);
      const History::Values values = history_.values(k);
      for (Index j = 1, row = k * layout_.points; j <= clock_.points; ++j, ++row) {
        (this->*copy)(values[j], forces + row * problem_.n, false);
        (this->*copy)(values[j] + n_, sources + row * 2 * problem_.modes, true);
      }
    }
  }

  void start() {
    for (Index k = 0; k < vectors_; ++k)
      exchange_state(&Multistep::read, vector(now_, k), run_.state, k);
    clock_.time = cursor_.time;
    clock_.renormalised = -infinity;
    restart();
  }

  // From one point and a tiny step. Both grow to their usual size within some sixty steps.
  void restart() {
    clock_.nu = run_.ramp.nu(clock_.time);
    clock_.step = rounded_down(std::max(std::sqrt(run_.tolerance) / 16, 1e-14 * clock_.time));
    clock_.points = 1;
    clock_.unchanged = 0;
    clock_.peak = clock_.recent = 0;
    for (Index k = 0; k < vectors_; ++k) step_.evaluate(k, vector(now_, k));
    history_.keep_new_value();
    step_.prepare();
  }

  // Returns the error over the tolerance. Tangent vectors have a length of about 1.
  double attempt(double nu) {
    double error = step_.take(0, now_, next_, nu) / run_.tolerance;
    for (Index k = 1; k < vectors_; ++k) {
      const double own = step_.take(k, vector(now_, k), vector(next_, k), nu);
      error = std::max(error, own / std::max(run_.tolerance, 1e-7)) + 0 * own;
    }
    return error;
  }

  // When, within the pending step, the watchers' margin first falls to 0; or infinity.
  double moment_of_stop() {
    double moved = 0;
    for (Index m = n_; m < 2 * n_; ++m)
      moved = std::max({moved, std::abs(now_[m]), std::abs(next_[m])});
    if (watchers_->margin(next_) > 4 * moved * clock_.step) return infinity;
    const auto has_stopped = [&](double fraction) {
      step_.motion_at(fraction, now_, &frame_[0], &frame_[n_]);
      return watchers_->margin(frame_.data()) <= 0;
    };
    constexpr double piece = 1.0 / 16;  // a gap may close and open again within one step
    double before = 0;
    while (before < 1 && !has_stopped(before + piece)) before += piece;
    if (before >= 1) return infinity;
    double after = before + piece;
    for (int halving = 0; halving < 48; ++halving) {
      const double middle = (before + after) / 2;
      (has_stopped(middle) ? after : before) = middle;
    }
    return clock_.time + after * clock_.step;
  }

  void change_step(double step) {
    clock_.peak *= std::pow(step / clock_.step, static_cast<double>(clock_.points + 1));
    history_.change_step(step);
    step_.prepare();
  }

  double ratio_for(double error) const {
    return std::pow(aim / std::max(error, 1e-30), 1 / static_cast<double>(clock_.points + 1));
  }

  void reject(double error) {
    ++cursor_.rejected;
    cursor_.work += vectors_ * problem_.step_work();
    const bool is_finite = error < infinity;
    const double step = clock_.step * (is_finite ? std::clamp(ratio_for(error), 0.1, 0.9) : 0.1);
    if (step < 1e-15 * clock_.time + 1e-200) {
      cursor_.failure = is_finite ? stalled : overflow;
      return;
    }
    // A second failure so soon shows that the past values themselves are too coarse or too rough.
    if (clock_.unchanged < 0 && clock_.points > 1) --clock_.points;
    clock_.peak = is_finite ? error : 1;
    clock_.recent = 0;
    clock_.unchanged = -2;
    change_step(rounded_down(step));
  }

  void commit(double time) {
    watchers_->observe({now_, next_, next_ + n_, history_.values(0)[0], time, clock_.step});
    history_.keep_new_value();
    std::swap(now_, next_);
    cursor_.time = clock_.time = time;
    ++cursor_.steps;
    cursor_.work += vectors_ * problem_.step_work();
  }

  // The error rises and falls with the oscillation, so the step follows its fading peak. It changes
  // only when all past values have been found at the present spacing.
  void adapt(double error) {
    clock_.recent = std::max(clock_.recent, error);
    if (++clock_.unchanged <= clock_.points) return;
    const double recent = std::exchange(clock_.recent, 0);
    clock_.unchanged = 0;
    // A collision makes a burst of error, which tells nothing of the next one.
    const double memory = watchers_->is_calm() ? 20 : 1;
    clock_.peak = std::clamp(fade * clock_.peak, recent, memory * recent);
    const double most = clock_.points < 4 ? 10 : clock_.points < 7 ? 4 : 2;
    const double wanted = clock_.step * std::min(ratio_for(clock_.peak), most);
    // A ring at rest shows no error, and yet its perturbations must be followed.
    const double step = rounded_down(std::min(wanted, 0.4 / run_.omega));
    const bool grows = clock_.points < layout_.points;
    clock_.points += grows;
    if (grows || step > clock_.step || clock_.peak > 2 * aim) change_step(step);
  }

  void record() {
    const Index n = problem_.n;
    const double later = (cursor_.time = due()) - clock_.time, fraction = later / clock_.step;
    double* const frame = run_.frames + (cursor_.frame - run_.schedule.first) * run_.frame_size;
    step_.motion_at(fraction, now_, &frame_[0], &frame_[n_]);
    for (Index m = 0; m < n; ++m) frame[m] = frame_[m] + sites_[m];
    double* out = watchers_->write(frame_.data(), later, std::copy_n(&frame_[n_], n, frame + n));
    if (run_.keeps_wave) {
      step_.wave_at(fraction, now_, &frame_[2 * n_]);
      sums_->write(&frame_[2 * n_], out);
      out += 2 * problem_.modes;
    }
    for (Index k = 1; run_.tangent_frames && k < vectors_; ++k) {
      step_.motion_at(fraction, vector(now_, k), &frame_[0], &frame_[n_], k);
      out = std::copy_n(frame_.begin(), n, out);
    }
    std::copy_n(run_.growth, run_.growth_size(), out);
  }

  // Hands back the state at the cursor's time, which may lie `later` into the pending step.
  void publish(double later) {
    exchange_history(&Multistep::write);
    watchers_->store(run_.watched_at_clock);
    if (!run_.renormalises && cursor_.time == run_.schedule.t_end)
      for (Index k = 1; k < vectors_; ++k)
        exchange_state(&Multistep::write, vector(next_, k), run_.state, k);
    if (later == 0 && cursor_.time != clock_.time) return;  // an earlier call has done so
    double* const state = later > 0 ? frame_.data() : now_;
    if (later > 0) {
      step_.motion_at(later / clock_.step, now_, state, state + n_);
      step_.wave_at(later / clock_.step, now_, state + 2 * n_);
    }
    exchange_state(&Multistep::write, state, run_.state, 0);
    std::vector<double> unused(run_.frame_size);
    watchers_->write(state, later, unused.data());
    if (later > 0)
      watchers_->observe({now_, state, state + n_, history_.values(0)[0], cursor_.time, later});
    watchers_->store(run_.watched);
  }

  bool needs_renormalising() const {
    return (clock_.time - clock_.renormalised) * (1 + clock_.nu + run_.omega) > 8;
  }

  // Turning the ring moves every droplet by 1, and the wave and its sources by -i q times them.
  void renormalise_tangents() {
    if (std::exchange(clock_.renormalised, clock_.time) == clock_.time) return;
    AlignedVector<double>& turn = turn_;
    turn.assign(layout_.size(), 0.0);
    std::fill_n(turn.begin(), problem_.n, 1.0);
    for (Index i = 2 * n_; i < layout_.state_size(); i += layout_.wave)
      sums_->differentiate(now_ + i, -1, &turn[i]);
    for (Index i = n_; i < layout_.ring_size(); i += layout_.slot_size())
      sums_->differentiate(history_.ring(0) + i, -1, &turn[layout_.state_size() + i]);
    std::vector<Direction> directions;
    if (run_.has_rotation) directions.push_back({turn.data(), turn.data() + layout_.state_size()});
    for (Index k = 1; k < vectors_; ++k) directions.push_back({vector(now_, k), history_.ring(k)});
    if (!renormalise(directions, run_.has_rotation, layout_.state_size(), layout_.ring_size(),
                     run_.growth))
      cursor_.failure = tangents_lost;
  }

  // A change of step makes the estimate jump for a while, so a step is refused only well above aim.
  static constexpr double aim = 0.5, worst = 4, fade = 0.95;

  const LatticeProblem& problem_;
  const LatticeRun& run_;
  Cursor& cursor_;
  Clock& clock_;
  HistoryLayout layout_;
  Index n_, vectors_;
  std::unique_ptr<Sums> sums_;
  History history_;
  AdamsStep step_;
  std::optional<Watchers> watchers_;
  AlignedVector<double> spare_, frame_, turn_;
  std::vector<double> sites_ = problem_.sites();
  double *now_, *next_;
};

}  // namespace

LatticeRecord lattice_record(const LatticeProblem& problem, const LatticeStepping& stepping) {
  const Index vectors = 1 + stepping.tangents,
              points = HistoryLayout::most_points(stepping.tolerance);
  LatticeRecord record{
      {},
      {{"state", {vectors, problem.state_size()}},
       {"past_forces", {vectors, points, problem.n}},
       {"past_sources", {vectors, points, problem.modes, 2}}},
      2 * (problem.n + stepping.keeps_wave * problem.modes) + stepping.growth_size()};
  record.frame_size += stepping.tangent_frames * stepping.tangents * problem.n;
  for (const std::string& name : stepping.watchers) {
    const WatcherKind& kind = watcher_kind(name);
    for (const Quantity& each : kind.quantities(problem.n)) record.watched.push_back(each);
    record.frame_size += kind.frame_rows * problem.n;
  }
  return record;
}

void advance_lattice(const LatticeProblem& problem, const LatticeRun& run, Deadline& deadline) {
  Multistep(problem, run).advance(deadline);
}

}  // namespace hydrolattice::HL_ISA
