// The full lattice, equation (2) of arXiv:2010.12655, with the wave in Fourier modes:
//   h(x) = sum_j Re(w_j exp(i q_j x)),   q_j = 2 pi j / circumference,
//   P w_j = H_j sum_m exp(-i q_j x_m),   with P the WaveOperator.
#pragma once

#include <vector>

#include "stepping/schedule.hpp"
#include "support/deadline.hpp"
#include "theory/wave_operator.hpp"

namespace hydrolattice {

// A piecewise-linear function of time, constant outside its corners.
struct Ramp {
  std::vector<double> times, values;
  bool is_memory;  // the values are 1 / nu

  double nu(double time) const;
  double next_corner(double time) const;
};

// The window that spreads each droplet over a grid, for sums over droplets by FFT.
struct Gridding {
  Index size;   // of the grid; 0 asks for direct sums
  Index width;  // cells that a droplet touches
  Index degree;
  const double* polynomials;  // (degree + 1, width), highest power first, in the offset in [-1, 1]
  const double* correction;   // for each mode, one over the window's transform
};

// A state is the displacements from n delta, then the velocities, then the wave's share, which
// starts with the w_j as (re, im) pairs.
struct LatticeProblem {
  Index n;
  double circumference;
  Index modes;
  const double* kernel;  // H_j
  Gridding gridding;

  Index state_size() const { return 2 * n + 2 * modes * WaveOperator::order; }
  double wavenumber(Index j) const { return 2 * pi * static_cast<double>(j) / circumference; }
  // Among (re, im) pairs, number j of i q w is this times number j ^ 1 of w.
  double times_iq(Index j) const { return (j % 2 ? 1 : -1) * wavenumber(j / 2 % modes); }
};

struct LatticeStepping {
  double tolerance;
  bool keeps_wave;
  Index tangents;

  template <class Visit>
  void by_name(Visit visit) {
    visit("tol", tolerance), visit("wave", keeps_wave), visit("tangents", tangents);
  }

  // That of turning the ring comes first.
  Index growth_size() const { return tangents ? tangents + 1 : 0; }
  // A frame is the displacements, velocities and accelerations, the w_j if kept, and `growth`.
  Index frame_size(const LatticeProblem& problem) const {
    return 3 * problem.n + (keeps_wave ? 2 * problem.modes : 0) + growth_size();
  }
};

struct Gaps {
  double least;       // between any two droplets, after any step
  double t_crossing;  // NaN until two droplets pass each other
};

struct LatticeRun : LatticeStepping {
  Schedule schedule;
  Ramp ramp;
  Cursor* cursor;
  Gaps* gaps;
  double* state;   // followed by the tangent vectors, if any
  double* growth;  // with tangents: the summed logarithm of each one's stretching
  double* frames;
};

}  // namespace hydrolattice
