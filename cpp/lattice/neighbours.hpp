// Which droplet follows which round the ring, and the gaps between them.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "lattice/problem.hpp"
#include "simd/pack.hpp"
#include "support/aligned.hpp"

namespace hydrolattice::HL_ISA {

// Until two droplets pass each other the order stays, so it may be found anew from any state.
// Gap m lies ahead of droplet m. Arrays over droplets are padded, and may be read one number
// further.
class Neighbours {
 public:
  Neighbours(const LatticeProblem& problem, const double* displacement)
      : n_(problem.n),
        ahead_(n_),
        at_sites_(problem.padded_n(), infinity),
        is_last_(problem.padded_n()),
        gathered_(problem.padded_n()) {
    const double spacing = problem.circumference / static_cast<double>(n_);
    std::vector<double> within_turn(n_);
    std::vector<Index> site(n_), order(n_);  // the site is that of its image in the first turn
    for (Index m = 0; m < n_; ++m) {
      const double x = static_cast<double>(m) * spacing + displacement[m];
      const double turns = std::abs(x) < 1e15 ? std::floor(x / problem.circumference) : 0;
      within_turn[m] = std::abs(x) < 1e15 ? x - turns * problem.circumference : 0;
      site[m] = m - n_ * static_cast<Index>(turns);
    }
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](Index a, Index b) { return within_turn[a] < within_turn[b]; });
    for (Index k = 0; k < n_; ++k) {
      const bool wraps = k + 1 == n_;
      const Index m = order[k], next = ahead_[m] = order[wraps ? 0 : k + 1];
      at_sites_[m] = static_cast<double>(site[next] - site[m] + (wraps ? n_ : 0)) * spacing;
      is_numbered_in_order_ &= next == (m + 1) % n_;
    }
    is_last_[n_ - 1] = 1;
  }

  Index ahead(Index m) const { return ahead_[m]; }
  bool is_numbered_in_order() const { return is_numbered_in_order_; }
  double gap(const double* x, Index m) const { return at_sites_[m] + (x[ahead_[m]] - x[m]); }

  // The mean of a value of each droplet and that of the one ahead.
  AlignedVector<double> means(const std::vector<double>& values) const {
    AlignedVector<double> result(at_sites_.size());
    for (Index m = 0; m < n_; ++m) result[m] = (values[m] + values[ahead_[m]]) / 2;
    return result;
  }

  // Calls visit(m, y of those ahead - y) for the pack of droplets from each m.
  template <class Visit>
  HL_INLINE void differences(const double* y, Visit visit) {
    const double* next = y + 1;
    if (!is_numbered_in_order_) {
      for (Index m = 0; m < n_; ++m) gathered_[m] = y[ahead_[m]];
      next = gathered_.data();
    }
    Index m = 0;
    for (const Index end = n_ - lanes; m < end; m += lanes) visit(m, load(next + m) - load(y + m));
    const Pack last = load(&is_last_[m]) > 0 ? splat(y[ahead_[n_ - 1]]) : load(next + m);
    visit(m, last - load(y + m));
  }

  // Likewise with the gaps. Those of the padding are infinite.
  template <class Visit>
  HL_INLINE void gaps(const double* x, Visit visit) {
    const double* const at_sites = at_sites_.data();
    differences(x, [&](Index m, Pack apart) HL_LAMBDA { visit(m, load(at_sites + m) + apart); });
  }

  double least(const double* x) {
    Pack found = splat(infinity);
    gaps(x, [&](Index, Pack gap) HL_LAMBDA { found = min(gap, found); });
    return -lane_max(-found)[0];
  }

 private:
  Index n_;
  std::vector<Index> ahead_;
  AlignedVector<double> at_sites_, is_last_, gathered_;
  bool is_numbered_in_order_ = true;
};

}  // namespace hydrolattice::HL_ISA
