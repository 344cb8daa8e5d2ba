// The integrating-factor RK4 of arXiv:2010.12655: RK4 on its equations (42).
#pragma once

#include <algorithm>
#include <utility>

#include "amplitude/observer.hpp"
#include "amplitude/propagators.hpp"

namespace hydrolattice::HL_ISA {

// Block 0 is the state; further blocks are tangent vectors, which the same scheme carries along, so
// they follow the exact derivative of the discrete step. They take turns in the work fields, which
// then stay in the cache.
template <class Linear, bool Nearest>
class IfRk4 {
 public:
  IfRk4(const Stencil& stencil, const Layout& layout, Index band, Index tangents)
      : layout_(layout),
        equations_(stencil),
        linear_(layout, stencil, band),
        halo_(std::max(linear_.halo(), equations_.reach())),
        blocks_(1 + tangents),
        fields_(layout, halo_, blocks_, 2),
        work_(layout, halo_, 1, 4),
        jacobians_(tangents ? 4 * layout.rows() : 0),
        state_(fields_[0]),
        next_(fields_[1]) {}

  void set(int slot, const Model& model, const Symbols& symbols, double dt) {
    equations_.set(layout_, slot, model);
    linear_.set(slot, model, symbols, dt / 2);
    dt_ = dt;
  }

  Row* block(Index index) { return state_ + index * fields_.block_stride(); }

  // Returns the steps taken. It stops before a step that would overflow in some slot.
  Index run(Index steps, Observer* observer) {
    for (Index taken = 0; taken < steps; ++taken) {
      step();
      if (!(lane_sum(size_) < overflow_size) && any_overflow()) return taken;
      std::swap(state_, next_);
      if (observer) observer->observe(layout_, state_, splat(dt_), work_[0]);
    }
    return steps;
  }

  // Whether it overflows or not.
  void force_step() {
    step();
    std::swap(state_, next_);
  }

  bool overflowed(int slot) const {
    return !((layout_.slots() == 1 ? lane_sum(size_) : size_[slot]) < overflow_size);
  }

 private:
  static constexpr double overflow_size = 1e300;

  bool any_overflow() const {
    for (int slot = 0; slot < layout_.slots(); ++slot)
      if (overflowed(slot)) return true;
    return false;
  }

  template <bool IsTangent, class Emit>
  HL_INLINE void nonlinear(int stage, const Row* u, Emit emit) {
    const Index rows = layout_.rows();
    if constexpr (IsTangent) {
      const Jacobian* const j = jacobians_.data() + stage * rows;
      for_each_row(rows, [&](Index i) HL_LAMBDA { return equations_.tangent(j[i], u + i); }, emit);
    } else {
      if (blocks_ > 1) linearise(stage, u);
      for_each_row(rows, [&](Index i) HL_LAMBDA { return equations_.nonlinear(u + i); }, emit);
    }
  }

  __attribute__((noinline)) void linearise(int stage, const Row* u) {
    Jacobian* const j = jacobians_.data() + stage * layout_.rows();
    for (Index i = 0, rows = layout_.rows(); i < rows; ++i) j[i] = equations_.linearised(u + i);
  }

  __attribute__((noinline)) void propagate(const Row* u, Row* result) { linear_.apply(u, result); }
  __attribute__((noinline)) void wrap(Row* u, Index width) { layout_.fill_halo(u, width); }

  void step() {
    size_ = step_block<false>(state_, next_);
    for (Index k = 1, stride = fields_.block_stride(); k < blocks_; ++k)
      step_block<true>(state_ + k * stride, next_ + k * stride);
  }

  // With E = exp(L dt / 2) and a = E u:
  //   k1 = N(u),  k2 = N(a + dt/2 E k1),  k3 = N(a + dt/2 k2),  k4 = N(E (a + dt k3)),
  //   next = E (a + dt/6 E k1 + dt/3 (k2 + k3)) + dt/6 k4.
  template <bool IsTangent>
  Pack step_block(Row* u, Row* next) {
    const Pack whole = splat(dt_), half = splat(dt_ / 2);
    const Pack third = splat(dt_ / 3), sixth = splat(dt_ / 6);
    const Index band = linear_.halo(), reach = equations_.reach();
    Row *const a = work_[0], *const sum = work_[1], *const v = work_[2];
    Row* const w = IsTangent ? work_[3] : next;

    wrap(u, halo_);
    nonlinear<IsTangent>(0, u, [=](Index i, const Row& k1) HL_LAMBDA { w[i] = k1; });
    wrap(w, band);
    propagate(u, a);
    propagate(w, sum);
    for (Index i = 0, rows = layout_.rows(); i < rows; ++i) {
      const Row start = a[i], k1 = sum[i];
      v[i] = fma(half, k1, start);
      sum[i] = fma(sixth, k1, start);
    }
    wrap(v, reach);
    nonlinear<IsTangent>(1, v, [=](Index i, const Row& k2) HL_LAMBDA {
      w[i] = fma(half, k2, a[i]);
      sum[i] = fma(third, k2, sum[i]);
    });
    wrap(w, reach);
    nonlinear<IsTangent>(2, w, [=](Index i, const Row& k3) HL_LAMBDA {
      v[i] = fma(whole, k3, a[i]);
      sum[i] = fma(third, k3, sum[i]);
    });
    wrap(v, band);
    wrap(sum, band);
    propagate(v, a);
    wrap(a, reach);
    propagate(sum, w);
    Pack size{};
    nonlinear<IsTangent>(3, a, [&](Index i, const Row& k4) HL_LAMBDA {
      const Row value = fma(sixth, k4, w[i]);
      next[i] = value;
      if (!IsTangent) size += fma(value.b, value.b, modulus_squared(value));
    });
    return size;
  }

  const Layout& layout_;
  Equations<Nearest> equations_;
  Linear linear_;
  Index halo_, blocks_;
  Fields fields_, work_;
  AlignedVector<Jacobian> jacobians_;  // of each stage
  Row *state_, *next_;
  double dt_ = 0;
  Pack size_{};  // the squared norm of the last trial state, which carries any NaN
};

}  // namespace hydrolattice::HL_ISA
