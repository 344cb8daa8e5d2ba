// DOP853 on the full lattice.
#include "lattice/direct_sums.hpp"
#include "lattice/gridded_sums.hpp"
#include "stepping/runge_kutta.hpp"
#include "stepping/step_control.hpp"

namespace hydrolattice::HL_ISA {
namespace {

// The right-hand side, behind a virtual call so that the stepper is built only once.
class Rates {
 public:
  virtual ~Rates() = default;
  virtual void operator()(const double* state, double nu, double* rates) = 0;
};

template <class Sums>
class RatesBy final : public Rates {
 public:
  explicit RatesBy(const LatticeProblem& problem) : n_(problem.n), sums_(problem) {}

  void operator()(const double* state, double nu, double* rates) override {
    const double* const velocity = state + n_;
    sums_(state, state + 2 * n_, nu, rates + n_, rates + 2 * n_);
    for (Index m = 0; m < n_; ++m) {
      rates[m] = velocity[m];
      rates[n_ + m] -= velocity[m];
    }
  }

 private:
  Index n_;
  Sums sums_;
};

std::unique_ptr<Rates> make_rates(const LatticeProblem& problem) {
  const Index width = problem.gridding.width;
  if (problem.gridding.size == 0) return std::make_unique<RatesBy<DirectSums>>(problem);
  if (width <= 8) return std::make_unique<RatesBy<GriddedSums<8 / lanes>>>(problem);
  if (width <= 12) return std::make_unique<RatesBy<GriddedSums<(11 + lanes) / lanes>>>(problem);
  return std::make_unique<RatesBy<GriddedSums<16 / lanes>>>(problem);
}

class Stepper {
 public:
  Stepper(const LatticeProblem& problem, const LatticeRun& run)
      : problem_(problem),
        run_(run),
        rates_(make_rates(problem)),
        packs_((problem.state_size() + lanes - 1) / lanes | 1),  // odd, to spread the cache sets
        storage_(packs_ * (Dop853::stages + 4)),
        state_(field(Dop853::stages)),
        trial_(field(Dop853::stages + 1)),
        motion_weight_(field(Dop853::stages + 2)),
        wave_weight_(field(Dop853::stages + 3)) {
    std::copy_n(run.state, problem.state_size(), numbers(state_));
    std::fill_n(numbers(motion_weight_), 2 * problem.n, 1.0);
    for (Index j = 0; j < 2 * problem.modes; ++j)
      numbers(wave_weight_)[2 * problem.n + j] = problem.wavenumber(j / 2);
  }

  void advance(Deadline& deadline) {
    Cursor& cursor = *run_.cursor;
    StepControl control(run_.schedule, cursor, Dop853::error_order);
    const auto record = [&] {
      const Index frame = cursor.frame++ - run_.schedule.first;
      std::copy_n(numbers(state_), run_.frame_size, run_.frames + frame * run_.frame_size);
    };
    while (!deadline.passed()) {
      const double h = control.next_step(record, infinity, run_.ramp.next_corner(cursor.time));
      if (h == 0) break;
      if (control.judge(attempt(cursor.time, h))) std::swap(state_, trial_);
      deadline.charge(4 * problem_.state_size());
    }
    std::copy_n(numbers(state_), problem_.state_size(), run_.state);
  }

 private:
  Pack* field(int index) { return storage_.data() + index * packs_; }
  static double* numbers(Pack* packs) { return reinterpret_cast<double*>(packs); }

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
    unrolled<Dop853::stages>([&](auto stage) {
      if constexpr (stage > 0) {
#pragma GCC unroll 2
        for (Index i = 0; i < packs; ++i)
          trial[i] = fma(step, combination<stage>(slopes + i, packs), state[i]);
      }
      const double nu = run_.ramp.nu(time + Dop853::nodes[stage] * h);
      (*rates_)(numbers(stage > 0 ? trial : state_), nu, numbers(field(stage)));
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
  Index packs_;
  AlignedVector<Pack> storage_;
  Pack *state_, *trial_, *motion_weight_, *wave_weight_;
};

}  // namespace

void advance_lattice(const LatticeProblem& problem, const LatticeRun& run, Deadline& deadline) {
  Stepper(problem, run).advance(deadline);
}

void lattice_rates(const LatticeProblem& problem, const double* states, Index count, double nu,
                   double* rates) {
  const auto compute = make_rates(problem);
  const Index size = problem.state_size();
  for (Index k = 0; k < count; ++k) (*compute)(states + k * size, nu, rates + k * size);
}

}  // namespace hydrolattice::HL_ISA
