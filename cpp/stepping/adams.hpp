// Weights of exponential Adams formulas on evenly spaced points.
//
// A forcing f is replaced by the polynomial through its new value, at sigma = 1, and `points` past
// ones, at sigma = 0, -1, ..., where sigma is the time in steps. Entry 0 weights the new value.
#pragma once

#include <array>

#include "support/numbers.hpp"

namespace hydrolattice::adams {

inline constexpr int most_points = 11;
using Weights = std::array<double, most_points + 1>;

// phi_k(z) = sum_j z^j / (j + k)!, for z <= 0 and k = 0 .. most_points + 2.
using Phi = std::array<double, most_points + 3>;
Phi phi_functions(double z);

class Polynomials {
 public:
  explicit Polynomials(Index points);

  // The weights of a linear functional, given its values on sigma^p / p!.
  Weights weights(const Weights& moments) const;

  // Of the integral of exp(z (1 - s / fraction)) f(s) from 0 to `fraction`, given phi(z), or with
  // `times` = 2, of the integral of that.
  Weights integral(const Phi& phi, double fraction, int times = 1) const;

  // The weights of the past values alone, with the new one extrapolated from them.
  Weights predictor(Weights corrector) const;

  const Weights& extrapolation() const { return extrapolation_; }

  // The new value less its extrapolation, times this, is the error of a step with a point fewer.
  double error_constant() const { return error_constant_; }

 private:
  Index points_;
  std::array<Weights, most_points + 1> by_power_{};
  Weights extrapolation_{};
  double error_constant_;
};

// The weights of the past values, from entry 0, in their polynomial at sigma = -age.
Weights interpolation(Index points, double age);

}  // namespace hydrolattice::adams
