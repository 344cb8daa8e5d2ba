#pragma once

#include "support/numbers.hpp"

namespace hydrolattice {

// How the wave answers a source that varies as exp(s t): the inverse of d/dt + nu.
inline Complex wave_response(Complex s, double nu) { return std::conj(nu + s) / squared(nu + s); }

}  // namespace hydrolattice
