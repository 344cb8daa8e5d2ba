#pragma once

#include "amplitude/layout.hpp"
#include "amplitude/problem.hpp"

namespace hydrolattice::HL_ISA {

// Running bounds of |A| and of B about its mean, and the time integral of the mean of |A|^2.
class Observer {
 public:
  void load(const Layout& layout, int slot, const Statistics& from) {
    layout.set(a2_min_, slot, from.a2_min);
    layout.set(a2_max_, slot, from.a2_max);
    layout.set(db_min_, slot, from.db_min);
    layout.set(db_max_, slot, from.db_max);
    layout.set(a2_integral_, slot, from.a2_integral);
  }

  void store(const Layout& layout, int slot, Statistics& to) const {
    to = {layout.ring_min(a2_min_)[slot], layout.ring_max(a2_max_)[slot],
          layout.ring_min(db_min_)[slot], layout.ring_max(db_max_)[slot], a2_integral_[slot]};
  }

  // `u` is the state after a step of length `dt`, which is 0 in a lane that did not move.
  HL_INLINE void observe(const Layout& layout, const Row* u, Pack dt, Row* scratch) {
    Pack b_min = u->b, b_max = u->b, a2_min = a2_min_, a2_max{};
    for (Index i = 0; i < layout.rows(); ++i) {
      const Pack a2 = modulus_squared(u[i]);
      scratch[i].re = a2;
      scratch[i].b = u[i].b;
      a2_min = min(a2_min, a2);
      a2_max = max(a2_max, a2);
      b_min = min(b_min, u[i].b);
      b_max = max(b_max, u[i].b);
    }
    const auto [a2_sum, b_sum] = layout.ring_sums(
        scratch, &Row::re, &Row::b, layout.ring_max(a2_max), layout.ring_max(max(b_max, -b_min)));
    const double per_droplet = 1 / static_cast<double>(layout.n());
    const Mask moved = dt != 0;
    a2_min_ = moved ? a2_min : a2_min_;
    a2_max_ = moved ? max(a2_max, a2_max_) : a2_max_;
    db_min_ = moved ? min(db_min_, b_min - b_sum * per_droplet) : db_min_;
    db_max_ = moved ? max(db_max_, b_max - b_sum * per_droplet) : db_max_;
    a2_integral_ += dt * a2_sum * per_droplet;
  }

 private:
  Pack a2_min_{}, a2_max_{}, db_min_{}, db_max_{}, a2_integral_{};
};

}  // namespace hydrolattice::HL_ISA
