#include "lattice/direct_sums.hpp"
#include "lattice/forces.hpp"
#include "lattice/gridded_sums.hpp"

namespace hydrolattice::HL_ISA {

std::unique_ptr<Sums> make_sums(const LatticeProblem& problem) {
  const Index width = problem.gridding.width;
  if (problem.gridding.size == 0) return std::make_unique<DirectSums>(problem);
  if (width <= 8) return std::make_unique<GriddedSums<8 / lanes>>(problem);
  if (width <= 12) return std::make_unique<GriddedSums<(11 + lanes) / lanes>>(problem);
  return std::make_unique<GriddedSums<16 / lanes>>(problem);
}

void lattice_sums(const LatticeProblem& problem, const double* displacements, const double* waves,
                  Index count, double* sources, double* forces) {
  const auto sums = make_sums(problem);
  const Index padded = problem.padded_n();
  AlignedVector<double> state(2 * padded + problem.wave_size()), force(padded),
      wave(problem.wave_size());
  const AlignedVector<double> strengths = sums->by_droplet(problem.imperfections.source);
  for (Index k = 0, n = problem.n, size = 2 * problem.modes; k < count; ++k) {
    std::copy_n(displacements + k * n, n, state.begin());
    sums->place(state.data());
    sums->read(waves + k * size, &state[2 * padded]);
    for (const auto& each : make_forces(problem, *sums, state.data()))
      each->apply(0, state.data(), force.data());
    std::copy_n(force.begin(), n, forces + k * n);
    sums->source(strengths.empty() ? nullptr : strengths.data(), wave.data());
    sums->write(wave.data(), sources + k * size);
  }
}

}  // namespace hydrolattice::HL_ISA
