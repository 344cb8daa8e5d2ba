#include "theory/stencil.hpp"

#include <stdexcept>

namespace hydrolattice {

Stencil::Stencil(Index n, Index neighbors) : n_(n) {
  if (n < 1 || neighbors < 1) throw std::invalid_argument("n and neighbors must be positive");
  const double per_alpha = static_cast<double>(n) / (2 * pi), p = static_cast<double>(neighbors);
  double binomial_ratio = -1;  // (-1)^(j+1) p!^2 / ((p - j)! (p + j)!)
  for (double j = 1; j <= p; ++j) {
    binomial_ratio *= -(p - j + 1) / (p + j);
    gradient_.push_back(binomial_ratio / j * per_alpha);
    laplacian_.push_back(2 * binomial_ratio / (j * j) * per_alpha * per_alpha);
  }
}

double Stencil::gradient_symbol(Index k) const {
  double symbol = 0;
  for (Index j = neighbors(); j >= 1; --j) symbol += 2 * gradient(j) * sin_turn(j * k, n_);
  return symbol;
}

double Stencil::laplacian_symbol(Index k) const {
  double symbol = 0;
  for (Index j = neighbors(); j >= 1; --j) symbol -= 2 * laplacian(j) * versine_turn(j * k, n_);
  return symbol;
}

Symbols::Symbols(const Stencil& stencil) : gradient(stencil.n()), laplacian(stencil.n()) {
  const Index n = stencil.n();
  for (Index k = 0; k <= n / 2; ++k) {
    gradient[k] = stencil.gradient_symbol(k);
    laplacian[k] = laplacian[(n - k) % n] = stencil.laplacian_symbol(k);
    gradient[(n - k) % n] = -gradient[k];
  }
}

}  // namespace hydrolattice
