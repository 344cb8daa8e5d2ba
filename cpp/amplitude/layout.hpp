// How rings lie in vector registers.
#pragma once

#include <algorithm>
#include <array>

#include "simd/pack.hpp"
#include "support/aligned.hpp"
#include "support/numbers.hpp"

namespace hydrolattice::HL_ISA {

// Re A, Im A and B of one droplet in every lane.
struct Row {
  Pack re{}, im{}, b{};

  // Field by field: GCC copies a trivial struct through the stack, in halves.
  Row() = default;
  HL_INLINE Row(Pack re_, Pack im_, Pack b_) : re(re_), im(im_), b(b_) {}
  HL_INLINE Row(const Row& x) : re(x.re), im(x.im), b(x.b) {}
  HL_INLINE Row& operator=(const Row& x) {
    re = x.re;
    im = x.im;
    b = x.b;
    return *this;
  }
};

HL_INLINE Row operator+(const Row& x, const Row& y) {
  return {x.re + y.re, x.im + y.im, x.b + y.b};
}
HL_INLINE Row operator-(const Row& x, const Row& y) {
  return {x.re - y.re, x.im - y.im, x.b - y.b};
}
HL_INLINE Row operator*(Pack a, const Row& x) { return {a * x.re, a * x.im, a * x.b}; }
HL_INLINE Row fma(Pack a, const Row& x, const Row& y) {
  return {fma(a, x.re, y.re), fma(a, x.im, y.im), fma(a, x.b, y.b)};
}
HL_INLINE Row select(Mask is_first, const Row& x, const Row& y) {
  return {is_first ? x.re : y.re, is_first ? x.im : y.im, is_first ? x.b : y.b};
}
HL_INLINE Pack modulus_squared(const Row& x) { return fma(x.re, x.re, x.im * x.im); }

// emit(i, compute(i)) for every row, two at a time, so that their long chains of dependent
// operations overlap.
template <class Compute, class Emit>
HL_INLINE void for_each_row(Index rows, Compute compute, Emit emit) {
  Index i = 0;
  for (; i + 2 <= rows; i += 2) {
    const Row first = compute(i), second = compute(i + 1);
    emit(i, first);
    emit(i + 1, second);
  }
  if (i < rows) emit(i, compute(i));
}

// Either each lane holds one run, or one run is cut into arcs, one a lane. In both, the neighbours
// of row i are rows i - 1 and i + 1, so a single loop with aligned loads serves both, with the
// same bits. When n is no multiple of the lanes, the last row of a short arc repeats the first
// droplet of the next arc. A small ring has fewer arcs than there are lanes, and the lanes repeat.
class Layout {
 public:
  Layout(Index n, bool one_run_a_lane)
      : n_(n), arcs_(one_run_a_lane ? 0 : arcs_of(n)), rows_(arcs_ ? (n - 1) / arcs_ + 1 : n) {
    const Index long_arcs = n - arcs_ * (rows_ - 1);
    for (int lane = 0; arcs_ && lane < lanes; ++lane) {
      const int arc = lane % arcs_;
      is_long_[lane] = arc < long_arcs ? -1 : 0;
      start_[lane] = arc * (rows_ - 1) + std::min<Index>(arc, long_arcs);
    }
    equal_arcs_ = long_arcs == arcs_;
  }

  // Into how many a lone ring is cut: a power of two that leaves each two rows or more.
  static int arcs_of(Index n) {
    int arcs = lanes;
    while (arcs > 1 && n < 2 * arcs) arcs /= 2;
    return arcs;
  }

  Index n() const { return n_; }
  Index rows() const { return rows_; }
  // A slot is the place of one run.
  int slots() const { return arcs_ ? 1 : lanes; }

  void set(Pack& pack, int slot, double value) const {
    if (arcs_) {
      pack = splat(value);
    } else {
      pack[slot] = value;
    }
  }

  // Completes a maximum or minimum taken over the rows.
  Pack ring_max(Pack x) const { return arcs_ ? lane_max(x) : x; }
  Pack ring_min(Pack x) const { return -ring_max(-x); }

  // Sums two terms over the ring, given bounds on their sizes. Each is first rounded to a common
  // unit, after which all sums are exact. So their order, and the layout, do not show in the bits.
  HL_INLINE std::array<Pack, 2> ring_sums(const Row* rows, Pack Row::* first, Pack Row::* second,
                                          Pack first_bound, Pack second_bound) const {
    const double headroom = 32 * static_cast<double>(n_);
    const Pack p = headroom * first_bound, q = headroom * second_bound;
    const auto rounded = [](Pack x, Pack large) HL_LAMBDA { return (x + large) - large; };
    const Row& last = rows[rows_ - 1];
    Pack x = is_long_ ? rounded(last.*first, p) : Pack{};
    Pack y = is_long_ ? rounded(last.*second, q) : Pack{};
    for (Index i = 0; i < rows_ - 1; ++i) {
      x += rounded(rows[i].*first, p);
      y += rounded(rows[i].*second, q);
    }
    if (!arcs_) return {x, y};
    const auto add = [](Pack a, Pack b) HL_LAMBDA { return a + b; };
    const double once = static_cast<double>(arcs_) / lanes;
    return {once * across_lanes(x, add), once * across_lanes(y, add)};
  }

  // Continues the ring over `width` rows before the first and after the last. Later rows of the
  // halo copy earlier ones, so it may be wider than an arc, or than the ring.
  HL_INLINE void fill_halo(Row* u, Index width) const {
    Row* const end = u + rows_;
    if (!arcs_) {
      for (Index j = 0; j < width; ++j) {
        end[j] = u[j];
        u[-1 - j] = end[-1 - j];
      }
      return;
    }
    for (Index j = 0; j < width; ++j)
      for (Pack Row::* field : {&Row::re, &Row::im, &Row::b}) {
        Pack after = from_next_lane(u[j].*field), before = end[-1 - j].*field;
        if (!equal_arcs_) {
          after = is_long_ ? after : from_next_lane(u[j + 1].*field);
          before = is_long_ ? before : end[-2 - j].*field;
        }
        end[j].*field = after;
        u[-1 - j].*field = from_previous_lane(before);
      }
  }

  // Between rows and arrays in droplet order: `a` holds (re, im) pairs.
  __attribute__((noinline)) void load(Row* u, int slot, const double* a, const double* b) const {
    for_each_place(slot, [&](Index i, int lane, Index droplet) {
      u[i].re[lane] = a[2 * droplet];
      u[i].im[lane] = a[2 * droplet + 1];
      u[i].b[lane] = b[droplet];
    });
  }

  __attribute__((noinline)) void store(const Row* u, int slot, double* a, double* b) const {
    for_each_place(slot, [&](Index i, int lane, Index droplet) {
      a[2 * droplet] = u[i].re[lane];
      a[2 * droplet + 1] = u[i].im[lane];
      b[droplet] = u[i].b[lane];
    });
  }

  void load(Row* u, int slot, const double* state) const { load(u, slot, state, state + 2 * n_); }
  void store(const Row* u, int slot, double* state) const { store(u, slot, state, state + 2 * n_); }

  void clear(Row* u, int slot) const {
    for (Index i = 0; i < rows_; ++i)
      for (Pack Row::* field : {&Row::re, &Row::im, &Row::b}) set(u[i].*field, slot, 0);
  }

 private:
  template <class Visit>
  HL_INLINE void for_each_place(int slot, Visit visit) const {
    if (!arcs_) {
      for (Index i = 0; i < rows_; ++i) visit(i, slot, i);
      return;
    }
    const auto start = start_;
    const Index last = rows_ - 1;
    for (Index i = 0; i < last; ++i) {
#pragma GCC unroll 8
      for (int lane = 0; lane < lanes; ++lane) visit(i, lane, start[lane] + i);
    }
    for (int lane = 0; lane < lanes; ++lane) visit(last, lane, (start[lane] + last) % n_);
  }

  Index n_;
  int arcs_;  // 0 if each lane holds a run
  bool equal_arcs_;
  Index rows_;
  Mask is_long_ = ~Mask{};
  std::array<Index, lanes> start_{};
};

// Work arrays of rows. Each has `blocks` rings (a state and its tangents) with halos around them.
class Fields {
 public:
  Fields(const Layout& layout, Index halo, Index blocks, Index count)
      : halo_(halo),
        stride_(layout.rows() + 2 * halo),
        blocks_(blocks),
        rows_(stride_ * blocks * count) {}

  Row* operator[](Index field) { return rows_.data() + field * blocks_ * stride_ + halo_; }
  Index block_stride() const { return stride_; }

 private:
  Index halo_, stride_, blocks_;
  AlignedVector<Row> rows_;
};

}  // namespace hydrolattice::HL_ISA
