// LAPACK's matrices are stored by columns, so it sees the transpose of each of ours.
#include "continuation/matrix.hpp"

#include <algorithm>
#include <numeric>
#include <random>

namespace hydrolattice {
namespace {

struct {
  std::uintptr_t dgemm, dgeqrf, dgeqp3, dorgqr, dgesv, dgesdd, dgeev, dgehrd;
} lapack;

// Fortran takes every argument by its address.
template <class... Arguments>
void call_fortran(std::uintptr_t routine, Arguments... arguments) {
  if (!routine) throw std::logic_error("LAPACK is not connected");
  const auto address = [](auto& x) -> const void* {
    if constexpr (std::is_pointer_v<std::remove_reference_t<decltype(x)>>) {
      return x;
    } else {
      return &x;
    }
  };
  reinterpret_cast<void (*)(decltype(address(arguments))...)>(routine)(address(arguments)...);
}

// Asks for the size of the workspace, which follows `arguments`, and then does the work.
template <class... Arguments>
void with_workspace(std::uintptr_t routine, Arguments... arguments) {
  const auto call = [&](double* work, int size) {
    int status = 0;
    if (routine == lapack.dgesdd) {
      std::vector<int> integers(std::max(size, 1));  // it needs fewer of these
      call_fortran(routine, arguments..., work, size, integers.data(), &status);
    } else {
      call_fortran(routine, arguments..., work, size, &status);
    }
    if (status) throw Breakdown("a factorisation has failed");
  };
  double size = 0;
  call(&size, -1);
  call(AlignedVector<double>(static_cast<std::size_t>(size)).data(), static_cast<int>(size));
}

int narrow(Index size) { return static_cast<int>(size); }

double* finite(Matrix& a) {
  if (!std::isfinite(a.norm())) throw Breakdown("a matrix is not finite");
  return a[0];
}

Matrix product(const Matrix& a, const Matrix& b, bool is_by_rows) {
  if (a.columns != (is_by_rows ? b.columns : b.rows)) throw std::logic_error("shapes differ");
  Matrix c(a.rows, is_by_rows ? b.rows : b.columns);
  if (!c.values.empty() && a.columns)
    call_fortran(lapack.dgemm, is_by_rows ? 'T' : 'N', 'N', narrow(c.columns), narrow(c.rows),
                 narrow(a.columns), 1.0, b[0], narrow(b.columns), a[0], narrow(a.columns), 0.0,
                 c[0], narrow(c.columns));
  return c;
}

// The first `count` orthonormal rows, from the Householder reflections of a QR factorisation.
Matrix from_reflections(Matrix a, const std::vector<double>& factors, Index count) {
  a.values.resize((a.rows = count) * a.columns);
  const int size = narrow(a.columns), used = narrow(std::min<Index>(count, factors.size()));
  if (count) with_workspace(lapack.dorgqr, size, narrow(count), used, a[0], size, factors.data());
  return a;
}

}  // namespace

void connect_lapack(const std::function<std::uintptr_t(const std::string&)>& of) {
  lapack = {of("dgemm"), of("dgeqrf"), of("dgeqp3"), of("dorgqr"),
            of("dgesv"), of("dgesdd"), of("dgeev"),  of("dgehrd")};
}

Matrix Matrix::part(Index top, Index height, Index left, Index width) const {
  Matrix copy(height < 0 ? rows - top : height, width < 0 ? columns - left : width);
  for (Index i = 0; i < copy.rows; ++i) std::copy_n((*this)[top + i] + left, copy.columns, copy[i]);
  return copy;
}

Matrix Matrix::reshaped(Index height) const {
  Matrix copy = *this;
  copy.rows = height, copy.columns = rows * columns / height;
  return copy;
}

Matrix& Matrix::add(double factor, const Matrix& other, Index top, Index left) {
  if (top + other.rows > rows || left + other.columns > columns)
    throw std::logic_error("shapes differ");
  for (Index i = 0; i < other.rows; ++i)
    for (Index j = 0; j < other.columns; ++j) (*this)[top + i][left + j] += factor * other[i][j];
  return *this;
}

Matrix& Matrix::append(const Matrix& more) {
  if (rows && more.columns != columns) throw std::logic_error("shapes differ");
  values.insert(values.end(), more.values.begin(), more.values.end());
  rows += more.rows, columns = more.columns;
  return *this;
}

Matrix& Matrix::scale_row(Index index, double factor) {
  for (Index j = 0; j < columns; ++j) (*this)[index][j] *= factor;
  return *this;
}

double Matrix::norm() const {
  return std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0));
}

Matrix identity(Index size) {
  Matrix a(size, size);
  for (Index i = 0; i < size; ++i) a[i][i] = 1;
  return a;
}

Matrix transposed(const Matrix& a) {
  Matrix b(a.columns, a.rows);
  for (Index i = 0; i < a.rows; ++i)
    for (Index j = 0; j < a.columns; ++j) b[j][i] = a[i][j];
  return b;
}

Matrix operator*(double factor, Matrix a) {
  for (double& each : a.values) each *= factor;
  return a;
}

Matrix operator+(Matrix a, const Matrix& b) { return std::move(a.add(1, b)); }
Matrix operator-(Matrix a, const Matrix& b) { return std::move(a.add(-1, b)); }
Matrix operator*(const Matrix& a, const Matrix& b) { return product(a, b, false); }
Matrix dots(const Matrix& a, const Matrix& b) { return product(a, b, true); }

Matrix outside(const Matrix& vectors, const Matrix& basis) {
  return vectors - dots(vectors, basis) * basis;
}

Matrix random_rows(Index rows, Index columns) {
  Matrix a(rows, columns);
  std::minstd_rand engine(20201023);
  for (double& each : a.values)
    each = std::sqrt(12.0) * (static_cast<double>(engine()) / std::minstd_rand::max() - 0.5);
  return a;
}

Matrix orthonormal(Matrix a, bool is_complete) {
  std::vector<double> factors(std::min(a.rows, a.columns));
  const int size = narrow(a.columns);
  if (a.rows) with_workspace(lapack.dgeqrf, size, narrow(a.rows), finite(a), size, factors.data());
  return from_reflections(std::move(a), factors, is_complete ? size : factors.size());
}

Matrix extension(const Matrix& basis, const Matrix& vectors, double least) {
  Matrix a = outside(vectors, basis);
  if (!a.rows) return a;
  std::vector<double> factors(std::min(a.rows, a.columns));
  std::vector<int> pivots(a.rows);
  const int size = narrow(a.columns);
  with_workspace(lapack.dgeqp3, size, narrow(a.rows), finite(a), size, pivots.data(),
                 factors.data());
  Index rank = 0;
  while (rank < std::min(a.rows, size - basis.rows) && std::abs(a[rank][rank]) > least) ++rank;
  // A short row has kept a part along the basis, by round-off.
  return outside(from_reflections(std::move(a), factors, rank), basis);
}

Matrix inverse(Matrix a) {
  Matrix b = identity(a.rows);
  std::vector<int> pivots(a.rows);
  int size = narrow(a.rows), status = 0;
  call_fortran(lapack.dgesv, size, size, finite(a), size, pivots.data(), b[0], size, &status);
  if (status) throw Breakdown("a matrix is singular");
  return b;
}

Matrix hessenberg(Matrix a) {
  const int size = narrow(a.rows);
  std::vector<double> factors(size);
  if (size) with_workspace(lapack.dgehrd, size, 1, size, finite(a), size, factors.data());
  for (Index i = 0; i + 2 < size; ++i) std::fill(a[i] + i + 2, a[i + 1], 0.0);
  return a;
}

Svd::Svd(Matrix a) : sizes(std::min(a.rows, a.columns)) {
  const int count = narrow(sizes.size()), width = narrow(a.columns);
  left = Matrix(a.rows, count), right = Matrix(count, width);
  if (count)
    with_workspace(lapack.dgesdd, 'S', width, narrow(a.rows), finite(a), width, sizes.data(),
                   right[0], width, left[0], count);
  left = transposed(left);
}

Eigensystem::Eigensystem(Matrix a) {
  const int size = narrow(a.rows);
  Matrix parts(2, size), real(size, size);
  if (size)
    with_workspace(lapack.dgeev, 'N', 'V', size, finite(a), size, parts[0], parts[1], real[0], size,
                   real[0], size);
  // A complex pair shares two rows: the real and the imaginary part of the first one's vector.
  for (Index k = 0; k < size; ++k) {
    const double omega = values.emplace_back(parts[0][k], parts[1][k]).imag();
    std::vector<Complex>& vector = vectors.emplace_back(size);
    for (Index j = 0; j < size; ++j)
      vector[j] = omega > 0   ? Complex(real[k][j], real[k + 1][j])
                  : omega < 0 ? Complex(real[k - 1][j], -real[k][j])
                              : real[k][j];
  }
}

}  // namespace hydrolattice
