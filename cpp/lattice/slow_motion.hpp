// Each droplet as  x = centre + swing cos(phase),  followed through every step. Frames that lie
// many periods apart could not tell these.
#pragma once

#include "lattice/watcher.hpp"
#include "simd/pack.hpp"
#include "support/aligned.hpp"

namespace hydrolattice::HL_ISA {

// The oscillation is what a Butterworth high-pass filter of order 4 leaves of x, and the swing is
// sqrt(2) times its root mean square. Means are taken by relaxations in a row. The phase lags by
// two periods and the swing by three. The centre, which starts from the filter's low-pass output,
// lags by four, and has 0.01 % of the oscillation left.
class SlowMotion final : public Watcher {
 public:
  // `means` has the stages of all running means; the last three are what it last wrote.
  static std::vector<Quantity> quantities(Index n) {
    return {{"carrier_phase", {}}, {"means", {turns, n}}, {"turns", {n}}, {"top_speed", {n}},
            {"centre", {n}},       {"swing", {n}},        {"phase", {n}}};
  }

  // The centre and the swing start afresh if their rows are all 0, or else go on from those.
  SlowMotion(const LatticeProblem& problem, const LatticeStepping& stepping, const Step& start,
             const double* memory)
      : n_(problem.n),
        stride_(problem.padded_n()),
        omega_(stepping.omega),
        carrier_(*memory++),
        sites_(problem.sites()),
        rows_(row_count * stride_) {
    for (int row = 0; row < row_count; ++row) std::copy_n(memory + row * n_, n_, &at(row, 0));
    if (std::any_of(memory, memory + (real - 1) * n_, [](double y) { return y != 0; })) return;
    for (Index m = 0; m < n_; ++m) {
      // As if the droplet had always swung at omega through its present velocity and acceleration.
      Complex swing(-(start.force[m] - start.v[m]) / (omega_ * omega_), -start.v[m] / omega_);
      double centre = start.x[m] - swing.real();
      for (int stage = -1; stage < stages; ++stage) {
        at(position + stage, m) = centre;
        at(square + stage, m) = std::norm(swing) / 2;
      }
      const Complex integral(0, -cutoff);
      for (int section = 0; section < 2; ++section, centre = 0) {
        swing /= 1.0 + integral * (dampings[section] + integral);
        at(filter + 3 * section, m) = swing.real();
        at(filter + 3 * section + 1, m) = (integral * swing).real();
        at(filter + 3 * section + 2, m) = (integral * integral * swing).real() + centre;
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
    const double *const x = step.x, *const v = step.v, h = step.length;
    const double relaxation = this->relaxation(), angle = carrier_ += omega_ * h;
    const Pack of_size = splat(h / (2 * relaxation + h)),
               of_phase = splat(h / (3 * relaxation + h));
    const Pack rate = splat(1 / relaxation);
    const Pack cosine = splat(std::cos(angle)), sine = splat(std::sin(angle));
    const double g = cutoff * omega_ * h / 2;
    const double gains[] = {1 / (1 + g * (dampings[0] + g)), 1 / (1 + g * (dampings[1] + g))};
    for (Index m = 0; m < n_; m += lanes) {
      // Both filters step by the trapezoidal rule.
      const auto relax = [&](int first, Pack value, int count = 4) HL_LAMBDA {
        const Pack share = count == stages ? of_size : of_phase;
        Pack before = load(&at(first - 1, m));
        store(&at(first - 1, m), value);
        for (int row = first; row < first + count; ++row) {
          const Pack own = load(&at(row, m));
          store(&at(row, m), value = fma(share, value, fma(share, before - (own + own), own)));
          before = own;
        }
        return value;
      };
      Pack high = load(x + m);
      for (int section = 0, row = filter; section < 2; ++section, row += 3) {
        const Pack earlier = load(&at(row + 1, m));
        Pack band = fma(splat(g), load(&at(row, m)), earlier);
        const Pack low = fma(splat(g), earlier, load(&at(row + 2, m)));
        high = gains[section] * fnma(splat(dampings[section] + g), band, high - low);
        store(&at(row, m), high);
        store(&at(row + 1, m), band = fma(splat(g), high, band));
        store(&at(row + 2, m), fma(splat(g), band, low));
      }
      relax(square, high * high, stages);
      const Pack speed = load(v + m), centre = relax(position, load(&at(filter + 2, m)), stages);
      const Pack u = fnma(rate, load(&at(position + stages - 2, m)) - centre, speed);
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
    const auto now = [&](int first, Index m) {
      const double last = at(first + stages - 1, m);
      return last + later / relaxation() * (at(first + stages - 2, m) - last);
    };
    double lag = 0;
    Complex lead = 0;
    for (Index m = 0; m < n; ++m) {
      lag += (x[m] - now(position, m)) / static_cast<double>(n);
      lead += times(mean(2, m), std::conj(mean(3, m)));
    }
    const double common = carrier_ + omega_ * later + 4 * std::arg(lead);
    for (Index m = 0; m < n; ++m) {
      const double im = at(imaginary + 3, m);
      const double angle = std::atan2(std::abs(im), at(real + 3, m));
      at(written, m) = out[m] = now(position, m) + lag + sites_[m];
      at(written + 1, m) = out[n + m] = std::sqrt(2 * std::max(now(square, m), 0.0));
      at(written + 2, m) = out[2 * n + m] =
          common + 2 * pi * at(turns, m) + (im < 0 ? -angle : angle);
    }
    return out + 3 * n;
  }

 private:
  static constexpr int stages = 8;
  static constexpr double cutoff =
      0.3;  // of omega; down to 0.7 omega the gain is within 0.06 % of 1
  static constexpr double dampings[] = {1.8477590650225735, 0.7653668647301796};
  // The row before each mean has its last input. A section of the filter has its high-pass,
  // band-pass and low-pass outputs.
  static constexpr int position = 1, square = 10, filter = 18, real = 25, imaginary = 30;
  static constexpr int turns = 34, fastest = 35, written = 36, row_count = 39;

  double relaxation() const { return 2 * pi / 3 / omega_; }
  double& at(int row, Index m) { return rows_[row * stride_ + m]; }

  Index n_, stride_;
  double omega_, carrier_;
  std::vector<double> sites_;
  AlignedVector<double> rows_;
};

}  // namespace hydrolattice::HL_ISA
