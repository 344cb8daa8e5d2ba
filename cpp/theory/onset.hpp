// Linear theory of the equispaced ring: section 1.2 of arXiv:2010.12655.
#pragma once

#include <array>

#include "theory/sites.hpp"

namespace hydrolattice {

enum class Instability { hopf, geometric, rotation, none };

struct LinearOnset {
  Instability instability;
  Index wavenumber = 0;
  double nu = not_a_number;
  double omega = not_a_number;
};

// The three eigenvalues of one wavenumber, given its gap c_0 - c_k.
std::array<Complex, 3> dispersion_roots(double c0, double gap, double memory);

// The first instability as the memory grows.
LinearOnset linear_onset(const Coupling& coupling);

}  // namespace hydrolattice
