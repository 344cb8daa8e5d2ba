#include <pybind11/functional.h>

#include "bindings/bindings.hpp"
#include "fft/fftw.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace hydrolattice;
  using namespace bindings;
  // Records cross as structured arrays. Files hold these names, so they must stay.
  PYBIND11_NUMPY_DTYPE(Coefficients, c_g, sigma1, sigma2, gamma1, gamma2, gamma3, d1, d2);
  PYBIND11_NUMPY_DTYPE_EX(Model, c, "coefficients", mu, "mu");
  PYBIND11_NUMPY_DTYPE(AuditMemory, next, steps, turns, error, largest_change, earlier, size,
                       change);
  PYBIND11_NUMPY_DTYPE(ChoiceMemory, current, holder, tried, work, look, since_work, since_time,
                       pace);
  PYBIND11_NUMPY_DTYPE(Cursor, time, step, error, phase, rk4_from, frame, steps, rejected, failure,
                       work, worst_error, halvings, most_halvings, log_scale, spacing, rotation,
                       audit, choice);
  PYBIND11_NUMPY_DTYPE(Statistics, a2_min, a2_max, db_min, db_max, a2_integral);
  PYBIND11_NUMPY_DTYPE(Clock, time, step, nu, peak, recent, renormalised, points, unchanged);
  module.attr("PAST_STATES") = past_states;
  module.attr("CLOCK") = py::dtype::of<Clock>();
  module.attr("COEFFICIENTS") = py::dtype::of<Coefficients>();
  module.attr("MODEL") = py::dtype::of<Model>();
  module.attr("CURSOR") = py::dtype::of<Cursor>();
  module.attr("STATISTICS") = py::dtype::of<Statistics>();
  module.attr("FAILURES") = std::map<Index, std::string>{{no_failure, "ok"},
                                                         {overflow, "overflow"},
                                                         {stalled, "stalled"},
                                                         {tangents_lost, "tangents lost"},
                                                         {gap_closed, "gap closed"}};

  module.def("set_fftw_locator", &set_fftw_locator, "address_of"_a);
  module.def("instruction_sets", [] {
    std::vector<std::string> names;
    for (const InstructionSet* set : instruction_sets()) names.emplace_back(set->name);
    return names;
  });
  register_theory(module);
  register_amplitude(module);
  register_lattice(module);
  register_continuation(module);
  register_orbit(module);
}
