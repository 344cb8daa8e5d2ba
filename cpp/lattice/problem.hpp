// The full lattice, equation (2) of arXiv:2010.12655, with the wave in Fourier modes:
//   h(x) = sum_j Re(w_j exp(i q_j x)),   q_j = 2 pi j / circumference,
//   P w_j = H_j sum_m exp(-i q_j x_m),   with P the WaveOperator.
#pragma once

#include <algorithm>
#include <numeric>
#include <string>
#include <vector>

#include "lattice/imperfections.hpp"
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

// A state is the displacements from n delta, then the velocities, then the w_j as (re, im) pairs,
// then their time derivatives below the operator's order.
struct LatticeProblem {
  Index n;
  double circumference;
  Index modes;
  const double* kernel;  // H_j
  Gridding gridding;
  const OperatorTable* table = nullptr;  // none for the paper's operator
  Imperfections imperfections = {};

  Index order() const { return table ? table->order : 1; }
  Index state_size() const { return 2 * n + 2 * modes * order(); }
  // Of one step for one vector, in the units of Cursor::work.
  Index step_work() const {
    return 150 + 15 * n + modes * (3 * order() + (gridding.size ? 7 : n / 5));
  }
  std::vector<double> sites() const;
  double wavenumber(Index j) const { return 2 * pi * static_cast<double>(j) / circumference; }

  // The steppers' own arrays, which have the same layout under every instruction set.
  Index padded_n() const { return (n + 7) / 8 * 8; }
  Index wave_size() const { return (modes + 15) / 16 * 32; }
  // Of number j among (re, im) pairs. Direct sums keep each 16 modes as Re and Im of the upper
  // eight, then of the lower eight in falling order.
  Index place_of(Index j) const {
    if (gridding.size) return j;
    const Index mode = j / 2 % 16;
    return j / 32 * 32 + j % 2 * 8 + (mode >= 8 ? mode - 8 : 23 - mode);
  }
};

// A named array of doubles in a run's record.
using Quantity = std::pair<std::string, std::vector<Index>>;

inline Index size_of(const std::vector<Quantity>& quantities) {
  Index total = 0;
  for (const auto& [name, shape] : quantities)
    total += std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies<>());
  return total;
}

struct LatticeStepping {
  double tolerance;
  double omega;  // of the oscillation, roughly
  bool keeps_wave;
  std::vector<std::string> watchers;
  Index tangents;
  bool renormalises;    // or else the tangent vectors are left to grow, and handed back at t_end
  bool tangent_frames;  // frames have their displacements
  bool has_rotation;    // turning the ring is a symmetry
  double stop_gap;      // the run ends when two droplets come this close; 0 if it never does

  template <class Visit>
  void by_name(Visit visit) {
    visit("tol", tolerance), visit("omega", omega), visit("wave", keeps_wave);
    visit("watchers", watchers), visit("tangents", tangents), visit("renormalises", renormalises);
    visit("has_rotation", has_rotation), visit("stop_gap", stop_gap),
        visit("tangent_frames", tangent_frames);
  }

  // That of turning the ring comes first.
  Index growth_size() const { return tangents ? tangents + has_rotation : 0; }
};

// What a run's record must hold, beside its cursor, its clock and its state.
struct LatticeRecord {
  std::vector<Quantity> watched;
  std::vector<Quantity> history;  // the stepper's own state, and its past forces and sources
  // A frame is the positions and velocities, what the watchers add, the w_j and the tangent
  // vectors' displacements if they are kept, and `growth`.
  Index frame_size;
};

// Where the multistep method is. Its own state runs up to a step behind the run's.
struct Clock {
  double time, step;
  double nu;            // that the weights integrate exactly; the rest of a ramp joins the source
  double peak, recent;  // of the errors over the tolerance: fading, and since `unchanged` was 0
  double renormalised;  // when the tangent vectors last were
  Index points;         // past values in use; 0 before the first step
  Index unchanged;      // steps since the step size was last looked at
};

struct LatticeRun : LatticeStepping {
  Schedule schedule;
  Ramp ramp;
  Cursor* cursor;
  Clock* clock;
  double* state;   // followed by the tangent vectors, if any
  double* growth;  // with tangents: the summed logarithm of each one's stretching
  double* history;
  double *watched, *watched_at_clock;  // the watchers' memory at the run's time, and at the clock's
  double* frames;
  Index frame_size;
};

// The stepper works, for the state and each tangent vector, on x, v and the wave, then a ring of
// slots, each with a past force and source.
struct HistoryLayout {
  Index n, wave, order, points;

  HistoryLayout(const LatticeProblem& problem, double tolerance)
      : n(problem.padded_n()),
        wave(problem.wave_size()),
        order(problem.order()),
        points(most_points(tolerance)) {}

  // More points are more accurate, but stable only with shorter steps.
  static Index most_points(double tolerance) {
    const double digits = -std::log10(tolerance);
    return 5 + (digits > 4.5) + (digits > 5.5) + (digits > 7.5) + (digits > 10.2) + (digits > 12.5);
  }

  Index slots() const { return points + 1; }
  Index state_size() const { return 2 * n + wave * order; }
  Index slot_size() const { return (n + wave) | 8; }  // an odd number of cache lines
  Index ring_size() const { return slots() * slot_size(); }
  Index size() const { return state_size() + ring_size(); }
};

}  // namespace hydrolattice
