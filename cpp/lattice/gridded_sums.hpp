// The same sums as non-uniform Fourier transforms: n + modes log(modes) operations. One set of
// window weights serves both directions, and the window need be accurate only where the kernel's
// modes are large, so the grid is half the usual size.
#pragma once

#include <algorithm>

#include "fft/fftw.hpp"
#include "lattice/problem.hpp"
#include "simd/pack.hpp"
#include "support/aligned.hpp"

namespace hydrolattice::HL_ISA {

// A droplet touches `Packs` vectors of cells.
template <int Packs>
class GriddedSums {
 public:
  explicit GriddedSums(const LatticeProblem& problem)
      : problem_(problem),
        size_(problem.gridding.size),
        fft_(size_),
        polynomials_((problem.gridding.degree + 1) * Packs),
        sources_(size_ + span),
        forces_(size_ + span),
        spectrum_(size_ / 2 + 1),
        to_force_(2 * problem.modes),
        to_source_(2 * problem.modes),
        home_cell_(problem.n),
        home_offset_(problem.n),
        cell_(problem.n),
        offset_(problem.n) {
    const Gridding& gridding = problem.gridding;
    for (Index power = 0; power <= gridding.degree; ++power)
      for (Index k = 0; k < gridding.width; ++k)
        polynomials_[power * Packs + k / lanes][k % lanes] =
            gridding.polynomials[power * gridding.width + k];
    for (Index j = 0; j < problem.modes; ++j) {
      to_force_[2 * j] = 0.5 * problem.wavenumber(j) * gridding.correction[j];
      to_force_[2 * j + 1] = -to_force_[2 * j];
      to_source_[2 * j] = to_source_[2 * j + 1] = problem.kernel[j] * gridding.correction[j];
    }
    // In integers, so that a droplet far round a large ring is placed as finely as the first.
    for (Index m = 0; m < problem.n; ++m) {
      home_cell_[m] = (m * size_ / problem.n + size_ + 1 - gridding.width / 2) % size_;
      home_offset_[m] = static_cast<double>(m * size_ % problem.n) / static_cast<double>(problem.n);
    }
  }

  template <class Emit>
  void operator()(const double* displacement, const double* strength, const double* wave,
                  double* force, Emit emit) {
    const Index n = problem_.n, modes = problem_.modes;
    double* const spectrum = reinterpret_cast<double*>(spectrum_.data());
    const double* const to_force = to_force_.data();
    Index done = 0;
    for (; done + lanes <= 2 * modes; done += lanes)
      store(spectrum + done, load(to_force + done) * swap_pairs(load(wave + done)));
    for (; done < 2 * modes; ++done) spectrum[done] = to_force[done] * wave[done ^ 1];
    std::fill(spectrum_.begin() + modes, spectrum_.end(), 0.0);
    fft_.backward(spectrum_.data(), forces_.data());
    std::copy_n(forces_.begin(), span, forces_.begin() + size_);
    std::fill(sources_.begin(), sources_.end(), 0.0);

    locate(displacement);
    Index first = 0;
    for (; first + together <= n; first += together) exchange<together>(first, strength, force);
    for (; first < n; ++first) exchange<1>(first, strength, force);

    for (Index k = 0; k < span; ++k) sources_[k] += sources_[size_ + k];
    fft_.forward(sources_.data(), spectrum_.data());
    const double* const to_source = to_source_.data();
    for (Index j = 0; j < 2 * modes; ++j) emit(j, to_source[j] * spectrum[j]);
  }

 private:
  static constexpr Index span = Packs * lanes;
  // Enough droplets at once to hide the latency of Horner's rule.
  static constexpr int together = std::max(1, 9 / Packs);

  void locate(const double* displacement) {
    const double size = static_cast<double>(size_), per_length = size / problem_.circumference;
    for (Index m = 0; m < problem_.n; ++m) {
      double place = home_offset_[m] + displacement[m] * per_length;
      if (!(std::abs(place) < size)) place = std::fmod(place, size);
      // A NaN must reach the error estimate, not an index.
      const Index whole = place == place ? static_cast<Index>(place + size) - size_ : 0;
      Index cell = home_cell_[m] + whole;
      cell += cell < 0 ? size_ : cell >= size_ ? -size_ : 0;
      cell_[m] = cell;
      offset_[m] = 2 * (place - static_cast<double>(whole)) - 1;
    }
  }

  // Each droplet adds its window to the sources, and reads its force through the same window.
  template <int Count>
  HL_INLINE void exchange(Index first, const double* strength, double* force) {
    const Pack* polynomial = polynomials_.data();
    Pack weight[Count][Packs], offset[Count];
    for (int k = 0; k < Count; ++k) {
      offset[k] = splat(offset_[first + k]);
      for (int p = 0; p < Packs; ++p) weight[k][p] = polynomial[p];
    }
    for (Index power = problem_.gridding.degree; power > 0; --power) {
      polynomial += Packs;
#pragma GCC unroll 12
      for (int p = 0; p < Packs; ++p) {
        const Pack coefficient = in_register(polynomial[p]);
#pragma GCC unroll 12
        for (int k = 0; k < Count; ++k) weight[k][p] = fma(weight[k][p], offset[k], coefficient);
      }
    }
#pragma GCC unroll 12
    for (int k = 0; k < Count; ++k) {
      double* const sources = sources_.data() + cell_[first + k];
      const double* const forces = forces_.data() + cell_[first + k];
      const Pack own = splat(strength[first + k]);
      Pack pull{};
#pragma GCC unroll 12
      for (int p = 0; p < Packs; ++p) {
        store(sources + p * lanes, fma(own, weight[k][p], load(sources + p * lanes)));
        pull = fma(weight[k][p], load(forces + p * lanes), pull);
      }
      force[first + k] = lane_sum(pull);
    }
  }

  const LatticeProblem& problem_;
  Index size_;
  Fft fft_;
  AlignedVector<Pack> polynomials_;
  AlignedVector<double> sources_, forces_;  // the grid, and its start once more
  AlignedVector<Complex> spectrum_;
  AlignedVector<double> to_force_, to_source_;
  std::vector<Index> home_cell_;
  std::vector<double> home_offset_;
  std::vector<Index> cell_;
  std::vector<double> offset_;
};

}  // namespace hydrolattice::HL_ISA
