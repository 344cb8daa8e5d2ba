// One explicit Runge-Kutta step on the bare stencil, in a frame that turns with A.
//
// The equations do not change under A -> A exp(i theta), so each step may take out the rotation
// that A has at its start; the caller keeps count of the angle. Near a steady, breathing or
// travelling state, what is left is slow, and stability alone limits the step.
#pragma once

#include <algorithm>
#include <type_traits>

#include "amplitude/equations.hpp"
#include "stepping/runge_kutta.hpp"

namespace hydrolattice::HL_ISA {

template <class Formula, bool Nearest, bool Advects>
class ExplicitStep {
 public:
  ExplicitStep(const Stencil& stencil, const Layout& layout)
      : layout_(layout),
        equations_(stencil),
        fields_(layout, equations_.reach(), 1, 5),
        slopes_(layout.rows() * slope_slots),
        now_{fields_[0], fields_[1]},
        next_{fields_[2], fields_[3]} {}

  void set(int slot, const Model& model) { equations_.set(layout_, slot, model); }
  // Call `changed` after writing to the state.
  Row* state() { return now_.state; }
  void changed() { fresh_ = false; }
  Row* scratch() { return fields_[4]; }

  void attempt(Pack h) {
    if (!fresh_) survey<false>(now_);
    fresh_ = true;
    begin(h);
    unrolled<Formula::stages - 1>([&](auto j) { stage<j + 1>(h); });
    survey<true>(next_);
  }

  // The error of the attempt in one slot, over the tolerance: relative in A, absolute in B.
  double error(int slot, double h, double tolerance) const {
    if (!(next_.size[slot] < 1e300)) return infinity;
    const double a2_scale = tolerance * tolerance * now_.a2_max[slot] + 1e-300;
    const double b_scale = tolerance + 2e-16 * now_.b_max[slot];
    const auto norm = [&](const Errors& e) {
      return std::max(std::sqrt(e.a2[slot] / a2_scale), e.b[slot] / b_scale);
    };
    return is_rk4 ? h / 6 * norm(errors_[0]) : Dop853::error(h, norm(errors_[0]), norm(errors_[1]));
  }

  double rotation(int slot) const { return now_.omega[slot]; }
  double largest_a2(int slot) const { return now_.a2_max[slot]; }

  // Takes the new state, but for the slots where `refused` is not zero.
  void commit(Pack refused, bool any_refused) {
    std::swap(now_, next_);
    if (!any_refused) return;
    const Mask back = refused != 0;
    const auto restore = [&](Pack& value, Pack before) { value = back ? before : value; };
    for (Row* Point::* field : {&Point::state, &Point::slope})
      for (Index i = 0; i < layout_.rows(); ++i)
        for (Pack Row::* part : {&Row::re, &Row::im, &Row::b})
          restore((now_.*field)[i].*part, (next_.*field)[i].*part);
    for (Pack Point::* value : {&Point::omega, &Point::a2_max, &Point::b_max})
      restore(now_.*value, next_.*value);
  }

 private:
  static constexpr bool is_rk4 = std::is_same_v<Formula, Rk4>;

  // A state, its slope in a frame at rest, and what follows from the two.
  struct Point {
    Row *state, *slope;
    Pack omega{}, a2_max{}, b_max{};
    Pack size{};  // carries any NaN
  };

  struct Errors {
    Pack a2{}, b{};

    HL_INLINE void include(const Row& e) {
      a2 = max(a2, modulus_squared(e));
      b = max(b, abs(e.b));
    }
  };

  // In DOP853, slopes 1 and 2 are spent before 5 and 6 are found, and the last is never stored.
  static constexpr int slope_slots = is_rk4 ? 4 : 9;
  static constexpr int slot_of(int stage) {
    return stage < 5 ? stage : stage < 7 ? stage - 4 : stage - 2;
  }

  // sum + sum_j scale weights[Line][j] k_j over the slopes up to `Latest`, which is in registers.
  template <int Line, int Latest>
  static HL_INLINE Row combination(Row sum, Pack scale, const Row* slopes, const Row& latest) {
    unrolled<Latest + 1>([&](auto j) HL_LAMBDA {
      constexpr double weight = Formula::weights[Line][j];
      if constexpr (weight != 0)
        sum = fma(scale * weight, j == Latest ? latest : slopes[slot_of(j)], sum);
    });
    return sum;
  }

  static HL_INLINE Row in_turning_frame(const Row& slope, const Row& u, Pack omega) {
    return {fma(omega, u.im, slope.re), fnma(omega, u.re, slope.im), slope.b};
  }

  // The slope at the end of one step is that at the start of the next.
  template <bool EndsStep>
  __attribute__((noinline)) void survey(Point& point) {
    const Row* const u = point.state;
    const Row* const slopes = slopes_.data();
    Row *const slope = point.slope, *const terms = scratch();
    layout_.fill_halo(point.state, equations_.reach());
    const ComplexPack at_rest = equations_.local_rate(Pack{});
    const Index rows = layout_.rows();
    for_each_row(
        rows, [&](Index i) HL_LAMBDA { return equations_.template whole<Advects>(u + i, at_rest); },
        [&](Index i, const Row& k) HL_LAMBDA { slope[i] = k; });
    Pack a2_max{}, b_max{}, size{};
    Errors errors;
    const Pack omega = now_.omega;
    for (Index i = 0; i < rows; ++i) {
      const Row here = u[i], k = slope[i];
      terms[i].re = modulus_squared(here);
      terms[i].im = fnma(here.im, k.re, here.re * k.im);
      a2_max = max(a2_max, terms[i].re);
      b_max = max(b_max, abs(here.b));
      size += abs(k.b);
      if constexpr (EndsStep && is_rk4)
        errors.include(slopes[i * slope_slots + 3] - in_turning_frame(k, here, omega));
    }
    if constexpr (EndsStep && is_rk4) keep(0, errors);
    const auto [weight, spin] = layout_.ring_sums(terms, &Row::re, &Row::im);
    point.omega = spin / (weight + 1e-300);
    point.a2_max = layout_.ring_max(a2_max);
    point.b_max = layout_.ring_max(b_max);
    point.size = weight + abs(spin) + (layout_.slots() == 1 ? splat(lane_sum(size)) : size);
  }

  void keep(int which, const Errors& errors) {
    errors_[which] = {layout_.ring_max(errors.a2), layout_.ring_max(errors.b)};
  }

  // Stages take turns in two fields, and the last writes to that of the new state.
  Row* input_of(int stage) { return (Formula::stages - stage) % 2 ? scratch() : next_.state; }

  void begin(Pack h) {
    const Row *const u = now_.state, *const slope = now_.slope;
    Row *const slopes = slopes_.data(), *const out = input_of(1);
    const Pack omega = now_.omega;
    local_rate_ = equations_.local_rate(omega);
    for (Index i = 0, rows = layout_.rows(); i < rows; ++i) {
      const Row here = u[i], k = in_turning_frame(slope[i], here, omega);
      slopes[i * slope_slots] = k;
      out[i] = combination<1, 0>(here, h, slopes, k);
    }
  }

  // Finds slope `Stage` and, in the same pass, the input of the next stage or the new state.
  template <int Stage>
  __attribute__((noinline)) void stage(Pack h) {
    constexpr bool ends_dop853 = !is_rk4 && Stage == Formula::stages - 1;
    const Row* const u = now_.state;
    Row *const in = input_of(Stage), *const out = input_of(Stage + 1);
    Row* const slopes = slopes_.data();
    layout_.fill_halo(in, equations_.reach());
    Errors e5, e3;
    for (Index i = 0, rows = layout_.rows(); i < rows; ++i) {
      const Row k = equations_.template whole<Advects>(in + i, local_rate_);
      Row* const here = slopes + i * slope_slots;
      out[i] = combination<Stage + 1, Stage>(u[i], h, here, k);
      if constexpr (ends_dop853) {
        e5.include(combination<Dop853::error5, Stage>({}, splat(1), here, k));
        e3.include(combination<Dop853::error3, Stage>({}, splat(1), here, k));
      } else {
        here[slot_of(Stage)] = k;
      }
    }
    if constexpr (ends_dop853) {
      keep(0, e5);
      keep(1, e3);
    }
  }

  const Layout& layout_;
  Equations<Nearest> equations_;
  Fields fields_;
  AlignedVector<Row> slopes_;  // those of one row lie together
  Point now_, next_;
  bool fresh_ = false;
  ComplexPack local_rate_;
  Errors errors_[2];
};

}  // namespace hydrolattice::HL_ISA
