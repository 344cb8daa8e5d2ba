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
  const double factor = std::exp(std::exchange(log_scale, wanted) - wanted);
  basis::scale(member.state, factor, 2 * problem.n());
  for (Index j = 0; j < member.past_count(); ++j)
    basis::scale(member.past + j * problem.state_size(), factor, 2 * problem.n());
}

// Makes a member's tangent vectors orthonormal, and normal to the directions of turning the phase,
// (i A, 0), and of shifting B, (0, 1). False if one has collapsed.
inline bool renormalise(const AmplitudeProblem& problem, Member& member) {
  if (!problem.renormalises) return true;
  keep_from_underflow(problem, member);
  const Index size = problem.state_size(), count = member.past_count(), whole = (1 + count) * size;
  std::vector<double> known(2 * whole);
  for (Index j = 0; j <= count; ++j) {
    const double* const a = j ? member.past + (j - 1) * size : member.state;
    for (Index i = 0; i < 2 * problem.n(); ++i) known[j * size + i] = i % 2 ? a[i - 1] : -a[i + 1];
    std::fill_n(&known[whole + j * size + 2 * problem.n()], problem.n(), 1.0);
  }
  std::vector<Direction> directions;
  for (double* const x : {&known[0], &known[whole]}) directions.push_back({x, x + size});
  for (Index k = 1; k <= problem.tangents; ++k)
    directions.push_back({member.state + k * size, member.past + k * count * size});
  const bool is_sound = renormalise(directions, 2, size, count * size, member.growth);
  member.growth[0] += member.cursor->log_scale;
  return is_sound;
}

}  // namespace hydrolattice::HL_ISA
