// What a stepper of the amplitude equations is given.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "stepping/schedule.hpp"
#include "support/deadline.hpp"
#include "theory/coefficients.hpp"
#include "theory/stencil.hpp"

namespace hydrolattice {

struct Model {
  Coefficients c;
  double mu;
};

// Taken after every step. dB is B minus its mean over the ring.
struct Statistics {
  double a2_min, a2_max, db_min, db_max, a2_integral;
};

// Of adaptive steps. Files hold these numbers.
enum Stepper : Index { no_stepper, runge_kutta, backward, exponential };

// That the multistep method remembers, beside the present one.
constexpr int past_states = 4;

// That method is stable for rates within 72 degrees of the negative axis, and those of A lie on the
// ray of -D_1, at up to 80. A small imaginary part in its leading coefficient tilts the wedge.
inline double backward_tilt(const Coefficients& c) {
  const double angle = std::arg(c.d1);
  return std::copysign(std::clamp(0.63 * (std::abs(angle) - 1.19), 0., 0.1), angle);
}

// One run. A state is 3 n numbers: A as (re, im) pairs, then B.
struct Member {
  Model model;
  Cursor* cursor;
  Statistics* statistics;
  double* state;                 // followed by the tangent vectors, if any
  double* growth;                // with tangents: the summed logarithm of each one's stretching
  double* frames;                // from Schedule::first on, each a state followed by `growth`
  double* past = nullptr;        // of each vector in turn
  bool changes_stepper = false;  // set by a stepper that hands the run back for that reason

  int past_count() const {
    return cursor->choice.current == backward && cursor->spacing > 0 ? past_states : 0;
  }
};

struct Stepping {
  std::string method, propagator;
  double dt, tolerance;
  bool shortens;  // the IF-RK4 halves dt where that is not accurate
  bool statistics;
  bool has_past;      // a run has room for it, and so may use the multistep method
  bool renormalises;  // or else the tangent vectors are left to grow
  Index tangents, steps_per_renormalisation;
  // For adaptive steps with tangents: the time between renormalisations, and the fastest decay
  // among the exponents that are wanted.
  double renormalise_every, fastest_exponent;
  bool leading_only;  // only the largest exponent is sought, so modes that surely decay may go

  static constexpr Index most_steps_between = 128;

  // Of a step, relative to the vector. An exponent gains little from less.
  double tangent_tolerance() const { return std::max(tolerance, 1e-6); }
  // After a step from `start`. A state may become far faster than that time allows for, but its
  // steps then shorten too.
  bool renormalises_after(double start, const Cursor& cursor, Index parts = 1) const {
    const bool is_late = cursor.time > start && cursor.steps % most_steps_between < parts;
    return tangents && renormalises &&
           (is_late ||
            std::floor(start / renormalise_every) < std::floor(cursor.time / renormalise_every));
  }

  template <class Visit>
  void by_name(Visit visit) {
    visit("method", method), visit("propagator", propagator), visit("shortens", shortens);
    visit("renormalises", renormalises), visit("dt", dt), visit("tol", tolerance),
        visit("statistics", statistics);
    visit("has_past", has_past), visit("tangents", tangents),
        visit("steps_per_renormalisation", steps_per_renormalisation);
    visit("renormalise_every", renormalise_every), visit("leading_only", leading_only),
        visit("fastest_exponent", fastest_exponent);
  }
};

struct AmplitudeProblem : Stepping {
  Stencil stencil;
  Schedule schedule;

  bool is_adaptive() const { return method == "adaptive"; }
  double fixed_step(const Member& member) const {
    return std::ldexp(dt, -static_cast<int>(member.cursor->halvings));
  }
  Index n() const { return stencil.n(); }
  Index state_size() const { return 3 * n(); }
  // The two symmetry directions come first.
  Index growth_size() const { return tangents ? tangents + 2 : 0; }
  Index frame_size() const { return state_size() + growth_size(); }

  double* next_frame(Member& member) const {
    return member.frames + (member.cursor->frame++ - schedule.first) * frame_size();
  }

  // Copies the member's state to its next frame.
  void record(Member& member) const {
    double* const frame = next_frame(member);
    std::copy_n(member.growth, growth_size(), std::copy_n(member.state, state_size(), frame));
  }
};

}  // namespace hydrolattice
