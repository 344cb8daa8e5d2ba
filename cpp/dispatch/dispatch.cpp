#include "dispatch/dispatch.hpp"

#include <stdexcept>

namespace hydrolattice {

namespace baseline {
extern const InstructionSet entry_points;
}
namespace avx2 {
extern const InstructionSet entry_points;
}
namespace avx512 {
extern const InstructionSet entry_points;
}
namespace wide {
extern const InstructionSet entry_points;
}

const std::vector<const InstructionSet*>& instruction_sets() {
  static const auto supported = [] {
    std::vector<const InstructionSet*> sets;
#ifdef HL_HAS_WIDE
    sets.push_back(&wide::entry_points);
#endif
    sets.push_back(&baseline::entry_points);
#ifdef HL_HAS_AVX
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return sets;
    sets.push_back(&avx2::entry_points);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
      sets.push_back(&avx512::entry_points);
#endif
    return sets;
  }();
  return supported;
}

const InstructionSet& instruction_set(const std::string& name) {
  for (const InstructionSet* set : instruction_sets())
    if (name == set->name) return *set;
  throw std::invalid_argument("this CPU cannot run the instruction set " + name);
}

}  // namespace hydrolattice
