// Each droplet as  x = centre + swing cos(phase),  followed through every step. Frames that lie
// many periods apart could not tell these.
#pragma once

#include <utility>

#include "lattice/problem.hpp"
#include "simd/pack.hpp"

namespace hydrolattice::HL_ISA {

// Means are taken by four relaxations in a row, each over half a period. So they lag two periods,
// and let through 0.8 % of the oscillation and 0.06 % of its square.
class SlowMotion {
 public:
  // `rows` holds slow_motion_rows arrays over the droplets, which are zero before `start`.
  SlowMotion(const LatticeProblem& problem, double omega, double* rows)
      : problem_(problem), stride_(problem.padded_n()), omega_(omega), rows_(rows) {}

  // It goes on from an earlier run if that has left its rows.
  void start(const double* x, const double* v, const double* force) {
    if (std::any_of(rows_, rows_ + slow_motion_rows * stride_, [](double y) { return y != 0; }))
      return;
    for (Index m = 0; m < problem_.n; ++m) {
      const double a = force[m] - v[m], square = (v[m] * v[m] + a * a / (omega_ * omega_)) / 2;
      for (int stage = 0; stage < 4; ++stage) {
        at(position + stage, m) = x[m];
        at(velocity2 + stage, m) = square;
        at(acceleration2 + stage, m) = square * omega_ * omega_;
      }
      at(velocity, m) = v[m];
      at(acceleration, m) = a;
    }
  }

  void observe(const double* x, const double* v, const double* force, double h) {
    const double relaxation = pi / omega_;
    const Pack share = splat(h / (relaxation + h)), rate = splat(1 / relaxation);
    for (Index m = 0; m < problem_.n; m += lanes) {
      const auto relax = [&](int first, Pack value) HL_LAMBDA {
        Pack lead{};
        for (int row = first; row < first + 4; ++row) {
          const Pack before = load(&at(row, m)), after = fma(share, value - before, before);
          store(&at(row, m), after);
          lead = std::exchange(value, after) - after;
        }
        return lead;
      };
      const Pack u = fnma(rate, relax(position, load(x + m)), load(v + m));
      const Pack a = load(force + m) - load(v + m), before = load(&at(velocity, m));
      relax(velocity2, u * u);
      relax(acceleration2, a * a);
      // The phase passes pi where the velocity turns upwards.
      const Pack turned = (u > 0 ? splat(1) : Pack{}) - (before > 0 ? splat(1) : Pack{});
      store(&at(turns, m), load(&at(turns, m)) + (a > 0 ? turned : Pack{}));
      store(&at(velocity, m), u);
      store(&at(acceleration, m), a);
    }
  }

  // Centres, swings and phases, `later` after the last step, when the positions are x.
  void write(const double* x, double later, double* out) {
    const Index n = problem_.n;
    double lag = 0;  // of a ring that turns as a whole
    for (Index m = 0; m < n; ++m) lag += (x[m] - at(position + 3, m)) / static_cast<double>(n);
    for (Index m = 0; m < n; ++m) {
      const double square = at(velocity2 + 3, m), u = at(velocity, m);
      const double ratio = at(acceleration2 + 3, m) / (square + 1e-300);
      const double omega = std::clamp(std::sqrt(ratio), omega_ / 4, 1e6 * omega_);
      const double angle = std::atan2(omega * std::abs(u), -at(acceleration, m));
      out[m] = at(position + 3, m) + lag;
      out[n + m] = std::sqrt(2 * square) / omega;
      out[2 * n + m] = 2 * pi * at(turns, m) + (u > 0 ? -angle : angle) + omega * later;
    }
  }

 private:
  enum { position = 0, velocity2 = 4, acceleration2 = 8, velocity = 12, acceleration, turns };

  double& at(int row, Index m) { return rows_[row * stride_ + m]; }

  const LatticeProblem& problem_;
  Index stride_;
  double omega_;
  double* rows_;
};

}  // namespace hydrolattice::HL_ISA
