// Hands each run to the stepper that suits it.
#include "amplitude/exponential_step.hpp"
#include "amplitude/tangents.hpp"

namespace hydrolattice::HL_ISA {

using Driver = void(const AmplitudeProblem&, const Symbols&, const std::vector<Member*>&,
                    Deadline&);
Driver advance_by_convolution, advance_by_fftw, advance_explicit;

void advance_amplitudes(const AmplitudeProblem& problem, std::vector<Member>& members,
                        Deadline& deadline) {
  const Symbols symbols(problem.stencil);
  std::vector<Member*> local, by_fftw;
  for (Member& member : members)
    if (!member.cursor->failure && member.cursor->frame < problem.schedule.limit)
      (prefers_fftw(problem, member.model, symbols) ? by_fftw : local).push_back(&member);
  if (problem.is_adaptive()) {
    advance_explicit(problem, symbols, local, deadline);
    for (Member* member : by_fftw)
      advance_exponential(problem, symbols, *member, renormalise, deadline);
  } else {
    advance_by_convolution(problem, symbols, local, deadline);
    advance_by_fftw(problem, symbols, by_fftw, deadline);
  }
}

}  // namespace hydrolattice::HL_ISA
