// Hands each run to the stepper that suits it, and again whenever that changes.
#include "amplitude/exponential_step.hpp"
#include "amplitude/tangents.hpp"

namespace hydrolattice::HL_ISA {

using Driver = void(const AmplitudeProblem&, const Symbols&, const std::vector<Member*>&,
                    Deadline&);
Driver advance_by_convolution, advance_by_fftw, advance_in_lanes;

namespace {

void advance_exponentials(const AmplitudeProblem& problem, const Symbols& symbols,
                          const std::vector<Member*>& members, Deadline& deadline) {
  for (Member* member : members)
    advance_exponential(problem, symbols, *member, renormalise, deadline);
}

// A stepper is a line here, under the `method` of its settings. The table is constant, since no
// code of a wider instruction set may run while the module loads.
constexpr struct {
  const char* method;
  Driver *on_stencil, *by_fftw;
} steppers[] = {{"if_rk4", advance_by_convolution, advance_by_fftw},
                {"adaptive", advance_in_lanes, advance_exponentials}};

}  // namespace

void advance_amplitudes(const AmplitudeProblem& problem, std::vector<Member>& members,
                        Deadline& deadline) {
  const Symbols symbols(problem.stencil);
  std::vector<Member*> waiting;
  for (Member& member : members) waiting.push_back(&member);
  while (!waiting.empty() && !deadline.passed()) {
    std::vector<Member*> local, by_fftw;
    for (Member* member : waiting) {
      member->changes_stepper = false;
      if (!member->cursor->failure && member->cursor->frame < problem.schedule.limit)
        (uses_fftw(problem, symbols, *member) ? by_fftw : local).push_back(member);
    }
    for (const auto& stepper : steppers) {
      if (problem.method != stepper.method) continue;
      stepper.on_stencil(problem, symbols, local, deadline);
      stepper.by_fftw(problem, symbols, by_fftw, deadline);
    }
    const auto is_done = [](const Member* member) { return !member->changes_stepper; };
    waiting.erase(std::remove_if(waiting.begin(), waiting.end(), is_done), waiting.end());
  }
}

}  // namespace hydrolattice::HL_ISA
