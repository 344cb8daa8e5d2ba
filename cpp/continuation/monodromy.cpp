#include "continuation/monodromy.hpp"

#include <algorithm>
#include <numeric>

namespace hydrolattice {
namespace {

// Multipliers above the first must be in the basis, and so must a few more, down to the last.
constexpr double large_multiplier = 0.3, least_multiplier = 1e-7;
constexpr std::size_t least_count = 4;
constexpr double largest_product = 1e4;  // of segments' matrices, lest round-off hide small values
constexpr Index weak_directions = 4;     // more than a ring's symmetry can make degenerate

// The cyclic matrix of g factors has all the g-th roots of their product's eigenvalues.
Matrix cyclic_matrix(const std::vector<Matrix>& factors) {
  std::vector<Matrix> groups;
  const auto is_large = [](double x) { return std::abs(x) > largest_product; };
  for (const Matrix& each : factors)
    if (groups.empty() ||
        std::any_of(groups.back().values.begin(), groups.back().values.end(), is_large)) {
      groups.push_back(each);
    } else {
      groups.back() = groups.back() * each;
    }
  const Index g = static_cast<Index>(groups.size()), size = groups[0].rows;
  Matrix cyclic(g * size, g * size);
  for (Index k = 0; k < g; ++k) cyclic.add(1, groups[k], k * size, (k + 1) % g * size);
  return cyclic;
}

}  // namespace

Matrix Monodromy::find_multipliers() {
  std::vector<Matrix> factors;
  for (Index k = 0; k < segments(); ++k)
    factors.push_back(dots(images[k].part(first_own()), basis_after(k).part(first_own())));
  Eigensystem roots(cyclic_matrix(factors));
  const Index size = factors[0].rows, g = size ? static_cast<Index>(roots.values.size()) / size : 1;
  std::vector<std::size_t> order;
  for (std::size_t k = 0; k < roots.values.size(); ++k) {
    Complex& value = roots.values[k];
    if (g > 1 && !(std::abs(static_cast<double>(g) * std::arg(value) - 1e-6) < pi)) continue;
    if (g > 1) value = std::pow(value, static_cast<double>(g));
    if (std::abs(value.imag()) <= 1e-12 * std::abs(value)) value.imag(0);
    order.push_back(k);
  }
  const auto size_of = [&](std::size_t k) { return std::abs(roots.values[k]); };
  std::stable_sort(order.begin(), order.end(),
                   [&](auto j, auto k) { return size_of(j) > size_of(k); });
  multipliers.clear();
  real = imag = Matrix(0, size);
  for (const std::size_t k : order) {
    const double last = size_of(order[std::min(least_count, order.size()) - 1]) * (1 - 1e-9);
    if (!(size_of(k) > std::clamp(last, least_multiplier, large_multiplier))) break;
    const auto begin = roots.vectors[k].begin(), end = begin + size;
    // The real part becomes the long axis of the mode's ellipse; of its conjugate, the short one.
    const double angle = std::arg(std::inner_product(begin, end, begin, Complex())) +
                         (multipliers.emplace_back(roots.values[k]).imag() < 0 ? pi : 0);
    const Complex turn = std::polar(1.0, -angle / 2);
    Matrix parts(2, size);
    for (Index j = 0; j < size; ++j)
      parts[0][j] = (turn * begin[j]).real(), parts[1][j] = (turn * begin[j]).imag();
    parts = 1 / parts.norm() * parts;
    real.append(parts.row(0)), imag.append(parts.row(1));
  }
  Matrix carried = real;
  for (Index k = 0; k + 1 < segments(); ++k) carried = orthonormal(carried * factors[k]);
  const Matrix own = bases[0].part(first_own());
  real = real * own, imag = imag * own;
  return carried * leaks();
}

NewtonPicard::NewtonPicard(const Monodromy& linear, const Matrix& normal)
    : linear_(linear), normal_(normal) {
  const Index segments = linear.segments(), size = linear.by_control.columns;
  Matrix effects;
  const auto add_unknown = [&](Index place, const Matrix& effect) {
    effects.append(effect.reshaped(1));
    moves_.append(Matrix(1, normal.columns))[effects.rows - 1][place] = 1;
  };
  add_unknown(0, linear.by_control);
  if (linear.by_period.rows) add_unknown(1, linear.by_period);
  for (Index k = 1; k < linear.by_period.rows; ++k)
    add_unknown(normal.columns - segments + k,
                (-linear.shares[k] * linear.by_period).add(1, linear.by_period.row(k), k));
  for (Index k = 0, first = linear.first_own(); k < segments; ++k) {
    const Matrix own = linear.bases[k].part(first);
    moves_.append(Matrix(own.rows, normal.columns).add(1, own, 0, 2 + k * size));
    effects.append(Matrix(own.rows, effects.columns)
                       .add(1, linear.images[k].part(first), 0, k * size)
                       .add(-1, own, 0, (k + segments - 1) % segments * size));
  }
  auto [inside, rest] = split(effects);
  jacobian_ = std::move(inside), moves_.add(1, rest);
  const Index count = moves_.rows;
  inverse_ = inverse(
      (1e-14 * identity(count)).add(1, jacobian_).add(1, dots(moves_, normal), 0, count - 1));
  const Matrix moved = orthonormal(random_rows(weak_directions, count) * inverse_);
  const Matrix sides = orthonormal(dots(moved, inverse_));
  const Svd weak(sides * inverse_);
  weak_sides_ = weak.left * sides, weak_moves_ = weak.right, gains_ = weak.sizes;
}

std::array<Matrix, 2> NewtonPicard::split(const Matrix& ends) const {
  const Index segments = linear_.segments(), size = linear_.by_control.columns;
  const Index count = linear_.bases[0].rows - linear_.symmetries;
  Matrix inside(ends.rows, segments * count), rest(ends.rows, normal_.columns);
  for (Index k = 0; k < segments; ++k) {
    const Matrix &basis = linear_.basis_after(k), end = ends.part(0, -1, k * size, size);
    const Matrix parts = dots(end, basis);
    inside.add(1, parts.part(0, -1, linear_.symmetries), 0, k * count);
    if (basis.rows < size) rest.add(1, end - parts * basis, 0, 2 + (k + 1) % segments * size);
  }
  return {inside, rest};
}

Matrix NewtonPicard::changes(const Matrix& residuals, const Matrix& gaps, double damping) const {
  const auto [inside, rest] = split(residuals);
  Matrix sides(inside.rows, inside.columns + 1);
  sides.add(-1, inside).add(1, gaps - dots(rest, normal_), 0, inside.columns);
  Matrix damped = weak_moves_;
  for (Index k = 0; k < damped.rows; ++k)
    damped.scale_row(k, gains_[k] / (1 + std::pow(damping * gains_[k], 4)));
  const Matrix firm = outside(outside(sides, weak_sides_) * inverse_, weak_moves_);
  return rest + (firm + dots(sides, weak_sides_) * damped) * moves_;
}

Matrix NewtonPicard::tangent(double damping) const {
  const Matrix space = orthonormal(Matrix(weak_moves_).append(inverse_.row(inverse_.rows - 1)));
  // Made square, so that the null vector is among the singular ones.
  const Svd effects(Matrix(space.rows, space.columns).add(1, space * jacobian_));
  const Matrix free = effects.left * space * moves_;
  Matrix shares = dots(normal_, free);
  for (Index k = 0; k < free.rows; ++k)
    shares[0][k] /= 1 + std::pow((effects.sizes[k] - effects.sizes.back()) / damping, 4);
  const Matrix sum = shares * free;
  return 1 / sum.norm() * sum;
}

}  // namespace hydrolattice
