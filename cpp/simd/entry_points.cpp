#include "simd/dispatch.hpp"

#define HL_QUOTE(name) #name
#define HL_NAME(name) HL_QUOTE(name)

namespace hydrolattice::HL_ISA {

AmplitudeStepper advance_by_convolution, advance_by_fftw, advance_explicit;
LatticeStepper advance_lattice;
LatticeRates lattice_rates;

// Constant data: no code of a wider instruction set may run while the module loads.
extern const InstructionSet entry_points;
constexpr InstructionSet entry_points{HL_NAME(HL_ISA),  advance_by_convolution, advance_by_fftw,
                                      advance_explicit, advance_lattice,        lattice_rates};

}  // namespace hydrolattice::HL_ISA
