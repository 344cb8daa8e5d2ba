// The backward differentiation formula of order 4, with one evaluation of the equations a step.
//
// The last five states, u_0 to u_4, are extrapolated to a guess u*. One step of Newton's method
// follows, with diffusion and advection, L, in place of the whole Jacobian:
//   (25 - 12 h L) delta = 12 h f(u*) - (77 u_0 - 214 u_1 + 234 u_2 - 122 u_3 + 25 u_4).
// The correction delta is of order h^5. So it measures the error, and it need not be exact. One
// attempt takes several such steps, its parts, which share the cost of choosing their length.
#pragma once

#include "amplitude/implicit_diffusion.hpp"
#include "amplitude/lane_step.hpp"
#include "amplitude/work.hpp"
#include "stepping/step_control.hpp"

namespace hydrolattice::HL_ISA {

void amplitude_rates(const Stencil&, const Model&, const double* vectors, Index count,
                     double* rates);

template <bool Advects>
class BackwardStep final : public LaneStep {
 public:
  BackwardStep(const AmplitudeProblem& problem, const Layout& layout)
      : problem_(problem),
        layout_(layout),
        equations_(problem.stencil),
        diffusion_(layout),
        blocks_(1 + problem.tangents),
        fields_(layout, 1, blocks_, columns + 2),
        jacobian_(problem.tangents ? layout.rows() : 0),
        errors_(blocks_) {}

  void set(int slot, Member& member) override {
    equations_.set(layout_, slot, member.model);
    models_[slot] = &member.model;
    if (member.cursor->spacing == 0) invent_past(member);
    layout_.set(spacing_, slot, member.cursor->spacing);
    layout_.set(omega_, slot, member.cursor->rotation);
    factorise(slot);
  }

  void load(int slot, const Member& member) override {
    for_each_state(member, [&](Row* u, double* state) { layout_.load(u, slot, state); });
  }

  void store(int slot, Member& member) override {
    for_each_state(member, [&](Row* u, double* state) { layout_.store(u, slot, state); });
    member.cursor->spacing = spacing_[slot], member.cursor->rotation = omega_[slot];
  }

  Index work(int slot) const override { return backward_work(problem_, diffusion_.levels(slot)); }

  void attempt(const Pack& h, const Pack& parts, Attempt& result) override {
    parts_ = parts;
    respace(h / max(parts, splat(1)));
    const Largest size = largest(column(now));
    most_parts_ = static_cast<int>(lane_max(parts)[0]);
    for (Index k = 0; k < blocks_; ++k) begin(k);
    for (int part = 0; part < most_parts_; ++part) take(part);

    const double tolerance = problem_.tolerance;
    const Pack a2_max = layout_.ring_max(size.a2), b_max = layout_.ring_max(size.b);
    const Pack b_error = layout_.ring_max(errors_[0].b) / (tolerance + round_off * b_max);
    Pack square = layout_.ring_max(errors_[0].a2) / (tolerance * tolerance * a2_max + 1e-300);
    for (Index k = 1; k < blocks_; ++k) {
      const Pack scale =
          std::pow(problem_.tangent_tolerance(), 2) * largest(column(now, k)).square(layout_);
      square = max(square, errors_[k].square(layout_) / (scale + 1e-300));
    }
    const Pack lost = is_lost();
    result.rotation = omega_, result.largest_a2 = a2_max;
    for (int slot = 0; slot < layout_.slots(); ++slot)
      result.error[slot] = lost[slot] ? infinity : std::max(std::sqrt(square[slot]), b_error[slot]);
  }

  const Row* interpolate(const Pack&, const Pack& fraction) override {
    const Pack place = fraction * parts_;
    Pack first{}, weights[points];
    for (int lane = 0; lane < lanes; ++lane)
      first[lane] = std::clamp(std::ceil(place[lane]) + 1, 0., parts_[lane]);
    lagrange(place + now - first, weights);
    Row* const out = guess(0);
    for (int start = 0; start <= most_parts_; ++start) {
      const Mask is_own = first == start;
      if (!any(is_own)) continue;
      for (Index i = 0; i < layout_.rows(); ++i)
        out[i] = select(is_own, combination(weights, start, 0, i), out[i]);
    }
    return out;
  }

  void commit(const Pack& refused, bool) override {
    const Pack taken = refused == 0 ? parts_ : Pack{};
    for (int part = StepControl::least_parts; part <= most_parts_;
         part += StepControl::least_parts) {
      const Mask is_own = taken == part;
      for (int j = 0; j < points && any(is_own); ++j) {
        Row *const to = column(j), *const from = column(j + part);
        for (Index k = 0, at = 0; k < blocks_; ++k, at += fields_.block_stride())
          for (Index i = at; i < at + layout_.rows(); ++i) to[i] = select(is_own, from[i], to[i]);
      }
    }
    follow_rotation(taken != 0);
  }

  void show(Observer& observer, const Pack& h) override {
    constexpr int stride = StepControl::least_parts;
    for (int part = stride; part <= most_parts_; part += stride) {
      const Mask is_taken = (h != 0) & (parts_ >= part);
      observer.observe(layout_, column(now + part), is_taken ? stride * spacing_ : Pack{},
                       guess(0));
    }
  }

 private:
  static constexpr int points = past_states + 1, now = past_states;
  static constexpr int columns = points + StepControl::most_parts;
  static constexpr double round_off = 2e-14;  // the correction that it leaves in B

  // The states at equal times, the oldest first. Block 0 is the state, the others its tangents.
  Row* column(int time, Index block = 0) { return fields_[time] + block * fields_.block_stride(); }
  Row* guess(Index block) { return column(columns, block); }
  Row* memory(Index block) { return column(columns + 1, block); }  // the bracket in the formula

  template <class Visit>
  void for_each_state(const Member& member, Visit visit) {
    for (Index k = 0, size = problem_.state_size(); k < blocks_; ++k) {
      visit(column(now, k), member.state + k * size);
      for (int j = 0; j < now; ++j) visit(column(j, k), member.past + (k * now + j) * size);
    }
  }

  // Along a straight line, which is good enough for the first very short steps.
  void invent_past(Member& member) const {
    const Index size = problem_.state_size(), a_size = 2 * problem_.n();
    std::vector<double> rates(blocks_ * size);
    amplitude_rates(problem_.stencil, member.model, member.state, blocks_, rates.data());
    const double* const u = member.state;
    double spin = 0, weight = 1e-300;
    for (Index i = 0; i < a_size; i += 2) {
      spin += u[i] * rates[i + 1] - u[i + 1] * rates[i];
      weight += u[i] * u[i] + u[i + 1] * u[i + 1];
    }
    Cursor& cursor = *member.cursor;
    cursor.rotation = spin / weight, cursor.spacing = cursor.step;
    for (Index k = 0, at = 0; k < blocks_; ++k)
      for (Index i = 0; i < size; ++i, ++at) {
        const double across = i >= a_size ? 0 : i % 2 ? -u[at - 1] : u[at + 1];
        const double change = cursor.spacing * (rates[at] + cursor.rotation * across);
        for (int j = 0; j < now; ++j)
          member.past[(k * now + j) * size + i] = u[at] - (now - j) * change;
      }
  }

  void factorise(int slot) {
    const auto& [c, mu] = *models_[slot];
    const double scale = 12 * spacing_[slot] * mu * mu;
    const Complex d1 = scale * problem_.stencil.laplacian(1) * c.d1;
    const Complex speed = scale * problem_.stencil.gradient(1) * c.c_g;
    const double d2 = scale * problem_.stencil.laplacian(1) * c.d2;
    diffusion_.set(slot, {Complex(25, -12 * backward_tilt(c)) + 2. * d1, d1 - speed, d1 + speed},
                   {25 + 2 * d2, d2, d2});
  }

  // Of the polynomial through the five states, at a place that counts from the first.
  static void lagrange(const Pack& place, Pack* weights) {
    constexpr double denominators[points] = {24, -6, 4, -6, 24};
    for (int j = 0; j < points; ++j) {
      Pack product = splat(1);
      for (int k = 0; k < points; ++k)
        if (k != j) product *= place - k;
      weights[j] = product / denominators[j];
    }
  }

  HL_INLINE Row combination(const Pack* weights, int first, Index block, Index i) {
    const Row latest = column(first + now, block)[i];
    Row sum;
    for (int j = 0; j < now; ++j) sum = fma(weights[j], column(first + j, block)[i] - latest, sum);
    return latest + sum;
  }

  void respace(const Pack& wanted) {
    // Steps that are fitted between frames differ by round-off, which is no reason to interpolate.
    const Mask differs = (wanted != 0) & (abs(wanted - spacing_) > 1e-11 * wanted);
    if (!any(differs)) return;
    Pack weights[now][points];
    for (int j = 0; j < now; ++j) lagrange(now - (now - j) * wanted / spacing_, weights[j]);
    for (Index k = 0; k < blocks_; ++k)
      for (Index i = 0; i < layout_.rows(); ++i) {
        Row moved[now];
        for (int j = 0; j < now; ++j) moved[j] = combination(weights[j], 0, k, i);
        for (int j = 0; j < now; ++j) column(j, k)[i] = select(differs, moved[j], column(j, k)[i]);
      }
    spacing_ = differs ? wanted : spacing_;
    for (int slot = 0; slot < layout_.slots(); ++slot)
      if (differs[slot]) factorise(slot);
  }

  Largest largest(const Row* u) const {
    Largest size;
    for (Index i = 0; i < layout_.rows(); ++i) size.include(u[i]);
    return size;
  }

  // Not zero where the last state is not finite.
  Pack is_lost() {
    const Row* const u = column(now + most_parts_);
    Pack size{};
    for (Index i = 0; i < layout_.rows(); ++i) size += modulus_squared(u[i]) + abs(u[i].b);
    return layout_.ring_max(size < 1e300 ? Pack{} : splat(1));
  }

  // `older` points to row i of u_1, and each column lies `gap` rows after the one before.
  static HL_INLINE void predict(const Row& u0, const Row* older, Index gap, Row& guess,
                                Row& memory) {
    const Row u1 = older[0], u2 = older[-gap], u3 = older[-2 * gap], u4 = older[-3 * gap];
    const Row ahead = fma(splat(5), fma(splat(2), u2 - u1, u0 - u3), u4);
    guess = ahead;
    memory = fma(splat(25), ahead,
                 fma(splat(-48), u0, fma(splat(36), u1, fma(splat(-16), u2, splat(3) * u3))));
  }

  void begin(Index block) {
    const Row *const u = column(now, block), *const older = column(now - 1, block);
    Row *const ahead = guess(block), *const bracket = memory(block);
    for (Index i = 0, rows = layout_.rows(); i < rows; ++i)
      predict(u[i], older + i, u - older, ahead[i], bracket[i]);
    errors_[block] = {};
  }

  __attribute__((noinline)) void take(int part) {
    const ComplexPack local = equations_.local_rate(omega_);
    const Row* const u = guess(0);
    find_residual(
        0, [&](Index i) HL_LAMBDA { return equations_.template whole<Advects>(u + i, local); });
    Jacobian* const jacobian = jacobian_.data();
    for (Index i = 0, rows = blocks_ > 1 ? layout_.rows() : 0; i < rows; ++i)
      jacobian[i] = equations_.linearised(u + i, local);
    for (Index k = 0;;) {
      correct(k, part);
      if (++k == blocks_) break;
      find_residual(k, [&, v = guess(k)](Index i) HL_LAMBDA {
        return equations_.template whole_tangent<Advects>(jacobian[i], v + i);
      });
    }
  }

  template <class Slope>
  HL_INLINE void find_residual(Index block, Slope slope) {
    const Pack h = 12 * spacing_;
    const Row* const bracket = memory(block);
    Row* const residual = diffusion_.input();
    layout_.fill_halo(guess(block), 1);
    for_each_row(layout_.rows(), slope, [&](Index i, const Row& f) HL_LAMBDA {
      residual[i] = fma(h, f, Row{-bracket[i].re, -bracket[i].im, -bracket[i].b});
    });
  }

  HL_INLINE void correct(Index block, int part) {
    const Row* const older = column(now + part, block);
    Row *const out = column(now + part + 1, block), *const ahead = guess(block);
    Row* const bracket = memory(block);
    const Index gap = out - older;
    Largest error = errors_[block];
    diffusion_.solve([&](Index i, const Row& correction) HL_LAMBDA {
      const Row u = ahead[i] + correction;
      out[i] = u;
      error.include(correction);
      predict(u, older + i, gap, ahead[i], bracket[i]);
    });
    const Mask counts = parts_ > part;
    errors_[block] = {counts ? error.a2 : errors_[block].a2, counts ? error.b : errors_[block].b};
  }

  // Lets the frame turn as fast as A has in the last steps, and puts the past into that frame.
  void follow_rotation(const Mask& moves) {
    const Row *const first = column(0), *const last = column(now);
    Row* const terms = guess(0);
    Pack bound{};
    for (Index i = 0; i < layout_.rows(); ++i) {
      terms[i].re = fma(first[i].re, last[i].re, first[i].im * last[i].im);
      terms[i].im = fnma(first[i].im, last[i].re, first[i].re * last[i].im);
      bound = max(bound, abs(terms[i].re) + abs(terms[i].im));
    }
    bound = layout_.ring_max(bound);
    const auto [along, across] = layout_.ring_sums(terms, &Row::re, &Row::im, bound, bound);
    // In one step; and so small that the series of its sine and cosine are exact.
    Pack angle = across / (now * abs(along) + 1e-300);
    angle = moves ? max(min(angle, splat(0.02)), splat(-0.02)) : Pack{};
    const Pack x = angle * angle;
    const ComplexPack step{1 - x * (1. / 2 - x * (1. / 24 - x * (1. / 720))),
                           angle * (1 - x * (1. / 6 - x * (1. / 120 - x * (1. / 5040))))};
    omega_ += angle / (spacing_ + 1e-300);
    ComplexPack turn = step;
    for (int j = now - 1; j >= 0; --j) {
      for (Index k = 0; k < blocks_; ++k)
        for (Row *u = column(j, k), *end = u + layout_.rows(); u < end; ++u) {
          const Pack re = u->re, im = u->im;
          u->re = fnma(turn.im, im, turn.re * re), u->im = fma(turn.im, re, turn.re * im);
        }
      turn = {fnma(turn.im, step.im, turn.re * step.re), fma(turn.im, step.re, turn.re * step.im)};
    }
  }

  const AmplitudeProblem& problem_;
  const Layout& layout_;
  Equations<true> equations_;
  ImplicitDiffusion<Advects> diffusion_;
  Index blocks_;
  Fields fields_;
  AlignedVector<Jacobian> jacobian_;
  AlignedVector<Largest> errors_;  // of each block
  std::array<const Model*, lanes> models_{};
  Pack spacing_{}, omega_{}, parts_{};
  int most_parts_ = 0;
};

}  // namespace hydrolattice::HL_ISA
