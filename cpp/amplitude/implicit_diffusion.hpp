// Solves (diagonal - ahead S - behind / S) x = r round a ring, where S moves on by one droplet.
//
// By cyclic reduction: each level adds to r its neighbours at twice the distance of the level
// before, and about squares their weights. It ends when those are small, so it is only good to half
// a percent. Unlike elimination it treats all droplets alike, and has the same bits in any layout.
#pragma once

#include <array>

#include "amplitude/equations.hpp"

namespace hydrolattice::HL_ISA {

struct Tridiagonal {
  Complex diagonal, ahead, behind;
};

template <bool Advects>
class ImplicitDiffusion {
 public:
  explicit ImplicitDiffusion(const Layout& layout) : layout_(layout) {}

  // Of A and of B, whose numbers are real and symmetric.
  void set(int slot, Tridiagonal a, Tridiagonal b) {
    const Index n = layout_.n();
    Complex a_scale = 1, b_scale = 1;
    int used = 0;
    for (Index stride = 1;; stride = 2 * stride % n, ++used) {
      const bool is_left = normalise(a, a_scale) | normalise(b, b_scale);
      if (used == most_levels || (used && !is_left)) break;
      Level& level = levels_[used];
      level.stride = std::min(stride, n - stride);
      level.even.set(layout_, slot, 0.5 * (a.ahead + a.behind));
      level.odd.set(layout_, slot, (2 * stride > n ? -0.5 : 0.5) * (a.ahead - a.behind));
      layout_.set(level.b, slot, b.ahead.real());
      for (Tridiagonal* x : {&a, &b})
        *x = {1. - 2. * times(x->ahead, x->behind), times(x->ahead, x->ahead),
              times(x->behind, x->behind)};
    }
    // A run that needs fewer levels than another beside it adds zeros.
    for (int k = used; k < used_[slot]; ++k) {
      levels_[k].even.set(layout_, slot, 0), levels_[k].odd.set(layout_, slot, 0);
      layout_.set(levels_[k].b, slot, 0);
    }
    a_scale_.set(layout_, slot, a_scale);
    layout_.set(b_scale_, slot, b_scale.real());
    used_[slot] = used;
    count_ = *std::max_element(used_.begin(), used_.end());
    for (int k = 0; k < used; ++k) halo_ = std::max(halo_, levels_[k].stride);
    if (const Index size = 2 * layout_.rows() + 4 * halo_; size > Index(rows_.size()))
      rows_.resize(size);
  }

  int levels(int slot) const { return used_[slot]; }
  // Where r belongs. It moves with `set`.
  Row* input() { return rows_.data() + halo_; }

  // Calls emit(i, x_i) for each row.
  template <class Emit>
  HL_INLINE void solve(Emit emit) {
    const Index rows = layout_.rows();
    Row *in = input(), *out = in + rows + 2 * halo_;
    for (int k = 0;; ++k, std::swap(in, out)) {
      const Level level = levels_[k];
      layout_.fill_halo(in, level.stride);
      if (k + 1 < count_) {
        for (Index i = 0; i < rows; ++i) out[i] = level.applied(in + i);
        continue;
      }
      const ComplexPack scale = a_scale_;
      const Pack b_scale = b_scale_;
      for (Index i = 0; i < rows; ++i) {
        const Row x = level.applied(in + i);
        emit(i, Row{fnma(scale.im, x.im, scale.re * x.re), fma(scale.im, x.re, scale.re * x.im),
                    b_scale * x.b});
      }
      return;
    }
  }

 private:
  static constexpr int most_levels = 16;
  static constexpr double negligible = 0.0035;  // the weight of one neighbour

  struct Level {
    ComplexPack even, odd;  // of the sum and of the difference of the two neighbours
    Pack b{};
    Index stride = 0;

    HL_INLINE Row applied(const Row* r) const {
      const Row ahead = r[stride], behind = r[-stride], sum = ahead + behind;
      Row x{r->re, r->im, fma(b, sum.b, r->b)};
      add_product(x.re, x.im, even, sum.re, sum.im);
      if (Advects) add_product(x.re, x.im, odd, ahead.re - behind.re, ahead.im - behind.im);
      return x;
    }
  };

  // Moves the diagonal into `scale`. False if the rest is negligible.
  static bool normalise(Tridiagonal& x, Complex& scale) {
    const Complex inverse = std::conj(x.diagonal) * (1 / squared(x.diagonal));
    x = {1, times(inverse, x.ahead), times(inverse, x.behind)};
    scale = times(scale, inverse);
    return squared(x.ahead) + squared(x.behind) > 2 * negligible * negligible;
  }

  const Layout& layout_;
  std::array<Level, most_levels> levels_;
  std::array<int, lanes> used_{};
  int count_ = 0;
  Index halo_ = 0;
  ComplexPack a_scale_;
  Pack b_scale_{};
  AlignedVector<Row> rows_;
};

}  // namespace hydrolattice::HL_ISA
