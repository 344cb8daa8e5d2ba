// The seam for the forces on a droplet:  dv/dt = force - v.
//
// The stepper integrates the unit drag exactly, and knows all else only as `force`. So a new force
// is a class here and a line in `make_forces`.
#pragma once

#include "lattice/neighbours.hpp"
#include "lattice/noise.hpp"
#include "lattice/sums.hpp"

namespace hydrolattice::HL_ISA {

// A state is x, v and the wave, in the padded arrays of the sums, which are placed at its x.
class Force {
 public:
  virtual ~Force() = default;
  // Changes `force` from what the forces before it have left there.
  virtual void apply(double time, const double* state, double* force) = 0;
  // The same linearised about the state that was applied last, for its tangent vector number k.
  virtual void apply_to_tangent(Index /* k */, const double* /* tangent */, double* /* force */) {}
};

// -d(h + U)/dx, equation (2a) of arXiv:2010.12655 with a potential. It comes first, and sets the
// force.
class WaveForce final : public Force {
 public:
  WaveForce(const LatticeProblem& problem, Sums& sums)
      : n_(problem.padded_n()), sums_(sums), slope_(problem.wave_size()), curvature_(n_) {
    if (problem.imperfections.potential.empty()) return;
    potential_ = total_ = slope_;
    sums.read(problem.imperfections.potential.data(), potential_.data());
  }

  void apply(double, const double* state, double* force) override {
    wave_ = state + 2 * n_;
    for (std::size_t i = 0; i < total_.size(); i += lanes)
      store(&total_[i], load(wave_ + i) + load(&potential_[i]));
    if (!total_.empty()) wave_ = total_.data();
    sums_.force(wave_, force);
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
  AlignedVector<double> slope_, curvature_, potential_, total_;
  const double* wave_ = nullptr;
};

class Drive final : public Force {
 public:
  Drive(const Imperfections& given, const Sums& sums)
      : given_(given), strength_(sums.by_droplet(given.drive)) {}

  void apply(double time, const double*, double* force) override {
    const Pack now = splat(std::cos(given_.drive_frequency * (given_.epoch + time)));
    for (std::size_t m = 0; m < strength_.size(); m += lanes)
      store(force + m, fma(now, load(&strength_[m]), load(force + m)));
  }

 private:
  const Imperfections& given_;
  AlignedVector<double> strength_;
};

class RandomForce final : public Force {
 public:
  RandomForce(const LatticeProblem& problem, const Sums& sums)
      : epoch_(problem.imperfections.epoch),
        noise_(problem),
        strength_(sums.by_droplet(problem.imperfections.noise)) {}

  void apply(double time, const double*, double* force) override {
    noise_.add(epoch_ + time, strength_.data(), force);
  }

 private:
  double epoch_;
  Noise noise_;
  AlignedVector<double> strength_;
};

// Neighbours push each other away with the force (d / g)^12, for the gap g and the mean diameter d.
class Contact final : public Force {
 public:
  Contact(const LatticeProblem& problem, const Sums& sums, const double* displacement)
      : n_(problem.n),
        neighbours_(problem, displacement),
        width_(neighbours_.means(problem.imperfections.diameter)),
        per_mass_(sums.by_droplet(problem.imperfections.per_mass)),
        push_(width_.size()),
        behind_(push_),
        stiffness_(push_) {}

  void apply(double, const double* state, double* force) override {
    const double *const x = x_ = state, *const width = width_.data();
    const Pack last = push(splat(width[n_ - 1]), splat(neighbours_.gap(x, n_ - 1)));
    add(last, force, [&](auto take) HL_LAMBDA {
      neighbours_.gaps(x,
                       [&](Index m, Pack gap) HL_LAMBDA { take(m, push(load(width + m), gap)); });
    });
  }

  void apply_to_tangent(Index k, const double* tangent, double* force) override {
    if (k == 1)
      neighbours_.gaps(x_, [&](Index m, Pack gap) HL_LAMBDA {
        store(&stiffness_[m], -12 * push(load(&width_[m]), gap) / gap);
      });
    const double last = stiffness_[n_ - 1] * (tangent[0] - tangent[n_ - 1]);
    add(splat(last), force, [&](auto take) HL_LAMBDA {
      neighbours_.differences(
          tangent, [&](Index m, Pack change) HL_LAMBDA { take(m, load(&stiffness_[m]) * change); });
    });
  }

 private:
  // A step that has leapt over a contact meets an infinite force, and so is taken again, shorter.
  static HL_INLINE Pack push(Pack width, Pack gap) {
    const Pack ratio = width / max(gap, Pack{}), cube = ratio * ratio * ratio;
    return (cube * cube) * (cube * cube);
  }

  // `pushes` hands over those across the gaps, a pack at a time; `last` is that behind droplet 0.
  template <class Pushes>
  HL_INLINE void add(Pack last, double* force, Pushes pushes) {
    const auto act = [force, per_mass = per_mass_.data()](Index m, Pack net) HL_LAMBDA {
      store(force + m, fma(load(per_mass + m), net, load(force + m)));
    };
    if (neighbours_.is_numbered_in_order())
      return pushes([&](Index m, Pack ahead) HL_LAMBDA {
        act(m, one_lane_later(std::exchange(last, ahead), ahead) - ahead);
      });
    pushes([&](Index m, Pack ahead) HL_LAMBDA { store(&push_[m], ahead); });
    for (Index m = 0; m < n_; ++m) behind_[neighbours_.ahead(m)] = push_[m];
    for (Index m = 0; m < n_; m += lanes) act(m, load(&behind_[m]) - load(&push_[m]));
  }

  Index n_;
  Neighbours neighbours_;
  AlignedVector<double> width_, per_mass_, push_, behind_, stiffness_;
  const double* x_ = nullptr;
};

// It comes last, and cancels all the others. A pinned droplet starts at rest, so it stays.
class Pins final : public Force {
 public:
  Pins(const Imperfections& given, const Sums& sums) : mobility_(sums.by_droplet(given.mobility)) {}

  void apply(double, const double*, double* force) override {
    for (std::size_t m = 0; m < mobility_.size(); m += lanes)
      store(force + m, load(&mobility_[m]) * load(force + m));
  }
  void apply_to_tangent(Index, const double* tangent, double* force) override {
    apply(0, tangent, force);
  }

 private:
  AlignedVector<double> mobility_;
};

// For a run that starts at these displacements.
inline std::vector<std::unique_ptr<Force>> make_forces(const LatticeProblem& problem, Sums& sums,
                                                       const double* start) {
  std::vector<std::unique_ptr<Force>> forces;
  forces.push_back(std::make_unique<WaveForce>(problem, sums));
  const Imperfections& given = problem.imperfections;
  if (!given.drive.empty()) forces.push_back(std::make_unique<Drive>(given, sums));
  if (!given.noise.empty()) forces.push_back(std::make_unique<RandomForce>(problem, sums));
  if (!given.diameter.empty()) forces.push_back(std::make_unique<Contact>(problem, sums, start));
  if (!given.mobility.empty()) forces.push_back(std::make_unique<Pins>(given, sums));
  return forces;
}

}  // namespace hydrolattice::HL_ISA
