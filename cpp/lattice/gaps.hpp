// The least distance between droplets, and when two first pass each other.
#pragma once

#include <algorithm>
#include <vector>

#include "lattice/watcher.hpp"

namespace hydrolattice {

// Until a crossing the order round the ring stays, so it may be found anew from any state.
class GapWatch final : public Watcher {
 public:
  // The least gap after any step, and a time that is NaN until two droplets pass each other.
  static std::vector<Quantity> quantities(Index) { return {{"gap_min", {}}, {"t_crossing", {}}}; }

  GapWatch(const LatticeProblem& problem, const LatticeStepping& stepping, const Step& start,
           const double* memory)
      : least_(memory[0]), t_crossing_(memory[1]), stop_gap_(stepping.stop_gap) {
    const Index n = problem.n;
    const double spacing = problem.circumference / static_cast<double>(n);
    struct Place {
      double within_turn;
      Index droplet, site;  // the site of the droplet's image in the first turn
    };
    std::vector<Place> places;
    for (Index m = 0; m < n && !has_crossed(); ++m) {
      const double x = static_cast<double>(m) * spacing + start.x[m];
      const double turns = std::abs(x) < 1e15 ? std::floor(x / problem.circumference) : 0;
      const double within = std::abs(x) < 1e15 ? x - turns * problem.circumference : 0;
      places.push_back({within, m, m - n * static_cast<Index>(turns)});
    }
    const auto comes_first = [](Place a, Place b) { return a.within_turn < b.within_turn; };
    std::stable_sort(places.begin(), places.end(), comes_first);
    for (std::size_t k = 0; k < places.size(); ++k) {
      const bool wraps = k + 1 == places.size();
      const Place &behind = places[k], &ahead = places[wraps ? 0 : k + 1];
      const double apart = static_cast<double>(ahead.site - behind.site + (wraps ? n : 0));
      pairs_.push_back({behind.droplet, ahead.droplet, apart * spacing});
      least_ = std::min(least_, std::max(0.0, pairs_.back().gap(start.x)));
    }
  }

  void observe(const Step& step) override {
    if (has_crossed()) return;
    double least = least_, earliest = 0;
    for (const Pair& pair : pairs_) least = std::min(least, pair.gap(step.x));
    least_ = std::max(least, 0.0);
    if (!(least < 0)) return;
    for (const Pair& pair : pairs_)
      if (const double gap = pair.gap(step.x); gap < 0)
        earliest = std::max(earliest, gap / (gap - std::max(0.0, pair.gap(step.before))));
    t_crossing_ = step.time - earliest * step.length;
  }

  double margin(const double* x) const override {
    double least = infinity;
    for (const Pair& pair : pairs_) least = std::min(least, pair.gap(x));
    return least - stop_gap_;
  }

  void store(double* memory) const override { memory[0] = least_, memory[1] = t_crossing_; }

 private:
  struct Pair {
    Index behind, ahead;
    double at_rest;
    double gap(const double* x) const { return at_rest + (x[ahead] - x[behind]); }
  };

  bool has_crossed() const { return !std::isnan(t_crossing_); }

  double least_, t_crossing_, stop_gap_;
  std::vector<Pair> pairs_;
};

}  // namespace hydrolattice
