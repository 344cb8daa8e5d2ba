#include "theory/sites.hpp"

#include <algorithm>

#include "fft/fftw.hpp"
#include "support/aligned.hpp"

namespace hydrolattice {
namespace {

constexpr Index longest_direct_sum = 512;
constexpr double relative_noise = 1e-12;

// The last site whose coupling shows beside the strongest, even when weighted by m^2.
Index reach(const Sites& sites) {
  double strongest = 0;
  Index last = 0;
  for (Index m = 1; m <= sites.n() / 2; ++m) {
    strongest = std::max(strongest, std::abs(sites.h2[m]));
    if (std::abs(sites.h2[m]) * sites.angles.second_moment(m) > 1e-20 * strongest) last = m;
  }
  return last;
}

// Leaving out the droplet's own term keeps the difference accurate when the coupling is weak.
void gaps_by_transform(const Sites& sites, std::vector<double>& gap) {
  const Index n = sites.n();
  AlignedVector<double> others(n);
  AlignedVector<Complex> spectrum(n / 2 + 1);
  for (Index m = 1; m < n; ++m) others[m] = sites.h2[std::min(m, n - m)];
  Fft(n).forward(others.data(), spectrum.data());
  for (Index k = 0; k <= n / 2; ++k) gap[k] = spectrum[0].real() - spectrum[k].real();
}

}  // namespace

Angles::Angles(Index n) : n_(n), sin_(n), versine_(n) {
  for (Index j = 0; j < n; ++j) {
    sin_[j] = sin_turn(j, n);
    versine_[j] = versine_turn(j, n);
  }
}

Coupling coupling_of(const Sites& sites) {
  const Index n = sites.n(), last = reach(sites);
  Coupling result{sites.sum([&](Index m) { return sites.h2[m]; }), std::vector<double>(n / 2 + 1),
                  false};
  if (last > longest_direct_sum) {
    gaps_by_transform(sites, result.gap);
  } else {
    for (Index m = last; m >= 1; --m) {
      const double weight = sites.angles.multiplicity(m) * sites.h2[m];
      for (Index k = 1, angle = m; k <= n / 2; ++k, angle += angle + m < n ? m : m - n)
        result.gap[k] += weight * sites.angles.versine(angle);
    }
  }
  const double noise =
      relative_noise * sites.sum([&](Index m) { return m ? std::abs(sites.h2[m]) : 0.0; });
  result.frustrated = *std::min_element(result.gap.begin(), result.gap.end()) < -noise;
  return result;
}

}  // namespace hydrolattice
