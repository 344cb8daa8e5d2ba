// What one step of each stepper costs, tangent vectors included, in the units of Cursor::work.
// The numbers are fitted to lone runs.
#pragma once

#include "amplitude/problem.hpp"

namespace hydrolattice {

// A complex and a real transform. FFTW has special code for prime factors up to 13.
inline Index transform_work(Index n) {
  Index tenths = 0;
  for (Index rest = n, factor = 2; rest > 1; ++factor) {
    if (factor * factor > rest) factor = rest;
    for (; rest % factor == 0; rest /= factor) tenths += (factor <= 13 ? 3 : 6) * factor;
  }
  return n * std::min<Index>(tenths, 650) / 10;
}

// `cost` is that of the formula, beside RK4's.
inline Index explicit_work(const AmplitudeProblem& problem, double cost) {
  const Index rk4 = 170 + problem.n() * (6 + 3 * problem.stencil.neighbors());
  return (1 + problem.tangents) * static_cast<Index>(cost * static_cast<double>(rk4));
}

// With so many levels of amplitude/implicit_diffusion.hpp.
inline Index backward_work(const AmplitudeProblem& problem, Index levels) {
  return (1 + problem.tangents) * (70 + 20 * levels + problem.n() * (5 + levels) * 3 / 4);
}

// On a grid of so many points.
inline Index exponential_work(const AmplitudeProblem& problem, Index points) {
  const Index on_ring = 2 * transform_work(problem.n()) + 25 * problem.n();
  return (1 + problem.tangents) * (900 + on_ring + 15 * transform_work(points) + 170 * points);
}

inline Index convolution_work(const AmplitudeProblem& problem, Index band) {
  return (1 + problem.tangents) * (100 + problem.n() * (8 + band));
}

inline Index fourier_work(const AmplitudeProblem& problem) {
  return (1 + problem.tangents) * (300 + 30 * problem.n() + 8 * transform_work(problem.n()));
}

}  // namespace hydrolattice
