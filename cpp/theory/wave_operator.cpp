#include "theory/wave_operator.hpp"

namespace hydrolattice {
namespace {

// Routh's test. It destroys the coefficients.
bool all_roots_decay(std::vector<double>& p) {
  for (Index degree = static_cast<Index>(p.size()) - 1; degree > 0; --degree) {
    if (!(p[degree] * p[degree - 1] > 0)) return false;
    const double ratio = p[degree] / p[degree - 1];
    for (Index j = degree - 2; j > 0; j -= 2) p[j] -= ratio * p[j - 1];
  }
  return true;
}

}  // namespace

std::optional<OperatorTable::Fault> OperatorTable::fault() const {
  std::vector<double> p(order + 1);
  const double sign = at(order, 0, 1);
  if (order <= 2) {  // only signs matter, and they are those at the two ends
    bool is_sound = true;
    for (Index i = 0; i < (order + 1) * modes; ++i)
      is_sound &= (sign * (constant[i] + 1e9 * slope[i]) > 0) &
                  (sign * (constant[i] + 1e-9 * slope[i]) > 0);
    if (is_sound) return std::nullopt;
  }
  for (double nu = 1e9; nu > 5e-10; nu /= 2)
    for (Index mode = 0; mode < modes; ++mode) {
      for (Index j = 0; j <= order; ++j) p[j] = at(j, mode, nu);
      if (!(p[order] * sign > 0)) return Fault{true, mode, nu};
      if (!all_roots_decay(p)) return Fault{false, mode, nu};
    }
  return std::nullopt;
}

}  // namespace hydrolattice
