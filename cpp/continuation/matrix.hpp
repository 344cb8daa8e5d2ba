// Dense matrices whose rows are the vectors of interest. BLAS and LAPACK are those of SciPy.
#pragma once

#include <functional>
#include <stdexcept>
#include <string>

#include "support/aligned.hpp"
#include "support/numbers.hpp"

namespace hydrolattice {

// A run has failed, or a matrix is singular or not finite. Newton's method then gives up.
struct Breakdown : std::runtime_error {
  using std::runtime_error::runtime_error;
};

struct Matrix {
  Index rows, columns;
  AlignedVector<double> values;  // aligned, lest a BLAS choose its order of sums by the address

  explicit Matrix(Index height = 0, Index width = 0)
      : rows(height), columns(width), values(height * width) {}

  double* operator[](Index row) { return values.data() + row * columns; }
  const double* operator[](Index row) const { return values.data() + row * columns; }

  // These give copies. By default a part runs to the last row or column.
  Matrix part(Index top, Index height = -1, Index left = 0, Index width = -1) const;
  Matrix row(Index index) const { return part(index, 1); }
  Matrix reshaped(Index height) const;

  Matrix& add(double factor, const Matrix& other, Index top = 0, Index left = 0);
  Matrix& append(const Matrix& more_rows);
  Matrix& scale_row(Index index, double factor);
  double norm() const;
};

Matrix identity(Index size);
Matrix transposed(const Matrix& a);
Matrix operator*(double factor, Matrix a);
Matrix operator+(Matrix a, const Matrix& b);
Matrix operator-(Matrix a, const Matrix& b);
Matrix operator*(const Matrix& a, const Matrix& b);
// Of each row of `a` with each row of `b`.
Matrix dots(const Matrix& a, const Matrix& b);
// The part of some rows that is normal to an orthonormal basis.
Matrix outside(const Matrix& vectors, const Matrix& basis);
// Always the same, with entries of variance 1.
Matrix random_rows(Index rows, Index columns);

// Orthonormal rows of which the first k span the first k vectors. With `is_complete`, so many more
// follow that they span the whole space.
Matrix orthonormal(Matrix vectors, bool is_complete = false);
// Orthonormal rows for what an orthonormal basis lacks of these vectors, down to a length `least`.
Matrix extension(const Matrix& basis, const Matrix& vectors, double least);
Matrix inverse(Matrix a);
// A similar matrix in which each row ends one entry after the diagonal.
Matrix hessenberg(Matrix a);

// a = sum over k of sizes[k] left[k]^T right[k], by falling size.
struct Svd {
  Matrix left, right;
  std::vector<double> sizes;

  explicit Svd(Matrix a);
};

// vectors[k] a = values[k] vectors[k].
struct Eigensystem {
  std::vector<Complex> values;
  std::vector<std::vector<Complex>> vectors;

  explicit Eigensystem(Matrix a);
};

// Must be called before any product or factorisation.
void connect_lapack(const std::function<std::uintptr_t(const std::string&)>& address_of);

}  // namespace hydrolattice
