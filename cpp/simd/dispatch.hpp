// Run-time choice among the builds of the vector code.
#pragma once

#include <string>
#include <vector>

#include "amplitude/linear.hpp"
#include "lattice/problem.hpp"

namespace hydrolattice {

using AmplitudeStepper = void(const AmplitudeProblem&, const Symbols&, const std::vector<Member*>&,
                              Deadline&);
using LatticeStepper = void(const LatticeProblem&, const LatticeRun&, Deadline&);
using LatticeRates = void(const LatticeProblem&, const double* states, Index count, double nu,
                          double* rates);

struct InstructionSet {
  const char* name;
  AmplitudeStepper* if_rk4_by_convolution;
  AmplitudeStepper* if_rk4_by_fftw;
  AmplitudeStepper* explicit_adaptive;
  LatticeStepper* lattice;
  LatticeRates* lattice_rates;
};

// Those this CPU can run, widest last.
const std::vector<const InstructionSet*>& instruction_sets();
const InstructionSet& instruction_set(const std::string& name);

}  // namespace hydrolattice
