#include "stepping/tangent_basis.hpp"

#include <algorithm>

namespace hydrolattice {
namespace {

double dot(const double* x, const double* y, Index size) {
  constexpr int chains = 8;
  double partial[chains] = {}, sum = 0;
  Index i = 0;
  for (; i + chains <= size; i += chains)
    for (int j = 0; j < chains; ++j) partial[j] += x[i + j] * y[i + j];
  for (; i < size; ++i) sum += x[i] * y[i];
  for (double term : partial) sum += term;
  return sum;
}

void remove_component(double* v, const double* unit, Index size) {
  const double component = dot(v, unit, size);
  for (Index i = 0; i < size; ++i) v[i] -= component * unit[i];
}

// Returns the logarithm of the length that v had.
double normalise(double* v, Index size) {
  const double length = std::sqrt(dot(v, v, size));
  for (Index i = 0; i < size; ++i) v[i] *= 1 / length;
  return std::log(length);
}

}  // namespace

bool renormalise(std::vector<double> symmetries, double* tangents, Index count, Index size,
                 double* growth) {
  const Index known = static_cast<Index>(symmetries.size()) / size;
  const auto vector = [&](Index k) {
    return k < known ? symmetries.data() + k * size : tangents + (k - known) * size;
  };
  for (Index k = 0; k < known + count; ++k) {
    for (Index j = 0; j < k; ++j) remove_component(vector(k), vector(j), size);
    // A symmetry's direction solves the tangent equations exactly, so its growth is its length.
    growth[k] = (k < known ? 0 : growth[k]) + normalise(vector(k), size);
  }
  return std::all_of(growth, growth + known + count, [](double x) { return std::isfinite(x); });
}

}  // namespace hydrolattice
