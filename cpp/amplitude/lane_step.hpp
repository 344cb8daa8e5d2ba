// One step of the runs that lie in a vector's lanes, in a frame that turns with A.
//
// The equations do not change under A -> A exp(i theta), so a step may take out the rotation that A
// has at its start; the caller keeps count of the angle. Near a steady, breathing or travelling
// state, what is left is slow.
#pragma once

#include "amplitude/observer.hpp"

namespace hydrolattice::HL_ISA {

// Behind virtual calls, so that the driver is built once, and not for each formula and stencil.
class LaneStep {
 public:
  struct Attempt {
    Pack error{};                   // over the tolerance: relative in A, absolute in B
    Pack rotation{}, largest_a2{};  // at the start of the step
  };

  virtual ~LaneStep() = default;
  virtual void set(int slot, Member& member) = 0;
  // Its state and tangent vectors.
  virtual void load(int slot, const Member& member) = 0;
  virtual void store(int slot, Member& member) = 0;
  // Only a multistep method has more `parts` than one.
  virtual void attempt(const Pack& h, const Pack& parts, Attempt& result) = 0;
  // What each part of that attempt has cost.
  virtual Index work(int slot) const = 0;
  // The state at a fraction of that attempt, in its turning frame. It lasts until the next call.
  virtual const Row* interpolate(const Pack& h, const Pack& fraction) = 0;
  // Takes the new state, but for the slots where `refused` is not zero.
  virtual void commit(const Pack& refused, bool any_refused) = 0;
  // Shows the observer what has been committed, which took the time `h`.
  virtual void show(Observer& observer, const Pack& h) = 0;
};

// The largest entries of a field: |A|^2 and |B|.
struct Largest {
  Pack a2{}, b{};

  HL_INLINE void include(const Row& e) {
    a2 = max(a2, modulus_squared(e));
    b = max(b, abs(e.b));
  }
  // Of a tangent vector, in which A and B count alike.
  Pack square(const Layout& layout) const { return layout.ring_max(max(a2, b * b)); }
};

}  // namespace hydrolattice::HL_ISA
