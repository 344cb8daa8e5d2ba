// All watchers of the lattice. A run has those that its settings name, and pays for no other.
#pragma once

#include <memory>
#include <stdexcept>

#include "lattice/gaps.hpp"
#include "lattice/slow_motion.hpp"

namespace hydrolattice::HL_ISA {

struct WatcherKind {
  const char* name;
  std::vector<Quantity> (*quantities)(Index n);
  Index frame_rows;  // numbers for each droplet that it adds to a frame
  Watcher* (*make)(const LatticeProblem&, const LatticeStepping&, const Step&, const double*);
};

template <class Kind>
constexpr WatcherKind kind_of(const char* name, Index frame_rows = 0) {
  return {
      name, Kind::quantities, frame_rows,
      [](const LatticeProblem& problem, const LatticeStepping& stepping, const Step& start,
         const double* memory) -> Watcher* { return new Kind(problem, stepping, start, memory); }};
}

inline constexpr WatcherKind watcher_kinds[] = {
    kind_of<GapWatch>("gaps"),
    kind_of<ContactWatch>("contacts"),
    kind_of<SlowMotion>("slow", 3),
};

inline const WatcherKind& watcher_kind(const std::string& name) {
  for (const WatcherKind& kind : watcher_kinds)
    if (name == kind.name) return kind;
  throw std::invalid_argument("there is no watcher " + name);
}

// Those of one run, with their memories side by side.
class Watchers {
 public:
  Watchers(const LatticeProblem& problem, const LatticeStepping& stepping, const Step& start,
           const double* memory) {
    Index offset = 0;
    for (const std::string& name : stepping.watchers) {
      const WatcherKind& kind = watcher_kind(name);
      all_.emplace_back(kind.make(problem, stepping, start, memory + offset), offset);
      offset += size_of(kind.quantities(problem.n));
    }
  }

  void observe(const Step& step) {
    for (auto& [watcher, offset] : all_) watcher->observe(step);
  }
  double margin(const double* x) const {
    double least = infinity;
    for (const auto& [watcher, offset] : all_) least = std::min(least, watcher->margin(x));
    return least;
  }
  bool is_calm() const {
    return std::all_of(all_.begin(), all_.end(), [](auto& each) { return each.first->is_calm(); });
  }
  void store(double* memory) const {
    for (const auto& [watcher, offset] : all_) watcher->store(memory + offset);
  }
  double* write(const double* x, double later, double* frame) {
    for (auto& [watcher, offset] : all_) frame = watcher->write(x, later, frame);
    return frame;
  }

 private:
  std::vector<std::pair<std::unique_ptr<Watcher>, Index>> all_;
};

}  // namespace hydrolattice::HL_ISA
