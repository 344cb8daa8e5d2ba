#pragma once

#include "amplitude/problem.hpp"
#include "stepping/tangent_basis.hpp"

namespace hydrolattice::HL_ISA {

// Makes a member's tangent vectors orthonormal, and normal to the directions of turning the phase,
// (i A, 0), and of shifting B, (0, 1). False if one has collapsed.
inline bool renormalise(const AmplitudeProblem& problem, Member& member) {
  if (!problem.renormalises) return true;
  const Index size = problem.state_size();
  const double* const a = member.state;
  std::vector<double> known(2 * size);
  for (Index i = 0; i < 2 * problem.n(); ++i) known[i] = i % 2 ? a[i - 1] : -a[i + 1];
  std::fill(known.end() - problem.n(), known.end(), 1.0);
  std::vector<Direction> directions{{&known[0]}, {&known[size]}};
  for (Index k = 1; k <= problem.tangents; ++k) directions.push_back({member.state + k * size});
  return renormalise(directions, 2, size, 0, member.growth);
}

}  // namespace hydrolattice::HL_ISA
