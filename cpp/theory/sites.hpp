// The kernel's derivatives at the droplets of an equispaced ring, and sums over them.
#pragma once

#include <vector>

#include "support/numbers.hpp"

namespace hydrolattice {

// sin and 1 - cos of the multiples of alpha = 2 pi / n. A scan shares one among its points.
class Angles {
 public:
  explicit Angles(Index n);

  Index n() const { return n_; }
  double alpha() const { return 2 * pi / static_cast<double>(n_); }
  double sin(Index j) const { return sin_[within_turn(j)]; }
  double versine(Index j) const { return versine_[within_turn(j)]; }
  double cos(Index j) const { return 1 - versine(j); }

  bool is_opposite(Index m) const { return 2 * m == n(); }
  double multiplicity(Index m) const { return m == 0 || is_opposite(m) ? 1 : 2; }

  // a_m and b_m of equation (19).
  double first_moment(Index m) const { return is_opposite(m) ? 0 : static_cast<double>(m); }
  double second_moment(Index m) const { return 0.5 * static_cast<double>(m * m); }

  // The sum over the whole ring of a term that is even in m, far sites first.
  template <class Term>
  auto sum(Term term) const {
    decltype(term(0)) total = 0;
    for (Index m = n() / 2; m >= 0; --m) total += multiplicity(m) * term(m);
    return total;
  }

 private:
  Index within_turn(Index j) const { return j < n_ ? j : j % n_; }

  Index n_;
  std::vector<double> sin_, versine_;
};

// H'', H''' and H'''' at m delta for m = 0 .. n/2; the kernel is even, which gives the rest.
struct Sites {
  const Angles& angles;
  const double *h2, *h3, *h4;

  Index n() const { return angles.n(); }
  template <class Term>
  double sum(Term term) const {
    return angles.sum(term);
  }
};

struct Coupling {
  double c0;                // c_k = sum_m cos(k m alpha) H''(m delta), in equation (4)
  std::vector<double> gap;  // c_0 - c_k for k = 0 .. n/2, formed without cancellation
  bool frustrated;          // some gap is negative beyond round-off
};

Coupling coupling_of(const Sites& sites);

}  // namespace hydrolattice
