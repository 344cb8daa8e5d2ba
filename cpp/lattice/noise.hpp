// Random forces that are smooth functions of time, so that the multistep method keeps its order.
//
// xi(t) = sum_k z_k g(t / w - k) / sqrt(w), with g the normal density and w = noise_time /
// sqrt(pi). Each z_k is a normal number that depends only on the key, the droplet and k. So the
// path needs no state, and the correlation of xi is exp(-pi t^2 / (4 noise_time^2)) / (2
// noise_time).
#pragma once

#include <array>
#include <limits>
#include <utility>

#include "lattice/sums.hpp"

namespace hydrolattice::HL_ISA {

class Noise {
 public:
  explicit Noise(const LatticeProblem& problem)
      : n_(problem.padded_n()),
        key_(mixed(problem.imperfections.noise_key)),
        width_(problem.imperfections.noise_time / std::sqrt(pi)),
        normals_(knots * n_) {
    held_.fill(std::numeric_limits<Index>::min());
    for (Index k = 0; k < knots; ++k) bell_[k] = std::exp(-0.5 * offset(k) * offset(k));
  }

  // Adds strength * xi(time) to each droplet's force.
  void add(double time, const double* strength, double* force) {
    const double place = time / width_, whole = std::floor(place), rest = place - whole;
    const double ratio = std::exp(rest);
    double factor = std::exp(rest * (offset(0) - rest / 2)) / std::sqrt(2 * pi * width_);
    std::array<const double*, knots> rows;
    std::array<double, knots> weights;
    for (Index k = 0; k < knots; ++k, factor *= ratio) {
      rows[k] = normals_at(static_cast<Index>(whole + offset(k)));
      weights[k] = factor * bell_[k];
    }
    for (Index m = 0; m < n_; m += lanes) {
      Pack sums[2] = {};
      for (Index k = 0; k < knots; ++k)
        sums[k % 2] = fma(splat(weights[k]), load(rows[k] + m), sums[k % 2]);
      store(force + m, fma(load(strength + m), sums[0] + sums[1], load(force + m)));
    }
  }

 private:
  static constexpr Index knots = 16;  // beyond them the density is below 1e-14
  static constexpr double offset(Index k) { return static_cast<double>(k + 1 - knots / 2); }

  // The output function of Steele, Lea and Flood's SplitMix64.
  static std::uint64_t mixed(std::uint64_t x) {
    x += 0x9e3779b97f4a7c15;
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return x ^ x >> 31;
  }

  // By Marsaglia's polar method, two droplets at a time.
  const double* normals_at(Index knot) {
    const Index slot = knot & (knots - 1);
    double* const row = &normals_[slot * n_];
    if (std::exchange(held_[slot], knot) == knot) return row;
    const std::uint64_t of_knot = mixed(key_ ^ mixed(static_cast<std::uint64_t>(knot)));
    for (Index m = 0; m < n_; m += 2) {
      std::uint64_t bits = of_knot ^ mixed(static_cast<std::uint64_t>(m));
      double u, v, square;
      do {
        bits = mixed(bits);
        u = (static_cast<double>(bits >> 32) + 0.5) * 0x1p-31 - 1;
        v = (static_cast<double>(bits & 0xffffffff) + 0.5) * 0x1p-31 - 1;
      } while ((square = u * u + v * v) >= 1);
      const double scale = std::sqrt(-2 * std::log(square) / square);
      row[m] = u * scale, row[m + 1] = v * scale;
    }
    return row;
  }

  Index n_;
  std::uint64_t key_;
  double width_;
  AlignedVector<double> normals_;
  std::array<Index, knots> held_;  // the knot whose numbers each row has
  std::array<double, knots> bell_;
};

}  // namespace hydrolattice::HL_ISA
