#pragma once

#include "amplitude/linear.hpp"

namespace hydrolattice {

using Renormalise = bool(const AmplitudeProblem&, Member&);

// The adaptive stepper for stiff rings: it treats the linear part exactly, turns with A as the
// explicit one does, and works on no more Fourier modes than the state needs.
void advance_exponential(const AmplitudeProblem& problem, const Symbols& symbols, Member& member,
                         Renormalise* renormalise, Deadline& deadline);

}  // namespace hydrolattice
