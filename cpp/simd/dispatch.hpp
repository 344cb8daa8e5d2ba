// Run-time choice among the builds of the vector code.
#pragma once

#include <string>
#include <vector>

#include "amplitude/problem.hpp"

namespace hydrolattice {

using AmplitudeStepper = void(const AmplitudeProblem&, const std::vector<Member*>&, Deadline&);

struct InstructionSet {
  const char* name;
  int lanes;
  AmplitudeStepper* if_rk4;
};

// Those this CPU can run, widest last.
const std::vector<const InstructionSet*>& instruction_sets();
const InstructionSet& instruction_set(const std::string& name);

}  // namespace hydrolattice
