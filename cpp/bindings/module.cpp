#include <pybind11/functional.h>

#include "bindings/bindings.hpp"
#include "fft/fftw.hpp"
#include "simd/dispatch.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace hydrolattice;
  module.def("connect_fftw", &connect_fftw);
  module.def("instruction_sets", [] {
    std::vector<std::string> names;
    for (const InstructionSet* set : instruction_sets()) names.emplace_back(set->name);
    return names;
  });
  bindings::register_theory(module);
  bindings::register_amplitude(module);
  bindings::register_lattice(module);
  bindings::register_orbit(module);
}
