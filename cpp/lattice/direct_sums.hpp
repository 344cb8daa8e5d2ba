// The sums term by term, as two small matrix products: 2 n modes multiplications each.
//
// With j = 16 b + 7.5 +- (a + 1/2) and theta = q_1 x, the four products of the sine and cosine of
// (16 b + 7.5) theta with those of (a + 1/2) theta give exp(-i j theta) for both signs.
#pragma once

#include <algorithm>
#include <utility>

#include "lattice/sums.hpp"

namespace hydrolattice::HL_ISA {

class DirectSums final : public Sums {
 public:
  explicit DirectSums(const LatticeProblem& problem)
      : Sums(problem),
        rows_(problem.wave_size() / width),
        kernel_(by_mode([&](Index j) { return problem.kernel[j]; })),
        home_(problem.padded_n()),
        turns_(home_),
        coarse_(rows_ * chunk),
        fine_(chunk * width),
        scratch_(fine_),
        products_(problem.wave_size()) {
    for (Index m = 0; m < problem.n; ++m)
      home_[m] = static_cast<double>(m) / static_cast<double>(problem.n);
  }

  void place(const double* displacement) override {
    const Pack per_length = splat(1 / problem_.circumference), whole = splat(0x1.8p52);
    const auto fraction = [&](Pack x) { return x - ((x + whole) - whole); };
    for (Index m = 0; m < problem_.n; m += lanes)
      store(&turns_[m], fraction(load(&home_[m]) + fraction(load(displacement + m) * per_length)));
    tabulated_ = -1;
  }

  void source(const double* strength, double* wave) override {
    for (Index first = 0; first < problem_.n; first += chunk) {
      const Index count = tabulate(first);
      for (Index i = 0; strength && i < count * width; i += lanes)
        store(&scratch_[i], strength[first + i / width] * load(&fine_[i]));
      double* const products = products_.data();
      multiply<chunk, 1>(rows_, count, strength ? scratch_.data() : fine_.data(),
                         [=](Index row, const Pack* sums) HL_LAMBDA {
                           for (int p = 0; p < packs; ++p) {
                             double* const out = products + row * width + p * lanes;
                             store(out, first ? load(out) + sums[p] : sums[p]);
                           }
                         });
    }
    const double *const products = products_.data(), *const kernel = kernel_.data();
    for_each_quartet([=](Index i) HL_LAMBDA {
      const Pack cc = load(products + i), cs = load(products + i + 8);
      const Pack sc = load(products + i + 16), ss = load(products + i + 24);
      const Pack above = load(kernel + i), below = load(kernel + i + 16);
      store(wave + i, above * (cc - ss));
      store(wave + i + 8, above * (-sc - cs));
      store(wave + i + 16, below * (cc + ss));
      store(wave + i + 24, below * (cs - sc));
    });
  }

  // F = sum_j q_j (Re w_j sin j theta + Im w_j cos j theta)
  void force(const double* wave, double* result) override {
    double* const products = products_.data();
    const double* const q = wavenumbers_.data();
    for_each_quartet([=](Index i) HL_LAMBDA {
      const Pack above = load(q + i), below = load(q + i + 16);
      const Pack re_up = above * load(wave + i), im_up = above * load(wave + i + 8);
      const Pack re_down = below * load(wave + i + 16), im_down = below * load(wave + i + 24);
      store(products + i, im_up + im_down);
      store(products + i + 8, re_up - re_down);
      store(products + i + 16, re_up + re_down);
      store(products + i + 24, im_down - im_up);
    });
    for (Index first = 0; first < problem_.n; first += chunk) {
      const Index count = tabulate(first);
      const double* const fine = fine_.data();
      Pack terms[chunk];
      multiply<1, chunk>(count, rows_, products, [&](Index m, const Pack* sums) HL_LAMBDA {
        Pack total = sums[0] * load(fine + m * width);
        for (int p = 1; p < packs; ++p)
          total = fma(sums[p], load(fine + m * width + p * lanes), total);
        terms[m] = total;
      });
      for (Index m = count; m % lanes; ++m) terms[m] = Pack{};
      for (Index m = 0; m < count; m += lanes) {
        transpose(terms + m);
        Pack total = terms[m];
        for (int lane = 1; lane < lanes; ++lane) total += terms[m + lane];
        store(result + first + m, total);
      }
    }
  }

  void differentiate(const double* wave, double factor, double* result) const override {
    for (Index start = 0; start < problem_.wave_size(); start += 16)
      for (Index i = start; i < start + 8; i += lanes) {
        const Pack q = factor * load(&wavenumbers_[i]);
        store(result + i, -q * load(wave + i + 8));
        store(result + i + 8, q * load(wave + i));
      }
  }

 private:
  static constexpr Index width = 16, chunk = 72;  // droplets whose tables are held at once
  static constexpr int packs = width / lanes, rows_at_once = lanes == 8 ? 7 : lanes == 4 ? 3 : 1;

  template <class Visit>
  HL_INLINE void for_each_quartet(Visit visit) const {
    for (Index start = 0, size = problem_.wave_size(); start < size; start += 32)
      for (Index i = start; i < start + 8; i += lanes) visit(i);
  }

  // emit(i, sum_k coarse[i RowStride + k Stride] right[k]) for each of `rows`.
  template <Index RowStride, Index Stride, int Count = rows_at_once, class Emit>
  HL_INLINE void multiply(Index rows, Index depth, const double* right, Emit emit,
                          Index row = 0) const {
    // A last single row would wait on the latency of its sums, so two shorter blocks end instead.
    for (; row + Count <= rows && (Count < 3 || rows - row != Count + 1); row += Count) {
      Pack sums[Count][packs] = {};
      const double *left = coarse_.data() + row * RowStride, *line = right;
      for (Index k = 0; k < depth; ++k, left += Stride, line += width) {
        Pack factors[Count];
#pragma GCC unroll 8
        for (int r = 0; r < Count; ++r) factors[r] = in_register(splat(left[r * RowStride]));
#pragma GCC unroll 8
        for (int p = 0; p < packs; ++p) {
          const Pack x = in_register(load(line + p * lanes));
#pragma GCC unroll 8
          for (int r = 0; r < Count; ++r) sums[r][p] = fma(factors[r], x, sums[r][p]);
        }
      }
#pragma GCC unroll 8
      for (int r = 0; r < Count; ++r) emit(row + r, sums[r]);
    }
    if constexpr (Count > 1) multiply<RowStride, Stride, Count - 1>(rows, depth, right, emit, row);
  }

  struct Turn {
    Pack cos, sin;
    HL_INLINE Turn times(const Turn& z) const {
      return {fnma(sin, z.sin, cos * z.cos), fma(sin, z.cos, cos * z.sin)};
    }
  };

  // Taylor's series, for |angle| <= pi/2.
  static HL_INLINE Turn turn_by(Pack angle) {
    const Pack square = angle * angle;
    Turn sum{splat(inverse_factorial[20]), splat(inverse_factorial[21])};
#pragma GCC unroll 12
    for (int k = 18; k >= 0; k -= 2)
      sum = {fnma(square, sum.cos, splat(inverse_factorial[k])),
             fnma(square, sum.sin, splat(inverse_factorial[k + 1]))};
    return {sum.cos, sum.sin * angle};
  }

  // The tables for the droplets from `first` on. Returns how many they are. Each loop runs over
  // all droplets, so that their long chains of dependent operations overlap.
  Index tabulate(Index first) {
    const Index count = std::min(chunk, problem_.n - first), vectors = (count - 1) / lanes + 1;
    if (std::exchange(tabulated_, first) == first) return count;
    Turn halves[chunk / lanes], strides[chunk / lanes];
    double *const fine = fine_.data(), *coarse = coarse_.data();
    for (Index v = 0; v < vectors; ++v) halves[v] = turn_by(pi * load(&turns_[first + v * lanes]));
    for (Index v = 0; v < vectors; ++v) {
      const Turn half = halves[v];
      const Pack twice_cos = fnma(4 * half.sin, half.sin, splat(2));
      Pack line[width];
      Turn before{half.cos, -half.sin}, now = half;
#pragma GCC unroll 8
      for (int a = 0; a < 8; ++a) {
        line[a] = now.cos;
        line[8 + a] = now.sin;
        before = std::exchange(
            now, {fma(twice_cos, now.cos, -before.cos), fma(twice_cos, now.sin, -before.sin)});
      }
      store(coarse + v * lanes, line[7]);
      store(coarse + chunk + v * lanes, line[15]);
#pragma GCC unroll 8
      for (int p = 0; p < packs; ++p) {
        transpose(line + p * lanes);
#pragma GCC unroll 8
        for (int lane = 0; lane < lanes; ++lane)
          store(fine + (v * lanes + lane) * width + p * lanes, line[p * lanes + lane]);
      }
      strides[v] = half.times(half);
    }
    for (int doubling = 0; doubling < 4; ++doubling)
      for (Index v = 0; v < vectors; ++v) strides[v] = strides[v].times(strides[v]);
    for (Index row = 2; row < rows_; row += 2, coarse += 2 * chunk)
      for (Index v = 0; v < vectors; ++v) {
        double* const last = coarse + v * lanes;
        const Turn next = Turn{load(last), load(last + chunk)}.times(strides[v]);
        store(last + 2 * chunk, next.cos);
        store(last + 3 * chunk, next.sin);
      }
    return count;
  }

  Index rows_, tabulated_ = -1;
  AlignedVector<double> kernel_, home_, turns_;
  AlignedVector<double> coarse_;  // (rows, chunk): cosine and sine for each b
  AlignedVector<double> fine_;    // (chunk, width): the cosines for each a, then the sines
  AlignedVector<double> scratch_, products_;
};

}  // namespace hydrolattice::HL_ISA
