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
      a_rate_(points),
      b_rate_(points) {
  for (Index k = 0; k < points; ++k) {
    const LinearRates rates = linear_rates(model, symbols, ring_mode(k));
    gradient_[k] = 2 * k == points ? 0 : symbols.gradient[ring_mode(k)];
    rates_[k] = rates.a;
    if (2 * k <= points) rates_[points + k] = rates.b;
  }
}

void SpectralGrid::to_grid(const Complex* modes, Values& values) {
  const auto differentiate = [&](const Complex* from, Index count) {
    for (Index k = 0; k < count; ++k)
      scratch_[k] = {-gradient_[k] * from[k].imag(), gradient_[k] * from[k].real()};
  };
  values.a.resize(points_), values.grad_a.resize(points_), values.grad_b.resize(points_);
  std::copy_n(modes, points_, scratch_.begin());  // which is aligned
  fft_.backward(scratch_.data(), values.a.data());
  differentiate(modes, points_);
  fft_.backward(scratch_.data(), values.grad_a.data());
  differentiate(modes + points_, points_ / 2 + 1);
  fft_.backward(scratch_.data(), values.grad_b.data());
}

void SpectralGrid::to_modes(Complex* result) {
  fft_.forward(a_rate_.data(), scratch_.data());
  std::copy_n(scratch_.begin(), points_, result);
  fft_.forward(b_rate_.data(), scratch_.data());
  std::copy_n(scratch_.begin(), points_ / 2 + 1, result + points_);
}

void SpectralGrid::nonlinear(const Modes& u, Modes& result) {
  // The factor 1 / points normalises the transforms that follow.
  const Coefficients& c = model_.c;
  const double scale = 1 / static_cast<double>(points_), mu = model_.mu * scale;
  const Complex gamma1 = mu * c.gamma1, gamma2 = 2 * mu * c.gamma2, sigma2 = scale * c.sigma2;
  const double gamma3 = mu * c.gamma3;
  const auto dot = [](Complex x, Complex y) { return x.real() * y.real() + x.imag() * y.imag(); };

  to_grid(u.data(), state_);
  for (Index i = 0; i < points_; ++i) {
    const Complex a = state_.a[i];
    a_rate_[i] = times(gamma1 * state_.grad_b[i] - sigma2 * squared(a), a);
    b_rate_[i] = dot(times(gamma2, a), state_.grad_a[i]) + gamma3 * squared(a);
  }
  to_modes(result.data());

  for (Index at = size(); at < static_cast<Index>(u.size()); at += size()) {
    to_grid(u.data() + at, tangent_);
    for (Index i = 0; i < points_; ++i) {
      const Complex a = state_.a[i], v = tangent_.a[i];
      const double a2_change = 2 * dot(a, v);
      a_rate_[i] = times(gamma1 * state_.grad_b[i] - sigma2 * squared(a), v) +
                   times(gamma1 * tangent_.grad_b[i] - sigma2 * a2_change, a);
      b_rate_[i] = dot(times(gamma2, v), state_.grad_a[i]) +
                   dot(times(gamma2, a), tangent_.grad_a[i]) + gamma3 * a2_change;
    }
    to_modes(result.data() + at);
  }
}

}  // namespace hydrolattice
