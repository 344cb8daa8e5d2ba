#include "amplitude/spectral_grid.hpp"

#include <algorithm>

namespace hydrolattice {

SpectralGrid::SpectralGrid(const Model& model, const Symbols& symbols, Index points)
    : model_(model),
      n_(symbols.n()),
      points_(points),
      fft_(points),
      gradient_(points),
      rates_(size()),
      scratch_(points),
      a_(points),
      grad_a_(points),
      real_(points) {
  for (Index k = 0; k < points; ++k) {
    const LinearRates rates = linear_rates(model, symbols, ring_mode(k));
    gradient_[k] = 2 * k == points ? 0 : symbols.gradient[ring_mode(k)];
    rates_[k] = rates.a;
    if (2 * k <= points) rates_[points + k] = rates.b;
  }
}

void SpectralGrid::nonlinear(const Modes& u, Modes& result) {
  const Index m = points_, half = m / 2 + 1;
  const auto differentiate = [&](const Complex* modes, Index count) {
    for (Index k = 0; k < count; ++k)
      scratch_[k] = {-gradient_[k] * modes[k].imag(), gradient_[k] * modes[k].real()};
  };
  fft_.backward(u.data(), a_.data());
  differentiate(u.data(), m);
  fft_.backward(scratch_.data(), grad_a_.data());
  differentiate(u.data() + m, half);
  fft_.backward(scratch_.data(), real_.data());

  // The factor 1/m normalises the transforms that follow.
  const Coefficients& c = model_.c;
  const double scale = 1 / static_cast<double>(m), mu = model_.mu * scale;
  const Complex gamma1 = mu * c.gamma1, gamma2 = 2 * mu * c.gamma2, sigma2 = scale * c.sigma2;
  const double gamma3 = mu * c.gamma3;
  for (Index i = 0; i < m; ++i) {
    const Complex a = a_[i], pushed = times(gamma2, a);
    const double a2 = squared(a);
    a_[i] = times(gamma1 * real_[i] - sigma2 * a2, a);
    real_[i] = pushed.real() * grad_a_[i].real() + pushed.imag() * grad_a_[i].imag() + gamma3 * a2;
  }
  fft_.forward(a_.data(), result.data());
  fft_.forward(real_.data(), scratch_.data());
  std::copy_n(scratch_.begin(), half, result.begin() + m);
}

}  // namespace hydrolattice
