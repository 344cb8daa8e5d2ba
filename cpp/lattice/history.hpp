// The past forces and sources of the multistep method, evenly spaced in time.
#pragma once

#include "lattice/problem.hpp"
#include "simd/pack.hpp"
#include "stepping/adams.hpp"
#include "support/aligned.hpp"

namespace hydrolattice::HL_ISA {

// Vector 0 is the state, and the others are its tangent vectors.
class History {
 public:
  // Value 0 is the one that the next step finds, 1 the latest, and so on back.
  using Values = std::array<double*, adams::most_points + 1>;

  History(const HistoryLayout& layout, Index vectors, Clock& clock)
      : layout_(layout), vectors_(vectors), clock_(clock), data_(vectors * layout.size()) {}

  // The states of all vectors lie together.
  double* states() { return data_.data(); }
  double* ring(Index vector) {
    return states() + vectors_ * layout_.state_size() + vector * layout_.ring_size();
  }

  // Each is a force, followed by a source.
  Values values(Index vector) {
    Values result;
    Index slot = newest_ + 1 == layout_.slots() ? 0 : newest_ + 1;
    for (Index k = 0; k <= clock_.points; ++k, slot = (slot ? slot : layout_.slots()) - 1)
      result[k] = ring(vector) + slot * layout_.slot_size();
    return result;
  }

  void keep_new_value() { newest_ = (newest_ + 1) % layout_.slots(); }

  // The same polynomial through the past values, at another spacing.
  void change_step(double step) {
    const Index points = clock_.points;
    std::array<adams::Weights, adams::most_points> rows;
    for (Index k = 1; k < points; ++k)
      rows[k] = adams::interpolation(points, static_cast<double>(k) * step / clock_.step);
    for (Index vector = 0; vector < vectors_ && step != clock_.step; ++vector) {
      const Values past = values(vector);
      for (Index i = 0; i < layout_.n + layout_.wave; i += lanes) {
        // As differences from the latest, so that a constant stays exactly that.
        Pack change[adams::most_points];
        const Pack latest = load(past[1] + i);
        for (Index k = 1; k < points; ++k) change[k] = load(past[1 + k] + i) - latest;
        for (Index k = 1; k < points; ++k) {
          Pack sum{};
          for (Index j = 1; j < points; ++j) sum = fma(splat(rows[k][j]), change[j], sum);
          store(past[1 + k] + i, latest + sum);
        }
      }
    }
    clock_.step = step;
  }

 private:
  const HistoryLayout& layout_;
  Index vectors_;
  Clock& clock_;
  AlignedVector<double> data_;
  Index newest_ = 0;  // the slot of the latest value
};

}  // namespace hydrolattice::HL_ISA
