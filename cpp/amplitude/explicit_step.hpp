// One DOP853 step on the bare stencil, in a frame that turns with A.
//
// The equations do not change under A -> A exp(i theta), so each step may take out the rotation
// that A has at its start, and put it back exactly at its end. Near a steady, breathing or
// travelling state, what is left is slow, and steps are several times longer.
#pragma once

#include <algorithm>

#include "amplitude/equations.hpp"
#include "stepping/dop853.hpp"

namespace hydrolattice::HL_ISA {

template <bool Nearest, bool Advects>
class ExplicitStep {
 public:
  ExplicitStep(const Stencil& stencil, const Layout& layout)
      : layout_(layout),
        equations_(stencil),
        stages_(layout, equations_.reach(), 1, 3),
        slopes_(layout.rows() * slope_slots),
        state_(stages_[0]) {}

  void set(int slot, const Model& model) { equations_.set(layout_, slot, model); }
  Row* state() { return state_; }
  Row* scratch() { return stages_[1]; }

  void attempt(Pack h) {
    find_first_slope(h);
    dop853::unrolled<dop853::stages - 1>([&](auto j) { stage<j + 1>(h); });
  }

  // The error of the attempt in one slot, over the tolerance: relative in A, absolute in B.
  double error(int slot, double h, double tolerance) const {
    const double a_scale = tolerance * std::sqrt(a2_max_[slot]) + 1e-150;
    const double b_scale = tolerance + 2e-16 * b_max_[slot];
    const auto norm = [&](const Errors& e) {
      return std::max(std::sqrt(e.a2[slot]) / a_scale, e.b[slot] / b_scale);
    };
    return dop853::error(h, norm(error5_), norm(error3_)) + poison_[slot];
  }

  double rotation(int slot) const { return omega_[slot]; }

  // Where `accepted` is not zero, takes the new state, turned back by `turn`.
  void commit(Pack accepted, const ComplexPack& turn) {
    const Row* next = stages_[2];
    const Mask take = accepted != 0;
    for (Index i = 0; i < layout_.rows(); ++i) {
      Pack re{}, im{};
      add_product(re, im, turn, next[i].re, next[i].im);
      Row& u = state_[i];
      u = {take ? re : u.re, take ? im : u.im, take ? next[i].b : u.b};
    }
  }

 private:
  struct Errors {
    Pack a2{}, b{};
  };

  // Slopes 1 and 2 are spent before 5 and 6 are found, and the last is never stored.
  static constexpr int slope_slots = 9;
  static constexpr int slot_of(int stage) {
    return stage < 5 ? stage : stage < 7 ? stage - 4 : stage - 2;
  }

  // sum_j weights[Line][j] k_j over the slopes up to `Latest`, which comes in registers.
  template <int Line, int Latest>
  static HL_INLINE Row combination(const Row* slopes, const Row& latest) {
    Row sum = splat(dop853::weights[Line][0]) * (Latest == 0 ? latest : slopes[0]);
    dop853::unrolled<Latest>([&](auto before) HL_LAMBDA {
      constexpr int j = before + 1;
      constexpr double weight = dop853::weights[Line][j];
      if constexpr (weight != 0)
        sum = fma(splat(weight), j == Latest ? latest : slopes[slot_of(j)], sum);
    });
    return sum;
  }

  void find_first_slope(Pack h) {
    const Index rows = layout_.rows();
    const Row* const u = state_;
    Row *const slopes = slopes_.data(), *const next = stages_[1];
    layout_.fill_halo(state_, equations_.reach());
    Pack a2_max{}, b_max{};
    const ComplexPack at_rest = equations_.local_rate(Pack{});
    for_each_row(
        rows, [&](Index i) HL_LAMBDA { return equations_.template whole<Advects>(u + i, at_rest); },
        [&](Index i, const Row& k) HL_LAMBDA {
          slopes[i * slope_slots] = k;
          next[i].re = modulus_squared(u[i]);
          next[i].im = fnma(u[i].im, k.re, u[i].re * k.im);
          a2_max = max(a2_max, next[i].re);
          b_max = max(b_max, abs(u[i].b));
        });
    a2_max_ = layout_.ring_max(a2_max);
    b_max_ = layout_.ring_max(b_max);
    const auto [weight, spin] = layout_.ring_sums(next, &Row::re, &Row::im);
    const Pack omega = omega_ = spin / (weight + 1e-300);
    local_rate_ = equations_.local_rate(omega);
    for (Index i = 0; i < rows; ++i) {
      Row& k = slopes[i * slope_slots];
      k = {fma(omega, u[i].im, k.re), fnma(omega, u[i].re, k.im), k.b};
      next[i] = fma(h, combination<1, 0>(&k, k), u[i]);
    }
  }

  // Finds slope `Stage` and, in the same pass, the input of the next stage or the new state.
  template <int Stage>
  __attribute__((noinline)) void stage(Pack h) {
    constexpr bool last = Stage == dop853::stages - 1;
    const Row* const u = state_;
    Row *const in = stages_[2 - Stage % 2], *const out = stages_[1 + Stage % 2];
    Row* const slopes = slopes_.data();
    layout_.fill_halo(in, equations_.reach());
    Errors e5, e3;
    Pack poison{};
    const auto include = [](Errors& norm, const Row& e) HL_LAMBDA {
      norm = {max(norm.a2, modulus_squared(e)), max(norm.b, abs(e.b))};
    };
    for (Index i = 0, rows = layout_.rows(); i < rows; ++i) {
      const Row k = equations_.template whole<Advects>(in + i, local_rate_);
      Row* const here = slopes + i * slope_slots;
      const Row next = fma(h, combination<Stage + 1, Stage>(here, k), u[i]);
      out[i] = next;
      if constexpr (last) {
        include(e5, combination<dop853::error5, Stage>(here, k));
        include(e3, combination<dop853::error3, Stage>(here, k));
        poison = fma(fma(next.b, next.b, modulus_squared(next)), Pack{}, poison);
      } else {
        here[slot_of(Stage)] = k;
      }
    }
    if constexpr (last) {
      error5_ = {layout_.ring_max(e5.a2), layout_.ring_max(e5.b)};
      error3_ = {layout_.ring_max(e3.a2), layout_.ring_max(e3.b)};
      poison_ = layout_.slots() == 1 ? splat(lane_sum(poison)) : poison;
    }
  }

  const Layout& layout_;
  Equations<Nearest> equations_;
  Fields stages_;
  AlignedVector<Row> slopes_;  // those of one row lie together
  Row* state_;
  ComplexPack local_rate_;
  Pack omega_{}, a2_max_{}, b_max_{};
  Errors error5_, error3_;
  Pack poison_{};  // NaN if the new state is not finite, and otherwise 0
};

}  // namespace hydrolattice::HL_ISA
