// The wave's share of a step: P w = source, with the source a polynomial in time.
#pragma once

#include "lattice/history.hpp"
#include "lattice/sums.hpp"

namespace hydrolattice::HL_ISA {

// Its weights integrate the operator at the clock's nu exactly. The sources lie `offset` into the
// values, and what a ramp has changed since then is moved into the new one.
class WaveStep {
 public:
  virtual ~WaveStep() = default;
  virtual void prepare(const adams::Polynomials& polynomials, const Clock& clock) = 0;
  // If it `estimates`, it returns the change of slope that the new source's departure from its
  // extrapolation would make over the step.
  virtual double take(const History::Values& values, Index offset, const double* from, double* to,
                      double nu, bool estimates) = 0;
  // The wave at a fraction of that step.
  virtual void at(double fraction, const History::Values& values, Index offset, const double* from,
                  double* to) = 0;
  // Whether a ramp has gone so far that the method must start afresh to stay stable.
  virtual bool has_left(double nu) const = 0;
};

// For P = d/dt + nu, where all modes share their weights.
class PlainWaveStep final : public WaveStep {
 public:
  PlainWaveStep(const LatticeProblem& problem, const Sums& sums)
      : size_(problem.wave_size()), q_(sums.wavenumbers().data()) {}

  void prepare(const adams::Polynomials& polynomials, const Clock& clock) override {
    polynomials_ = &polynomials;
    clock_ = &clock;
    const adams::Phi phi = adams::phi_functions(-clock.nu * clock.step);
    decay_ = phi[0];
    memory_ = clock.step * phi[1];
    weights_ = polynomials.integral(phi, 1);
    for (double& weight : weights_) weight *= clock.step;
  }

  double take(const History::Values& values, Index offset, const double* from, double* to,
              double nu, bool estimates) override {
    return estimates ? step<true>(values, offset, from, to, nu)
                     : step<false>(values, offset, from, to, nu);
  }

  bool has_left(double nu) const override {
    return std::abs(nu - clock_->nu) * std::min(clock_->step, 1 / clock_->nu) > 0.03;
  }

  template <bool Estimates>
  double step(const History::Values& values, Index offset, const double* from, double* to,
              double nu) const {
    constexpr int count = Estimates || lanes == 8 ? 4 : 8;
    const adams::Weights& ahead = polynomials_->extrapolation();
    const double added = nu - clock_->nu;
    const bool is_ramp = added != 0;
    const Pack implicit = splat(1 / (1 + weights_[0] * added));
    const Index points = clock_->points;
    Pack squares[2] = {};
    for (Index first = 0; first < size_; first += count * lanes) {
      Pack gain[count], expected[count] = {};
#pragma GCC unroll 8
      for (int p = 0; p < count; ++p) gain[p] = decay_ * load(from + first + p * lanes);
      for (Index k = points; k >= 0; --k) {
        const Pack weight = splat(weights_[k]), onwards = splat(k ? ahead[k] : -1);
        const double* const line = values[k] + offset + first;
#pragma GCC unroll 8
        for (int p = 0; p < count; ++p) {
          const Pack value =
              Estimates ? in_register(load(line + p * lanes)) : load(line + p * lanes);
          gain[p] = fma(weight, value, gain[p]);
          if (Estimates) expected[p] = fma(onwards, value, expected[p]);
        }
      }
#pragma GCC unroll 8
      for (int p = 0; p < count; ++p) {
        const Index i = first + p * lanes;
        if (is_ramp) {
          gain[p] *= implicit;
          expected[p] += added * gain[p];
          store(values[0] + offset + i, load(values[0] + offset + i) - added * gain[p]);
        }
        store(to + i, gain[p]);
        if (!Estimates) continue;
        const Pack slope = expected[p] * load(q_ + i);
        squares[p % 2] = fma(slope, slope, squares[p % 2]);
      }
    }
    return memory_ * std::sqrt(0.5 * lane_sum(squares[0] + squares[1]));
  }

  void at(double fraction, const History::Values& values, Index offset, const double* from,
          double* to) override {
    const adams::Phi phi = adams::phi_functions(-clock_->nu * clock_->step * fraction);
    const adams::Weights weights = polynomials_->integral(phi, fraction);
    for (Index i = 0; i < size_; i += lanes) {
      Pack gain{};
      for (Index k = clock_->points; k >= 0; --k)
        gain = fma(splat(weights[k]), load(values[k] + offset + i), gain);
      store(to + i, fma(splat(phi[0]), load(from + i), clock_->step * gain));
    }
  }

 private:
  Index size_;
  const double* q_;
  const adams::Polynomials* polynomials_ = nullptr;
  const Clock* clock_ = nullptr;
  double decay_ = 0, memory_ = 0;
  adams::Weights weights_{};
};

}  // namespace hydrolattice::HL_ISA
