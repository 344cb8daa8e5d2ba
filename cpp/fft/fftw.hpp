// FFTW through a table of entry points, since the library arrives without a header.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>

#include "support/numbers.hpp"

namespace hydrolattice {

// Finds a function of FFTW by its name. It is first called at the first transform.
using FftwLocator = std::function<std::uintptr_t(const char*)>;
void set_fftw_locator(FftwLocator address_of);

// Unnormalised transforms of one length, out of place, between AlignedVector buffers.
// Copies share their plans, and any number of threads may run them at once.
class Fft {
 public:
  explicit Fft(Index n);

  void forward(const Complex* in, Complex* out) const;
  void backward(const Complex* in, Complex* out) const;
  void forward(const double* in, Complex* half) const;
  void backward(Complex* half, double* out) const;  // destroys `half`

  struct Plans;

 private:
  std::shared_ptr<const Plans> plans_;
};

// Whether n has no prime factor above 13; FFTW is several times slower on other lengths.
bool has_small_factors(Index n);

}  // namespace hydrolattice
