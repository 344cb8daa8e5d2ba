// The full lattice, equation (2) of arXiv:2010.12655, with the wave in Fourier modes:
//   h(x) = sum_j Re(w_j exp(i q_j x)),   q_j = 2 pi j / circumference,
//   dw_j/dt = -nu w_j + H_j sum_m exp(-i q_j x_m).
#pragma once

#include <vector>

#include "stepping/schedule.hpp"
#include "support/deadline.hpp"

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

// A state is the displacements from n delta, then the velocities, then the w_j as (re, im) pairs.
struct LatticeProblem {
  Index n;
  double circumference;
  Index modes;
  const double* kernel;  // H_j
  Gridding gridding;

  Index state_size() const { return 2 * n + 2 * modes; }
  double wavenumber(Index j) const { return 2 * pi * static_cast<double>(j) / circumference; }
};

struct LatticeRun {
  Schedule schedule;
  Ramp ramp;
  double tolerance;
  Index frame_size;  // a frame is this much of the start of the state
  Cursor* cursor;
  double* state;
  double* frames;
};

}  // namespace hydrolattice
