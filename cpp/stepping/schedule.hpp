// When frames are due, and how far a run has come.
#pragma once

#include "support/numbers.hpp"

namespace hydrolattice {

// Frames 0 .. regular - 1 lie at multiples of `interval`. If t_end is no such multiple, one more
// frame, number `regular`, lies at t_end.
struct Schedule {
  double interval, t_end;
  Index regular;

  // The same in fixed steps: `whole_steps` of them, then one of `last_dt` unless that is 0.
  Index steps_per_frame, whole_steps;
  double last_dt;

  // This call writes frames from `first` and stops before `limit`. Without `finish` it pauses
  // before the step that an irregular t_end would cut short: a longer run passes through there too.
  Index first, limit;
  bool finish;
  // The regular frames, which then all lie before t_end; otherwise steps end on them.
  bool interpolates;
  double most_work;  // a run pauses once its Cursor::work has reached this

  double time_of(Index frame) const {
    return frame == regular ? t_end : static_cast<double>(frame) * interval;
  }

  template <class Visit>
  void by_name(Visit visit) {
    visit("interval", interval), visit("t_end", t_end), visit("regular", regular);
    visit("steps_per_frame", steps_per_frame), visit("whole_steps", whole_steps);
    visit("last_dt", last_dt), visit("first", first), visit("limit", limit),
        visit("finish", finish), visit("interpolates", interpolates);
    visit("most_work", most_work);
  }
};

// Files hold these numbers.
enum Failure : Index {
  no_failure = 0,
  overflow = 1,
  stalled = 2,
  tangents_lost = 3,
  gap_closed = 4
};

// Of amplitude/audit.hpp.
struct AuditMemory {
  Index next;                    // the run's step at which one is due
  Index steps;                   // of the one that is on, or else 0
  Index turns;                   // of |A|, in its present stretch
  double error, largest_change;  // in that stretch
  double earlier;                // the signal of the stretch before
  double size, change;           // of |A|^2, at the last step
};

// Of amplitude/stepper_choice.hpp.
struct ChoiceMemory {
  Index current, holder, tried;   // steppers: in use, the best so far, and the last on trial
  double work;                    // since the start of the run
  double look;                    // the work at which the choice is next considered
  double since_work, since_time;  // the start of the stretch that is being measured
  double pace;                    // the holder's work for a unit of time
};

struct Cursor {
  double time;
  double step;     // the next adaptive step; 0 before the first
  double error;    // the last adaptive step's over the tolerance; or the worst of a fixed step
  double phase;    // A is the state's A times exp(i phase)
  Index rk4_from;  // the explicit stepper uses RK4 from this step on, until that does not pay
  Index frame;     // the next frame to write
  Index steps, rejected;
  Index failure;
  // The cost of all steps so far, by formulas that give about nanoseconds on one AVX2 core.
  Index work;
  double worst_error;             // of an accepted adaptive step, over the tolerance
  Index halvings, most_halvings;  // of the IF-RK4's step: now, and at any time so far
  double log_scale;               // A is also times exp(log_scale), lest it underflow
  // The past of the multistep method: its spacing, or 0 if there is none; and its frame's rate.
  double spacing, rotation;
  AuditMemory audit;
  ChoiceMemory choice;

  bool is_spent(const Schedule& schedule) const {
    return static_cast<double>(work) >= schedule.most_work;
  }
};

}  // namespace hydrolattice
