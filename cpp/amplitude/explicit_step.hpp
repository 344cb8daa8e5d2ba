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

// Behind virtual calls, so that the driver is built once, and not for each formula and stencil.
class ExplicitStep {
 public:
  struct Attempt {
    Pack error{};                   // over the tolerance: relative in A, absolute in B
    Pack rotation{}, largest_a2{};  // at the start of the step
  };

  virtual ~ExplicitStep() = default;
  virtual void set(int slot, const Model& model) = 0;
  // Call `changed` after writing to the state.
  virtual Row* state() = 0;
  virtual void changed() = 0;
  virtual Row* scratch() = 0;
  virtual void attempt(const Pack& h, double tolerance, Attempt& result) = 0;
  // Takes the new state, but for the slots where `refused` is not zero.
  virtual void commit(const Pack& refused, bool any_refused) = 0;
};

template <class Formula, bool Nearest, bool Advects>
class ExplicitStepBy final : public ExplicitStep {
 public:
  ExplicitStepBy(const Stencil& stencil, const Layout& layout)
      : layout_(layout),
        equations_(stencil),
        fields_(layout, equations_.reach(), 1, is_rk4 ? 7 : 5),
        slopes_(is_rk4 ? 0 : layout.rows() * slope_slots),
        now_{fields_[0], fields_[1]},
        next_{fields_[2], fields_[3]} {}

  void set(int slot, const Model& model) override { equations_.set(layout_, slot, model); }
  Row* state() override { return now_.state; }
  void changed() override { fresh_ = false; }
  Row* scratch() override { return fields_[4]; }

  void attempt(const Pack& h, double tolerance, Attempt& result) override {
    if (!fresh_) evaluate(now_);
    fresh_ = true;
    begin(h);
    if constexpr (is_rk4) {
      rk4_stage(input_of(1), input_of(2), 0.5 * h);
      rk4_stage(input_of(2), input_of(3), h);
      end_rk4(h);
    } else {
      unrolled<Formula::stages - 1>([&](auto j) { dop853_stage<j + 1>(h); });
    }
    evaluate(next_);
    result.rotation = now_.omega;
    result.largest_a2 = now_.a2_max;
    for (int slot = 0; slot < layout_.slots(); ++slot)
      result.error[slot] = error(slot, h[slot], tolerance);
  }

  void commit(const Pack& refused, bool any_refused) override {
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

  double error(int slot, double h, double tolerance) const {
    if (!(next_.size[slot] < 1e300)) return infinity;
    const double a2_scale = tolerance * tolerance * now_.a2_max[slot] + 1e-300;
    const double b_scale = tolerance + 2e-16 * now_.b_max[slot];
    const auto norm = [&](const Errors& e) {
      return std::max(std::sqrt(e.a2[slot] / a2_scale), e.b[slot] / b_scale);
    };
    return is_rk4 ? h / 6 * norm(errors_[0]) : Dop853::error(h, norm(errors_[0]), norm(errors_[1]));
  }

  // In DOP853, slopes 1 and 2 are spent before 5 and 6 are found, and the last is never stored.
  static constexpr int slope_slots = 9;
  static constexpr int slot_of(int stage) {
    return stage < 5 ? stage : stage < 7 ? stage - 4 : stage - 2;
  }

  // sum + sum_j scale weights[Line][j] k_j over the slopes up to `Latest`, which is in registers.
  template <int Line, int Latest>
  static HL_INLINE Row combination(Row sum, Pack scale, const Row* slopes, const Row& latest) {
    unrolled<Latest + 1>([&](auto j) HL_LAMBDA {
      constexpr double weight = Dop853::weights[Line][j];
      if constexpr (weight != 0)
        sum = fma(scale * weight, j == Latest ? latest : slopes[slot_of(j)], sum);
    });
    return sum;
  }

  static HL_INLINE Row in_turning_frame(const Row& slope, const Row& u, Pack omega) {
    return {fma(omega, u.im, slope.re), fnma(omega, u.re, slope.im), slope.b};
  }

  // Out of line, since a copy in every stage slows the build.
  __attribute__((noinline)) void wrap(Row* u) { layout_.fill_halo(u, equations_.reach()); }

  HL_INLINE Row slope_at(const Row* u, const ComplexPack& local) const {
    return equations_.template whole<Advects>(u, local);
  }

  // The slope at the end of one step is that at the start of the next.
  __attribute__((noinline)) void evaluate(Point& point) {
    const Row* const u = point.state;
    Row *const slope = point.slope, *const terms = scratch();
    wrap(point.state);
    const ComplexPack at_rest = equations_.local_rate(Pack{});
    const Index rows = layout_.rows();
    for_each_row(
        rows, [&](Index i) HL_LAMBDA { return slope_at(u + i, at_rest); },
        [&](Index i, const Row& k) HL_LAMBDA { slope[i] = k; });
    Pack a2_max{}, b_max{}, size{};
    Errors errors;
    const Pack omega = now_.omega;
    for (Index i = 0; i < rows; ++i) {
      const Row here = u[i], k = slope[i];
      if constexpr (is_rk4) errors.include(terms[i] - in_turning_frame(k, here, omega));
      terms[i].re = modulus_squared(here);
      terms[i].im = fnma(here.im, k.re, here.re * k.im);
      a2_max = max(a2_max, terms[i].re);
      b_max = max(b_max, abs(here.b));
      size += abs(k.b);
    }
    if constexpr (is_rk4) keep(0, errors);
    const auto [weight, spin] = layout_.ring_sums(terms, &Row::re, &Row::im);
    point.omega = spin / (weight + 1e-300);
    point.a2_max = layout_.ring_max(a2_max);
    point.b_max = layout_.ring_max(b_max);
    point.size = weight + abs(spin) + (layout_.slots() == 1 ? splat(lane_sum(size)) : size);
  }

  void keep(int which, const Errors& errors) {
    errors_[which] = {layout_.ring_max(errors.a2), layout_.ring_max(errors.b)};
  }

  // RK4 keeps the input of each stage, in place of its slope. The stages of DOP853 take turns in
  // two fields, and the last writes to that of the new state.
  Row* input_of(int stage) {
    if (is_rk4) return fields_[3 + stage];
    return (Formula::stages - stage) % 2 ? scratch() : next_.state;
  }

  void begin(Pack h) {
    const Row *const u = now_.state, *const slope = now_.slope;
    Row *const slopes = slopes_.data(), *const out = input_of(1);
    const Pack omega = now_.omega;
    local_rate_ = equations_.local_rate(omega);
    for (Index i = 0, rows = layout_.rows(); i < rows; ++i) {
      const Row here = u[i], k = in_turning_frame(slope[i], here, omega);
      if constexpr (!is_rk4) slopes[i * slope_slots] = k;
      out[i] = fma(is_rk4 ? 0.5 * h : Dop853::weights[1][0] * h, k, here);
    }
  }

  __attribute__((noinline)) void rk4_stage(Row* in, Row* out, Pack h) {
    const Row* const u = now_.state;
    wrap(in);
    for_each_row(
        layout_.rows(), [&](Index i) HL_LAMBDA { return slope_at(in + i, local_rate_); },
        [&](Index i, const Row& k) HL_LAMBDA { out[i] = fma(h, k, u[i]); });
  }

  // With the stages' inputs y, the new state is (y1 + 2 y2 + y3 - u) / 3 + h k / 6. The last slope
  // k is left in the scratch field, for the estimate of the error.
  __attribute__((noinline)) void end_rk4(Pack h) {
    const Row *const u = now_.state, *const y2 = input_of(2);
    Row *const y1 = input_of(1), *const y3 = input_of(3), *const out = next_.state;
    const Pack sixth = h / 6;
    wrap(y3);
    for_each_row(
        layout_.rows(), [&](Index i) HL_LAMBDA { return slope_at(y3 + i, local_rate_); },
        [&](Index i, const Row& k) HL_LAMBDA {
          const Row sum = fma(splat(2), y2[i], y1[i] + (y3[i] - u[i]));
          y1[i] = k;
          out[i] = fma(sixth, k, splat(1. / 3) * sum);
        });
  }

  // Finds slope `Stage` and, in the same pass, the input of the next stage or the new state.
  template <int Stage>
  __attribute__((noinline)) void dop853_stage(Pack h) {
    constexpr bool last = Stage == Dop853::stages - 1;
    const Row* const u = now_.state;
    Row *const in = input_of(Stage), *const out = input_of(Stage + 1);
    Row* const slopes = slopes_.data();
    wrap(in);
    Errors e5, e3;
    for (Index i = 0, rows = layout_.rows(); i < rows; ++i) {
      const Row k = slope_at(in + i, local_rate_);
      Row* const here = slopes + i * slope_slots;
      out[i] = combination<Stage + 1, Stage>(u[i], h, here, k);
      if constexpr (last) {
        e5.include(combination<Dop853::error5, Stage>({}, splat(1), here, k));
        e3.include(combination<Dop853::error3, Stage>({}, splat(1), here, k));
      } else {
        here[slot_of(Stage)] = k;
      }
    }
    if constexpr (last) {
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
