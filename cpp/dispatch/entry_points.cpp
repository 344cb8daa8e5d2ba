#include "dispatch/dispatch.hpp"

#define HL_QUOTE(name) #name
#define HL_NAME(name) HL_QUOTE(name)

namespace hydrolattice::HL_ISA {

AmplitudeStepper advance_amplitudes;
AmplitudeRates amplitude_rates;
LatticeStepper advance_lattice;
LatticeRecorder lattice_record;
LatticeSums lattice_sums;

// Constant data: no code of a wider instruction set may run while the module loads.
extern const InstructionSet entry_points;
constexpr InstructionSet entry_points{HL_NAME(HL_ISA), advance_amplitudes, amplitude_rates,
                                      advance_lattice, lattice_record,     lattice_sums};

}  // namespace hydrolattice::HL_ISA
