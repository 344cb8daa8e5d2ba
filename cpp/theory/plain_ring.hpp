// The equispaced ring under the paper's operator, d/dt + nu, in closed forms.
#pragma once

#include <array>

#include "theory/onset.hpp"
#include "theory/sites.hpp"

namespace hydrolattice {

struct PlainRing {
  const Sites& sites;

  const Angles& angles() const { return sites.angles; }
  LinearOnset onset() const;
  CriticalTerms critical_terms(const LinearOnset& onset) const;

  // sum_m weight(m) G(m delta; s), where G is a derivative of the wave that exp(s t) H leaves.
  template <class Weight>
  Complex site_sum(int derivative, double nu, Complex s, Weight weight) const {
    const double* const h = derivative == 2 ? sites.h2 : sites.h3;
    return inverse(nu + s) * angles().sum([&](Index m) { return weight(m) * h[m]; });
  }
};

// The roots of D for wavenumber k.
std::array<Complex, 3> dispersion_roots(const Coupling& coupling, Index k, double nu);

}  // namespace hydrolattice
