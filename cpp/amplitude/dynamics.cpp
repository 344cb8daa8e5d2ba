#include "amplitude/dynamics.hpp"

#include "support/flush_denormals.hpp"

namespace hydrolattice {

const Matrix& AmplitudeDynamics::checked(const Matrix& vectors) const {
  if (!vectors.rows || vectors.columns != size())
    throw std::invalid_argument("the vectors do not fit the equations");
  return vectors;
}

Matrix AmplitudeDynamics::converted(const Matrix& vectors, Index columns, double factor) const {
  Matrix result(vectors.rows, columns);
  for (Index k = 0; k < vectors.rows; ++k)
    for (Index i = 0; i < size(); ++i)
      result[k][i] = vectors[k][i] * (i < 2 * stencil.n() ? 1 : factor);
  return result;
}

Matrix AmplitudeDynamics::derivative(const Matrix& vectors, double mu) const {
  const Matrix whole = converted(checked(vectors), 3 * stencil.n(), 1 / b_scale);
  Matrix result(whole.rows, whole.columns);
  rates(stencil, {c, mu}, whole[0], whole.rows, result[0]);
  return converted(result, size(), b_scale);
}

Matrix AmplitudeDynamics::flow(const Matrix& vectors, double mu, double duration) const {
  constexpr double slice_seconds = 0.1;
  constexpr Index many_bytes = 1 << 16;
  AmplitudeProblem problem{vectors.rows > 1 ? with_tangents : alone, stencil, {}};
  problem.tangents = vectors.rows - 1;
  Schedule& schedule = problem.schedule;
  schedule.t_end = duration, schedule.limit = 1, schedule.finish = true;
  schedule.most_work = infinity;
  Matrix whole = converted(checked(vectors), problem.state_size(), 1 / b_scale);
  Matrix unused(2, problem.frame_size());
  Cursor cursor{};
  Statistics statistics{};
  std::vector<Member> run{{{c, mu}, &cursor, &statistics, whole[0], unused[0], unused[1]}};
  Matrix past(problem.has_past * past_states * whole.rows, whole.columns);
  if (problem.has_past) run[0].past = past[0];
  const Index bytes = 8 * whole.rows * whole.columns;
  if (bytes > many_bytes) check_in(bytes);
  for (;; check_in(0)) {
    const FlushDenormals flush;
    Deadline deadline(slice_seconds);
    advance(problem, run, deadline);
    if (cursor.failure) throw Breakdown("the stepper has failed");
    if (cursor.frame) return converted(whole, size(), b_scale);
  }
}

Matrix AmplitudeDynamics::generators(const Matrix& state) const {
  const double* const a = checked(state)[0];
  Matrix result(2, size());
  for (Index i = 0; i < 2 * stencil.n(); ++i) result[0][i] = i % 2 ? a[i - 1] : -a[i + 1];
  std::fill(result[1] + 2 * stencil.n(), result[2], 1.0);
  return result;
}

Matrix AmplitudeDynamics::shifted(const Matrix& vectors, Index droplets) const {
  Matrix result = checked(vectors);
  const Index n = stencil.n(), back = (n - droplets % n) % n;
  for (Index k = 0; k < result.rows; ++k) {
    std::rotate(result[k], result[k] + 2 * back, result[k] + 2 * n);
    if (parts == 3) std::rotate(result[k] + 2 * n, result[k] + 2 * n + back, result[k + 1]);
  }
  return result;
}

std::array<double, 2> AmplitudeDynamics::angles(const Matrix& state, const Matrix& onto) const {
  const double *const u = checked(state)[0], *const v = checked(onto)[0];
  Complex overlap;
  double rise = 0;
  for (Index i = 0; i < 2 * stencil.n(); i += 2)
    overlap += times({u[i], -u[i + 1]}, {v[i], v[i + 1]});
  for (Index i = 2 * stencil.n(); i < size(); ++i) rise += v[i] - u[i];
  return {std::arg(overlap), rise / static_cast<double>(stencil.n())};
}

Matrix AmplitudeDynamics::moved(Matrix vectors, std::array<double, 2> angles) const {
  const Complex factor = std::polar(1.0, angles[0]);
  for (Index k = 0; k < checked(vectors).rows; ++k) {
    Complex* const a = reinterpret_cast<Complex*>(vectors[k]);
    for (Index i = 0; i < stencil.n(); ++i) a[i] = times(factor, a[i]);
  }
  for (Index i = 2 * stencil.n(); i < size(); ++i) vectors[0][i] += angles[1];
  return vectors;
}

}  // namespace hydrolattice
