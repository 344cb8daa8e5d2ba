// The two ways to apply exp(L time).
#pragma once

#include <algorithm>

#include "amplitude/equations.hpp"
#include "amplitude/linear.hpp"
#include "fft/fftw.hpp"

namespace hydrolattice::HL_ISA {

class Convolution {
 public:
  // Runs with a narrower band get zero taps, which leave their bits alone. Either all runs have a
  // group speed or none has: without it the taps are symmetric, which saves half the products.
  Convolution(const Layout& layout, const Stencil& stencil, Index widest_band)
      : layout_(layout), stencil_(stencil), taps_(widest_band + 1) {}

  Index halo() const { return static_cast<Index>(taps_.size()) - 1; }

  void set(int slot, const Model& model, const Symbols& symbols, double time) {
    const Index band = std::min(halo(), convolution_band(model, stencil_, time));
    std::vector<Tap> taps = convolution_taps(model, symbols, time, band);
    taps.resize(taps_.size());
    for (std::size_t j = 0; j < taps.size(); ++j) {
      taps_[j].ahead.set(layout_, slot, taps[j].even + taps[j].odd);
      taps_[j].behind.set(layout_, slot, taps[j].even - taps[j].odd);
      layout_.set(taps_[j].b, slot, taps[j].b);
    }
    advects_ |= model.c.c_g != 0.0;
  }

  void apply(const Row* u, Row* result) const {
    if (advects_) {
      sweep<true, block_rows>(u, result, layout_.rows());
    } else {
      sweep<false, block_rows>(u, result, layout_.rows());
    }
  }

 private:
  struct TapPack {
    ComplexPack ahead, behind;
    Pack b{};
  };

  // As many rows at once as the registers hold: they share the taps and hide the FMA latency.
  static constexpr int block_rows = lanes == 8 ? 6 : 3;

  template <bool Advects, int Count>
  HL_INLINE void sweep(const Row* u, Row* result, Index rows) const {
    for (; rows >= Count; rows -= Count, u += Count, result += Count)
      block<Advects, Count>(u, result);
    if constexpr (Count > 1) sweep<Advects, Count - 1>(u, result, rows);
  }

  template <bool Advects, int Count>
  HL_INLINE void block(const Row* u, Row* result) const {
    Row sum[Count];
    const auto add = [&](const ComplexPack& tap, auto re, auto im) HL_LAMBDA {
      const ComplexPack weight{in_register(tap.re), in_register(tap.im)};
#pragma GCC unroll 8
      for (int r = 0; r < Count; ++r)
        add_product(sum[r].re, sum[r].im, weight, in_register(re(r)), in_register(im(r)));
    };
    const auto add_one_side = [&](const ComplexPack& tap, const Row* x) HL_LAMBDA {
      add(tap, [=](int r) HL_LAMBDA { return x[r].re; }, [=](int r) HL_LAMBDA { return x[r].im; });
    };
    // From the smallest taps to the largest, to keep the round-off down.
    const TapPack* tap = &taps_.back();
    for (const Row *ahead = u + halo(), *behind = u - halo(); ahead != u;
         --ahead, ++behind, --tap) {
      if (Advects) {
        add_one_side(tap->ahead, ahead);
        add_one_side(tap->behind, behind);
      } else {
        add(
            tap->ahead, [=](int r) HL_LAMBDA { return ahead[r].re + behind[r].re; },
            [=](int r) HL_LAMBDA { return ahead[r].im + behind[r].im; });
      }
      const Pack weight = in_register(tap->b);
#pragma GCC unroll 8
      for (int r = 0; r < Count; ++r) sum[r].b = fma(weight, ahead[r].b + behind[r].b, sum[r].b);
    }
    add_one_side(tap->ahead, u);
#pragma GCC unroll 8
    for (int r = 0; r < Count; ++r)
      result[r] = {sum[r].re, sum[r].im, fma(tap->b, u[r].b, sum[r].b)};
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
        b_factor_(layout.n() / 2 + 1) {}

  Index halo() const { return 0; }

  void set(int, const Model& model, const Symbols& symbols, double time) {
    const Index n = layout_.n();
    for (Index k = 0; k < n; ++k) {
      const LinearRates rates = linear_rates(model, symbols, k);
      a_factor_[k] = std::exp(time * rates.a) / static_cast<double>(n);
      if (k <= n / 2) b_factor_[k] = std::exp(time * rates.b) / static_cast<double>(n);
    }
  }

  void apply(const Row* u, Row* result) {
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
    layout_.load(result, 0, a, b_.data());
  }

 private:
  const Layout& layout_;
  Fft fft_;
  AlignedVector<Complex> a_, spectrum_, a_factor_;
  AlignedVector<double> b_, b_factor_;
};

}  // namespace hydrolattice::HL_ISA
