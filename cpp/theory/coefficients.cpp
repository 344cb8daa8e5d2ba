#include "theory/coefficients.hpp"

namespace hydrolattice {
namespace {

constexpr Complex i{0, 1};

// G(x; s) is the wave that a source exp(s t) H(x) leaves, and sums run over the droplets m.
void add_coefficients(const Sites& s, Theory& theory) {
  const WaveOperator wave{theory.onset.nu};
  const CriticalTerms d = wave.critical_terms(s, theory.onset);
  const Index k = theory.onset.wavenumber;
  const double alpha = s.angles.alpha();
  const Complex lambda = i * theory.onset.omega;
  const auto a = [&](Index m) { return s.first_moment(m); };
  const auto b = [&](Index m) { return s.second_moment(m); };
  const auto a_sin = [&](Index m) { return a(m) * s.angles.sin(k * m); };
  const auto a_cos = [&](Index m) { return a(m) * s.angles.cos(k * m); };
  const auto b_cos = [&](Index m) { return b(m) * s.angles.cos(k * m); };

  // t_j = sum exp(-i j k m alpha) G'''(j lambda)
  const auto t = [&](Index j) {
    const auto sine = [&](Index m) { return s.angles.sin(j * k * m); };
    return -i * wave.site_sum(s, s.h3, static_cast<double>(j) * lambda, sine);
  };
  const Complex t1 = t(1), t2 = t(2);
  // Equation (35): sum a_m [exp(-i k m alpha) G'''(lambda) - G'''(0)]
  const Complex coupling = wave.site_sum(s, s.h3, lambda, a_cos) - wave.site_sum(s, s.h3, 0, a);

  // Equation (39a) over sigma_0, and (39b) over b_0. The sums are those of equation (20).
  Coefficients& c = theory.coefficients;
  c.c_g = -i * wave.site_sum(s, s.h2, lambda, a_sin) / alpha / d.sigma0;
  c.sigma1 = d.sigma1 / d.sigma0;
  c.sigma2 = d.sigma2 / d.sigma0;
  c.gamma1 = coupling / d.sigma0;
  c.d1 = wave.site_sum(s, s.h2, lambda, b_cos) / d.sigma0;
  c.gamma2 = -std::conj(coupling) / d.b0;
  c.gamma3 = 2 * t1.real() / alpha / d.b0;  // equation (36)
  c.d2 = wave.site_sum(s, s.h2, 0, b).real() / d.b0;

  // The coefficient of equation (7a). It has the second harmonic w and the drift, which sigma_2
  // drops as O(alpha).
  const Complex w = (t1 - 0.5 * t2) / d.second_harmonic;
  theory.landau =
      c.sigma2 - (w * (t2 + std::conj(t1) - t1) + alpha * c.gamma3 * d.drift_response) / d.sigma0;
}

}  // namespace

Theory weakly_nonlinear_theory(const Sites& sites) {
  Theory theory;
  theory.onset = WaveOperator::onset(sites);
  const Instability instability = theory.onset.instability;
  if (instability == Instability::geometric) theory.kind = "geometric";
  if (instability == Instability::rotation) theory.kind = "rotation";
  if (instability == Instability::hopf) {
    add_coefficients(sites, theory);
    theory.kind = theory.landau.real() > 0 ? "supercritical" : "subcritical";
  }
  return theory;
}

}  // namespace hydrolattice
