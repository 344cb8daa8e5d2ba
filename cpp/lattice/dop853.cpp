// DOP853 on the lattice, with a step to every frame. It finishes the jobs of format 1.
#include "lattice/sums.hpp"
#include "stepping/runge_kutta.hpp"
#include "stepping/step_control.hpp"

namespace hydrolattice::HL_ISA {
namespace {

class LatticeDop853 {
 public:
  LatticeDop853(const LatticeProblem& problem, const LatticeRun& run)
      : problem_(problem),
        run_(run),
        sums_(make_sums(problem)),
        n_(problem.padded_n()),
        size_(2 * n_ + problem.wave_size()),
        state_(size_),
        trial_(size_),
        slopes_(size_ * Dop853::stages) {
    std::copy_n(run.state, problem.n, &state_[0]);
    std::copy_n(run.state + problem.n, problem.n, &state_[n_]);
    sums_->read(run.state + 2 * problem.n, &state_[2 * n_]);
  }

  void advance(Deadline& deadline) {
    Cursor& cursor = *run_.cursor;
    StepControl control(run_.schedule, cursor, Dop853::error_order);
    const std::vector<double> sites = problem_.sites();
    const auto record = [&] {
      double* const frame =
          run_.frames + (cursor.frame++ - run_.schedule.first) * run_.frame_size(problem_);
      write(frame, run_.keeps_wave);
      for (Index m = 0; m < problem_.n; ++m) frame[m] += sites[m];
    };
    while (!deadline.passed()) {
      const double h = control.next_step(record, infinity, run_.ramp.next_corner(cursor.time));
      if (h == 0) break;
      if (control.judge(attempt(cursor.time, h))) std::swap(state_, trial_);
      deadline.charge(4 * size_);
    }
    write(run_.state, true);
  }

 private:
  void write(double* out, bool with_wave) const {
    out = std::copy_n(&state_[n_], problem_.n, std::copy_n(&state_[0], problem_.n, out));
    if (with_wave) sums_->write(&state_[2 * n_], out);
  }

  // Equations (2):  dv/dt = -dh/dx - v,  dw/dt = source - nu w.
  void evaluate(const double* u, double nu, double* rates) {
    sums_->place(u);
    sums_->source(nullptr, rates + 2 * n_);
    sums_->force(u + 2 * n_, rates + n_);
    for (Index i = 2 * n_; i < size_; ++i) rates[i] -= nu * u[i];
    for (Index m = 0; m < n_; ++m) rates[n_ + m] -= rates[m] = u[n_ + m];
  }

  Pack combination(int line, Index i) const {
    Pack sum{};
    for (int j = 0; j < std::min(line, Dop853::stages); ++j)
      sum = fma(splat(Dop853::weights[line][j]), load(&slopes_[j * size_ + i]), sum);
    return sum;
  }

  // The largest error of a position or velocity, or the root-mean-square error of the wave's slope.
  double norm(int line) const {
    Pack motion{}, wave{};
    for (Index i = 0; i < size_; i += lanes) {
      const Pack error = combination(line, i);
      const Pack slope = error * (i < 2 * n_ ? Pack{} : load(&sums_->wavenumbers()[i - 2 * n_]));
      if (i < 2 * n_) motion = max(motion, abs(error));
      wave = fma(slope, slope, wave);  // it sees every entry, and so carries any NaN
    }
    return std::max(std::sqrt(0.5 * lane_sum(wave)), lane_max(motion)) / run_.tolerance;
  }

  // Leaves the new state in trial_, and returns its error over the tolerance.
  double attempt(double time, double h) {
    for (int stage = 0;; ++stage) {
      for (Index i = 0; i < size_; i += lanes)
        store(&trial_[i], fma(splat(h), combination(stage, i), load(&state_[i])));
      if (stage == Dop853::stages) break;
      const double nu = run_.ramp.nu(time + Dop853::nodes[stage] * h);
      evaluate(trial_.data(), nu, &slopes_[stage * size_]);
    }
    return Dop853::error(h, norm(Dop853::error5), norm(Dop853::error3));
  }

  const LatticeProblem& problem_;
  const LatticeRun& run_;
  std::unique_ptr<Sums> sums_;
  Index n_, size_;
  AlignedVector<double> state_, trial_, slopes_;
};

}  // namespace

void advance_by_dop853(const LatticeProblem& problem, const LatticeRun& run, Deadline& deadline) {
  LatticeDop853(problem, run).advance(deadline);
}

}  // namespace hydrolattice::HL_ISA
