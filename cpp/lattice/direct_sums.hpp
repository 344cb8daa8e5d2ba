// The sums over droplets and modes, term by term: n x modes operations.
#pragma once

#include <algorithm>

#include "lattice/problem.hpp"
#include "simd/pack.hpp"
#include "support/aligned.hpp"

namespace hydrolattice::HL_ISA {

class DirectSums {
 public:
  explicit DirectSums(const LatticeProblem& problem)
      : problem_(problem), sources_(2 * problem.modes), slopes_(2 * problem.modes) {}

  // Writes the force of `wave` on each droplet, and calls emit(j, x) for the real numbers x of
  // H_j sum_m strength_m exp(-i q_j x_m).
  template <class Emit>
  void operator()(const double* displacement, const double* strength, const double* wave,
                  double* force, Emit emit) {
    const Index n = problem_.n, modes = problem_.modes;
    for (Index j = 0; j < 2 * modes; ++j) slopes_[j] = problem_.wavenumber(j / 2) * wave[j];
    std::fill(sources_.begin(), sources_.end(), Pack{});
    Index first = 0;
    for (; first + lanes < n; first += 2 * lanes)
      add_droplets<2>(first, displacement, strength, force);
    if (first < n) add_droplets<1>(first, displacement, strength, force);
    for (Index j = 0; j < 2 * modes; ++j) emit(j, problem_.kernel[j / 2] * lane_sum(sources_[j]));
  }

 private:
  // One droplet a lane. exp(-i q_j x) comes from the mode before it by one rotation.
  template <int Packs>
  void add_droplets(Index first, const double* displacement, const double* strength,
                    double* force) {
    const Index n = problem_.n, count = std::min<Index>(Packs * lanes, n - first);
    Pack turn_re[Packs] = {}, turn_im[Packs] = {}, re[Packs] = {}, im[Packs] = {};
    Pack pull[Packs] = {}, weight[Packs] = {};
    for (Index k = 0; k < count; ++k) {
      const double turns = static_cast<double>(first + k) / static_cast<double>(n) +
                           std::remainder(displacement[first + k] / problem_.circumference, 1.0);
      turn_re[k / lanes][k % lanes] = std::cos(2 * pi * turns);
      turn_im[k / lanes][k % lanes] = -std::sin(2 * pi * turns);
      re[k / lanes][k % lanes] = 1;
      weight[k / lanes][k % lanes] = strength[first + k];
    }
    for (Index j = 0; j < problem_.modes; ++j) {
      const Pack slope_re = splat(slopes_[2 * j]), slope_im = splat(slopes_[2 * j + 1]);
      Pack source_re = sources_[2 * j], source_im = sources_[2 * j + 1];
      for (int p = 0; p < Packs; ++p) {
        source_re = fma(weight[p], re[p], source_re);
        source_im = fma(weight[p], im[p], source_im);
        pull[p] += fnma(slope_re, im[p], slope_im * re[p]);
        const Pack next_re = fnma(im[p], turn_im[p], re[p] * turn_re[p]);
        im[p] = fma(im[p], turn_re[p], re[p] * turn_im[p]);
        re[p] = next_re;
      }
      sources_[2 * j] = source_re;
      sources_[2 * j + 1] = source_im;
    }
    for (Index k = 0; k < count; ++k) force[first + k] = pull[k / lanes][k % lanes];
  }

  const LatticeProblem& problem_;
  AlignedVector<Pack> sources_;
  AlignedVector<double> slopes_;
};

}  // namespace hydrolattice::HL_ISA
