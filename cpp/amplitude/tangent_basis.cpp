#include "amplitude/tangent_basis.hpp"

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

bool renormalise(const AmplitudeProblem& problem, Member& member) {
  const Index n = problem.n(), size = problem.state_size();
  std::vector<double> phase(2 * n), shift(n, 1.0);
  for (Index i = 0; i < n; ++i) {
    phase[2 * i] = -member.state[2 * i + 1];
    phase[2 * i + 1] = member.state[2 * i];
  }
  // Both directions solve the tangent equations exactly, so their growth is their length.
  member.growth[0] = normalise(phase.data(), 2 * n);
  member.growth[1] = normalise(shift.data(), n);

  double* const tangents = member.state + size;
  for (Index k = 0; k < problem.tangents; ++k) {
    double* const v = tangents + k * size;
    remove_component(v, phase.data(), 2 * n);
    remove_component(v + 2 * n, shift.data(), n);
    for (Index j = 0; j < k; ++j) remove_component(v, tangents + j * size, size);
    member.growth[2 + k] += normalise(v, size);
  }
  return std::all_of(member.growth, member.growth + problem.growth_size(),
                     [](double growth) { return std::isfinite(growth); });
}

}  // namespace hydrolattice
