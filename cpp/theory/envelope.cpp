#include "theory/envelope.hpp"

#include <array>
#include <numeric>

namespace hydrolattice {

void Envelope::apply(const double* r, const double* factors, Index chords, Index orders,
                     double* out, Index stride) const {
  const double rate = 1 / decay, rate2 = rate * rate;
  for (Index m = 0; m < chords; ++m) {
    const double small = std::exp(-std::abs(r[m]) * rate);
    const double scale = 1 / (1 + small * small), sech = 2 * small * scale;
    const double tanh = std::copysign((1 - small * small) * scale, r[m]);
    const double s2 = sech * sech, even = amplitude * sech, odd = rate * even * tanh;
    const std::array<double, derivatives> values{even, -odd, rate2 * even * (1 - 2 * s2),
                                                 rate2 * odd * (6 * s2 - 1),
                                                 rate2 * rate2 * even * (1 + s2 * (24 * s2 - 20))};
    for (Index k = 0; k < orders; ++k, factors += derivatives)
      out[k * stride + m] = std::inner_product(values.begin(), values.end(), factors, 0.0);
  }
}

}  // namespace hydrolattice
