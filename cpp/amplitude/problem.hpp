// What a stepper of the amplitude equations is given.
#pragma once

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

// One run. A state is 3 n numbers: A as (re, im) pairs, then B.
struct Member {
  Model model;
  Cursor* cursor;
  Statistics* statistics;
  double* state;   // followed by the tangent vectors, if any
  double* growth;  // with tangents: the summed logarithm of each one's stretching
  double* frames;  // from Schedule::first on, each a state followed by `growth`
};

enum class Method { if_rk4, adaptive };
enum class Propagator { automatic, convolution, fftw };

struct AmplitudeProblem {
  Stencil stencil;
  Schedule schedule;
  Method method;
  Propagator propagator;
  double dt, tolerance;
  bool statistics;
  Index tangents, steps_per_renormalisation;

  Index n() const { return stencil.n(); }
  Index state_size() const { return 3 * n(); }
  // The two symmetry directions come first.
  Index growth_size() const { return tangents ? tangents + 2 : 0; }
  Index frame_size() const { return state_size() + growth_size(); }

  // Copies the member's state to its next frame.
  void record(Member& member) const;
};

// Advances every member to the schedule's limit. Returns false if the time ran out first.
struct InstructionSet;
bool advance(const AmplitudeProblem& problem, std::vector<Member>& members,
             const InstructionSet& instructions, double seconds);

}  // namespace hydrolattice
