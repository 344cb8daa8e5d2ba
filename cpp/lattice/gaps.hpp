// The least distance between droplets, when two first pass each other, and when they touch.
#pragma once

#include "lattice/neighbours.hpp"
#include "lattice/watcher.hpp"

namespace hydrolattice::HL_ISA {

class GapWatch : public Watcher {
 public:
  // The least gap after any step, and a time that is NaN until two droplets pass each other.
  static std::vector<Quantity> quantities(Index) { return {{"gap_min", {}}, {"t_crossing", {}}}; }

  GapWatch(const LatticeProblem& problem, const LatticeStepping& stepping, const Step& start,
           const double* memory)
      : n_(problem.n),
        neighbours_(problem, start.x),
        least_(memory[0]),
        t_crossing_(memory[1]),
        stop_gap_(stepping.stop_gap) {
    if (!has_crossed()) least_ = std::min(least_, std::max(0.0, neighbours_.least(start.x)));
  }

  void observe(const Step& step) override {
    if (has_crossed()) return;
    const double least = std::min(least_, latest_ = neighbours_.least(step.x));
    least_ = std::max(least, 0.0);
    if (!(least < 0)) return;
    double earliest = 0;
    for (Index m = 0; m < n_; ++m)
      if (const double gap = neighbours_.gap(step.x, m); gap < 0)
        earliest = std::max(earliest, gap / (gap - std::max(0.0, neighbours_.gap(step.before, m))));
    t_crossing_ = step.time - earliest * step.length;
  }

  double margin(const double* x) override { return neighbours_.least(x) - stop_gap_; }

  void store(double* memory) const override { memory[0] = least_, memory[1] = t_crossing_; }

 protected:
  Index n_;
  Neighbours neighbours_;
  double latest_ = 0;  // the least gap after the last step

 private:
  bool has_crossed() const { return !std::isnan(t_crossing_); }

  double least_, t_crossing_, stop_gap_;
};

// Two droplets touch when the gap between their centres falls to their mean diameter.
class ContactWatch final : public GapWatch {
 public:
  // Beside the gaps, how often that has happened, and the first time or NaN.
  static std::vector<Quantity> quantities(Index) {
    return {{"gap_min", {}}, {"t_crossing", {}}, {"contacts", {}}, {"t_contact", {}}};
  }

  ContactWatch(const LatticeProblem& problem, const LatticeStepping& stepping, const Step& start,
               const double* memory)
      : GapWatch(problem, stepping, start, memory),
        width_(neighbours_.means(problem.imperfections.diameter)),
        widest_(*std::max_element(width_.begin(), width_.end())),
        count_(memory[2]),
        first_(memory[3]) {
    if (count_ > 0) return;
    for (Index m = 0; m < n_; ++m) count_ += clearance(start.x, m) <= 0;
    if (count_ > 0) first_ = start.time;
  }

  void observe(const Step& step) override {
    GapWatch::observe(step);
    if (latest_ > widest_) return;
    for (Index m = 0; m < n_; ++m) {
      const double end = clearance(step.x, m), begin = clearance(step.before, m);
      if (end > 0 || begin <= 0) continue;
      ++count_;
      // By the parabola through both ends that has the last slope, in shares of the step backwards.
      const double slope = (step.v[m] - step.v[neighbours_.ahead(m)]) * step.length;
      const double root = std::sqrt(slope * slope - 4 * (begin - end - slope) * end);
      first_ =
          std::fmin(first_, step.time + step.length * (end < 0 ? 2 * end / (slope + root) : 0));
    }
  }

  bool is_calm() const override { return latest_ > 2 * widest_; }

  void store(double* memory) const override {
    GapWatch::store(memory);
    memory[2] = count_, memory[3] = first_;
  }

 private:
  double clearance(const double* x, Index m) const { return neighbours_.gap(x, m) - width_[m]; }

  AlignedVector<double> width_;
  double widest_, count_, first_;
};

}  // namespace hydrolattice::HL_ISA
