// The two sums of the lattice: over droplets for the wave's source, and over modes for its force.
#pragma once

#include <memory>
#include <vector>

#include "lattice/problem.hpp"
#include "simd/pack.hpp"
#include "support/aligned.hpp"

namespace hydrolattice::HL_ISA {

// A wave is problem.wave_size() numbers, in the order that suits the sums. Arrays over droplets
// have problem.padded_n() numbers. All are aligned, and their padding is zero.
class Sums {
 public:
  explicit Sums(const LatticeProblem& problem) : problem_(problem) {}
  virtual ~Sums() = default;

  // The other functions take the droplets to be at these displacements.
  virtual void place(const double* displacement) = 0;
  // H_j sum_m strength_m exp(-i q_j x_m). Without strengths they are all 1.
  virtual void source(const double* strength, double* wave) = 0;
  // -dh/dx at each droplet.
  virtual void force(const double* wave, double* result) = 0;
  // factor i q_j w_j, out of place.
  virtual void differentiate(const double* wave, double factor, double* result) const = 0;

  // From (re, im) pairs by mode to the order of the sums, and back.
  void read(const double* pairs, double* wave) const {
    if (problem_.gridding.size) return void(std::copy_n(pairs, 2 * problem_.modes, wave));
    for (Index j = 0; j < 2 * problem_.modes; ++j) wave[problem_.place_of(j)] = pairs[j];
  }
  void write(const double* wave, double* pairs) const {
    if (problem_.gridding.size) return void(std::copy_n(wave, 2 * problem_.modes, pairs));
    for (Index j = 0; j < 2 * problem_.modes; ++j) pairs[j] = wave[problem_.place_of(j)];
  }
  // value(j) for both parts of each mode.
  template <class Value>
  AlignedVector<double> by_mode(Value value) const {
    AlignedVector<double> table(problem_.wave_size());
    for (Index j = 0; j < problem_.modes; ++j)
      table[problem_.place_of(2 * j)] = table[problem_.place_of(2 * j + 1)] = value(j);
    return table;
  }
  const AlignedVector<double>& wavenumbers() const { return wavenumbers_; }

  // Values for each droplet, padded with zeros. None stay none.
  AlignedVector<double> by_droplet(const std::vector<double>& values) const {
    AlignedVector<double> padded(values.empty() ? 0 : problem_.padded_n());
    std::copy(values.begin(), values.end(), padded.begin());
    return padded;
  }

 protected:
  const LatticeProblem& problem_;
  AlignedVector<double> wavenumbers_ = by_mode([&](Index j) { return problem_.wavenumber(j); });
};

std::unique_ptr<Sums> make_sums(const LatticeProblem& problem);

}  // namespace hydrolattice::HL_ISA
