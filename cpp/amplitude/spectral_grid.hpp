// The amplitude equations on the lowest Fourier modes of a ring.
//
// A smooth state on a large ring lives in a few modes. Their products can be formed on a grid much
// coarser than the ring, while the symbols of the stencil stay those of the whole ring. So these
// are the lattice's own equations, not a continuum limit. The grid may also be the ring itself.
#pragma once

#include <vector>

#include "amplitude/linear.hpp"
#include "fft/fftw.hpp"
#include "support/aligned.hpp"

namespace hydrolattice {

// A vector of modes holds the `points` of A in FFT order, then the points/2 + 1 of B.
class SpectralGrid {
 public:
  using Modes = AlignedVector<Complex>;

  SpectralGrid(const Model& model, const Symbols& symbols, Index points);

  Index points() const { return points_; }
  Index size() const { return points_ + points_ / 2 + 1; }
  const std::vector<Complex>& rates() const { return rates_; }
  // The place of entry k of A among the modes of the whole ring.
  Index ring_mode(Index k) const { return 2 * k <= points_ ? k : k - points_ + n_; }

  // Of the first vector of modes. Any that follow it are tangent vectors.
  void nonlinear(const Modes& u, Modes& result);

 private:
  struct Values {
    Modes a, grad_a;
    AlignedVector<double> grad_b;
  };

  void to_grid(const Complex* modes, Values& values);
  void to_modes(Complex* result);

  Model model_;
  Index n_, points_;
  Fft fft_;
  std::vector<double> gradient_;
  std::vector<Complex> rates_;
  Modes scratch_, a_rate_;
  AlignedVector<double> b_rate_;
  Values state_, tangent_;
};

}  // namespace hydrolattice
