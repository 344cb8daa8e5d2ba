#include "support/polynomial.hpp"

namespace hydrolattice {
namespace {

struct Slope {
  double value, derivative;
};

Slope evaluate(const double* c, int degree, double x) {
  Slope at{c[degree], 0.0};
  for (int j = degree - 1; j >= 0; --j) {
    at.derivative = at.derivative * x + at.value;
    at.value = at.value * x + c[j];
  }
  return at;
}

// Newton's method inside a bracket. Roots span many decades, so the fallback halves the logarithm.
double bracketed_root(const double* c, int degree, double low, double high, bool rising) {
  double x = std::sqrt(low) * std::sqrt(high);
  double last_step = high - low;
  for (int iteration = 0; iteration < 200; ++iteration) {
    const Slope at = evaluate(c, degree, x);
    if (at.value == 0) break;
    ((at.value > 0) == rising ? high : low) = x;
    double next = x - at.value / at.derivative;
    if (std::abs(next - x) <= 4e-16 * x) break;
    if (!(next > low && next < high) || std::abs(next - x) > 0.4 * last_step)
      next = std::sqrt(low) * std::sqrt(high);
    last_step = std::abs(next - x);
    x = next;
    if (high - low <= 4e-16 * high) break;
  }
  return x;
}

int sign_changes(const double* c, int degree) {
  int changes = 0;
  bool positive = c[0] > 0;
  for (int j = 1; j <= degree; ++j) {
    if (c[j] == 0 || (c[j] > 0) == positive) continue;
    positive = !positive;
    ++changes;
  }
  return changes;
}

// Fujiwara's bound, rounded up to a power of two; `stride` -1 gives that of the reciprocal roots.
double root_bound(const double* leading, int stride, int degree) {
  int exponent = -500;
  const int scale = std::ilogb(*leading);
  for (int j = 1; j <= degree; ++j) {
    const double term = leading[-stride * j];
    if (term != 0) exponent = std::max(exponent, (std::ilogb(term) - scale + 1) / j + 2);
  }
  return std::ldexp(1.0, std::min(exponent, 500));
}

Complex polish(Complex x, Complex a2, Complex a1, Complex a0) {
  const auto residual = [&](Complex z) { return ((z + a2) * z + a1) * z + a0; };
  Complex value = residual(x);
  for (int iteration = 0; iteration < 3; ++iteration) {
    const Complex next = x - value / ((3.0 * x + 2.0 * a2) * x + a1);
    const Complex next_value = residual(next);
    if (!(std::norm(next_value) < std::norm(value))) break;
    x = next;
    value = next_value;
  }
  return x;
}

// Cardano's formula is accurate for the largest root only.
Complex largest_root(Complex a2, Complex a1, Complex a0) {
  const Complex q = (a2 * a2 - 3.0 * a1) / 9.0;
  const Complex r = (2.0 * a2 * a2 * a2 - 9.0 * a2 * a1 + 27.0 * a0) / 54.0;
  Complex root = std::sqrt(r * r - q * q * q);
  if ((std::conj(r) * root).real() < 0) root = -root;
  Complex largest = -a2 / 3.0;
  if (r + root == 0.0) return largest;
  Complex u = -std::pow(r + root, 1.0 / 3.0);
  largest = 0;
  for (int branch = 0; branch < 3; ++branch) {
    const Complex candidate = u + q / u - a2 / 3.0;
    if (std::norm(candidate) > std::norm(largest)) largest = candidate;
    u *= Complex(-0.5, std::sqrt(0.75));
  }
  return polish(largest, a2, a1, a0);
}

// A real cubic's roots are real or conjugate to the last bit, so their order is not left to noise.
void impose_real_structure(std::array<Complex, 3>& roots) {
  std::sort(roots.begin(), roots.end(),
            [](Complex a, Complex b) { return std::abs(a.imag()) < std::abs(b.imag()); });
  roots[0].imag(0);
  if (std::abs(roots[1].real() - roots[2].real()) < std::abs(roots[2].imag())) {
    roots[1] = std::conj(roots[2]);
  } else {
    roots[1].imag(0);
    roots[2].imag(0);
  }
}

}  // namespace

Roots positive_roots(const double* c, int degree) {
  while (degree > 0 && c[degree] == 0) --degree;
  for (; degree > 0 && c[0] == 0; --degree) ++c;
  Roots roots;
  const int changes = sign_changes(c, degree);
  if (changes == 0) return roots;

  // By Descartes' rule one change of sign is one root; otherwise the turning points separate them.
  Roots edges;
  if (changes > 1) {
    std::array<double, Roots::capacity> derivative;
    for (int j = 1; j <= degree; ++j) derivative[j - 1] = j * c[j];
    edges = positive_roots(derivative.data(), degree - 1);
  }
  double low = 1 / root_bound(c, -1, degree);
  bool positive = c[0] > 0;
  const auto search_up_to = [&](double high, bool positive_at_high) {
    if (positive_at_high != positive)
      roots.push(bracketed_root(c, degree, low, high, positive_at_high));
    low = high;
    positive = positive_at_high;
  };
  for (double edge : edges)
    if (edge > low) search_up_to(edge, evaluate(c, degree, edge).value > 0);
  search_up_to(std::max(low, root_bound(c + degree, 1, degree)), c[degree] > 0);
  return roots;
}

std::array<Complex, 3> cubic_roots(Complex a2, Complex a1, Complex a0) {
  std::array<Complex, 3> roots{};
  const double size = std::max({std::abs(a2), std::sqrt(std::abs(a1)), std::cbrt(std::abs(a0))});
  if (size == 0) return roots;
  if (!std::isfinite(size)) return {not_a_number, not_a_number, not_a_number};
  const double scale = std::ldexp(1.0, std::ilogb(size));
  a2 /= scale;
  a1 = a1 / scale / scale;
  a0 = a0 / scale / scale / scale;

  roots[0] = largest_root(a2, a1, a0);
  const Complex product = -a0 / roots[0];
  const Complex sum = (a1 - product) / roots[0];
  Complex spread = std::sqrt(sum * sum - 4.0 * product);
  if ((std::conj(sum) * spread).real() < 0) spread = -spread;
  roots[1] = 0.5 * (sum + spread);
  roots[2] = roots[1] == 0.0 ? 0.0 : product / roots[1];
  if (a2.imag() == 0 && a1.imag() == 0 && a0.imag() == 0) impose_real_structure(roots);

  for (Complex& root : roots) root *= scale;
  std::sort(roots.begin(), roots.end(), [](Complex a, Complex b) {
    return a.real() != b.real() ? a.real() > b.real() : a.imag() > b.imag();
  });
  return roots;
}

}  // namespace hydrolattice
