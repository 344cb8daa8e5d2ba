#pragma once

#include <utility>

#include "amplitude/problem.hpp"
#include "stepping/tangent_basis.hpp"

namespace hydrolattice::HL_ISA {

// An A that decays to nothing still has a direction of phase. So it is held at a size where it is
// linear and moves nothing else, and the cursor keeps the factor.
inline void keep_from_underflow(const AmplitudeProblem& problem, Member& member) {
  constexpr double least_size = 1e-60;
  const double size = std::sqrt(basis::dot(member.state, member.state, 2 * problem.n()));
  double& log_scale = member.cursor->log_scale;
  if (size == 0 || (size > least_size && log_scale == 0)) return;
  const double wanted = std::min(0.0, log_scale + std::log(size / least_size));
  basis::scale(member.state, std::exp(std::exchange(log_scale, wanted) - wanted), 2 * problem.n());
}

// Makes a member's tangent vectors orthonormal, and normal to the directions of turning the phase,
// (i A, 0), and of shifting B, (0, 1). False if one has collapsed.
inline bool renormalise(const AmplitudeProblem& problem, Member& member) {
  if (!problem.renormalises) return true;
  keep_from_underflow(problem, member);
  const Index size = problem.state_size();
  const double* const a = member.state;
  std::vector<double> known(2 * size);
  for (Index i = 0; i < 2 * problem.n(); ++i) known[i] = i % 2 ? a[i - 1] : -a[i + 1];
  std::fill(known.end() - problem.n(), known.end(), 1.0);
  std::vector<Direction> directions{{&known[0]}, {&known[size]}};
  for (Index k = 1; k <= problem.tangents; ++k) directions.push_back({member.state + k * size});
  const bool is_sound = renormalise(directions, 2, size, 0, member.growth);
  member.growth[0] += member.cursor->log_scale;
  return is_sound;
}

}  // namespace hydrolattice::HL_ISA
