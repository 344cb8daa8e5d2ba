#include "amplitude/steady.hpp"

#include <numeric>

#include "support/band_matrix.hpp"

namespace hydrolattice {
namespace {

using Vector = SteadyEquations::Vector;
using Entry = SteadyEquations::Entry;

// Round-off, relative to the Jacobian's largest entry: in a residual, in the force on a sliding
// profile, and in that force's change along the branch.
constexpr double no_residual = 1e-15, no_force = 2e-14, no_pull = 1e-11;
constexpr double no_spring = 1e-10;    // likewise, a pinning rate too small to give it a place
constexpr double longest_slide = 0.2;  // droplets in one iteration

double dot(const Vector& x, const Vector& y) {
  return std::inner_product(x.begin(), x.end(), y.begin(), 0.0);
}

void add(Vector& y, double factor, const Vector& x) {
  for (std::size_t i = 0; i < y.size(); ++i) y[i] += factor * x[i];
}

Index largest_at(const Vector& x) {
  const auto is_less = [](double a, double b) { return std::abs(a) < std::abs(b); };
  return std::max_element(x.begin(), x.end(), is_less) - x.begin();
}

double largest(const Vector& x) { return std::abs(x[largest_at(x)]); }

// The equations about one state.
class Linearised {
 public:
  Linearised(const SteadyEquations& equations, const Vector& state, double mu)
      : eq_(equations), n_(eq_.stencil.n()), size_(eq_.size()), state_(state), mu_(mu) {
    for (Index i = 0; i < 2 * n_; ++i) turn_[i] = i % 2 ? state[i - 1] : -state[i + 1];
    std::fill(drift_.begin() + 2 * n_, drift_.end(), 1.0);
    // Sites of one colour share no neighbour, so one product gives all their columns.
    const Index reach = eq_.stencil.neighbors(), width = std::min(2 * reach + 1, n_);
    const Index whole = n_ - n_ % width, parts = eq_.parts();
    const auto probe = [&](Index site, Index part) {
      return 1 + parts * (site < whole ? site % width : site - whole + width) + part;
    };
    std::vector<Vector> vectors(probe(n_ - 1, parts), Vector(size_));
    vectors[0] = state;
    for (Index site = 0; site < n_; ++site)
      for (Index part = 0; part < parts; ++part) vectors[probe(site, part)][place(site, part)] = 1;
    const std::vector<Vector> products = rates(vectors, mu);
    residual_ = products[0];
    const double omega = dot(turn_, residual_) / (dot(turn_, turn_) + 1e-300);
    add(residual_, -omega, turn_);
    add(residual_, -dot(drift_, residual_) / static_cast<double>(n_), drift_);
    entries.reserve(size_ * width * parts);
    for (Index site = 0; site < n_; ++site)
      for (Index k = 0; k < width * parts * parts; ++k) {
        const Index near = (site + k / (parts * parts) + n_ - width / 2) % n_;
        const Index from = k % parts, to = k / parts % parts, row = place(near, to);
        const double turning = near == site && from + to == 1 ? (to ? omega : -omega) : 0;
        entries.push_back({row, place(site, from), products[probe(site, from)][row] - turning});
      }
  }

  // Newton's change of the unknowns, which lie `gap` below the plane; and a tangent.
  std::optional<std::array<Vector, 2>> solve(const Vector& normal, double gap,
                                             bool may_slide) const {
    const Vector slide = slide_by_one();
    std::vector<Vector> free;
    for (const Vector& each : {turn_, drift_}) extend(free, each);
    const bool slides = extend(free, slide);
    double stiffness = 0;
    for (const Entry& entry : entries) stiffness = std::max(stiffness, std::abs(entry.value));

    // The Jacobian is singular along those. Pins make it regular, and a border undoes them. Its
    // unknowns are the pins' reactions, the speeds along `free`, and the change of mu.
    const std::vector<Index> pins = pins_for(free);
    const Index count = static_cast<Index>(free.size()), extras = 2 * count + 1;
    std::vector<Vector> columns(extras + 1, Vector(size_));
    for (Index k = 0; k < count; ++k) {
      columns[k][pins[k]] = -stiffness;
      add(columns[count + k], -1, free[k]);
    }
    // The rates are quadratic in mu, so this difference is exact.
    for (const double end : {1.0, -1.0})
      add(columns[extras - 1], end * eq_.span * eq_.weight / (2 * mu_),
          rates({state_}, mu_ + end * mu_)[0]);
    add(columns[extras], -eq_.weight, residual_);
    if (!solve_pinned(columns, pins, stiffness)) return std::nullopt;

    // Three right-hand sides: Newton's change, the tangent, and a slide by 1.
    const Vector across(normal.begin() + 2, normal.end());
    BandMatrix border(extras, extras);
    Vector sides(3 * extras);
    for (Index row = 0; row < extras; ++row)
      for (Index j = 0; j <= extras; ++j)
        (j < extras ? border(row, j) : sides[3 * row]) =
            row < count ? -columns[j][pins[row]]
                        : -dot(row < 2 * count ? free[row - count] : across, columns[j]);
    for (Index k = 0; k < count; ++k) border(k, k) -= 1;
    border(extras - 1, extras - 1) += normal[0];
    sides[3 * extras - 3] += gap, sides[3 * extras - 2] = 1;
    if (slides) sides[3 * extras - 4] = 1;
    if (!border.factorise()) return std::nullopt;
    border.solve(sides.data(), 3);

    std::array<Vector, 3> moves{columns[extras], Vector(size_), Vector(size_)};
    for (Index k = 0; k < 3; ++k) {
      for (Index j = 0; j < extras; ++j) add(moves[k], -sides[3 * j + k], columns[j]);
      moves[k].insert(moves[k].begin(), {sides[3 * extras - 3 + k], 0.0});
    }
    const double* const speeds = &sides[3 * extras - 6];
    if (slides && may_slide && std::abs(speeds[2]) > no_spring * stiffness) {
      const double force = speeds[0], pull = speeds[1], spring = speeds[2];
      const double most = longest_slide * dot(slide, free.back());
      if (std::abs(force) > no_force * stiffness)
        add(moves[0], -std::clamp(force / spring, -most, most), moves[2]);
      if (std::abs(pull) > no_pull * stiffness) add(moves[1], -pull / spring, moves[2]);
    }
    if (largest(residual_) * eq_.weight < no_residual * stiffness && std::abs(gap) < 1e-14)
      moves[0].assign(size_ + 2, 0.0);  // at a bifurcation, round-off would be magnified
    return {{moves[0], moves[1]}};
  }

  std::vector<Entry> entries;

 private:
  Index place(Index site, Index part) const { return part < 2 ? 2 * site + part : 2 * n_ + site; }

  std::vector<Vector> rates(std::vector<Vector> vectors, double mu) const {
    const Index count = static_cast<Index>(vectors.size()), whole = 3 * n_;
    Vector in(count * whole), out(in.size());
    for (Index k = 0; k < count; ++k)
      for (Index i = 0; i < size_; ++i)
        in[k * whole + i] = i < 2 * n_ ? vectors[k][i] : vectors[k][i] / eq_.b_scale;
    eq_.rates(eq_.stencil, {eq_.c, mu}, in.data(), count, out.data());
    for (Index k = 0; k < count; ++k)
      for (Index i = 0; i < size_; ++i)
        vectors[k][i] = out[k * whole + i] * (i < 2 * n_ ? 1 : eq_.b_scale);
    return vectors;
  }

  // The change of the unknowns, roughly, when the profile moves on by a droplet.
  Vector slide_by_one() const {
    Vector slide(size_);
    for (Index site = 0; site < n_; ++site)
      for (Index part = 0; part < eq_.parts(); ++part)
        slide[place(site, part)] =
            eq_.weight / 2 *
            (state_[place((site + n_ - 1) % n_, part)] - state_[place((site + 1) % n_, part)]);
    return slide;
  }

  // Adds what is new of a vector to an orthonormal basis, if that is more than round-off.
  static bool extend(std::vector<Vector>& basis, Vector vector) {
    for (int pass = 0; pass < 2; ++pass)
      for (const Vector& each : basis) add(vector, -dot(each, vector), each);
    const double length = std::sqrt(dot(vector, vector));
    if (length > 1e-9) add(basis.emplace_back(vector.size()), 1 / length, vector);
    return length > 1e-9;
  }

  // Entries which, held fixed, leave none of these directions free.
  static std::vector<Index> pins_for(std::vector<Vector> free) {
    std::vector<Index> pins;
    for (std::size_t k = 0; k < free.size(); ++k) {
      const Index pin = pins.emplace_back(largest_at(free[k]));
      for (std::size_t j = k + 1; j < free.size(); ++j)
        add(free[j], -free[j][pin] / free[k][pin], free[k]);
    }
    return pins;
  }

  // In the order of the sites 0, n - 1, 1, n - 2, ..., a ring's matrix has no far corner.
  bool solve_pinned(std::vector<Vector>& columns, const std::vector<Index>& pins,
                    double stiffness) const {
    const Index parts = eq_.parts(), count = static_cast<Index>(columns.size());
    std::vector<Index> rank(size_);
    for (Index site = 0; site < n_; ++site)
      for (Index part = 0; part < parts; ++part)
        rank[place(site, part)] = parts * std::min(2 * site, 2 * (n_ - site) - 1) + part;
    BandMatrix band(size_, std::min(size_, parts * (2 * eq_.stencil.neighbors() + 1)) - 1);
    for (const Entry& entry : entries) band(rank[entry.row], rank[entry.column]) = entry.value;
    for (const Index pin : pins) band(rank[pin], rank[pin]) += stiffness;
    if (!band.factorise()) return false;
    Vector sides(size_ * count);
    for (Index j = 0; j < count; ++j)
      for (Index i = 0; i < size_; ++i) sides[rank[i] * count + j] = columns[j][i];
    band.solve(sides.data(), count);
    for (Index j = 0; j < count; ++j)
      for (Index i = 0; i < size_; ++i) columns[j][i] = sides[rank[i] * count + j];
    return true;
  }

  const SteadyEquations& eq_;
  Index n_, size_;
  Vector state_, residual_;
  Vector turn_ = Vector(size_), drift_ = Vector(size_);  // the directions of the two symmetries
  double mu_;
};

}  // namespace

std::vector<Entry> SteadyEquations::jacobian(const Vector& state, double mu) const {
  return Linearised(*this, state, mu).entries;
}

std::optional<SteadyEquations::Solution> SteadyEquations::correct(const Vector& guess,
                                                                  const Vector& normal,
                                                                  int patience,
                                                                  bool may_slide) const {
  Vector unknowns = guess, moved(guess.size());
  double last = infinity;
  for (int left = 12 + 4 * patience; left > 0 && unknowns[0] > 0; --left) {
    Vector state(unknowns.begin() + 2, unknowns.end());
    for (double& each : state) each /= weight;
    const Linearised here(*this, state, unknowns[0] * span);
    const auto found = here.solve(normal, -dot(normal, moved), may_slide);
    if (!found || !std::isfinite(dot((*found)[0], (*found)[1]))) break;
    const auto& [change, tangent] = *found;
    add(unknowns, 1, change), add(moved, 1, change);
    // Convergence is quadratic, so after so small a change only round-off is left.
    const double size = largest(change);
    if (size < 1e-7 ||
        (size < 1e-5 && last < infinity && std::pow(size, 3) < 1e-13 * last * last)) {
      Solution solution{unknowns, Vector(unknowns.size())};
      add(solution.tangent, 1 / std::sqrt(dot(tangent, tangent)), tangent);
      return solution;
    }
    if ((patience -= size > 2 * last) < 0 || largest(moved) >= 1) break;
    last = size;
  }
  return std::nullopt;
}

}  // namespace hydrolattice
