#include "theory/stability.hpp"

#include <algorithm>

namespace hydrolattice {
namespace {

// Edges this close are one edge: two determinants share a root when a pair crosses together.
constexpr double same_edge = 1e-9;

template <int Degree>
struct Parts {
  Polynomial<double, Degree> re, im;

  explicit Parts(const Polynomial<Complex, Degree>& p) {
    for (int j = 0; j <= Degree; ++j) {
      re.c[j] = p.c[j].real();
      im.c[j] = p.c[j].imag();
    }
  }
};

template <int Degree>
bool vanishes(const Polynomial<Complex, Degree>& p) {
  return std::all_of(p.c.begin(), p.c.end(), [](Complex term) { return term == 0.0; });
}

// A root that is zero for every mu (B without diffusion or coupling) hides the others from the
// last determinant. Moving it to -1 changes no verdict.
Characteristic without_zero_roots(Characteristic mode) {
  for (int removed = 0; removed < 2 && vanishes(mode.a0); ++removed) {
    mode.a0 = Polynomial<Complex, 3>{} + mode.a1;
    mode.a1 = mode.a1 + mode.a2;
    mode.a2.c[0] += 1;
  }
  return mode;
}

// The Routh-Hurwitz test for a cubic with complex coefficients, for numbers or polynomials.
// No root lies in the right half-plane when p2, the second and the third are all positive.
template <class A2, class A1, class A0>
auto hurwitz(const A2& p2, const A2& q2, const A1& p1, const A1& q1, const A0& p0, const A0& q0) {
  const auto e = p2 * q2 - q1;
  const auto f = p2 * p1 - p0;
  const auto second = p2 * f + e * q1;
  // The resultant of the cubic and its mirror image, which vanishes at an imaginary root.
  const auto third = p0 * (f * f + e * (p1 * q1 - p0 * q2)) +
                     q0 * (q1 * q1 * e + p2 * (q1 * f + 2.0 * (p0 * e) - p2 * p2 * q0));
  return std::pair(second, third);
}

std::vector<double> square_roots(Roots roots) {
  std::vector<double> result;
  for (double root : roots) result.push_back(std::sqrt(root));
  return result;
}

}  // namespace

// In the basis (Re, Im) of the relative perturbation of A, and B. It is similar to the paper's
// matrix, and its terms of order mu^0 need not cancel.
Characteristic::Characteristic(const Coefficients& c, const Symbols& symbols, Index xi) {
  using Linear = Polynomial<Complex, 1>;
  const Complex grad(0, symbols.gradient[xi]);
  const double lap = symbols.laplacian[xi], twice_rho2 = 2 * c.rho_squared();
  const Complex decay = c.d1.real() * lap - c.c_g.real() * grad;
  const Complex twist = c.d1.imag() * lap - c.c_g.imag() * grad;

  const Linear uu{{-twice_rho2 * c.sigma2.real(), decay}}, uv{{0.0, -twist}};
  const Linear vu{{-twice_rho2 * c.sigma2.imag(), twist}}, vv{{0.0, decay}};
  const Linear bb{{0.0, c.d2 * lap}};
  // Rescaling B by mu moves every factor of mu into the last column.
  const Linear ub{{0.0, c.gamma1.real() * grad}}, vb{{0.0, c.gamma1.imag() * grad}};
  const Complex bu = twice_rho2 * (c.gamma2.real() * grad + c.gamma3);
  const Complex bv = twice_rho2 * c.gamma2.imag() * grad;

  const auto minor = uu * vv - uv * vu;
  a2 = Complex(-1) * (uu + vv + bb);
  a1 = minor + (uu + vv) * bb - bu * ub - bv * vb;
  a0 = bv * (uu * vb - ub * vu) - bu * (uv * vb - ub * vv) - bb * minor;
}

std::array<Complex, 3> Characteristic::eigenvalues(double mu) const {
  const double s = mu * mu;
  return cubic_roots(a2(s), a1(s), a0(s));
}

GrowthWindows::GrowthWindows(const Characteristic& characteristic) {
  const Characteristic mode = without_zero_roots(characteristic);
  const Parts a2(mode.a2);
  const Parts a1(mode.a1);
  const Parts a0(mode.a0);
  const auto [second, third] = hurwitz(a2.re, a2.im, a1.re, a1.im, a0.re, a0.im);

  // For a real cubic the third is p0 f^2: its double roots carry no sign, and the second has them.
  const bool real = a2.im.c == decltype(a2.im.c){} && a1.im.c == decltype(a1.im.c){} &&
                    a0.im.c == decltype(a0.im.c){};
  Roots candidates;
  for (Roots roots : {positive_roots(a2.re), positive_roots(second),
                      real ? positive_roots(a0.re) : positive_roots(third)})
    for (double s : roots) candidates.push(std::sqrt(s));
  std::sort(candidates.begin(), candidates.end());
  for (double mu : candidates)
    if (edges_.count == 0 || mu > edges_.value[edges_.count - 1] * (1 + same_edge)) edges_.push(mu);

  const int count = edges_.count;
  for (int j = 0; j <= count; ++j) {
    const double low = j > 0 ? edges_.value[j - 1] : count ? edges_.value[0] / 4 : 1;
    const double high = j < count ? edges_.value[j] : 4 * low;
    const double s = low * high;
    const auto [second_here, third_here] =
        hurwitz(a2.re(s), a2.im(s), a1.re(s), a1.im(s), a0.re(s), a0.im(s));
    grows_[j] = a2.re(s) < 0 || second_here < 0 || (real ? a0.re(s) : third_here) < 0;
  }
}

double GrowthWindows::threshold() const {
  for (int j = edges_.count - 1; j >= 0; --j)
    if (grows_[j] && !grows_[j + 1]) return edges_.value[j];
  return 0;
}

bool GrowthWindows::grows_just_above(double mu) const {
  int window = 0;
  while (window < edges_.count && edges_.value[window] <= mu * (1 + same_edge)) ++window;
  return grows_[window];
}

Threshold modulation_threshold(const Coefficients& c, const Symbols& symbols) {
  Threshold result{0, 0, "stable"};
  std::vector<GrowthWindows> modes;
  modes.reserve(symbols.n() / 2);
  for (Index xi = 1; xi <= symbols.n() / 2; ++xi) {
    const double mu = modes.emplace_back(Characteristic(c, symbols, xi)).threshold();
    if (mu > result.mu) result = {mu, xi, "threshold"};
  }
  for (const GrowthWindows& mode : modes)
    if (mode.grows_just_above(result.mu)) result.status = "unstable";
  return result;
}

namespace {

// det M_xi / mu^2 as a quadratic in mu^2, given the symbols lap and grad^2.
Polynomial<double, 2> determinant(const Coefficients& c, double lap, double grad2, double rho2) {
  const double through_b = (std::conj(c.gamma1) * c.gamma2 * c.d1).real();
  return {{-4 * rho2 * rho2 * grad2 * (c.sigma2 * std::conj(c.gamma1)).imag() * c.gamma2.imag(),
           -2 * rho2 * lap * (c.d2 * lap * benjamin_feir_newell(c) + grad2 * through_b),
           std::norm(c.d1) * c.d2 * lap * lap * lap}};
}

}  // namespace

std::vector<double> determinant_roots(const Coefficients& c, const Symbols& symbols, Index xi) {
  const double grad = symbols.gradient[xi];
  return square_roots(
      positive_roots(determinant(c, symbols.laplacian[xi], -grad * grad, c.rho_squared())));
}

// With lap = grad^2 = -1 and 2 rho^2 = 1, the determinant is minus the quartic P(kappa).
std::vector<double> long_wave_roots(const Coefficients& c) {
  return square_roots(positive_roots(determinant(c, -1, -1, 0.5)));
}

double benjamin_feir_newell(const Coefficients& c) { return (c.sigma2 * std::conj(c.d1)).real(); }

}  // namespace hydrolattice
