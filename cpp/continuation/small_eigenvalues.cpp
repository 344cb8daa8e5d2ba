// Francis's QR steps with two shifts, as in Golub and Van Loan, Matrix Computations, section 7.5.
#include "continuation/small_eigenvalues.hpp"

#include <limits>

namespace hydrolattice {
namespace {

constexpr int patience = 10, most_steps = 100;  // for one eigenvalue or pair

// An upper Hessenberg matrix, stored by columns.
class Francis {
 public:
  explicit Francis(Matrix columns) : h_(std::move(columns)) {}

  double& operator()(Index row, Index column) { return h_[column][row]; }

  // The first row of the block that ends at `last` and has no negligible entry below its diagonal.
  Index block_start(Index last) {
    Francis& h = *this;
    for (Index k = last; k > 0; --k) {
      const double beside = std::abs(h(k - 1, k - 1)) + std::abs(h(k, k));
      if (std::abs(h(k, k - 1)) <= std::numeric_limits<double>::epsilon() * beside) {
        h(k, k - 1) = 0;
        return k;
      }
    }
    return 0;
  }

  // The eigenvalues of the two rows that end at `last`.
  std::pair<Complex, Complex> corner(Index last) {
    Francis& h = *this;
    const double d = h(last, last), half = (h(last - 1, last - 1) - d) / 2;
    const double product = h(last, last - 1) * h(last - 1, last), square = half * half + product;
    const double root = std::sqrt(std::abs(square)), far = half + std::copysign(root, half);
    if (square < 0) return {{d + half, root}, {d + half, -root}};
    return {d + far, far != 0 ? d - product / far : d};
  }

  // One step on a block of three rows or more, with two real shifts or a conjugate pair.
  void step(Index first, Index last, Complex one, Complex other) {
    Francis& h = *this;
    const double top = h(first, first), below = h(first + 1, first);
    double x = ((top - one) * (top - other)).real() + h(first, first + 1) * below;
    double y = below * ((top - one.real()) + (h(first + 1, first + 1) - other.real()));
    double z = below * h(first + 2, first + 1);
    for (Index k = first; k < last; ++k) {
      const bool has_third = k + 1 < last;
      if (k > first) x = h(k, k - 1), y = h(k + 1, k - 1), z = has_third ? h(k + 2, k - 1) : 0;
      const double length = std::copysign(std::sqrt(x * x + y * y + z * z), x);
      if (k > first) h(k, k - 1) = -length, h(k + 1, k - 1) = 0;
      if (k > first && has_third) h(k + 2, k - 1) = 0;
      if (length == 0) continue;
      const double tau = (x + length) / length, v = y / (x + length), w = z / (x + length);
      has_third ? reflect<true>(first, last, k, tau, v, w)
                : reflect<false>(first, last, k, tau, v, w);
    }
  }

 private:
  // By 1 - tau u u^T from both sides, where u is (1, v, w) from row k on.
  template <bool has_third>
  void reflect(Index first, Index last, Index k, double tau, double v, double w) {
    const double tau_v = tau * v, tau_w = tau * w;
    const auto turn = [=](double* p, Index stride) {
      double sum = p[0] + v * p[stride];
      if constexpr (has_third) sum += w * p[2 * stride], p[2 * stride] -= tau_w * sum;
      p[0] -= tau * sum, p[stride] -= tau_v * sum;
    };
    for (Index j = k; j <= last; ++j) turn(h_[j] + k, 1);
    double* const column = h_[k];
    for (Index i = first, end = std::min(k + 3, last), stride = h_.columns; i <= end; ++i)
      turn(column + i, stride);
  }

  Matrix h_;
};

}  // namespace

std::vector<Complex> small_eigenvalues(const Matrix& a) {
  const double scale = a.norm() + 1e-300;  // lest squares overflow
  Francis h(hessenberg(1 / scale * a));
  std::vector<Complex> values;
  for (Index last = a.rows - 1, steps = 0; last >= 0;) {
    const Index first = h.block_start(last);
    if (first == last) {
      values.push_back(scale * h(last, last)), last -= 1, steps = 0;
      continue;
    }
    auto [one, other] = h.corner(last);
    if (first == last - 1) {
      values.insert(values.end(), {scale * one, scale * other}), last -= 2, steps = 0;
      continue;
    }
    if (++steps > most_steps) return Eigensystem(a).values;
    if (steps % patience == 0) {  // a symmetry can trap the usual shifts
      const double size = std::abs(h(last, last - 1)) + std::abs(h(last - 1, last - 2));
      other = std::conj(one = h(last, last) + size * Complex(0.75, 0.66));
    }
    h.step(first, last, one, other);
  }
  return values;
}

}  // namespace hydrolattice
