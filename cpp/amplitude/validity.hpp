// What one frame of the amplitude equations shows of whether the droplets would move so.
#pragma once

#include <algorithm>

#include "support/numbers.hpp"

namespace hydrolattice {

// Files hold these numbers.
enum ValidityFlag { beyond_expansion = 1, modulated = 2 };

// Equation (8) expands the kernel in the swing 2 |A| and in the change of B from droplet to
// droplet, which fails at the kernel's own `length`. That is in units of epsilon, as A and B are.
inline int validity_flags(const double* state, Index n, double length) {
  constexpr double uniform = 0.1;  // the largest departure of |A| from the mean A, over that
  constexpr double deep = 0.15;    // the least |A| over the largest, from which the phase may slip
  const Complex* const a = reinterpret_cast<const Complex*>(state);
  const double* const b = state + 2 * n;
  double least = infinity, largest = 0, strain = 0;
  Complex sum = 0;
  int winding = 0;
  for (Index i = 0, before = n - 1; i < n; before = i++) {
    const double square = a[i].real() * a[i].real() + a[i].imag() * a[i].imag();
    least = std::min(least, square), largest = std::max(largest, square), sum += a[i];
    strain = std::max(strain, std::abs(b[i] - b[before]));
    winding += ((a[i].imag() < 0) - (a[before].imag() < 0)) * (a[before].real() < 0);
  }
  least = std::sqrt(least), largest = std::sqrt(largest);
  const double mean = std::abs(sum) / static_cast<double>(n);
  // A slip changes the wavenumber, and so leaves the one about which the equations are expanded.
  const bool is_within = std::max(2 * largest, strain) < length && mean < infinity && !winding &&
                         least >= deep * largest;
  return beyond_expansion * !is_within +
         modulated * !(std::max(largest - mean, mean - least) < uniform * mean);
}

}  // namespace hydrolattice
