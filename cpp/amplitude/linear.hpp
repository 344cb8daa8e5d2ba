// The linear part L of the amplitude equations, and its exponential.
#pragma once

#include <vector>

#include "amplitude/problem.hpp"

namespace hydrolattice {

// The eigenvalues of L on exp(i k n alpha), minus the M_k and N_k of equations (41):
//   sigma_1 + mu^2 (D_1 lap_k - c_g grad_k) for A,   mu^2 D_2 lap_k for B.
struct LinearRates {
  Complex a;
  double b;
};

LinearRates linear_rates(const Model& model, const Symbols& symbols, Index k);

// exp(L time) is a circulant. It adds even (F_{n+j} + F_{n-j}) + odd (F_{n+j} - F_{n-j}) over j > 0
// to even F_n at j = 0.
struct Tap {
  Complex even, odd;
  double b;
};

// The last j whose tap is above round-off, at most n/2.
Index convolution_band(const Model& model, const Stencil& stencil, double time);
std::vector<Tap> convolution_taps(const Model& model, const Symbols& symbols, double time,
                                  Index band);

struct FastestRates {
  double a, b;
};
FastestRates fastest_linear_rates(const Model& model, const Symbols& symbols);

// For the member's next step: the problem's propagator, or one by a rule; never by a timing, since
// the choice shows in the last bits. For adaptive steps, FFTW means the exponential stepper.
bool uses_fftw(const AmplitudeProblem& problem, const Symbols& symbols, const Member& member);

}  // namespace hydrolattice
