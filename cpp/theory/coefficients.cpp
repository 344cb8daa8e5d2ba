#include "theory/coefficients.hpp"

namespace hydrolattice {
namespace {

using namespace std::complex_literals;

// G(x; s) is the wave that a source exp(s t) H(x) leaves, and sums run over the droplets m.
template <class Ring>
void add_coefficients(const Ring& ring, Theory& theory) {
  const Angles& angles = ring.angles();
  const CriticalTerms d = ring.critical_terms(theory.onset);
  const auto sum = [&](int derivative, Complex s, auto weight) {
    return ring.site_sum(derivative, theory.onset.nu, s, weight);
  };
  const Index k = theory.onset.wavenumber;
  const double alpha = angles.alpha();
  const Complex lambda = 1.0i * theory.onset.omega;
  const auto a = [&](Index m) { return angles.first_moment(m); };
  const auto b = [&](Index m) { return angles.second_moment(m); };
  const auto a_sin = [&](Index m) { return a(m) * angles.sin(k * m); };
  const auto a_cos = [&](Index m) { return a(m) * angles.cos(k * m); };
  const auto b_cos = [&](Index m) { return b(m) * angles.cos(k * m); };

  // t_j = sum exp(-i j k m alpha) G'''(j lambda)
  const auto t = [&](Index j) {
    const auto sine = [&](Index m) { return angles.sin(j * k * m); };
    return -1.0i * sum(3, static_cast<double>(j) * lambda, sine);
  };
  const Complex t1 = t(1), t2 = t(2);
  // Equation (35): sum a_m [exp(-i k m alpha) G'''(lambda) - G'''(0)]
  const Complex coupling = sum(3, lambda, a_cos) - sum(3, 0, a);

  // Equation (39a) over sigma_0, and (39b) over b_0. The sums are those of equation (20).
  Coefficients& c = theory.coefficients;
  c.c_g = -1.0i * sum(2, lambda, a_sin) / alpha / d.sigma0;
  c.sigma1 = d.sigma1 / d.sigma0;
  c.sigma2 = d.sigma2 / d.sigma0;
  c.gamma1 = coupling / d.sigma0;
  c.d1 = sum(2, lambda, b_cos) / d.sigma0;
  c.gamma2 = -std::conj(coupling) / d.b0;
  c.gamma3 = 2 * t1.real() / alpha / d.b0;  // equation (36)
  c.d2 = sum(2, 0, b).real() / d.b0;

  // The coefficient of equation (7a). It has the second harmonic w and the drift, which sigma_2
  // drops as O(alpha).
  const Complex w = (t1 - 0.5 * t2) / d.second_harmonic;
  theory.landau =
      c.sigma2 - (w * (t2 + std::conj(t1) - t1) + alpha * c.gamma3 * d.drift_response) / d.sigma0;
}

template <class Ring>
Theory theory_of(const Ring& ring) {
  // In the order of Instability.
  constexpr std::string_view kinds[] = {"subcritical", "geometric", "rotation", "stable",
                                        "buckling",    "sloshing",  "unstable"};
  Theory theory;
  theory.onset = ring.onset();
  theory.kind = kinds[static_cast<int>(theory.onset.instability)];
  if (theory.onset.instability == Instability::hopf && theory.onset.nu > 0)
    add_coefficients(ring, theory);
  if (theory.landau.real() > 0) theory.kind = "supercritical";
  return theory;
}

}  // namespace

Theory weakly_nonlinear_theory(const Sites& sites) { return theory_of(PlainRing{sites}); }
Theory weakly_nonlinear_theory(const GeneralRing& ring) { return theory_of(ring); }

}  // namespace hydrolattice
