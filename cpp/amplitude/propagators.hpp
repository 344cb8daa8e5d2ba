// The two ways to apply exp(L time). Both pass each row of the result to a callback, which lets
// the stepper fold its own sums into the same pass.
#pragma once

#include <algorithm>

#include "amplitude/equations.hpp"
#include "amplitude/linear.hpp"
#include "fft/fftw.hpp"

namespace hydrolattice::HL_ISA {

class Convolution {
 public:
  // Runs with a narrower band get zero taps, which leave their bits alone.
  Convolution(const Layout& layout, const Stencil& stencil, Index widest_band)
      : layout_(layout), stencil_(stencil), taps_(widest_band + 1) {}

  Index halo() const { return static_cast<Index>(taps_.size()) - 1; }

  void set(int slot, const Model& model, const Symbols& symbols, double time) {
    const Index band = std::min(halo(), convolution_band(model, stencil_, time));
    std::vector<Tap> taps = convolution_taps(model, symbols, time, band);
    taps.resize(taps_.size());
    for (std::size_t j = 0; j < taps.size(); ++j) {
      taps_[j].even.set(layout_, slot, taps[j].even);
      taps_[j].odd.set(layout_, slot, taps[j].odd);
      layout_.set(taps_[j].b, slot, taps[j].b);
    }
    advects_ |= model.c.c_g != 0.0;
  }

  template <class Emit>
  HL_INLINE void apply(const Row* u, Emit emit) {
    if (advects_) {
      sweep<true>(u, emit);
    } else {
      sweep<false>(u, emit);
    }
  }

 private:
  struct TapPack {
    ComplexPack even, odd;
    Pack b{};
  };

  // As many rows at once as the registers hold: they share the taps and hide the FMA latency.
  static constexpr int block_rows = lanes == 8 ? 3 : 2;

  template <bool Advects, class Emit>
  HL_INLINE void sweep(const Row* u, Emit emit) const {
    const Index rows = layout_.rows();
    Index i = 0;
    for (; i + block_rows <= rows; i += block_rows) block<Advects, block_rows>(u, i, emit);
    if (block_rows > 2 && i + 2 == rows) return block<Advects, 2>(u, i, emit);
    if (i < rows) block<Advects, 1>(u, i, emit);
  }

  template <bool Advects, int Count, class Emit>
  HL_INLINE void block(const Row* u, Index first, Emit emit) const {
    const Row* centre = u + first;
    const TapPack* taps = taps_.data();
    Row sum[Count] = {};
    // The odd part has its own sums: one chain of four FMAs a tap would be bound by latency.
    ComplexPack odd[Count];
    for (Index j = halo(); j >= 1; --j) {
      const TapPack& tap = taps[j];
#pragma GCC unroll 4
      for (int r = 0; r < Count; ++r) {
        const Row &ahead = centre[r + j], &behind = centre[r - j];
        add_product(sum[r].re, sum[r].im, tap.even, ahead.re + behind.re, ahead.im + behind.im);
        if (Advects)
          add_product(odd[r].re, odd[r].im, tap.odd, ahead.re - behind.re, ahead.im - behind.im);
        sum[r].b = fma(tap.b, ahead.b + behind.b, sum[r].b);
      }
    }
#pragma GCC unroll 4
    for (int r = 0; r < Count; ++r) {
      if (Advects) {
        sum[r].re += odd[r].re;
        sum[r].im += odd[r].im;
      }
      add_product(sum[r].re, sum[r].im, taps->even, centre[r].re, centre[r].im);
      sum[r].b = fma(taps->b, centre[r].b, sum[r].b);
      emit(first + r, sum[r]);
    }
  }

  const Layout& layout_;
  const Stencil& stencil_;
  AlignedVector<TapPack> taps_;
  bool advects_ = false;
};

// One run at a time, in slot 0.
class Fourier {
 public:
  Fourier(const Layout& layout, const Stencil&, Index)
      : layout_(layout),
        fft_(layout.n()),
        a_(layout.n()),
        spectrum_(layout.n()),
        a_factor_(layout.n()),
        b_(layout.n()),
        b_factor_(layout.n() / 2 + 1),
        result_(layout.rows()) {}

  Index halo() const { return 0; }

  void set(int, const Model& model, const Symbols& symbols, double time) {
    const Index n = layout_.n();
    for (Index k = 0; k < n; ++k) {
      const LinearRates rates = symbols.rates(model, k);
      a_factor_[k] = std::exp(time * rates.a) / static_cast<double>(n);
      if (k <= n / 2) b_factor_[k] = std::exp(time * rates.b) / static_cast<double>(n);
    }
  }

  template <class Emit>
  HL_INLINE void apply(const Row* u, Emit emit) {
    transform(u);
    const Row* result = result_.data();
    for (Index i = 0, rows = layout_.rows(); i < rows; ++i) emit(i, result[i]);
  }

 private:
  void transform(const Row* u) {
    const Index n = layout_.n();
    double* const a = reinterpret_cast<double*>(a_.data());
    Complex* const spectrum = spectrum_.data();
    layout_.store(u, 0, a, b_.data());
    fft_.forward(a_.data(), spectrum);
    for (Index k = 0; k < n; ++k) spectrum[k] = times(spectrum[k], a_factor_[k]);
    fft_.backward(spectrum, a_.data());
    fft_.forward(b_.data(), spectrum);
    for (Index k = 0; k <= n / 2; ++k) spectrum[k] *= b_factor_[k];
    fft_.backward(spectrum, b_.data());
    layout_.load(result_.data(), 0, a, b_.data());
  }

  const Layout& layout_;
  Fft fft_;
  AlignedVector<Complex> a_, spectrum_, a_factor_;
  AlignedVector<double> b_, b_factor_;
  AlignedVector<Row> result_;
};

}  // namespace hydrolattice::HL_ISA
