// The eigenvalues of a matrix of up to some hundred rows, which are most of the work on a steady
// branch. On such matrices LAPACK's own QR iteration takes twice as long.
#pragma once

#include "continuation/matrix.hpp"

namespace hydrolattice {

// In no order. Those of a complex pair are exact conjugates, and real ones are exactly real.
std::vector<Complex> small_eigenvalues(const Matrix& a);

}  // namespace hydrolattice
