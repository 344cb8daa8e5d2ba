// Stability of the uniform state: section 3 of arXiv:2010.12655.
#pragma once

#include <array>
#include <vector>

#include "support/polynomial.hpp"
#include "theory/coefficients.hpp"
#include "theory/stencil.hpp"

namespace hydrolattice {

// With M_xi of equation (23),
// det(Lambda - M_xi) = Lambda^3 + a2 Lambda^2 + a1 Lambda + a0, with each a a polynomial in mu^2.
struct Characteristic {
  Characteristic(const Coefficients& c, const Symbols& symbols, Index xi);
  std::array<Complex, 3> eigenvalues(double mu) const;

  Polynomial<Complex, 1> a2;
  Polynomial<Complex, 2> a1;
  Polynomial<Complex, 3> a0;
};

// Where along mu one mode grows, found from the roots of its Hurwitz determinants. No grid in mu
// is involved, so no window of instability is too narrow to be seen.
class GrowthWindows {
 public:
  explicit GrowthWindows(const Characteristic& mode);

  // The largest mu where the growth rate crosses zero downwards, or 0 if it never does.
  double threshold() const;
  bool grows_just_above(double mu) const;

 private:
  Roots edges_;                                    // values of mu, ascending
  std::array<bool, Roots::capacity + 1> grows_{};  // below each edge, and above the last
};

struct Threshold {
  double mu;
  Index wavenumber;  // 0 when mu is 0
  const char* status;
};

Threshold modulation_threshold(const Coefficients& c, const Symbols& symbols);

// The paper's closed forms, which hold when c_g = gamma_3 = 0. Both give ascending roots.
std::vector<double> determinant_roots(const Coefficients& c, const Symbols& symbols, Index xi);
std::vector<double> long_wave_roots(const Coefficients& c);

// Re(sigma_2 conj(D_1)): without coupling to B, instability needs it to be negative.
double benjamin_feir_newell(const Coefficients& c);

}  // namespace hydrolattice
