#include "bindings/bindings.hpp"

namespace hydrolattice::bindings {
namespace {

// Keeps alive the arrays that the problem points into.
struct Lattice {
  Input<double> kernel, polynomials, correction;
  Table table;
  LatticeProblem problem;

  Imperfections read_imperfections(const py::object& given) const {
    auto own = read_by_name<Imperfections>(given);
    own.by_name([&](const std::string& name, const auto& values) {
      if constexpr (std::is_same_v<decltype(values), const std::vector<double>&>)
        require(
            name == "potential" || values.empty() || static_cast<Index>(values.size()) == problem.n,
            "the droplets do not fit the lattice");
    });
    if (!own.potential.empty()) own.potential.resize(2 * problem.modes);
    return own;
  }

  explicit Lattice(const py::object& model)
      : kernel(model.attr("modes")),
        polynomials(model.attr("polynomials")),
        correction(model.attr("correction")),
        table(model.attr("table"), model.attr("circumference").cast<double>(), kernel.size()) {
    require(polynomials.ndim() == 2, "the window is malformed");
    const Gridding gridding{model.attr("grid").cast<Index>(), polynomials.shape(1),
                            polynomials.shape(0) - 1, polynomials.data(), correction.data()};
    problem = {model.attr("n").cast<Index>(),
               model.attr("circumference").cast<double>(),
               kernel.size(),
               kernel.data(),
               gridding,
               table.get()};
    const bool fits = gridding.size >= 32 && gridding.size >= 2 * problem.modes &&
                      gridding.width <= 16 && gridding.degree >= 0 &&
                      correction.size() == problem.modes;
    require(problem.n >= 1 && (gridding.size == 0 || fits), "the grid does not fit the lattice");
    if (const py::object given = model.attr("imperfections"); !given.is_none())
      problem.imperfections = read_imperfections(given.attr("for_core"));
  }
};

Ramp read_ramp(const py::object& ramp) {
  Ramp result{ramp.attr("times").cast<std::vector<double>>(),
              ramp.attr("values").cast<std::vector<double>>(), ramp.attr("is_memory").cast<bool>()};
  require(!result.times.empty() && result.times.size() == result.values.size(),
          "the ramp is malformed");
  return result;
}

LatticeRecord record_of(const LatticeProblem& problem, const LatticeStepping& stepping) {
  return instruction_set("baseline").lattice_record(problem, stepping);
}

py::tuple advance_lattice(const py::object& model, const py::object& ramp,
                          const py::object& stepping, const py::object& schedule,
                          const py::array& runs, const std::string& isa, double seconds) {
  const Lattice lattice(model);
  const LatticeProblem& problem = lattice.problem;
  const auto settings = read_by_name<LatticeStepping>(stepping);
  const auto times = read_by_name<Schedule>(schedule);
  require(runs.size() == 1, "expected one run");
  const LatticeRecord record = record_of(problem, settings);
  py::array_t<double> frames({Index{1}, times.limit - times.first, record.frame_size});
  const LatticeRun run{
      settings,
      times,
      read_ramp(ramp),
      Column<Cursor>(runs, "cursor")[0],
      Column<Clock>(runs, "clock")[0],
      Column<double>(runs, "state", problem.state_size() * (1 + settings.tangents))[0],
      Column<double>(runs, "growth", settings.growth_size())[0],
      Column<double>(runs, "history", size_of(record.history))[0],
      Column<double>(runs, "watched", size_of(record.watched))[0],
      Column<double>(runs, "watched_at_clock", size_of(record.watched))[0],
      frames.mutable_data(),
      record.frame_size};
  require(
      run.clock->points >= 0 && run.clock->points <= HistoryLayout::most_points(settings.tolerance),
      "the stepper's clock is damaged");
  require(run.cursor->failure || run.cursor->frame >= times.first, "the run is behind the frames");
  const auto advance = instruction_set(isa).advance_lattice;
  return py::make_tuple(frames,
                        within(seconds, [&](Deadline& end) { advance(problem, run, end); }));
}

// For each row: the source of the wave, and all forces at time 0 with these `waves`, but the drag.
py::tuple lattice_sums(const py::object& model, const Input<double>& displacements,
                       const Input<Complex>& waves, const std::string& isa) {
  const Lattice lattice(model);
  const Index n = lattice.problem.n, modes = lattice.problem.modes, count = waves.size() / modes;
  require(displacements.size() == count * n && waves.size() == count * modes,
          "the displacements do not fit the lattice");
  py::array_t<Complex> sources({count, modes});
  py::array_t<double> forces({count, n});
  const auto sum = instruction_set(isa).lattice_sums;
  unlocked([&] {
    sum(lattice.problem, displacements.data(), reinterpret_cast<const double*>(waves.data()), count,
        reinterpret_cast<double*>(sources.mutable_data()), forces.mutable_data());
  });
  return py::make_tuple(sources, forces);
}

}  // namespace

void register_lattice(py::module_& module) {
  module.def("advance_lattice", &advance_lattice, py::kw_only(), "model"_a, "ramp"_a, "stepping"_a,
             "schedule"_a, "runs"_a, "isa"_a, "seconds"_a);
  module.def("lattice_sums", &lattice_sums, "model"_a, "displacements"_a, "waves"_a, "isa"_a);
  const auto quantities = [](const py::object& model, const py::object& stepping) {
    const auto record = record_of(Lattice(model).problem, read_by_name<LatticeStepping>(stepping));
    return std::pair(record.history, record.watched);
  };
  module.def("lattice_quantities", quantities, "model"_a, "stepping"_a);
  const auto ramp_nu = [](const py::object& ramp, const Input<double>& times) {
    return py::vectorize([given = read_ramp(ramp)](double time) { return given.nu(time); })(times);
  };
  module.def("ramp_nu", ramp_nu, "ramp"_a, "times"_a);
}

}  // namespace hydrolattice::bindings
