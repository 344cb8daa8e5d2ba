#pragma once

#include <array>
#include <cmath>
#include <complex>
#include <cstdint>
#include <limits>

namespace hydrolattice {

using Complex = std::complex<double>;
using Index = std::int64_t;

inline constexpr double pi = 3.14159265358979323846;
inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

inline constexpr auto inverse_factorial = [] {
  std::array<double, 48> values{1};
  for (std::size_t k = 1; k < values.size(); ++k)
    values[k] = values[k - 1] / static_cast<double>(k);
  return values;
}();

// sin(2 pi j / n), reduced in integers: its zeros and its symmetries are exact.
inline double sin_turn(Index j, Index n) {
  Index twice = 2 * (((j % n) + n) % n);
  const double sign = twice > n ? -1.0 : 1.0;
  if (twice > n) twice -= n;
  if (2 * twice > n) twice = n - twice;
  return sign * std::sin(pi * static_cast<double>(twice) / static_cast<double>(n));
}

inline double cos_turn(Index j, Index n) { return sin_turn(n - 4 * j, 4 * n); }

// 1 - cos(2 pi j / n), without the cancellation at small angles.
inline double versine_turn(Index j, Index n) {
  const double half = sin_turn(j, 2 * n);
  return 2 * half * half;
}

// The textbook product; operator* adds a check for NaN that stops loops from vectorising.
inline Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}
inline double times(double a, double b) { return a * b; }

// |z|^2; std::norm may go by way of a square root.
inline double squared(Complex z) { return z.real() * z.real() + z.imag() * z.imag(); }

inline Complex inverse(Complex z) { return std::conj(z) / squared(z); }

}  // namespace hydrolattice
