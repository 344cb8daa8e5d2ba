// The right-hand side of the lattice, and of its tangent equations.
#pragma once

#include <memory>

#include "lattice/direct_sums.hpp"
#include "lattice/gridded_sums.hpp"

namespace hydrolattice::HL_ISA {

// Behind virtual calls, so that the stepper is built only once.
class Rates {
 public:
  virtual ~Rates() = default;
  // Of a state and the tangent vectors that follow it.
  virtual void operator()(const double* state, Index tangents, double nu, double* rates) = 0;
  virtual void sums(const double* displacement, const double* wave, double* source,
                    double* force) = 0;
};

template <class Sums>
class RatesBy final : public Rates {
 public:
  explicit RatesBy(const LatticeProblem& problem)
      : problem_(problem),
        sums_(problem),
        ones_(problem.n, 1.0),
        force_by_x_(problem.n),
        slope_(2 * problem.modes) {}

  // Equation (2a) is  dv/dt = F(x) - v  with F = -dh/dx. A tangent vector (dx, dv, dw) feels
  // F'(x) dx and the force of dw, whose source is -i q_j H_j sum_m dx_m exp(-i q_j x_m).
  void operator()(const double* state, Index tangents, double nu, double* rates) override {
    const Index n = problem_.n, size = problem_.state_size();
    const WaveOperator wave{nu};
    const double* const w = state + 2 * n;
    sums_(state, ones_.data(), w, rates + n,
          [=](Index j, double source) { wave.rate(j, source, w, rates + 2 * n); });
    add_motion(state, rates);
    if (!tangents) return;
    for (Index j = 0; j < 2 * problem_.modes; ++j) slope_[j] = problem_.times_iq(j) * w[j ^ 1];
    sums_(state, ones_.data(), slope_.data(), force_by_x_.data(), [](Index, double) {});
    for (Index k = 1; k <= tangents; ++k) {
      const double* const u = state + k * size;
      double* const out = rates + k * size;
      sums_(state, u, u + 2 * n, out + n, [&](Index j, double source) {
        wave.rate(j ^ 1, problem_.times_iq(j) * source, u + 2 * n, out + 2 * n);
      });
      for (Index m = 0; m < n; ++m) out[n + m] += force_by_x_[m] * u[m];
      add_motion(u, out);
    }
  }

  void sums(const double* displacement, const double* wave, double* source,
            double* force) override {
    sums_(displacement, ones_.data(), wave, force, [=](Index j, double x) { source[j] = x; });
  }

 private:
  void add_motion(const double* u, double* rates) const {
    for (Index m = 0, n = problem_.n; m < n; ++m) {
      rates[m] = u[n + m];
      rates[n + m] -= u[n + m];
    }
  }

  const LatticeProblem& problem_;
  Sums sums_;
  std::vector<double> ones_, force_by_x_, slope_;
};

inline std::unique_ptr<Rates> make_rates(const LatticeProblem& problem) {
  const Index width = problem.gridding.width;
  if (problem.gridding.size == 0) return std::make_unique<RatesBy<DirectSums>>(problem);
  if (width <= 8) return std::make_unique<RatesBy<GriddedSums<8 / lanes>>>(problem);
  if (width <= 12) return std::make_unique<RatesBy<GriddedSums<(11 + lanes) / lanes>>>(problem);
  return std::make_unique<RatesBy<GriddedSums<16 / lanes>>>(problem);
}

}  // namespace hydrolattice::HL_ISA
