// The seam for the forces on a droplet:  dv/dt = force - v.
//
// The stepper integrates the unit drag exactly, and knows all else only as `force`. So a new force,
// or a droplet with another mass or drag, is a class here and a line in `make_forces`.
#pragma once

#include "lattice/sums.hpp"

namespace hydrolattice::HL_ISA {

// A state is x, v and the wave, in the padded arrays of the sums, which are placed at its x.
class Force {
 public:
  virtual ~Force() = default;
  // Changes `force` from what the forces before it have left there.
  virtual void apply(double time, const double* state, double* force) = 0;
  // The same linearised about the state that was applied last, for its tangent vector number k.
  virtual void apply_to_tangent(Index k, const double* tangent, double* force) = 0;
};

// -dh/dx, equation (2a) of arXiv:2010.12655. It comes first, and sets the force.
class WaveForce final : public Force {
 public:
  WaveForce(const LatticeProblem& problem, Sums& sums)
      : n_(problem.padded_n()), sums_(sums), slope_(problem.wave_size()), curvature_(n_) {}

  void apply(double, const double* state, double* force) override {
    sums_.force(wave_ = state + 2 * n_, force);
  }

  // A tangent vector feels the force of its own wave, and dx times the slope of the state's force.
  void apply_to_tangent(Index k, const double* tangent, double* force) override {
    sums_.force(tangent + 2 * n_, force);
    if (k == 1) {
      sums_.differentiate(wave_, 1, slope_.data());
      sums_.force(slope_.data(), curvature_.data());
    }
    for (Index m = 0; m < n_; m += lanes)
      store(force + m, fma(load(&curvature_[m]), load(tangent + m), load(force + m)));
  }

 private:
  Index n_;
  Sums& sums_;
  AlignedVector<double> slope_, curvature_;
  const double* wave_ = nullptr;
};

inline std::vector<std::unique_ptr<Force>> make_forces(const LatticeProblem& problem, Sums& sums) {
  std::vector<std::unique_ptr<Force>> forces;
  forces.push_back(std::make_unique<WaveForce>(problem, sums));
  return forces;
}

}  // namespace hydrolattice::HL_ISA
