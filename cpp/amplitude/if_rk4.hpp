// The integrating-factor RK4 of arXiv:2010.12655: RK4 on its equations (42).
#pragma once

#include <algorithm>
#include <utility>

#include "amplitude/observer.hpp"
#include "amplitude/propagators.hpp"

namespace hydrolattice::HL_ISA {

// Block 0 of a field is the state; further blocks are tangent vectors, which the same scheme
// carries along, so they follow the exact derivative of the discrete step.
template <class Linear, bool Nearest>
class IfRk4 {
 public:
  IfRk4(const Stencil& stencil, const Layout& layout, Index band, Index tangents)
      : layout_(layout),
        equations_(stencil),
        linear_(layout, stencil, band),
        halo_(std::max(linear_.halo(), equations_.reach())),
        blocks_(1 + tangents),
        fields_(layout, halo_, blocks_, 5),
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
      if (observer) observer->observe(layout_, state_, splat(dt_), fields_[2]);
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

  template <class Emit>
  HL_INLINE void nonlinear(const Row* u, Emit emit) {
    const Index rows = layout_.rows();
    for_each_row(rows, [&](Index i) HL_LAMBDA { return equations_.nonlinear(u + i); }, emit);
    for (Index k = 1; k < blocks_; ++k)
      for (Index i = 0, offset = k * fields_.block_stride(); i < rows; ++i)
        emit(offset + i, equations_.tangent(u + i, u + offset + i));
  }

  __attribute__((noinline)) void propagate(const Row* u, Row* result) {
    for (Index k = 0; k < blocks_; ++k)
      linear_.apply(u + k * fields_.block_stride(), result + k * fields_.block_stride());
  }

  __attribute__((noinline)) void wrap(Row* u, Index width) {
    for (Index k = 0; k < blocks_; ++k) layout_.fill_halo(u + k * fields_.block_stride(), width);
  }

  // With E = exp(L dt / 2) and a = E u:
  //   k1 = N(u),  k2 = N(a + dt/2 E k1),  k3 = N(a + dt/2 k2),  k4 = N(E (a + dt k3)),
  //   next = E (a + dt/6 E k1 + dt/3 (k2 + k3)) + dt/6 k4.
  void step() {
    const Pack whole = splat(dt_), half = splat(dt_ / 2);
    const Pack third = splat(dt_ / 3), sixth = splat(dt_ / 6);
    const Index band = linear_.halo(), reach = equations_.reach();
    Row *const a = fields_[2], *const sum = fields_[3], *const v = fields_[4], *const w = next_;

    wrap(state_, halo_);
    nonlinear(state_, [=](Index i, const Row& k1) HL_LAMBDA { w[i] = k1; });
    wrap(w, band);
    propagate(state_, a);
    propagate(w, sum);
    for (Index k = 0; k < blocks_; ++k)
      for (Index i = k * fields_.block_stride(), end = i + layout_.rows(); i < end; ++i) {
        const Row start = a[i], k1 = sum[i];
        v[i] = fma(half, k1, start);
        sum[i] = fma(sixth, k1, start);
      }
    wrap(v, reach);
    nonlinear(v, [=](Index i, const Row& k2) HL_LAMBDA {
      w[i] = fma(half, k2, a[i]);
      sum[i] = fma(third, k2, sum[i]);
    });
    wrap(w, reach);
    nonlinear(w, [=](Index i, const Row& k3) HL_LAMBDA {
      v[i] = fma(whole, k3, a[i]);
      sum[i] = fma(third, k3, sum[i]);
    });
    wrap(v, band);
    wrap(sum, band);
    propagate(v, a);
    wrap(a, reach);
    propagate(sum, w);
    Pack size{};
    nonlinear(a, [&](Index i, const Row& k4) HL_LAMBDA {
      const Row next = fma(sixth, k4, w[i]);
      w[i] = next;
      size += fma(next.b, next.b, modulus_squared(next));
    });
    size_ = size;
  }

  const Layout& layout_;
  Equations<Nearest> equations_;
  Linear linear_;
  Index halo_, blocks_;
  Fields fields_;
  Row *state_, *next_;
  double dt_ = 0;
  Pack size_{};  // the squared norm of the last trial state, which carries any NaN
};

}  // namespace hydrolattice::HL_ISA
