// DOP853 on the full lattice.
#include "lattice/gaps.hpp"
#include "lattice/rates.hpp"
#include "stepping/runge_kutta.hpp"
#include "stepping/step_control.hpp"
#include "stepping/tangent_basis.hpp"

namespace hydrolattice::HL_ISA {
namespace {

class Stepper {
 public:
  Stepper(const LatticeProblem& problem, const LatticeRun& run)
      : problem_(problem),
        run_(run),
        rates_(make_rates(problem)),
        size_(problem.state_size() * (1 + run.tangents)),
        packs_((size_ + lanes - 1) / lanes | 1),  // odd, to spread the cache sets
        storage_(packs_ * (Dop853::stages + 4)),
        state_(field(Dop853::stages)),
        trial_(field(Dop853::stages + 1)),
        motion_weight_(field(Dop853::stages + 2)),
        wave_weight_(field(Dop853::stages + 3)) {
    std::copy_n(run.state, size_, numbers(state_));
    for (Index first = 0; first < size_; first += problem.state_size()) {
      std::fill_n(numbers(motion_weight_) + first, 2 * problem.n, 1.0);
      for (Index j = 0; j < 2 * problem.modes; ++j)
        numbers(wave_weight_)[first + 2 * problem.n + j] = problem.wavenumber(j / 2);
    }
  }

  void advance(Deadline& deadline) {
    Cursor& cursor = *run_.cursor;
    StepControl control(run_.schedule, cursor, Dop853::error_order);
    GapWatch gaps(problem_, numbers(state_), *run_.gaps);
    if (run_.tangents && cursor.frame == 0) renormalise_tangents();
    while (!deadline.passed()) {
      const double h =
          control.next_step([&] { record(); }, infinity, run_.ramp.next_corner(cursor.time));
      if (h == 0) break;
      if (control.judge(attempt(cursor.time, h))) {
        gaps.observe(numbers(state_), numbers(trial_), cursor.time, h);
        std::swap(state_, trial_);
        has_slope_ = false;
        if (run_.tangents) renormalise_tangents();
      }
      deadline.charge(4 * size_);
    }
    std::copy_n(numbers(state_), size_, run_.state);
  }

 private:
  Pack* field(int index) { return storage_.data() + index * packs_; }
  static double* numbers(Pack* packs) { return reinterpret_cast<double*>(packs); }

  const double* first_slope() {
    if (!std::exchange(has_slope_, true))
      (*rates_)(numbers(state_), run_.tangents, run_.ramp.nu(run_.cursor->time), numbers(field(0)));
    return numbers(field(0));
  }

  void record() {
    const Index n = problem_.n, frame = run_.cursor->frame++ - run_.schedule.first;
    double* out =
        std::copy_n(numbers(state_), 2 * n, run_.frames + frame * run_.frame_size(problem_));
    out = std::copy_n(first_slope() + n, n, out);
    if (run_.keeps_wave) out = std::copy_n(numbers(state_) + 2 * n, 2 * problem_.modes, out);
    std::copy_n(run_.growth, run_.growth_size(), out);
  }

  // Turning the ring moves every droplet by 1, and the wave by -i q w.
  void renormalise_tangents() {
    const Index n = problem_.n, size = problem_.state_size();
    double* const state = numbers(state_);
    std::vector<double> turn(size);
    std::fill_n(turn.begin(), n, 1.0);
    for (Index j = 0; j < size - 2 * n; ++j)
      turn[2 * n + j] = -problem_.times_iq(j) * state[2 * n + (j ^ 1)];
    if (!renormalise(turn, state + size, run_.tangents, size, run_.growth))
      run_.cursor->failure = tangents_lost;
  }

  template <int Line>
  static HL_INLINE Pack combination(const Pack* slopes, Index stride) {
    Pack sum{};
    unrolled<std::min(Line, Dop853::stages)>([&](auto j) HL_LAMBDA {
      constexpr double weight = Dop853::weights[Line][j];
      if constexpr (weight != 0) sum = fma(splat(weight), slopes[j * stride], sum);
    });
    return sum;
  }

  // Leaves the new state in trial_, and returns its error over the tolerance. That is the largest
  // error of a position or velocity, or the root-mean-square error of the wave's slope.
  double attempt(double time, double h) {
    const Pack step = splat(h);
    const Index packs = packs_;
    const Pack *const slopes = field(0), *const state = state_;
    Pack* const trial = trial_;
    first_slope();
    unrolled<Dop853::stages - 1>([&](auto before) {
      constexpr int stage = before + 1;
#pragma GCC unroll 2
      for (Index i = 0; i < packs; ++i)
        trial[i] = fma(step, combination<stage>(slopes + i, packs), state[i]);
      const double nu = run_.ramp.nu(time + Dop853::nodes[stage] * h);
      (*rates_)(numbers(trial), run_.tangents, nu, numbers(field(stage)));
    });
    Pack motion5{}, motion3{}, wave5{}, wave3{};
    for (Index i = 0; i < packs; ++i) {
      const Pack e5 = combination<Dop853::error5>(slopes + i, packs);
      const Pack e3 = combination<Dop853::error3>(slopes + i, packs);
      trial[i] = fma(step, combination<Dop853::stages>(slopes + i, packs), state[i]);
      motion5 = max(motion5, abs(e5 * motion_weight_[i]));
      motion3 = max(motion3, abs(e3 * motion_weight_[i]));
      // These sums see every entry, if only times zero, and so carry any NaN.
      wave5 = fma(e5 * wave_weight_[i], e5 * wave_weight_[i], wave5);
      wave3 = fma(e3 * wave_weight_[i], e3 * wave_weight_[i], wave3);
    }
    const auto norm = [&](Pack motion, Pack wave) {
      return std::max(std::sqrt(0.5 * lane_sum(wave)), lane_max(motion)) / run_.tolerance;
    };
    return Dop853::error(h, norm(motion5, wave5), norm(motion3, wave3));
  }

  const LatticeProblem& problem_;
  const LatticeRun& run_;
  std::unique_ptr<Rates> rates_;
  Index size_, packs_;
  AlignedVector<Pack> storage_;
  Pack *state_, *trial_, *motion_weight_, *wave_weight_;
  bool has_slope_ = false;
};

}  // namespace

void advance_lattice(const LatticeProblem& problem, const LatticeRun& run, Deadline& deadline) {
  Stepper(problem, run).advance(deadline);
}

void lattice_sums(const LatticeProblem& problem, const double* displacements, const double* waves,
                  Index count, double* sources, double* forces) {
  const auto rates = make_rates(problem);
  for (Index k = 0, n = problem.n, size = 2 * problem.modes; k < count; ++k)
    rates->sums(displacements + k * n, waves + k * size, sources + k * size, forces + k * n);
}

}  // namespace hydrolattice::HL_ISA
