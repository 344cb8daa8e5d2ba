#include "stepping/adams.hpp"

namespace hydrolattice::adams {

// phi_k = z phi_{k+1} + 1 / k! is stable downwards for small |z|, and upwards for large.
Phi phi_functions(double z) {
  Phi phi;
  constexpr int top = static_cast<int>(phi.size()) - 1;
  if (z < -6) {
    phi[0] = std::exp(z);
    for (int k = 0; k < top; ++k) phi[k + 1] = (phi[k] - inverse_factorial[k]) / z;
    return phi;
  }
  double sum = 0;
  for (int k = top + (z < -0.5 ? 32 : 10); k >= 0; --k) {
    sum = z * sum + inverse_factorial[k];
    if (k <= top) phi[k] = sum;
  }
  return phi;
}

Polynomials::Polynomials(Index points) : points_(points) {
  double binomial = -1;
  for (Index k = 0; k <= points; ++k) {
    // Lagrange's polynomial for point k. Its numerator and denominator are exact integers.
    Weights terms{1};
    double denominator = 1;
    for (Index other = 0; other <= points; ++other) {
      if (other == k) continue;
      for (Index p = points; p >= 0; --p)
        terms[p] = static_cast<double>(other - 1) * terms[p] + (p ? terms[p - 1] : 0);
      denominator *= static_cast<double>(other - k);
    }
    for (Index p = 0; p <= points; ++p)
      by_power_[p][k] = terms[p] / denominator / inverse_factorial[p];
    extrapolation_[k] = k ? binomial : 0;
    binomial *= static_cast<double>(k - points) / static_cast<double>(k + 1);
  }
  error_constant_ = std::abs(integral(phi_functions(0), 1)[points]);
}

Weights Polynomials::weights(const Weights& moments) const {
  Weights sum{};
  for (Index p = points_; p >= 0; --p)
    for (std::size_t k = 0; k < sum.size(); ++k) sum[k] += by_power_[p][k] * moments[p];
  return sum;
}

Weights Polynomials::integral(const Phi& phi, double fraction, int times) const {
  Weights moments{};
  double power = times == 1 ? fraction : fraction * fraction;
  for (Index p = 0; p <= points_; ++p, power *= fraction) moments[p] = power * phi[p + times];
  return weights(moments);
}

Weights Polynomials::predictor(Weights corrector) const {
  for (Index k = 1; k <= points_; ++k) corrector[k] += corrector[0] * extrapolation_[k];
  return corrector;
}

Weights interpolation(Index points, double age) {
  Weights weights{};
  // Lagrange's products over the points before each one and over those after it.
  double before = 1, after = 1;
  for (Index k = 0; k < points; ++k) {
    weights[k] = before;
    before *= (age - static_cast<double>(k)) / static_cast<double>(k + 1);
  }
  for (Index k = points - 1; k >= 0; --k) {
    weights[k] *= after;
    after *= (static_cast<double>(k) - age) / static_cast<double>(points - k);
  }
  return weights;
}

}  // namespace hydrolattice::adams
