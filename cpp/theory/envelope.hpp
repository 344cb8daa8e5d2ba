#pragma once

#include <array>
#include <cmath>

namespace hydrolattice {

// amplitude sech(r / decay) and its first four derivatives. The kernel is defined in Python; this
// is the one part of it that a scan must find again at every point.
inline std::array<double, 5> sech_envelope(double r, double decay, double amplitude) {
  const double rate = 1 / decay, small = std::exp(-std::abs(r) * rate);
  const double scale = 1 / (1 + small * small), sech = 2 * small * scale;
  const double tanh = std::copysign((1 - small * small) * scale, r);
  const double s2 = sech * sech, even = amplitude * sech, odd = rate * even * tanh;
  const double rate2 = rate * rate;
  return {even, -odd, rate2 * even * (1 - 2 * s2), rate2 * odd * (6 * s2 - 1),
          rate2 * rate2 * even * (1 + s2 * (24 * s2 - 20))};
}

}  // namespace hydrolattice
