#include "amplitude/linear.hpp"

#include <algorithm>

#include "amplitude/stepper_choice.hpp"
#include "fft/fftw.hpp"

namespace hydrolattice {
namespace {

// Where the two propagators cost about the same, for lengths that FFTW likes and dislikes.
constexpr Index widest_band_for_smooth_n = 24, widest_band_for_rough_n = 64;

Complex exp_minus_one(Complex z) {
  const double half_sine = std::sin(0.5 * z.imag());
  return {std::expm1(z.real()) * std::cos(z.imag()) - 2 * half_sine * half_sine,
          std::exp(z.real()) * std::sin(z.imag())};
}

}  // namespace

LinearRates linear_rates(const Model& model, const Symbols& symbols, Index k) {
  const double gradient_symbol = symbols.gradient[k], laplacian_symbol = symbols.laplacian[k];
  const Coefficients& c = model.c;
  const double mu2 = model.mu * model.mu;
  return {c.sigma1 + mu2 * (c.d1 * laplacian_symbol - times(c.c_g, {0, gradient_symbol})),
          mu2 * c.d2 * laplacian_symbol};
}

// Cauchy's estimate on a circle of radius r: |tap j| <= exp(time sum_m |L_m| (r^m + r^-m)) / r^j.
// It is several times too large, so the taps left out are well below half a unit in the last place.
Index convolution_band(const Model& model, const Stencil& stencil, double time) {
  const Coefficients& c = model.c;
  const double scale = time * model.mu * model.mu, log_negligible = std::log(0x1p-52);
  const double diffusion = std::max(std::abs(c.d1), std::abs(c.d2)), speed = std::abs(c.c_g);
  double band = static_cast<double>(stencil.n() / 2);
  for (double log_r = 0.01; log_r < 12; log_r *= 1.25) {
    double exponent = 0;
    for (Index m = 1; m <= stencil.neighbors(); ++m)
      exponent +=
          2 * scale * std::cosh(static_cast<double>(m) * log_r) *
          (diffusion * std::abs(stencil.laplacian(m)) + speed * std::abs(stencil.gradient(m)));
    const double here = std::floor((exponent - log_negligible) / log_r);
    if (here < band) band = here;
  }
  return static_cast<Index>(band);
}

// Transforming exp - 1 keeps the round-off small beside the small taps.
std::vector<Tap> convolution_taps(const Model& model, const Symbols& symbols, double time,
                                  Index band) {
  const Index n = symbols.n();
  std::vector<Tap> taps(band + 1);
  std::vector<double> sine(n), cosine(n);
  for (Index k = 0; k < n; ++k) {
    sine[k] = sin_turn(k, n);
    cosine[k] = cos_turn(k, n);
  }
  for (Index k = 0; k <= n / 2; ++k) {
    const LinearRates forward = linear_rates(model, symbols, k);
    const Complex plus = exp_minus_one(time * forward.a);
    const Complex minus = exp_minus_one(time * linear_rates(model, symbols, (n - k) % n).a);
    const double weight = (k == 0 || 2 * k == n ? 0.5 : 1.0) / static_cast<double>(n);
    const Complex even = weight * (plus + minus), odd = times({0, -weight}, plus - minus);
    const double b = 2 * weight * std::expm1(time * forward.b);
    for (Index j = 0; j <= band; ++j) {
      const Index angle = j * k % n;
      taps[j].even += even * cosine[angle];
      taps[j].odd += odd * sine[angle];
      taps[j].b += b * cosine[angle];
    }
  }
  if (2 * band == n) {  // the opposite droplet is met from both sides
    taps[band].even *= 0.5;
    taps[band].b *= 0.5;
  }
  taps[0].even += 1;
  taps[0].b += 1;
  return taps;
}

FastestRates fastest_linear_rates(const Model& model, const Symbols& symbols) {
  double a2 = 0, b = 0;
  for (Index k = 0; k < symbols.n(); ++k) {
    const LinearRates rates = linear_rates(model, symbols, k);
    a2 = std::max(a2, squared(rates.a));
    b = std::max(b, std::abs(rates.b));
  }
  return {std::sqrt(a2), b};
}

bool uses_fftw(const AmplitudeProblem& problem, const Symbols& symbols, const Member& member) {
  if (problem.propagator != "auto") return problem.propagator == "fftw";
  if (problem.is_adaptive())
    return StepperChoice(problem, symbols, member).stepper() == exponential;
  return convolution_band(member.model, problem.stencil, problem.fixed_step(member) / 2) >
         (has_small_factors(problem.n()) ? widest_band_for_smooth_n : widest_band_for_rough_n);
}

}  // namespace hydrolattice
