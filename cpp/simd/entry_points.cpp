#include "simd/dispatch.hpp"

#define HL_QUOTE(name) #name
#define HL_NAME(name) HL_QUOTE(name)

namespace hydrolattice::HL_ISA {

AmplitudeStepper advance_if_rk4;

// Constant data: no code of a wider instruction set may run while the module loads.
extern const InstructionSet entry_points;
constexpr InstructionSet entry_points{HL_NAME(HL_ISA), HL_LANES, advance_if_rk4};

}  // namespace hydrolattice::HL_ISA
