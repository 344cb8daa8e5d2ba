#include "continuation/shooting.hpp"

#include <algorithm>
#include <numeric>

namespace hydrolattice {
namespace {

constexpr double fine_accuracy = 1e-6, rough_accuracy = 1e-5;  // of a multiplier
constexpr Index probes = 2;  // random vectors, whose images show a multiplier that the basis lacks
constexpr int powers = 3;    // periods for which a slow space is carried on, to shed what decays
constexpr double least_swing = 1e-5;  // below this a state is steady, and has no period
constexpr double nudge = 3e-6;        // of the control parameter, for a difference quotient
// A growing basis is completed once its spectra would have cost this share of the whole one.
constexpr double most_spent = 0.25;
// Newton's method: the most iterations with one monodromy matrix; the share of the residual that
// three of them may leave, or it has stalled; and how far the unknowns may stray from the guess.
constexpr int iterations = 14;
constexpr double least_progress = 0.3, farthest = 0.3;
// Singular values under the damping count as 0. It follows the residual, within these limits.
constexpr double least_damping = 3e-5, most_damping = 1e-2;
// In tolerances of a time step: a residual that is converged, and a change that is.
constexpr double converged = 10, small_change = 30;

// The orbit that some unknowns stand for.
struct Orbit {
  const Shooting& shooting;
  const Dynamics& dynamics = *shooting.dynamics;
  double control;
  Matrix nodes;
  std::vector<double> shares;  // of the period, for each segment
  double period;

  Orbit(const Shooting& of, const Matrix& unknowns)
      : shooting(of),
        control(unknowns[0][0] * of.span),
        nodes(unknowns.part(0, 1, 2, unknowns.columns - 1 - of.segments).reshaped(of.segments)),
        shares{1},
        period(std::exp(unknowns[0][1] / of.period_weight)) {
    for (double& each : nodes.values) each /= of.weight;
    for (Index k = unknowns.columns + 1 - of.segments; k < unknowns.columns; ++k)
      shares.push_back(std::exp(unknowns[0][k] / of.period_weight));
    const double sum = std::accumulate(shares.begin(), shares.end(), 0.0);
    for (double& each : shares) each /= sum;
    if (!(control > 0 && period * sum < infinity)) throw Breakdown("the unknowns are out of range");
  }

  Matrix node_after(Index segment) const { return nodes.row((segment + 1) % nodes.rows); }

  // The end of a segment, and its tangent vectors, laid on the next node.
  Matrix shot(const Matrix& vectors, Index segment) const {
    Matrix ends = dynamics.flow(vectors, control, period * shares[segment]);
    if (segment + 1 == nodes.rows && shooting.shift) ends = dynamics.shifted(ends, -shooting.shift);
    return dynamics.aligned(ends, node_after(segment));
  }

  // The monodromy on the directions of the symmetries and of the path alone.
  Monodromy neutral() const {
    Monodromy linear;
    linear.by_period = Matrix(0, nodes.columns), linear.shares = shares;
    Matrix paths;
    double swing = 0;
    for (Index k = 0; k < nodes.rows; ++k) {
      const Matrix& basis = linear.bases.emplace_back(
          extension(Matrix(0, nodes.columns), dynamics.neutral(nodes.row(k), control), 1e-9));
      if ((linear.symmetries = basis.rows) != linear.bases[0].rows)
        throw Breakdown("the nodes differ in their symmetries");
      if (shooting.is_steady) continue;
      paths.append(shooting.weight * period *
                   outside(dynamics.derivative(nodes.row(k), control), basis));
      swing += shares[k] * paths.row(k).norm() / (2 * pi);
    }
    if (paths.rows && !(swing > least_swing)) throw Breakdown("the state is steady");
    linear.images.assign(nodes.rows, Matrix(linear.symmetries, nodes.columns));
    for (Index k = 0; k < paths.rows; ++k) {
      const Matrix path = paths.row(k), next = paths.row((k + 1) % paths.rows);
      linear.bases[k].append(1 / path.norm() * path);
      linear.images[k].append(1 / path.norm() * next);
      linear.by_period.append(shares[k] / shooting.period_weight * next);
    }
    return linear;
  }

  // Adds orthonormal rows to the first basis, and follows them round. Returns their last images.
  Matrix extend(Monodromy& linear, Matrix rows) const {
    for (Index k = 0; k < nodes.rows; ++k) {
      Matrix& basis = linear.bases[k];
      // One factorisation with the known rows, since an image may be round-off.
      if (k) rows = orthonormal(Matrix(basis).append(rows)).part(basis.rows);
      basis.append(rows);
      linear.images[k].append(rows = shot(nodes.row(k).append(rows), k).part(1));
    }
    return rows;
  }

  // The slow space, carried round to shed what decays. A neighbour's needs that only once.
  Matrix slow_directions(const Monodromy& neutral, const Monodromy* near) const {
    Matrix rows = shooting.slow_space;
    const bool is_known =
        near && near->bases[0].rows >= rows.rows && near->bases[0].rows < rows.columns;
    if (is_known) rows = near->bases[0].part(0, rows.rows);
    for (int power = 0; !shooting.is_steady && power < (is_known ? 1 : powers); ++power) {
      Monodromy scratch = neutral;
      rows = orthonormal(extend(scratch, rows));
    }
    return rows;
  }
};

// The mixture of the last step and the earlier ones that leaves the least change.
Matrix anderson(const Matrix& tried, const Matrix& changes) {
  const Index last = tried.rows - 1;
  Matrix steps(last, last + 1);
  for (Index k = 0; k < last; ++k) steps[k][k] = 1, steps[k][last] = -1;
  const Svd fit(steps * changes);
  Matrix mix = dots(changes.row(last), fit.right);
  for (Index k = 0; k < mix.columns; ++k)
    mix[0][k] *= fit.sizes[k] > 1e-9 * fit.sizes[0] ? 1 / fit.sizes[k] : 0;
  const Matrix targets = tried + changes;
  return targets.row(last) - mix * fit.left * (steps * targets);
}

}  // namespace

Matrix Shooting::residual(const Matrix& unknowns, const Monodromy* linear) const {
  const Orbit orbit(*this, unknowns);
  Matrix gaps;
  for (Index k = 0; k < segments; ++k) {
    Matrix start = orbit.nodes.row(k);
    if (k && linear) start.add(1, outside(gaps.row(k - 1), linear->bases[k]));
    gaps.append(orbit.shot(start, k) - orbit.node_after(k));
  }
  return weight * gaps.reshaped(1);
}

std::pair<Monodromy, Matrix> Shooting::linearise(const Matrix& unknowns, const Matrix& normal,
                                                 const Monodromy* near, bool is_rough) const {
  const Orbit orbit(*this, unknowns);
  const Index size = orbit.nodes.columns;
  const auto by_control = [&](const Monodromy* bases) {
    Matrix step(1, 1);
    step[0][0] = nudge;
    const Matrix change = residual(unknowns + step, bases) - residual(unknowns - step, bases);
    return 0.5 / nudge * change.reshaped(segments);
  };
  Monodromy found = orbit.neutral();
  found.by_control = by_control(near ? near : &found);

  const double accuracy = is_rough ? rough_accuracy : fine_accuracy;
  Matrix wanted = near && !slow_space.rows ? near->real : Matrix(0, size);
  wanted.append(1 / std::sqrt(static_cast<double>(size)) * random_rows(probes, size));
  wanted.append(found.by_control.row(segments - 1)).append(normal.part(0, 1, 2, size));
  bool is_whole = near && near->bases[0].rows == size && 5 * (wanted.rows + slow_space.rows) > size;
  Matrix slow(0, size);
  if (slow_space.rows && !is_whole)
    slow = extension(found.bases[0], orbit.slow_directions(found, near), accuracy);
  std::optional<NewtonPicard> newton;
  double spent = 0;  // on spectra so far, in those of the whole matrix
  for (Index turn = 0; found.bases[0].rows < size; ++turn) {
    const Matrix& basis = found.bases[0];
    Matrix added = turn ? Matrix(0, size) : slow;  // first, where `slow_directions` looks for it
    added.append(is_whole ? orthonormal(basis, true).part(basis.rows)
                          : extension(Matrix(basis).append(added), wanted, accuracy));
    if (!added.rows) break;
    orbit.extend(found, added), newton.reset();
    Matrix errors = found.find_multipliers();
    if (basis.rows == size) break;
    for (Index k = 0; is_rough && k < errors.rows; ++k)
      errors.scale_row(k, std::min(std::norm(found.multipliers[k]), 1.0));
    errors.append(1e-2 * newton.emplace(found, normal).tangent(fine_accuracy).part(0, 1, 2, size));
    errors = outside(errors, basis), wanted = Matrix(0, size);
    for (Index k = 0; k < errors.rows; ++k)
      if (errors.row(k).norm() > accuracy) wanted.append(errors.row(k));
    if (turn < (near ? 1 : 2) && !slow_space.rows)
      wanted.append(Svd(found.leaks()).right.part(0, std::min(probes, added.rows)));
    spent += std::pow(static_cast<double>(basis.rows + wanted.rows) / static_cast<double>(size), 3);
    is_whole = spent > most_spent;
  }
  if (segments > 1) found.by_control = by_control(&found);
  if (segments > 1 || !newton) newton.emplace(found, normal);
  return {found, newton->tangent(least_damping)};
}

Shooting::Iterated Shooting::iterate(Matrix unknowns, const Matrix& guess, const Matrix& normal,
                                     const Monodromy& linear, const std::vector<Index>& order,
                                     const Matrix& signs) const {
  const auto even = [&](const Matrix& rows) {
    Matrix result = rows;
    for (Index i = 0; i < rows.rows; ++i)
      for (Index j = 0; j < rows.columns; ++j)
        result[i][j] = (rows[i][j] + signs[0][j] * rows[i][order[j]]) / 2;
    return result;
  };
  const NewtonPicard newton(linear, normal);
  Matrix tried, residuals, gaps;
  std::vector<double> sizes;
  for (int turn = 0; turn < iterations; ++turn) {
    tried.append(unknowns), gaps.append(dots(guess - unknowns, normal));
    residuals.append(residual(unknowns, &linear));
    const double size = sizes.emplace_back(std::hypot(residuals.row(turn).norm(), gaps[turn][0]));
    if (size < converged * tolerance) return {unknowns, sizes[0], 0};
    const Matrix changes =
        even(newton.changes(residuals, gaps, std::clamp(size, least_damping, most_damping)));
    if (size < 1e-7 && changes.row(turn).norm() < small_change * tolerance)
      return {unknowns, sizes[0], 0};
    if (turn > 2 &&
        (size > sizes[0] || *std::min_element(sizes.end() - 3, sizes.end()) >
                                least_progress * *std::min_element(sizes.begin(), sizes.end() - 3)))
      break;
    unknowns = even(anderson(tried, changes));
    if (!((unknowns - guess).norm() < farthest)) break;
  }
  const auto best = std::min_element(sizes.begin(), sizes.end());
  return {tried.row(best - sizes.begin()), sizes[0], *best};
}

}  // namespace hydrolattice
