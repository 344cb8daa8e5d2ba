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

// A ThresholdStatus, or why there is no threshold: an OnsetKind after the first, or a fault.
enum class SurveyStatus {
  threshold,
  stable,
  unstable,
  subcritical,
  geometric,
  rotation,
  no_onset,
  no_uniform_state,
  bad_kernel,
  degenerate
};

// What does not exist is NaN.
struct Survey {
  Theory theory;  // with coefficients only if the onset is supercritical
  SurveyStatus status;
  double mu_c = not_a_number, xi = not_a_number;

  bool has_kind() const { return status < SurveyStatus::bad_kernel; }
};

Survey survey(const Sites& sites, const Symbols& symbols);

}  // namespace hydrolattice
