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

// phi_0 = exp, and phi_{k+1}(z) = (phi_k(z) - 1/k!) / z. That cancels near 0, where a series
// serves.
std::array<Complex, 4> phi_functions(Complex z) {
  std::array<Complex, 4> phi;
  if (std::norm(z) < 1) {
    Complex series = 1;
    for (int k = 19; k > 3; --k) series = 1.0 + times(series, z) * (1.0 / k);
    phi[3] = series / 6.0;
    phi[2] = 0.5 + times(z, phi[3]);
    phi[1] = 1.0 + times(z, phi[2]);
    phi[0] = 1.0 + times(z, phi[1]);
    return phi;
  }
  const Complex inverse = std::conj(z) / std::norm(z);
  phi[0] = z.real() < -50 ? 0.0 : std::exp(z);
  phi[1] = times(phi[0] - 1.0, inverse);
  phi[2] = times(phi[1] - 1.0, inverse);
  phi[3] = times(phi[2] - 0.5, inverse);
  return phi;
}

}  // namespace

Weights::Weights(const std::vector<Complex>& rates, double h) : step(h) {
  const std::size_t size = rates.size();
  std::vector<std::array<Complex, 4>> phi(size);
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
