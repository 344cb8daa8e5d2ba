#include "amplitude/steady.hpp"

#include "support/band_matrix.hpp"

namespace hydrolattice {
namespace {

// Round-off, relative to the Jacobian's largest entry: in a residual, in the force on a sliding
// profile, and in that force's change along the branch.
constexpr double no_residual = 1e-15, no_force = 2e-14, no_pull = 1e-11;
constexpr double no_spring = 1e-10;    // likewise, a pinning rate too small to give it a place
constexpr double longest_slide = 0.2;  // droplets in one iteration

Index largest_at(const Matrix& x) {
  const auto is_less = [](double a, double b) { return std::abs(a) < std::abs(b); };
  return std::max_element(x[0], x[1], is_less) - x[0];
}

double largest(const Matrix& x) { return std::abs(x[0][largest_at(x)]); }

// The equations about one state.
class Linearised {
 public:
  Linearised(const AmplitudeDynamics& dynamics, const Matrix& state, double mu)
      : dynamics_(dynamics), state_(state), mu_(mu) {
    // Sites of one colour share no neighbour, so one product gives all their columns.
    const Index width = std::min(2 * dynamics.stencil.neighbors() + 1, n_), whole = n_ - n_ % width;
    const auto probe = [&](Index site, Index part) {
      return 1 + parts_ * (site < whole ? site % width : site - whole + width) + part;
    };
    Matrix vectors = Matrix(probe(n_ - 1, parts_), size_).add(1, state);
    for (Index site = 0; site < n_; ++site)
      for (Index part = 0; part < parts_; ++part)
        vectors[probe(site, part)][dynamics.place(site, part)] = 1;
    const Matrix products = dynamics.derivative(vectors, mu),
                 turn = dynamics.generators(state).row(0);
    const double omega = dots(turn, products.row(0))[0][0] / (dots(turn, turn)[0][0] + 1e-300);
    residual_ = outside(products.row(0), neutral_);
    entries.reserve(size_ * width * parts_);
    for (Index site = 0; site < n_; ++site)
      for (Index k = 0; k < width * parts_ * parts_; ++k) {
        const Index near = (site + k / (parts_ * parts_) + n_ - width / 2) % n_;
        const Index from = k % parts_, to = k / parts_ % parts_, row = dynamics.place(near, to);
        const double turning = near == site && from + to == 1 ? (to ? omega : -omega) : 0;
        entries.push_back(
            {row, dynamics.place(site, from), products[probe(site, from)][row] - turning});
      }
  }

  // Two rows: Newton's change of the unknowns, which lie `gap` below the plane; and a tangent.
  Matrix solve(double weight, double span, const Matrix& normal, double gap, bool may_slide) const {
    const Matrix slide =
        weight / 2 * (dynamics_.shifted(state_, 1) - dynamics_.shifted(state_, -1));
    const Matrix free = Matrix(neutral_).append(extension(neutral_, slide, 1e-9));
    const bool slides = free.rows > neutral_.rows;
    double stiffness = 0;
    for (const auto& entry : entries) stiffness = std::max(stiffness, std::abs(entry.value));

    // The Jacobian is singular along those. Pins make it regular, and a border undoes them. Its
    // unknowns are the pins' reactions, the speeds along `free`, and the change of mu.
    const std::vector<Index> pins = pins_for(free);
    const Index count = free.rows, last = 2 * count;
    Matrix pinned(count, size_);
    for (Index k = 0; k < count; ++k) pinned[k][pins[k]] = 1;
    // The rates are quadratic in mu, so this difference is exact.
    const Matrix by_mu = dynamics_.derivative(state_, 2 * mu_) - dynamics_.derivative(state_, 0);
    Matrix sides = (stiffness * pinned).append(free).append(-span * weight / (2 * mu_) * by_mu);
    const Matrix solved = solve_pinned(sides.append(-weight * residual_), pins, stiffness);
    Matrix border = dots(solved, pinned.append(free).append(normal.part(0, 1, 2)));
    for (Index k = 0; k < count; ++k) border[k][k] -= 1;
    border[last][last] += normal[0][0];

    // Three right-hand sides: Newton's change, the tangent, and a slide by 1.
    Matrix wanted = Matrix(3, last + 1).add(-1, border.row(last + 1));
    wanted[0][last] += gap, wanted[1][last] = 1;
    if (slides) wanted[2][last - 1] = 1;
    const Matrix extras = wanted * inverse(border.part(0, last + 1));
    Matrix moves = Matrix(3, size_ + 2).add(1, extras.part(0, 3, last));
    moves.add(1, extras * solved.part(0, last + 1), 0, 2).add(1, solved.row(last + 1), 0, 2);
    if (slides && may_slide && std::abs(extras[2][last - 1]) > no_spring * stiffness) {
      const double force = extras[0][last - 1], pull = extras[1][last - 1],
                   spring = extras[2][last - 1];
      const double most = longest_slide * std::abs(dots(slide, free)[0][count - 1]);
      if (std::abs(force) > no_force * stiffness)
        moves.add(-std::clamp(force / spring, -most, most), moves.row(2));
      if (std::abs(pull) > no_pull * stiffness) moves.add(-pull / spring, moves.row(2), 1);
    }
    if (largest(residual_) * weight < no_residual * stiffness && std::abs(gap) < 1e-14)
      moves.scale_row(0, 0);  // at a bifurcation, round-off would be magnified
    return moves.part(0, 2);
  }

  std::vector<JacobianEntry> entries;

 private:
  // Entries which, held fixed, leave none of these directions free.
  static std::vector<Index> pins_for(Matrix free) {
    std::vector<Index> pins;
    for (Index k = 0; k < free.rows; ++k) {
      const Index pin = pins.emplace_back(largest_at(free.row(k)));
      for (Index j = k + 1; j < free.rows; ++j)
        free.add(-free[j][pin] / free[k][pin], free.row(k), j);
    }
    return pins;
  }

  // In the order of the sites 0, n - 1, 1, n - 2, ..., a ring's matrix has no far corner.
  Matrix solve_pinned(Matrix sides, const std::vector<Index>& pins, double stiffness) const {
    std::vector<Index> rank(size_);
    for (Index site = 0; site < n_; ++site)
      for (Index part = 0; part < parts_; ++part)
        rank[dynamics_.place(site, part)] = parts_ * std::min(2 * site, 2 * (n_ - site) - 1) + part;
    BandMatrix band(size_, std::min(size_, parts_ * (2 * dynamics_.stencil.neighbors() + 1)) - 1);
    for (const auto& entry : entries) band(rank[entry.row], rank[entry.column]) = entry.value;
    for (const Index pin : pins) band(rank[pin], rank[pin]) += stiffness;
    if (!band.factorise()) throw Breakdown("the Jacobian is singular");
    Matrix ranked(size_, sides.rows);
    for (Index j = 0; j < sides.rows; ++j)
      for (Index i = 0; i < size_; ++i) ranked[rank[i]][j] = sides[j][i];
    band.solve(ranked[0], sides.rows);
    for (Index j = 0; j < sides.rows; ++j)
      for (Index i = 0; i < size_; ++i) sides[j][i] = ranked[rank[i]][j];
    return sides;
  }

  const AmplitudeDynamics& dynamics_;
  Index n_ = dynamics_.stencil.n(), parts_ = dynamics_.parts, size_ = dynamics_.size();
  Matrix state_, residual_;
  Matrix neutral_ = extension(Matrix(0, size_), dynamics_.generators(state_), 1e-9);
  double mu_;
};

}  // namespace

std::vector<JacobianEntry> steady_jacobian(const AmplitudeDynamics& dynamics, const Matrix& state,
                                           double mu) {
  return Linearised(dynamics, state, mu).entries;
}

std::optional<Matrix> correct_steady(const AmplitudeDynamics& dynamics, double weight, double span,
                                     const Matrix& guess, const Matrix& normal, int patience,
                                     bool may_slide) {
  Matrix unknowns = guess, moved(1, guess.columns);
  double last = infinity;
  for (int left = 12 + 4 * patience; left > 0 && unknowns[0][0] > 0; --left) {
    const Linearised here(dynamics, 1 / weight * unknowns.part(0, 1, 2), unknowns[0][0] * span);
    const Matrix found = here.solve(weight, span, normal, -dots(normal, moved)[0][0], may_slide);
    if (!std::isfinite(found.norm())) break;
    const Matrix change = found.row(0), tangent = found.row(1);
    unknowns.add(1, change), moved.add(1, change);
    // Convergence is quadratic, so after so small a change only round-off is left.
    const double size = largest(change);
    if (size < 1e-7 || (size < 1e-5 && last < infinity && std::pow(size, 3) < 1e-13 * last * last))
      return unknowns.append(1 / tangent.norm() * tangent);
    if ((patience -= size > 2 * last) < 0 || largest(moved) >= 1) break;
    last = size;
  }
  return std::nullopt;
}

}  // namespace hydrolattice
