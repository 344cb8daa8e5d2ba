#include "amplitude/problem.hpp"

#include <algorithm>

#include "amplitude/exponential_step.hpp"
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
  const Symbols symbols(problem.stencil);
  std::vector<Member*> local, by_fftw;
  for (Member& member : members) {
    if (member.cursor->failure || member.cursor->frame >= problem.schedule.limit) continue;
    const Propagator propagator = choose_propagator(problem, member.model, symbols);
    (propagator == Propagator::fftw ? by_fftw : local).push_back(&member);
  }
  if (problem.method == Method::adaptive) {
    instructions.explicit_adaptive(problem, symbols, local, deadline);
    for (Member* member : by_fftw) advance_exponential(problem, symbols, *member, deadline);
  } else {
    instructions.if_rk4_by_convolution(problem, symbols, local, deadline);
    instructions.if_rk4_by_fftw(problem, symbols, by_fftw, deadline);
  }
  return !deadline.passed();
}

}  // namespace hydrolattice
