// Small polynomials of fixed degree, and their roots.
#pragma once

#include <algorithm>
#include <array>

#include "support/numbers.hpp"

namespace hydrolattice {

template <class T, int Degree>
struct Polynomial {
  std::array<T, Degree + 1> c{};  // c[j] multiplies x^j

  template <class X>
  auto operator()(X x) const {
    decltype(c[0] * x) value = c[Degree];
    for (int j = Degree - 1; j >= 0; --j) value = value * x + c[j];
    return value;
  }
};

template <class T, int P, int Q>
Polynomial<T, P + Q> operator*(const Polynomial<T, P>& a, const Polynomial<T, Q>& b) {
  Polynomial<T, P + Q> product;
  for (int i = 0; i <= P; ++i)
    for (int j = 0; j <= Q; ++j) product.c[i + j] += times(a.c[i], b.c[j]);
  return product;
}

template <class T, int P>
Polynomial<T, P> operator*(T factor, Polynomial<T, P> a) {
  for (T& term : a.c) term = times(factor, term);
  return a;
}

template <class T, int P, int Q>
Polynomial<T, std::max(P, Q)> operator+(const Polynomial<T, P>& a, const Polynomial<T, Q>& b) {
  Polynomial<T, std::max(P, Q)> sum;
  for (int i = 0; i <= P; ++i) sum.c[i] = a.c[i];
  for (int j = 0; j <= Q; ++j) sum.c[j] += b.c[j];
  return sum;
}

template <class T, int P, int Q>
auto operator-(const Polynomial<T, P>& a, Polynomial<T, Q> b) {
  for (T& term : b.c) term = -term;
  return a + b;
}

// A short list without allocation: scans make millions of them.
struct Roots {
  static constexpr int capacity = 20;
  std::array<double, capacity> value;
  int count = 0;

  void push(double root) { value[count++] = root; }
  double* begin() { return value.data(); }
  double* end() { return value.data() + count; }
};

// Every x > 0 where the polynomial changes sign, ascending.
Roots positive_roots(const double* coefficients, int degree);

template <int Degree>
Roots positive_roots(const Polynomial<double, Degree>& p) {
  static_assert(Degree < Roots::capacity);
  return positive_roots(p.c.data(), Degree);
}

// Roots of x^3 + a2 x^2 + a1 x + a0, by falling real part, then falling imaginary part.
std::array<Complex, 3> cubic_roots(Complex a2, Complex a1, Complex a0);

}  // namespace hydrolattice
