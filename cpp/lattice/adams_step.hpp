// One step of the lattice, equations (2) of arXiv:2010.12655, for one evaluation of its sums.
//
// The source depends on x alone, and x lies two integrations from the force. So x is predicted from
// past forces; its source advances the wave implicitly; and that wave's force corrects x and v.
// The drag and the wave's own decay are integrated exactly.
#pragma once

#include <optional>

#include "lattice/forces.hpp"
#include "lattice/general_wave_step.hpp"
#include "lattice/history.hpp"
#include "lattice/sums.hpp"

namespace hydrolattice::HL_ISA {

inline std::unique_ptr<WaveStep> make_wave_step(const LatticeProblem& problem, const Sums& sums) {
  if (problem.table) return std::make_unique<GeneralWaveStep>(problem, sums);
  return std::make_unique<PlainWaveStep>(problem, sums);
}

class AdamsStep {
 public:
  AdamsStep(const LatticeProblem& problem, const HistoryLayout& layout, const Clock& clock,
            Sums& sums, History& history, const double* start)
      : n_(layout.n),
        clock_(clock),
        sums_(sums),
        history_(history),
        wave_(make_wave_step(problem, sums)),
        forces_(make_forces(problem, sums, start)),
        extrapolated_(n_),
        slope_(layout.wave),
        excess_drag_(sums.by_droplet(problem.imperfections.excess_drag)),
        strengths_(sums.by_droplet(problem.imperfections.source)),
        weighted_(strengths_) {}

  // Call after any change of the clock's step, points or nu.
  void prepare() {
    if (clock_.points != points_) polynomials_.emplace(points_ = clock_.points);
    motion_ = motion_weights(1);
    motion_.x = polynomials_->predictor(motion_.x);
    motion_.v = polynomials_->predictor(motion_.v);
    wave_->prepare(*polynomials_, clock_);
  }

  // The force and the source of a state, as the new value. Vector 0 must come first.
  void evaluate(Index vector, const double* state) {
    double* const value = history_.values(vector)[0];
    find_source(vector, state, value + n_);
    find_force(vector, clock_.time, state, value);
    add_excess_drag(state + n_, 0, value);
  }

  // Returns the largest error of a velocity, or the root-mean-square error of the wave's slope.
  double take(Index vector, const double* from, double* to, double nu) {
    const History::Values values = history_.values(vector);
    predict(values, from, to);
    find_source(vector, to, values[0] + n_);
    // The wave's error changes slowly and costs as much as its step, so it is seldom looked at.
    const bool estimates = clock_.unchanged <= 0 || clock_.unchanged % 3 == 0;
    const double wave_error = wave_->take(values, n_, from + 2 * n_, to + 2 * n_, nu, estimates);
    find_force(vector, clock_.time + clock_.step, to, values[0]);
    add_excess_drag(to + n_, motion_.v[0], values[0]);
    Pack largest{}, finiteness{};  // the second is NaN if any force is not finite, and else 0
    for (Index m = 0; m < n_; m += lanes) {
      const Pack departure = load(values[0] + m) - load(&extrapolated_[m]);
      store(to + m, fma(splat(motion_.x[0]), departure, load(to + m)));
      store(to + n_ + m, fma(splat(motion_.v[0]), departure, load(to + n_ + m)));
      largest = max(largest, abs(departure));
      finiteness += 0 * departure;
    }
    const double error = std::max(wave_error, clock_.step * lane_max(largest)[0]);
    return polynomials_->error_constant() * error + lane_sum(finiteness);
  }

  bool has_left(double nu) const { return wave_->has_left(nu); }

  // The state at a fraction of the step that was last taken. Vector 0 must come first.
  void motion_at(double fraction, const double* from, double* x, double* v, Index vector = 0) {
    if (vector == 0) within_ = motion_weights(fraction);
    const Motion& weights = within_;
    const History::Values values = history_.values(vector);
    for (Index m = 0; m < n_; m += lanes) {
      const Pack start = load(from + n_ + m);
      Pack moved = weights.coast * start, speed = weights.decay * start;
      for (Index k = points_; k >= 0; --k) {
        const Pack force = load(values[k] + m);
        moved = fma(splat(weights.x[k]), force, moved);
        speed = fma(splat(weights.v[k]), force, speed);
      }
      store(x + m, load(from + m) + moved);
      store(v + m, speed);
    }
  }
  void wave_at(double fraction, const double* from, double* wave) {
    wave_->at(fraction, history_.values(0), n_, from + 2 * n_, wave);
  }

 private:
  // v(t) = decay v + sum v_k F_k,  x(t) = x + coast v + sum x_k F_k
  struct Motion {
    double decay, coast;
    adams::Weights x, v;
  };

  Motion motion_weights(double fraction) const {
    const double h = clock_.step;
    const adams::Phi phi = adams::phi_functions(-h * fraction);
    Motion weights{phi[0], h * fraction * phi[1], polynomials_->integral(phi, fraction, 2),
                   polynomials_->integral(phi, fraction)};
    for (double& weight : weights.x) weight *= h * h;
    for (double& weight : weights.v) weight *= h;
    return weights;
  }

  void predict(const History::Values& values, const double* from, double* to) {
    constexpr int count = 8 / lanes;
    const adams::Weights& ahead = polynomials_->extrapolation();
    for (Index first = 0; first < n_; first += 8) {
      Pack moved[count] = {}, speed[count] = {}, force[count] = {};
      for (Index k = points_; k > 0; --k)
        for (int p = 0; p < count; ++p) {
          const Pack past = load(values[k] + first + p * lanes);
          moved[p] = fma(splat(motion_.x[k]), past, moved[p]);
          speed[p] = fma(splat(motion_.v[k]), past, speed[p]);
          force[p] = fma(splat(ahead[k]), past, force[p]);
        }
      for (int p = 0; p < count; ++p) {
        const Index m = first + p * lanes;
        const Pack v = load(from + n_ + m);
        store(to + m, load(from + m) + fma(splat(motion_.coast), v, moved[p]));
        store(to + n_ + m, fma(splat(motion_.decay), v, speed[p]));
        store(&extrapolated_[m], force[p]);
      }
    }
  }

  // A tangent vector's source is -i q_j H_j sum_m s_m dx_m exp(-i q_j x_m).
  void find_source(Index vector, const double* state, double* source) {
    if (vector == 0) {
      sums_.place(state);
      return sums_.source(strengths_.empty() ? nullptr : strengths_.data(), source);
    }
    for (std::size_t m = 0; m < strengths_.size(); m += lanes)
      store(&weighted_[m], load(&strengths_[m]) * load(state + m));
    sums_.source(strengths_.empty() ? state : weighted_.data(), slope_.data());
    sums_.differentiate(slope_.data(), -1, source);
  }

  // At the velocity that the corrector will give, v + weight (force - extrapolated). The predicted
  // one would make the method unstable at its usual steps.
  void add_excess_drag(const double* v, double weight, double* force) const {
    for (std::size_t m = 0; m < excess_drag_.size(); m += lanes) {
      const Pack drag = load(&excess_drag_[m]);
      const Pack known = fnma(splat(weight), load(&extrapolated_[m]), load(v + m));
      store(force + m, fnma(drag, known, load(force + m)) / (1 + weight * drag));
    }
  }

  void find_force(Index vector, double time, const double* state, double* force) {
    for (const auto& each : forces_)
      vector ? each->apply_to_tangent(vector, state, force) : each->apply(time, state, force);
  }

  Index n_, points_ = 0;
  const Clock& clock_;
  Sums& sums_;
  History& history_;
  std::unique_ptr<WaveStep> wave_;
  std::vector<std::unique_ptr<Force>> forces_;
  std::optional<adams::Polynomials> polynomials_;
  Motion motion_{}, within_{};
  AlignedVector<double> extrapolated_, slope_, excess_drag_, strengths_, weighted_;
};

}  // namespace hydrolattice::HL_ISA
