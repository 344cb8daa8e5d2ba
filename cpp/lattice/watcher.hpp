// The seam for whatever follows a run of the lattice through every step.
//
// A new watcher is a class in a file of its own, and a line in watchers.hpp. Python sees its memory
// by the names that it declares, and checkpoints hold that.
#pragma once

#include "lattice/problem.hpp"

namespace hydrolattice {

// The droplets at the end of a step. Before the first, `length` is 0 and `before` is x.
struct Step {
  const double* before;  // the displacements at its start
  const double *x, *v, *force;
  double time, length;
};

class Watcher {
 public:
  virtual ~Watcher() = default;
  virtual void observe(const Step& step) = 0;
  // The run ends at the moment that this falls to 0, for the displacements x.
  virtual double margin(const double* /* x */) { return infinity; }
  // Whether the motion is as smooth as the oscillation makes it.
  virtual bool is_calm() const { return true; }
  // Its declared quantities, one after the other. It is constructed from the same.
  virtual void store(double* memory) const = 0;
  // Adds its share to a frame that lies `later` than the last step, and returns the end of that.
  virtual double* write(const double* /* x */, double /* later */, double* frame) { return frame; }
};

}  // namespace hydrolattice
