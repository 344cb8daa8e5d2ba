// A system as Newton's method sees it. _continuation/dynamics.py says what each method does.
#pragma once

#include "continuation/matrix.hpp"

namespace hydrolattice {

// `vectors` are rows: a state, then any tangent vectors to it.
struct Dynamics {
  virtual ~Dynamics() = default;
  virtual Matrix derivative(const Matrix& state, double control) const = 0;
  virtual Matrix flow(const Matrix& vectors, double control, double duration) const = 0;
  virtual Matrix neutral(const Matrix& state, double control) const = 0;
  virtual Matrix shifted(const Matrix& vectors, Index droplets) const = 0;
  virtual Matrix aligned(const Matrix& vectors, const Matrix& onto) const = 0;
};

}  // namespace hydrolattice
