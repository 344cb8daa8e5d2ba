#include "bindings/bindings.hpp"
#include "simd/dispatch.hpp"
#include "support/flush_denormals.hpp"

namespace hydrolattice::bindings {
namespace {

// Keeps alive the arrays that the problem points into.
struct Lattice {
  Input<double> kernel, polynomials, correction;
  LatticeProblem problem;

  explicit Lattice(const py::object& model)
      : kernel(model.attr("modes")),
        polynomials(model.attr("polynomials")),
        correction(model.attr("correction")) {
    require(polynomials.ndim() == 2, "the window is malformed");
    const Gridding gridding{model.attr("grid").cast<Index>(), polynomials.shape(1),
                            polynomials.shape(0) - 1, polynomials.data(), correction.data()};
    problem = {model.attr("n").cast<Index>(), model.attr("circumference").cast<double>(),
               kernel.size(), kernel.data(), gridding};
    const bool fits = gridding.size >= 32 && gridding.size >= 2 * problem.modes &&
                      gridding.width <= 16 && gridding.degree >= 0 &&
                      correction.size() == problem.modes;
    require(problem.n >= 1 && (gridding.size == 0 || fits), "the grid does not fit the lattice");
  }
};

Ramp read_ramp(const py::object& ramp) {
  Ramp result{ramp.attr("times").cast<std::vector<double>>(),
              ramp.attr("values").cast<std::vector<double>>(), ramp.attr("is_memory").cast<bool>()};
  require(!result.times.empty() && result.times.size() == result.values.size(),
          "the ramp is malformed");
  return result;
}

py::tuple advance_lattice(const py::object& model, const py::object& ramp, double tolerance,
                          Index frame_size, const py::object& timeline, const py::array& runs,
                          Index first, Index limit, bool finish, const std::string& isa,
                          double seconds) {
  const Lattice lattice(model);
  require(runs.size() == 1 && frame_size <= lattice.problem.state_size(), "expected one run");
  py::array_t<double> frames({Index{1}, limit - first, frame_size});
  const LatticeRun run{read_schedule(timeline, first, limit, finish),
                       read_ramp(ramp),
                       tolerance,
                       frame_size,
                       Column<Cursor>(runs, "cursor")[0],
                       Column<double>(runs, "state", lattice.problem.state_size())[0],
                       frames.mutable_data()};
  require(run.cursor->failure || run.cursor->frame >= first, "the run is behind the frames");
  const InstructionSet& instructions = instruction_set(isa);
  Deadline deadline(seconds);
  {
    const py::gil_scoped_release unlocked;
    const FlushDenormals flush;
    instructions.lattice(lattice.problem, run, deadline);
  }
  return py::make_tuple(frames, !deadline.passed());
}

py::array_t<double> lattice_rates(const py::object& model, const Input<double>& states, double nu,
                                  const std::string& isa) {
  const Lattice lattice(model);
  require(states.ndim() == 2 && states.shape(1) == lattice.problem.state_size(),
          "the states do not fit the lattice");
  py::array_t<double> rates({states.shape(0), states.shape(1)});
  const InstructionSet& instructions = instruction_set(isa);
  {
    const py::gil_scoped_release unlocked;
    instructions.lattice_rates(lattice.problem, states.data(), states.shape(0), nu,
                               rates.mutable_data());
  }
  return rates;
}

}  // namespace

void register_lattice(py::module_& module) {
  module.def("advance_lattice", &advance_lattice);
  module.def("lattice_rates", &lattice_rates);
  module.def("ramp_nu", [](const py::object& ramp, const Input<double>& times) {
    const Ramp function = read_ramp(ramp);
    py::array_t<double> nu(times.size());
    for (py::ssize_t k = 0; k < times.size(); ++k) nu.mutable_at(k) = function.nu(times.data()[k]);
    return nu;
  });
}

}  // namespace hydrolattice::bindings
