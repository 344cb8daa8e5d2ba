#include "lattice/direct_sums.hpp"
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
  AlignedVector<double> x(problem.padded_n()), force(x), wave(problem.wave_size());
  const AlignedVector<double> strengths = sums->by_droplet(problem.imperfections.source);
  for (Index k = 0, n = problem.n, size = 2 * problem.modes; k < count; ++k) {
    std::copy_n(displacements + k * n, n, x.begin());
    sums->place(x.data());
    sums->read(waves + k * size, wave.data());
    sums->force(wave.data(), force.data());
    std::copy_n(force.begin(), n, forces + k * n);
    sums->source(strengths.empty() ? nullptr : strengths.data(), wave.data());
    sums->write(wave.data(), sources + k * size);
  }
}

}  // namespace hydrolattice::HL_ISA
