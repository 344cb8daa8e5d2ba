// Each droplet as  x = centre + swing cos(phase),  followed through every step. Frames that lie
// many periods apart could not tell these.
#pragma once

#include "lattice/watcher.hpp"
#include "simd/pack.hpp"
#include "support/aligned.hpp"

namespace hydrolattice::HL_ISA {

// Means are taken by relaxations in a row, which together lag two periods. Four let through 0.8 %
// of the oscillation, and six 0.02 % of its square.
class SlowMotion final : public Watcher {
 public:
  // `means` has the stages of all running means; the last three are what it last wrote.
  static std::vector<Quantity> quantities(Index n) {
    return {{"carrier_phase", {}}, {"means", {turns, n}}, {"turns", {n}}, {"top_speed", {n}},
            {"centre", {n}},       {"swing", {n}},        {"phase", {n}}};
  }

  // Means that are all 0 start afresh; others go on from an earlier run.
  SlowMotion(const LatticeProblem& problem, const LatticeStepping& stepping, const Step& start,
             const double* memory)
      : n_(problem.n),
        stride_(problem.padded_n()),
        omega_(stepping.omega),
        carrier_(*memory++),
        sites_(problem.sites()),
        rows_(row_count * stride_) {
    for (int row = 0; row < row_count; ++row) std::copy_n(memory + row * n_, n_, &at(row, 0));
    if (std::any_of(memory, memory + turns * n_, [](double y) { return y != 0; })) return;
    const double *const x = start.x, *const v = start.v, omega2 = omega_ * omega_;
    for (Index m = 0; m < n_; ++m) {
      const double a = start.force[m] - v[m], square = (v[m] * v[m] + a * a / omega2) / 2;
      for (int stage = -1; stage < 4; ++stage) at(position + stage, m) = x[m];
      for (int stage = -1; stage < 6; ++stage) {
        at(velocity2 + stage, m) = square;
        at(acceleration2 + stage, m) = square * omega_ * omega_;
      }
    }
  }

  void store(double* memory) const override {
    *memory++ = carrier_;
    for (int row = 0; row < row_count; ++row)
      memory = std::copy_n(&rows_[row * stride_], n_, memory);
  }

  void observe(const Step& step) override {
    using HL_ISA::store;
    const double *const x = step.x, *const v = step.v, *const force = step.force, h = step.length;
    const double relaxation = pi / omega_, angle = carrier_ += omega_ * h;
    const Pack of_four = splat(h / (2 * relaxation + h)),
               of_six = splat(h / (relaxation / 0.75 + h));
    const Pack rate = splat(1 / relaxation);
    const Pack cosine = splat(std::cos(angle)), sine = splat(std::sin(angle));
    for (Index m = 0; m < n_; m += lanes) {
      const auto relax = [&](int first, Pack value, int stages = 4) HL_LAMBDA {
        const Pack share = stages == 4 ? of_four : of_six;
        Pack before = load(&at(first - 1, m));  // by the trapezoidal rule
        store(&at(first - 1, m), value);
        for (int row = first; row < first + stages; ++row) {
          const Pack own = load(&at(row, m));
          store(&at(row, m), value = fma(share, (value - own) + (before - own), own));
          before = own;
        }
        return value;
      };
      const Pack speed = load(v + m), a = load(force + m) - speed;
      const Pack centre = relax(position, load(x + m));
      const Pack u = fnma(rate, load(&at(position + 2, m)) - centre, speed);
      relax(velocity2, u * u, 6);
      relax(acceleration2, a * a, 6);
      // The mean of -i u exp(-i angle) has the phase less the carrier's. Count its passes of pi.
      const Pack before = load(&at(imaginary + 3, m));
      const Pack re = relax(real, -u * sine), im = relax(imaginary, -u * cosine);
      const Pack turned = (im < 0 ? splat(1) : Pack{}) - (before < 0 ? splat(1) : Pack{});
      store(&at(turns, m), load(&at(turns, m)) + (re < 0 ? turned : Pack{}));
      store(&at(fastest, m), max(load(&at(fastest, m)), abs(speed)));
    }
  }

  // Centres, swings and phases, `later` after the last step, when the positions are x. What the
  // means lag behind the turning of the whole ring, and behind its common phase, is added.
  double* write(const double* x, double later, double* out) override {
    const Index n = n_;
    const auto mean = [&](int stage, Index m) {
      return Complex(at(real + stage, m), at(imaginary + stage, m));
    };
    double lag = 0;
    Complex lead = 0;
    for (Index m = 0; m < n; ++m) {
      lag += (x[m] - at(position + 3, m)) / static_cast<double>(n);
      lead += times(mean(2, m), std::conj(mean(3, m)));
    }
    const double common = carrier_ + omega_ * later + 4 * std::arg(lead);
    for (Index m = 0; m < n; ++m) {
      const double square = at(velocity2 + 5, m), im = at(imaginary + 3, m);
      const double omega = std::sqrt(at(acceleration2 + 5, m) / (square + 1e-300));
      const double angle = std::atan2(std::abs(im), at(real + 3, m));
      at(written, m) = out[m] = at(position + 3, m) + lag + sites_[m];
      at(written + 1, m) = out[n + m] = std::sqrt(2 * square) / std::max(omega, omega_ / 4);
      at(written + 2, m) = out[2 * n + m] =
          common + 2 * pi * at(turns, m) + (im < 0 ? -angle : angle);
    }
    return out + 3 * n;
  }

 private:
  // The row before each mean has its last input.
  static constexpr int position = 1, velocity2 = 6, acceleration2 = 13, real = 20, imaginary = 25;
  static constexpr int turns = 29, fastest = 30, written = 31, row_count = 34;

  double& at(int row, Index m) { return rows_[row * stride_ + m]; }

  Index n_, stride_;
  double omega_, carrier_;
  std::vector<double> sites_;
  AlignedVector<double> rows_;
};

}  // namespace hydrolattice::HL_ISA
