#include "amplitude/problem.hpp"

#include <algorithm>

#include "simd/dispatch.hpp"
#include "support/flush_denormals.hpp"

namespace hydrolattice {

void AmplitudeProblem::record(Member& member) const {
  double* frame = member.frames + (member.cursor->frame++ - schedule.first) * frame_size();
  std::copy_n(member.growth, growth_size(), std::copy_n(member.state, state_size(), frame));
}

bool advance(const AmplitudeProblem& problem, std::vector<Member>& members,
             const InstructionSet& instructions, double seconds) {
  const FlushDenormals flush;
  Deadline deadline(seconds);
  std::vector<Member*> pending;
  for (Member& member : members)
    if (!member.cursor->failure && member.cursor->frame < problem.schedule.limit)
      pending.push_back(&member);
  instructions.if_rk4(problem, pending, deadline);
  return !deadline.passed();
}

}  // namespace hydrolattice
