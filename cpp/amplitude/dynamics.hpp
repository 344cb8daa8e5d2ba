// The amplitude equations as Newton's method sees them. They are unchanged by A -> A exp(i theta),
// by B -> B + b, and by n -> n + 1.
#pragma once

#include "amplitude/problem.hpp"
#include "continuation/dynamics.hpp"

namespace hydrolattice {

using AmplitudeStepper = void(const AmplitudeProblem&, std::vector<Member>&, Deadline&);
// Of a state followed by tangent vectors: its right-hand side, and the Jacobian applied to them.
using AmplitudeRates = void(const Stencil&, const Model&, const double* vectors, Index count,
                            double* rates);

// A state is A as (re, im) pairs and then, unless it never changes, B times `b_scale`.
struct AmplitudeDynamics final : Dynamics {
  Stencil stencil;
  Coefficients c;
  Index parts;  // of a droplet's state: 2 or 3
  double b_scale;
  Stepping alone, with_tangents;
  AmplitudeStepper* advance;
  AmplitudeRates* rates;
  // Called between slices of a long run, and before one of many bytes. It may throw.
  std::function<void(Index bytes)> check_in;

  explicit AmplitudeDynamics(const Stencil& of) : stencil(of) {}

  Index size() const { return parts * stencil.n(); }
  Index place(Index site, Index part) const {
    return part < 2 ? 2 * site + part : 2 * stencil.n() + site;
  }

  // Tangent vectors after the state get the Jacobian applied to them.
  Matrix derivative(const Matrix& vectors, double mu) const override;
  Matrix flow(const Matrix& vectors, double mu, double duration) const override;
  Matrix generators(const Matrix& state) const;
  Matrix neutral(const Matrix& state, double) const override { return generators(state); }
  Matrix shifted(const Matrix& vectors, Index droplets) const override;
  Matrix aligned(const Matrix& vectors, const Matrix& onto) const override {
    return moved(vectors, angles(vectors, onto));
  }
  std::array<double, 2> angles(const Matrix& state, const Matrix& onto) const;
  Matrix moved(Matrix vectors, std::array<double, 2> angles) const;

 private:
  const Matrix& checked(const Matrix& vectors) const;
  // With so many columns, and with B times a factor.
  Matrix converted(const Matrix& vectors, Index columns, double factor) const;
};

}  // namespace hydrolattice
