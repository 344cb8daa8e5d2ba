#pragma once

#include <vector>

#include "support/numbers.hpp"

namespace hydrolattice {

// Gram-Schmidt on the directions of the symmetries, and then on `count` tangent vectors, all of
// `size` numbers. `growth` holds the logarithm of how far each has stretched, in that order.
// False if a vector has collapsed.
bool renormalise(std::vector<double> symmetries, double* tangents, Index count, Index size,
                 double* growth);

}  // namespace hydrolattice
