// How the uniform oscillation x_n = n delta + v t + X(k n alpha + omega t) drives the wave.
//
// Summed over the droplets, wave mode j is driven by harmonic p of exp(-i q_j X) only if
// j = xi + p k modulo n, where xi is the wavenumber of a perturbation, and 0 for the orbit itself.
// There are a few hundred such pairs, however large the ring.
#pragma once

#include <optional>
#include <unordered_map>
#include <vector>

#include "fft/fftw.hpp"
#include "support/aligned.hpp"
#include "theory/wave_operator.hpp"

namespace hydrolattice {

struct Motion {
  double nu, omega, drift;
  std::vector<Complex> harmonics;  // of X, from the first
};

struct Pairs {
  std::vector<double> q;
  std::vector<double> weight;     // n H_j / 2
  std::vector<double> frequency;  // at which the pair drives the wave, seen from the drifting ring
  std::vector<double> harmonic;   // p
  std::vector<Complex> overlap;   // for each, harmonics -order .. order of exp(i q X + i p theta)
};

class OrbitWave {
 public:
  // Terms smaller than `cut` times the whole are left out.
  OrbitWave(Index n, Index k, double circumference, std::vector<double> kernel, Motion motion,
            double cut);

  double circumference() const { return 2 * pi / unit_; }
  // sum_j |H_j| q_j^2
  double strength() const { return strength_; }
  Pairs pairs(Index xi, Index order);

  // The product with the wave's curvature under a droplet, as a matrix on harmonics
  // -order .. order.
  std::vector<Complex> stiffness(Index order, const OperatorTable* table);

 private:
  struct Series {
    std::vector<Complex> terms;  // harmonics -spread .. spread of exp(i q_j X)
    std::vector<double> beyond;  // the largest squared term from each order outwards
  };

  void sample(Index points);
  void transform(Index j);
  const Series& series(Index j);

  Index n_, k_;
  double unit_, cut_, strength_ = 0;
  std::vector<double> kernel_;
  Motion motion_;
  Index spread_ = 0;
  std::optional<Fft> fft_;
  std::vector<double> displacement_;
  AlignedVector<Complex> samples_, spectrum_;
  std::unordered_map<Index, Series> series_;  // found when first needed
};

}  // namespace hydrolattice
