#pragma once

#include <vector>

#include "support/numbers.hpp"

namespace hydrolattice {

// Central differences over 2 p + 1 droplets: equation (40) of arXiv:2010.12655.
//   grad F_n = sum_j gradient(j) (F_{n+j} - F_{n-j})
//   lap F_n  = sum_j laplacian(j) (F_{n+j} + F_{n-j} - 2 F_n),   j = 1 .. p
class Stencil {
 public:
  Stencil(Index n, Index neighbors);

  Index n() const { return n_; }
  Index neighbors() const { return static_cast<Index>(gradient_.size()); }
  double gradient(Index j) const { return gradient_[j - 1]; }
  double laplacian(Index j) const { return laplacian_[j - 1]; }

  // On exp(i k n alpha) the gradient is i * gradient_symbol(k), the Laplacian laplacian_symbol(k).
  double gradient_symbol(Index k) const;
  double laplacian_symbol(Index k) const;

 private:
  Index n_;
  std::vector<double> gradient_, laplacian_;
};

// The symbols of a stencil for k = 0 .. n - 1.
struct Symbols {
  explicit Symbols(const Stencil& stencil);
  Index n() const { return static_cast<Index>(gradient.size()); }

  std::vector<double> gradient, laplacian;
};

}  // namespace hydrolattice
