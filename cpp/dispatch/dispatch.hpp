// Run-time choice among the builds of the vector code.
#pragma once

#include <string>
#include <vector>

#include "amplitude/dynamics.hpp"
#include "lattice/problem.hpp"

namespace hydrolattice {

using LatticeStepper = void(const LatticeProblem&, const LatticeRun&, Deadline&);
using LatticeRecorder = LatticeRecord(const LatticeProblem&, const LatticeStepping&);
using LatticeSums = void(const LatticeProblem&, const double* displacements, const double* waves,
                         Index count, double* sources, double* forces);

struct InstructionSet {
  const char* name;
  AmplitudeStepper* advance_amplitudes;
  AmplitudeRates* amplitude_rates;
  LatticeStepper* advance_lattice;
  LatticeRecorder* lattice_record;
  LatticeSums* lattice_sums;
};

// Those this CPU can run, widest last.
const std::vector<const InstructionSet*>& instruction_sets();
const InstructionSet& instruction_set(const std::string& name);

}  // namespace hydrolattice
