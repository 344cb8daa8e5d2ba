// One explicit Runge-Kutta step on the bare stencil.
#pragma once

#include <algorithm>
#include <type_traits>

#include "amplitude/equations.hpp"
#include "amplitude/lane_step.hpp"
#include "amplitude/work.hpp"
#include "stepping/runge_kutta.hpp"

namespace hydrolattice::HL_ISA {

template <class Formula, bool Nearest, bool Advects>
class ExplicitStep final : public LaneStep {
 public:
  ExplicitStep(const AmplitudeProblem& problem, const Layout& layout)
      : problem_(problem),
        layout_(layout),
        equations_(problem.stencil),
        blocks_(1 + problem.tangents),
        fields_(layout, equations_.reach(), blocks_, is_rk4 ? 3 + Formula::stages : 5),
        slopes_(is_rk4 ? 0 : blocks_ * layout.rows() * slope_slots),
        jacobian_(problem.tangents ? layout.rows() : 0),
        now_{fields_[0], fields_[1]},
        next_{fields_[2], fields_[3]} {}

  void set(int slot, Member& member) override { equations_.set(layout_, slot, member.model); }

  void load(int slot, const Member& member) override {
    for (Index k = 0; k < blocks_; ++k)
      layout_.load(block(k), slot, member.state + k * problem_.state_size());
    fresh_ = false;
  }

  void store(int slot, Member& member) override {
    for (Index k = 0; k < blocks_; ++k)
      layout_.store(block(k), slot, member.state + k * problem_.state_size());
  }

  Index work(int) const override { return work_; }

  void attempt(const Pack& h, const Pack&, Attempt& result) override {
    if (!fresh_) evaluate(now_);
    fresh_ = true;
    has_extra_slopes_ = false;
    tangent_errors_ = {};
    begin(h);
    if constexpr (is_rk4) {
      for (int j = 1; j + 1 < Formula::stages; ++j)
        rk4_stage(input_of(j), input_of(j + 1), Formula::nodes[j] * h);
      end_rk4(h);
    } else {
      unrolled<Formula::stages - 1>([&](auto j) { dop853_stage<j + 1>(h); });
    }
    evaluate(next_);
    result.rotation = now_.omega;
    result.largest_a2 = now_.a2_max;
    for (int slot = 0; slot < layout_.slots(); ++slot) result.error[slot] = error(slot, h[slot]);
  }

  // Hermite's cubic through both ends is as good as the estimate of RK4's error.
  const Row* interpolate(const Pack& h, const Pack& x) override {
    if (!is_rk4 && !std::exchange(has_extra_slopes_, true)) find_extra_slopes(h);
    const Pack y = 1 - x, bump = x * x * y * y * h, omega = now_.omega;
    const Pack of_change = x * x * (3 - 2 * x), of_first = x * y * y * h, of_last = -x * x * y * h;
    Pack weights[Dop853::all_stages];
    for (int j = 0; !is_rk4 && j < Dop853::all_stages; ++j) {
      const auto& d = Dop853::dense;
      weights[j] = bump * (d[0][j] + x * (d[1][j] + y * (d[2][j] + x * d[3][j])));
    }
    Row* const out = scratch();
    for (Index i = 0; i < layout_.rows(); ++i) {
      const Row start = now_.state[i], end = next_.state[i];
      Row sum = of_change * (end - start);
      sum = fma(of_first, in_turning_frame(now_.slope[i], start, omega), sum);
      sum = fma(of_last, in_turning_frame(next_.slope[i], end, omega), sum);
      if constexpr (!is_rk4)
        unrolled<Dop853::all_stages>([&](auto j) HL_LAMBDA {
          if constexpr (Dop853::dense[0][j] != 0) sum = fma(weights[j], stored_slope(j, i), sum);
        });
      out[i] = start + sum;
    }
    return out;
  }

  void commit(const Pack& refused, bool any_refused) override {
    std::swap(now_, next_);
    if (!any_refused) return;
    if (layout_.slots() == 1) return std::swap(now_, next_);
    const Mask back = refused != 0;
    const auto restore = [&](Pack& value, Pack before) { value = back ? before : value; };
    for (Row* Point::* field : {&Point::state, &Point::slope})
      for (Index k = 0; k < blocks_; ++k)
        for (Index i = k * fields_.block_stride(), end = i + layout_.rows(); i < end; ++i)
          for (Pack Row::* part : {&Row::re, &Row::im, &Row::b})
            restore((now_.*field)[i].*part, (next_.*field)[i].*part);
    for (Pack Point::* value : {&Point::omega, &Point::a2_max, &Point::b_max})
      restore(now_.*value, next_.*value);
  }

  void show(Observer& observer, const Pack& h) override {
    observer.observe(layout_, now_.state, h, scratch());
  }

 private:
  static constexpr bool is_rk4 = Formula::error_order == 4;  // or its kin

  // Block 0 is the state, and the others its tangent vectors.
  Row* block(Index index) { return now_.state + index * fields_.block_stride(); }
  Row* scratch() { return fields_[4]; }

  // A state, its slope in a frame at rest, and what follows from the two.
  struct Point {
    Row *state, *slope;
    Pack omega{}, a2_max{}, b_max{};
    Pack size{};  // carries any NaN
  };

  double error(int slot, double h) const {
    if (!(next_.size[slot] < 1e300)) return infinity;
    const double tolerance = problem_.tolerance;
    const double a2_scale = tolerance * tolerance * now_.a2_max[slot] + 1e-300;
    const double b_scale = tolerance + 2e-16 * now_.b_max[slot];
    const auto norm = [&](int which) {
      const Largest& e = errors_[which];
      const double own = std::max(std::sqrt(e.a2[slot] / a2_scale), e.b[slot] / b_scale);
      if (blocks_ == 1) return own;
      return std::max(own, std::sqrt(tangent_errors_[which][slot]) / problem_.tangent_tolerance());
    };
    if constexpr (is_rk4) return h * std::abs(Formula::errors[Formula::stages]) * norm(0);
    return Dop853::error(h, norm(0), norm(1));
  }

  // In DOP853, slopes 1 to 4 are spent before 5, 6, 11 and 12 are found.
  static constexpr int slope_slots = 9;
  static constexpr int slot_of(int stage) {
    return stage < 5 ? stage : stage < 7 ? stage - 4 : stage < 11 ? stage - 2 : stage - 8;
  }
  HL_INLINE Row& stored_slope(int stage, Index row) {
    return stage > Dop853::stages ? extra_slopes_[3 * row + stage - Dop853::stages - 1]
                                  : slopes_[row * slope_slots + slot_of(stage)];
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

  // body(k, offset, slope) for each block k of the field `in`, where slope(i) is that of its row i.
  template <class Body>
  HL_INLINE void for_each_block(Row* in, const ComplexPack& local, Body body) {
    wrap(in);
    body(Index{0}, Index{0}, [&](Index i) HL_LAMBDA { return slope_at(in + i, local); });
    if (blocks_ > 1) linearise(in, local);
    for (Index k = 1; k < blocks_; ++k) {
      Row* const v = in + k * fields_.block_stride();
      const Jacobian* const jacobian = jacobian_.data();
      wrap(v);
      body(k, v - in, [&](Index i) HL_LAMBDA {
        return equations_.template whole_tangent<Advects>(jacobian[i], v + i);
      });
    }
  }

  __attribute__((noinline)) void linearise(const Row* u, const ComplexPack& local) {
    Jacobian* const jacobian = jacobian_.data();
    for (Index i = 0, rows = layout_.rows(); i < rows; ++i)
      jacobian[i] = equations_.linearised(u + i, local);
  }

  // The slope at the end of one step is that at the start of the next.
  __attribute__((noinline)) void evaluate(Point& point) {
    const Row* const u = point.state;
    Row *const slope = point.slope, *const terms = scratch();
    const Index rows = layout_.rows();
    const Pack omega = now_.omega;
    const ComplexPack at_rest = equations_.local_rate(Pack{});
    for_each_block(point.state, at_rest, [&](Index, Index at, auto slope_of) HL_LAMBDA {
      for_each_row(rows, slope_of, [&](Index i, const Row& k) HL_LAMBDA { slope[at + i] = k; });
    });
    for (Index k = 1; is_rk4 && k < blocks_; ++k) {
      Largest errors;
      for (Index i = k * fields_.block_stride(), end = i + rows; i < end; ++i)
        errors.include(terms[i] - in_turning_frame(slope[i], u[i], omega));
      keep(0, errors, k);
    }
    Pack a2_max{}, b_max{}, spin_max{}, size{};
    Largest errors;
    for (Index i = 0; i < rows; ++i) {
      const Row here = u[i], k = slope[i];
      if constexpr (is_rk4) errors.include(terms[i] - in_turning_frame(k, here, omega));
      terms[i].re = modulus_squared(here);
      terms[i].im = fnma(here.im, k.re, here.re * k.im);
      a2_max = max(a2_max, terms[i].re);
      spin_max = max(spin_max, abs(terms[i].im));
      b_max = max(b_max, abs(here.b));
      size += abs(k.b);
    }
    if constexpr (is_rk4) keep(0, errors, 0);
    point.a2_max = layout_.ring_max(a2_max);
    point.b_max = layout_.ring_max(b_max);
    const auto [weight, spin] =
        layout_.ring_sums(terms, &Row::re, &Row::im, point.a2_max, layout_.ring_max(spin_max));
    point.omega = spin / (weight + 1e-300);
    point.size = weight + abs(spin) + layout_.ring_max(size < 1e300 ? Pack{} : splat(infinity));
  }

  // A tangent vector's error is relative to its own largest entry, and is kept squared.
  void keep(int which, const Largest& errors, Index index) {
    if (index == 0) {
      errors_[which] = {layout_.ring_max(errors.a2), layout_.ring_max(errors.b)};
      return;
    }
    Largest size;
    for (Index i = 0; i < layout_.rows(); ++i) size.include(block(index)[i]);
    const Pack square = errors.square(layout_) / (size.square(layout_) + 1e-300);
    tangent_errors_[which] = max(tangent_errors_[which], square);
  }

  // RK4 keeps the input of each stage, in place of its slope. The stages of DOP853 take turns in
  // two fields, and the last writes to that of the new state.
  Row* input_of(int stage) {
    if (is_rk4) return fields_[3 + stage];
    return (Formula::stages - stage) % 2 ? scratch() : next_.state;
  }

  void begin(Pack h) {
    const Pack omega = now_.omega;
    const Index rows = layout_.rows();
    local_rate_ = equations_.local_rate(omega);
    for (Index index = 0, at = 0; index < blocks_; ++index, at += fields_.block_stride()) {
      const Row *const u = now_.state + at, *const slope = now_.slope + at;
      Row *const slopes = slopes_of(index), *const out = input_of(1) + at;
      for (Index i = 0; i < rows; ++i) {
        const Row here = u[i], k = in_turning_frame(slope[i], here, omega);
        if constexpr (!is_rk4) slopes[i * slope_slots] = k;
        out[i] = fma(Formula::nodes[0] * h, k, here);
      }
    }
  }

  Row* slopes_of(Index index) {
    return is_rk4 ? nullptr : slopes_.data() + index * layout_.rows() * slope_slots;
  }

  __attribute__((noinline)) void rk4_stage(Row* in, Row* next_input, Pack h) {
    for_each_block(in, local_rate_, [&](Index, Index at, auto slope_of) HL_LAMBDA {
      const Row* const u = now_.state + at;
      Row* const out = next_input + at;
      for_each_row(layout_.rows(), slope_of,
                   [&](Index i, const Row& k) HL_LAMBDA { out[i] = fma(h, k, u[i]); });
    });
  }

  // Each earlier slope is what its stage has added to u. The scratch field gets the slope which,
  // less that at the new state, estimates the error.
  __attribute__((noinline)) void end_rk4(Pack h) {
    using F = Formula;
    constexpr int last = F::stages - 1;
    constexpr double unit = -1 / F::errors[F::stages];
    const Pack per_step = unit / (h + 1e-290);
    for_each_block(input_of(last), local_rate_, [&](Index, Index at, auto slope_of) HL_LAMBDA {
      const Row* const u = now_.state + at;
      Row *const out = next_.state + at, *y[last];
      for (int j = 0; j < last; ++j) y[j] = input_of(j + 1) + at;
      for_each_row(layout_.rows(), slope_of, [&](Index i, const Row& k) HL_LAMBDA {
        Row sum = (F::weights[last] * h) * k, estimate = splat(unit * F::errors[last]) * k;
        unrolled<last>([&](auto j) HL_LAMBDA {
          const Row added = y[j][i] - u[i];
          sum = fma(splat(F::weights[j] / F::nodes[j]), added, sum);
          if constexpr (F::errors[j] != 0)
            estimate = fma(F::errors[j] / F::nodes[j] * per_step, added, estimate);
        });
        y[0][i] = estimate;
        out[i] = u[i] + sum;
      });
    });
  }

  // Finds slope `Stage` and, in the same pass, the input of the next stage or the new state.
  template <int Stage>
  __attribute__((noinline)) void dop853_stage(Pack h) {
    constexpr bool last = Stage == Dop853::stages - 1;
    for_each_block(input_of(Stage), local_rate_, [&](Index index, Index at, auto slope) HL_LAMBDA {
      const Row* const u = now_.state + at;
      Row *const out = input_of(Stage + 1) + at, *const slopes = slopes_of(index);
      Largest e5, e3;
      for (Index i = 0, rows = layout_.rows(); i < rows; ++i) {
        const Row k = slope(i);
        Row* const here = slopes + i * slope_slots;
        out[i] = combination<Stage + 1, Stage>(u[i], h, here, k);
        if constexpr (last) {
          e5.include(combination<Dop853::error5, Stage>({}, splat(1), here, k));
          e3.include(combination<Dop853::error3, Stage>({}, splat(1), here, k));
        }
        here[slot_of(Stage)] = k;
      }
      if constexpr (last) {
        keep(0, e5, index);
        keep(1, e3, index);
      }
    });
  }

  void find_extra_slopes(Pack h) {
    const Index rows = layout_.rows();
    Row* const in = scratch();
    extra_slopes_.resize(3 * rows);
    for (Index i = 0; i < rows; ++i)
      stored_slope(Dop853::stages, i) =
          in_turning_frame(next_.slope[i], next_.state[i], now_.omega);
    unrolled<3>([&](auto line) {
      constexpr int stage = Dop853::stages + 1 + line;
      for (Index i = 0; i < rows; ++i) {
        Row sum;
        unrolled<stage>([&](auto j) HL_LAMBDA {
          constexpr double weight = Dop853::extra_weights[stage - Dop853::stages - 1][j];
          if constexpr (weight != 0) sum = fma(splat(weight), stored_slope(j, i), sum);
        });
        in[i] = fma(h, sum, now_.state[i]);
      }
      wrap(in);
      for (Index i = 0; i < rows; ++i) stored_slope(stage, i) = slope_at(in + i, local_rate_);
    });
  }

  const AmplitudeProblem& problem_;
  const Index work_ = explicit_work(problem_, Formula::cost);
  const Layout& layout_;
  Equations<Nearest> equations_;
  Index blocks_;
  Fields fields_;
  AlignedVector<Row> slopes_, extra_slopes_;  // those of one row lie together
  AlignedVector<Jacobian> jacobian_;
  Point now_, next_;
  bool fresh_ = false, has_extra_slopes_ = false;
  ComplexPack local_rate_;
  Largest errors_[2];
  std::array<Pack, 2> tangent_errors_{};
};

}  // namespace hydrolattice::HL_ISA
