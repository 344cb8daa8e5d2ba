// Gram-Schmidt on tangent vectors. It is built once for each instruction set.
#pragma once

#include <vector>

#include "simd/pack.hpp"
#include "support/numbers.hpp"

namespace hydrolattice::HL_ISA {

// Lengths and angles are those of `state`. What a stepper remembers of it, `past`, goes along.
struct Direction {
  double *state, *past = nullptr;
};

namespace basis {

inline double dot(const double* x, const double* y, Index size) {
  Pack sums[4] = {};
  Index i = 0;
  for (; i + 4 * lanes <= size; i += 4 * lanes)
    for (int p = 0; p < 4; ++p)
      sums[p] = fma(load(x + i + p * lanes), load(y + i + p * lanes), sums[p]);
  double sum = lane_sum((sums[0] + sums[1]) + (sums[2] + sums[3]));
  for (; i < size; ++i) sum += x[i] * y[i];
  return sum;
}

inline void subtract(double* v, double factor, const double* other, Index size) {
  for (Index i = 0; i < size; ++i) v[i] -= factor * other[i];
}

inline void scale(double* v, double factor, Index size) {
  for (Index i = 0; i < size; ++i) v[i] *= factor;
}

}  // namespace basis

// The first `known` directions are those of symmetries. `growth` holds the logarithm of how far
// each direction has stretched. False if one has collapsed.
inline bool renormalise(const std::vector<Direction>& directions, std::size_t known, Index size,
                        Index past_size, double* growth) {
  bool sound = true;
  for (std::size_t k = 0; k < directions.size(); ++k) {
    const Direction& v = directions[k];
    for (std::size_t j = 0; j < k; ++j) {
      const double component = basis::dot(v.state, directions[j].state, size);
      basis::subtract(v.state, component, directions[j].state, size);
      basis::subtract(v.past, component, directions[j].past, past_size);
    }
    const double length = std::sqrt(basis::dot(v.state, v.state, size));
    basis::scale(v.state, 1 / length, size);
    basis::scale(v.past, 1 / length, past_size);
    // A symmetry's direction solves the tangent equations exactly, so its growth is its length.
    growth[k] = (k < known ? 0 : growth[k]) + std::log(length);
    sound &= std::isfinite(growth[k]);
  }
  return sound;
}

}  // namespace hydrolattice::HL_ISA
