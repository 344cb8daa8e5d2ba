#pragma once

#include "amplitude/problem.hpp"

namespace hydrolattice {

// Makes the member's tangent vectors orthonormal, and orthogonal to the two symmetry directions
// (i A, 0) and (0, 1), and brings its `growth` up to date. False if a vector has collapsed.
bool renormalise(const AmplitudeProblem& problem, Member& member);

}  // namespace hydrolattice
