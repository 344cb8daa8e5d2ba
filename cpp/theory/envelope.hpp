// The Bessel kernel is defined in Python. Its envelope is the one part that a scan must find again
// at every point.
#pragma once

#include "support/numbers.hpp"

namespace hydrolattice {

struct Envelope {
  static constexpr Index derivatives = 5;  // the value and the first four

  double decay, amplitude;

  // Weights the derivatives of amplitude sech(r / decay) at each chord r by `factors`, which are
  // (chords, orders, derivatives). Order k of chord m goes to out[k * stride + m].
  void apply(const double* r, const double* factors, Index chords, Index orders, double* out,
             Index stride) const;
};

}  // namespace hydrolattice
