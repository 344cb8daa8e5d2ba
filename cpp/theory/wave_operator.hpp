// The wave's operator P in  P h = sum_m H(x - x_m),  equation (26b) of arXiv:2010.12655.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "support/numbers.hpp"

namespace hydrolattice {

// On exp(s t + i q x), with q = mode * unit:  P = sum_j (constant_j + nu slope_j) s^j.
// Both arrays are (order + 1, modes).
struct OperatorTable {
  Index order, modes;
  double unit;
  const double *constant, *slope;

  double by_nu(Index j, Index mode) const { return slope[j * modes + mode]; }
  double at(Index j, Index mode, double nu) const {
    return constant[j * modes + mode] + nu * by_nu(j, mode);
  }

  Complex polynomial(Complex s, Index mode, double nu) const {
    Complex p = at(order, mode, nu);
    for (Index j = order - 1; j >= 0; --j) p = times(p, s) + at(j, mode, nu);
    return p;
  }

  struct Fault {
    bool is_degenerate;  // the leading coefficient vanishes; otherwise a wave does not decay
    Index mode;
    double nu;
  };
  // The first that any nu > 0 has.
  std::optional<Fault> fault() const;
};

// At one nu. Without a table it is that of equation (2b): P = d/dt + nu.
struct WaveOperator {
  double nu;
  const OperatorTable* table = nullptr;

  struct Value {
    Complex p, by_s, by_nu;
  };

  Value of_mode(Complex s, Index mode) const {
    if (!table) return {nu + s, 1, 1};
    Value sum{};
    for (Index j = table->order; j >= 0; --j)
      sum = {times(sum.p, s) + table->at(j, mode, nu), times(sum.by_s, s) + sum.p,
             times(sum.by_nu, s) + table->by_nu(j, mode)};
    return sum;
  }
  Value at(Complex s, double q) const {
    return of_mode(
        s, table ? std::min<Index>(std::lround(std::abs(q) / table->unit), table->modes - 1) : 0);
  }

  // 1 / P, and its derivatives.
  Complex response(Complex s, double q) const { return inverse(at(s, q).p); }
  Complex response_by_s(Complex s, double q) const {
    const Value value = at(s, q);
    return -times(value.by_s, inverse(times(value.p, value.p)));
  }
  Complex response_by_nu(Complex s, double q) const {
    const Value value = at(s, q);
    return -times(value.by_nu, inverse(times(value.p, value.p)));
  }
};

}  // namespace hydrolattice
