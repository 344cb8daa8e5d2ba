// Gaussian elimination with partial pivoting, for a matrix whose entries lie near its diagonal.
#pragma once

#include <algorithm>
#include <vector>

#include "support/numbers.hpp"

namespace hydrolattice {

class BandMatrix {
 public:
  // Entries lie at most `width` from the diagonal. Exchanges of rows double that on the right.
  BandMatrix(Index size, Index width)
      : size_(size), width_(width), pivots_(size), entries_(size * (3 * width + 1)) {}

  double& operator()(Index row, Index column) {
    return entries_[row * 3 * width_ + width_ + column];
  }

  // In place. False if the matrix is singular.
  bool factorise() {
    BandMatrix& a = *this;
    for (Index k = 0; k < size_; ++k) {
      Index& pivot = pivots_[k] = k;
      for (Index row = k + 1; row < end(k, 1); ++row)
        if (std::abs(a(row, k)) > std::abs(a(pivot, k))) pivot = row;
      if (!(std::abs(a(pivot, k)) > 0)) return false;
      const Index count = end(k, 2) - k;
      if (pivot != k) std::swap_ranges(&a(k, k), &a(k, k) + count, &a(pivot, k));
      for (Index row = k + 1; row < end(k, 1); ++row)
        subtract(&a(row, k) + 1, a(row, k) /= a(k, k), &a(k, k) + 1, count - 1);
    }
    return true;
  }

  // After `factorise`, and in place: `sides` has `count` right-hand sides in each row.
  void solve(double* sides, Index count) {
    BandMatrix& a = *this;
    const auto line = [=](Index row) { return sides + row * count; };
    for (Index k = 0; k < size_; ++k) {
      if (pivots_[k] != k) std::swap_ranges(line(k), line(k + 1), line(pivots_[k]));
      for (Index row = k + 1; row < end(k, 1); ++row)
        subtract(line(row), a(row, k), line(k), count);
    }
    for (Index k = size_ - 1; k >= 0; --k) {
      for (Index j = k + 1; j < end(k, 2); ++j) subtract(line(k), a(k, j), line(j), count);
      for (Index j = 0; j < count; ++j) line(k)[j] /= a(k, k);
    }
  }

 private:
  Index end(Index k, Index widths) const { return std::min(size_, k + widths * width_ + 1); }

  static void subtract(double* __restrict y, double factor, const double* x, Index count) {
    for (Index j = 0; j < count; ++j) y[j] -= factor * x[j];
  }

  Index size_, width_;
  std::vector<Index> pivots_;
  std::vector<double> entries_;
};

}  // namespace hydrolattice
