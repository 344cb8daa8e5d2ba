// The vector type. Only for sources built once per instruction set, which define HL_ISA (their
// namespace) and HL_LANES.
#pragma once

#include <cstdint>
#include <cstring>

#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define HL_INLINE inline __attribute__((always_inline))
#define HL_LAMBDA __attribute__((always_inline))

namespace hydrolattice::HL_ISA {

inline constexpr int lanes = HL_LANES;
using Pack = double __attribute__((vector_size(8 * lanes)));
using Mask = decltype(Pack{} < Pack{});

HL_INLINE Pack splat(double x) { return x - Pack{}; }

HL_INLINE Pack load(const double* from) {
  Pack x;
  std::memcpy(&x, from, sizeof x);
  return x;
}

HL_INLINE void store(double* to, Pack x) { std::memcpy(to, &x, sizeof x); }

// a b + c. Fusing is spelled out, and the compiler's own is off, so that every copy of a formula
// rounds alike: a run has the same bits alone and in any ensemble.
HL_INLINE Pack fma(Pack a, Pack b, Pack c) {
#if defined(__AVX512F__) && HL_LANES == 8
  return _mm512_fmadd_pd(a, b, c);
#elif defined(__FMA__) && HL_LANES == 4
  return _mm256_fmadd_pd(a, b, c);
#elif defined(__aarch64__) && HL_LANES == 2
  return vfmaq_f64(c, a, b);
#else
  return a * b + c;
#endif
}

// c - a b
HL_INLINE Pack fnma(Pack a, Pack b, Pack c) {
#if defined(__AVX512F__) && HL_LANES == 8
  return _mm512_fnmadd_pd(a, b, c);
#elif defined(__FMA__) && HL_LANES == 4
  return _mm256_fnmadd_pd(a, b, c);
#elif defined(__aarch64__) && HL_LANES == 2
  return vfmsq_f64(c, a, b);
#else
  return c - a * b;
#endif
}

// Keeps x in a register. GCC would otherwise load it again for each use, and loads are the limit.
HL_INLINE Pack in_register(Pack x) {
#if (defined(__AVX512F__) && HL_LANES == 8) || (defined(__AVX2__) && HL_LANES == 4)
  __asm__("" : "+v"(x));
#endif
  return x;
}

HL_INLINE Pack max(Pack a, Pack b) { return a > b ? a : b; }
HL_INLINE Pack min(Pack a, Pack b) { return a < b ? a : b; }
HL_INLINE Pack abs(Pack x) { return Pack(Mask(x) & INT64_MAX); }

#if defined(__clang__)
#define HL_SHUFFLE(x, ...) __builtin_shufflevector(x, x, __VA_ARGS__)
#define HL_MERGE(x, y, ...) __builtin_shufflevector(x, y, __VA_ARGS__)
#else
#define HL_SHUFFLE(x, ...) __builtin_shuffle(x, Mask{__VA_ARGS__})
#define HL_MERGE(x, y, ...) __builtin_shuffle(x, y, Mask{__VA_ARGS__})
#endif

// Each lane takes the value of the lane after it, or of the one before it, cyclically; or that
// of the other half of its complex number.
#if HL_LANES == 2
HL_INLINE Pack from_next_lane(Pack x) { return HL_SHUFFLE(x, 1, 0); }
HL_INLINE Pack from_previous_lane(Pack x) { return HL_SHUFFLE(x, 1, 0); }
HL_INLINE Pack swap_pairs(Pack x) { return HL_SHUFFLE(x, 1, 0); }
#elif HL_LANES == 4
HL_INLINE Pack swap_pairs(Pack x) { return HL_SHUFFLE(x, 1, 0, 3, 2); }
HL_INLINE Pack from_next_lane(Pack x) { return HL_SHUFFLE(x, 1, 2, 3, 0); }
HL_INLINE Pack from_previous_lane(Pack x) { return HL_SHUFFLE(x, 3, 0, 1, 2); }
#else
HL_INLINE Pack swap_pairs(Pack x) { return HL_SHUFFLE(x, 1, 0, 3, 2, 5, 4, 7, 6); }
HL_INLINE Pack from_next_lane(Pack x) { return HL_SHUFFLE(x, 1, 2, 3, 4, 5, 6, 7, 0); }
HL_INLINE Pack from_previous_lane(Pack x) { return HL_SHUFFLE(x, 7, 0, 1, 2, 3, 4, 5, 6); }
#endif

// The last lane of `before`, followed by all but the last of x.
HL_INLINE Pack one_lane_later(Pack before, Pack x) {
#if HL_LANES == 2
  return HL_MERGE(before, x, 1, 2);
#elif HL_LANES == 4
  return HL_MERGE(before, x, 3, 4, 5, 6);
#else
  return HL_MERGE(before, x, 7, 8, 9, 10, 11, 12, 13, 14);
#endif
}

// Of a square of `lanes` vectors, in place: blocks of 1, 2 and 4 numbers change sides in turn.
HL_INLINE void transpose(Pack* rows) {
#define HL_LIST(...) __VA_ARGS__
#define HL_EXCHANGE(gap, low, high)                                         \
  _Pragma("GCC unroll 8") for (int k = 0; k < lanes; ++k) if (!(k & gap)) { \
    const Pack x = rows[k], y = rows[k + gap];                              \
    rows[k] = HL_MERGE(x, y, HL_LIST low);                                  \
    rows[k + gap] = HL_MERGE(x, y, HL_LIST high);                           \
  }
#if HL_LANES == 2
  HL_EXCHANGE(1, (0, 2), (1, 3));
#elif HL_LANES == 4
  HL_EXCHANGE(1, (0, 4, 2, 6), (1, 5, 3, 7));
  HL_EXCHANGE(2, (0, 1, 4, 5), (2, 3, 6, 7));
#else
  HL_EXCHANGE(1, (0, 8, 2, 10, 4, 12, 6, 14), (1, 9, 3, 11, 5, 13, 7, 15));
  HL_EXCHANGE(2, (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15));
  HL_EXCHANGE(4, (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15));
#endif
}

HL_INLINE double lane_sum(Pack x) {
  double sum = x[0];
  for (int lane = 1; lane < lanes; ++lane) sum += x[lane];
  return sum;
}

// All lanes combined, in every lane.
template <class Combine>
HL_INLINE Pack across_lanes(Pack x, Combine combine) {
#if HL_LANES == 8
  x = combine(x, HL_SHUFFLE(x, 4, 5, 6, 7, 0, 1, 2, 3));
  x = combine(x, HL_SHUFFLE(x, 2, 3, 0, 1, 6, 7, 4, 5));
#elif HL_LANES == 4
  x = combine(x, HL_SHUFFLE(x, 2, 3, 0, 1));
#endif
  return combine(x, swap_pairs(x));
}

HL_INLINE Pack lane_max(Pack x) {
  return across_lanes(x, [](Pack a, Pack b) HL_LAMBDA { return max(a, b); });
}

HL_INLINE bool any(Mask x) { return lane_max(x ? splat(1) : Pack{})[0] != 0; }

}  // namespace hydrolattice::HL_ISA
