#include "lattice/problem.hpp"

#include <algorithm>

namespace hydrolattice {

std::vector<double> LatticeProblem::sites() const {
  std::vector<double> x(n);
  for (Index m = 0; m < n; ++m)
    x[m] = circumference / static_cast<double>(n) * static_cast<double>(m);
  return x;
}

double Ramp::nu(double time) const {
  const auto next = std::upper_bound(times.begin(), times.end(), time) - times.begin();
  double value = next == 0 ? values.front() : values[next - 1];
  if (next > 0 && time < times.back())
    value += (values[next] - value) * (time - times[next - 1]) / (times[next] - times[next - 1]);
  return is_memory ? 1 / value : value;
}

double Ramp::next_corner(double time) const {
  const auto next = std::upper_bound(times.begin(), times.end(), time);
  return next == times.end() ? infinity : *next;
}

}  // namespace hydrolattice
