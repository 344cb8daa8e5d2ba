// The same sums as non-uniform Fourier transforms: n + modes log(modes) operations. One set of
// window weights serves both directions, and the window need be accurate only where the kernel's
// modes are large, so the grid is half the usual size.
#pragma once

#include <algorithm>

#include "fft/fftw.hpp"
#include "lattice/sums.hpp"

namespace hydrolattice::HL_ISA {

// A droplet touches `Packs` vectors of cells.
template <int Packs>
class GriddedSums final : public Sums {
 public:
  explicit GriddedSums(const LatticeProblem& problem)
      : Sums(problem),
        size_(problem.gridding.size),
        fft_(size_),
        polynomials_((problem.gridding.degree + 1) * Packs),
        weights_(problem.n * Packs),
        grid_(size_ + span),
        spectrum_(std::max(size_ / 2 + 1, problem.wave_size() / 2)),
        to_force_(by_mode([&](Index j) { return problem.wavenumber(j) * correction(j) / 2; })),
        to_source_(by_mode([&](Index j) { return problem.kernel[j] * correction(j); })),
        home_cell_(problem.n),
        home_offset_(problem.n),
        cell_(problem.n),
        offset_(problem.n) {
    const Gridding& gridding = problem.gridding;
    for (Index power = 0; power <= gridding.degree; ++power)
      for (Index k = 0; k < gridding.width; ++k)
        polynomials_[power * Packs + k / lanes][k % lanes] =
            gridding.polynomials[power * gridding.width + k];
    for (int lane = 0; lane < lanes; ++lane) times_i_[lane] = lane % 2 ? 1 : -1;
    // In integers, so that a droplet far round a large ring is placed as finely as the first.
    for (Index m = 0; m < problem.n; ++m) {
      home_cell_[m] = (m * size_ / problem.n + size_ + 1 - gridding.width / 2) % size_;
      home_offset_[m] = static_cast<double>(m * size_ % problem.n) / static_cast<double>(problem.n);
    }
  }

  void place(const double* displacement) override {
    locate(displacement);
    Index first = 0;
    for (; first + together <= problem_.n; first += together) weigh<together>(first);
    for (; first < problem_.n; ++first) weigh<1>(first);
  }

  void source(const double* strength, double* wave) override {
    double* const grid = grid_.data();
    const Pack* const weights = weights_.data();
    std::fill(grid_.begin(), grid_.end(), 0.0);
    for (Index m = 0, n = problem_.n; m < n; ++m) {
      double* const cells = grid + cell_[m];
      const Pack own = splat(strength ? strength[m] : 1);
#pragma GCC unroll 12
      for (int p = 0; p < Packs; ++p)
        store(cells + p * lanes, fma(own, weights[m * Packs + p], load(cells + p * lanes)));
    }
    for (Index k = 0; k < span; ++k) grid[k] += grid[size_ + k];
    fft_.forward(grid, spectrum_.data());
    const double *const spectrum = numbers(), *const to_source = to_source_.data();
    for (Index i = 0, size = problem_.wave_size(); i < size; i += lanes)
      store(wave + i, load(to_source + i) * load(spectrum + i));
  }

  void force(const double* wave, double* result) override {
    double *const spectrum = numbers(), *const grid = grid_.data();
    const double* const to_force = to_force_.data();
    const Pack *const weights = weights_.data(), sign = -times_i_;
    for (Index i = 0, size = problem_.wave_size(); i < size; i += lanes)
      store(spectrum + i, sign * load(to_force + i) * swap_pairs(load(wave + i)));
    std::fill(spectrum_.begin() + problem_.modes, spectrum_.end(), 0.0);
    fft_.backward(spectrum_.data(), grid);
    std::copy_n(grid, span, grid + size_);
    for (Index m = 0, n = problem_.n; m < n; ++m) {
      const double* const cells = grid + cell_[m];
      Pack pull{};
#pragma GCC unroll 12
      for (int p = 0; p < Packs; ++p)
        pull = fma(weights[m * Packs + p], load(cells + p * lanes), pull);
      result[m] = lane_sum(pull);
    }
  }

  void differentiate(const double* wave, double factor, double* result) const override {
    for (Index i = 0; i < problem_.wave_size(); i += lanes)
      store(result + i, factor * times_i_ * load(&wavenumbers_[i]) * swap_pairs(load(wave + i)));
  }

 private:
  static constexpr Index span = Packs * lanes;
  // Enough droplets at once to hide the latency of Horner's rule.
  static constexpr int together = std::max(1, 9 / Packs);

  double correction(Index j) const { return problem_.gridding.correction[j]; }
  double* numbers() { return reinterpret_cast<double*>(spectrum_.data()); }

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
  HL_INLINE void weigh(Index first) {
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
    for (int k = 0; k < Count; ++k)
      for (int p = 0; p < Packs; ++p) weights_[(first + k) * Packs + p] = weight[k][p];
  }

  Index size_;
  Fft fft_;
  Pack times_i_{};
  AlignedVector<Pack> polynomials_, weights_;
  AlignedVector<double> grid_;  // and its start once more
  AlignedVector<Complex> spectrum_;
  AlignedVector<double> to_force_, to_source_;
  std::vector<Index> home_cell_;
  std::vector<double> home_offset_;
  std::vector<Index> cell_;
  std::vector<double> offset_;
};

}  // namespace hydrolattice::HL_ISA
