// The whole theory of one ring, for scans, and the limits that double precision sets to it.
#pragma once

#include "theory/stability.hpp"

namespace hydrolattice {

// Whether products of the kernel's derivatives stay finite.
bool representable(const Sites& sites);
// Whether all that the kind of onset promises is finite.
bool well_defined(const Theory& theory);
// Whether the stability analysis of the uniform state stays finite.
bool analysable(const Coefficients& c);

// What does not exist is NaN.
struct ScanPoint {
  Theory theory;            // with coefficients only if the onset is supercritical
  std::string_view status;  // that of the threshold, or why there is none
  double mu_c = not_a_number, xi = not_a_number;
};

ScanPoint scan_point(const Sites& sites, const Symbols& symbols);
ScanPoint scan_point(Theory theory, const Symbols& symbols);

}  // namespace hydrolattice
