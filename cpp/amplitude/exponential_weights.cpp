#include "amplitude/exponential_weights.hpp"

namespace hydrolattice::etd5 {
namespace {

constexpr double nodes[stages] = {0.25, 0.25, 0.5, 0.75, 1, 1};

// weight[s][j] / h as multiples of phi_1, phi_2 and phi_3 at nodes[s] h L.
constexpr double table[stages][stages][3] = {
    {{1. / 4}},
    {{1. / 4, -1. / 4}, {0, 1. / 4}},
    {{1. / 2, -1}, {}, {0, 1}},
    {{3. / 4, -9. / 8}, {-3. / 8}, {3. / 8}, {0, 9. / 8}},
    {{-11. / 6, 59. / 21}, {8. / 7}, {111. / 28, -87. / 14}, {-12. / 7}, {-47. / 84, 143. / 42}},
    {{1799. / 2700, -3479. / 1350, 21. / 5},
     {},
     {1097. / 1350, -467. / 675, -2. / 3},
     {-98. / 225, 796. / 225, -36. / 5},
     {-313. / 1350, 883. / 675, -2. / 5},
     {509. / 2700, -2129. / 1350, 61. / 15}}};

}  // namespace

// phi_{k+1}(z) = (phi_k(z) - 1/k!) / z cancels near 0, where a series serves.
Phi phi_functions(Complex z) {
  Phi phi;
  if (std::norm(z) < 1) {
    Complex series = 0;
    for (int k = 19; k >= 0; --k) {
      series = inverse_factorial[k] + times(series, z);
      if (k < static_cast<int>(phi.size())) phi[k] = series;
    }
    return phi;
  }
  const Complex reciprocal = inverse(z);
  phi[0] = z.real() < -50 ? 0.0 : std::exp(z);
  for (std::size_t k = 1; k < phi.size(); ++k)
    phi[k] = times(phi[k - 1] - inverse_factorial[k - 1], reciprocal);
  return phi;
}

Complex interpolate(Complex rate, double h, double fraction, Complex start, const Slopes& slopes) {
  // The derivatives at 0 of the quartic through the slopes at 0, 1/4, 1/2, 3/4 and 1.
  static constexpr double derivatives[5][stages] = {
      {1},
      {-25. / 3, 0, 16, -12, 16. / 3, -1},
      {140. / 3, 0, -416. / 3, 152, -224. / 3, 44. / 3},
      {-160, 0, 576, -768, 448, -96},
      {256, 0, -1024, 1536, -1024, 256}};
  const Phi phi = phi_functions(fraction * h * rate);
  Complex sum = times(phi[0], start);
  double scale = h * fraction;
  for (int p = 0; p < 5; ++p, scale *= fraction) {
    Complex derivative = 0;
    for (int j = 0; j < stages; ++j) derivative += derivatives[p][j] * slopes[j];
    sum += scale * times(phi[p + 1], derivative);
  }
  return sum;
}

Weights::Weights(const std::vector<Complex>& rates, double h) : step(h) {
  const std::size_t size = rates.size();
  std::vector<Phi> phi(size);
  for (int s = 0; s < stages; ++s) {
    if (s == 0 || nodes[s] != nodes[s - 1])
      for (std::size_t k = 0; k < size; ++k) phi[k] = phi_functions(nodes[s] * h * rates[k]);
    decay[s].resize(size);
    for (std::size_t k = 0; k < size; ++k) decay[s][k] = phi[k][0];
    for (int j = 0; j <= s; ++j) {
      const auto [first, second, third] = table[s][j];
      if (first == 0 && second == 0) continue;
      weight[s][j].resize(size);
      for (std::size_t k = 0; k < size; ++k)
        weight[s][j][k] = h * (first * phi[k][1] + second * phi[k][2] + third * phi[k][3]);
    }
  }
}

}  // namespace hydrolattice::etd5
