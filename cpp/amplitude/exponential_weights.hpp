// The exponential Runge-Kutta pair ETD5(3) of Whalen, Brio and Moloney, J. Comput. Phys. 280
// (2015) 579, for a diagonal linear part.
#pragma once

#include <array>
#include <vector>

#include "support/numbers.hpp"

namespace hydrolattice::etd5 {

inline constexpr int stages = 6;

// Line s < 5 leads to stage s + 1, and line 5 to the new state:
//   u_s = decay[s] u + sum_{j <= s} weight[s][j] N_j.
// The error estimate is weight[5][4] sum_j difference[j] N_j.
inline constexpr double difference[stages] = {-1, 0, 4, -6, 4, -1};

using Phi = std::array<Complex, 6>;  // phi_0 = exp, and on
Phi phi_functions(Complex z);

// One mode at a fraction of a step, from its nonlinear terms at the stages.
using Slopes = std::array<Complex, stages>;
Complex interpolate(Complex rate, double h, double fraction, Complex start, const Slopes& slopes);

struct Weights {
  // `rates` are the eigenvalues of the linear part.
  Weights(const std::vector<Complex>& rates, double h);

  double step;
  std::array<std::vector<Complex>, stages> decay;
  std::array<std::array<std::vector<Complex>, stages>, stages> weight;  // empty where zero
};

}  // namespace hydrolattice::etd5
