#include "amplitude/linear.hpp"
#include "bindings/bindings.hpp"
#include "simd/dispatch.hpp"

namespace hydrolattice::bindings {
namespace {

// A model travels as its coefficients followed by mu.
std::vector<Model> read_models(const Input<Complex>& models) {
  require(models.ndim() == 2 && models.shape(1) == coefficient_count + 1,
          "expected rows of eight coefficients and mu");
  std::vector<Model> result;
  for (py::ssize_t run = 0; run < models.shape(0); ++run)
    result.push_back(
        {unpack_coefficients(models.data(run)), models.at(run, coefficient_count).real()});
  return result;
}

AmplitudeProblem read_problem(const py::object& scheme, const Schedule& schedule) {
  const auto propagator = scheme.attr("propagator").cast<std::string>();
  return {
      Stencil(scheme.attr("n").cast<Index>(), scheme.attr("neighbors").cast<Index>()),
      schedule,
      scheme.attr("method").cast<std::string>() == "adaptive" ? Method::adaptive : Method::if_rk4,
      propagator == "fftw"          ? Propagator::fftw
      : propagator == "convolution" ? Propagator::convolution
                                    : Propagator::automatic,
      scheme.attr("dt").cast<double>(),
      scheme.attr("tol").cast<double>(),
      scheme.attr("statistics").cast<bool>(),
      scheme.attr("tangents").cast<Index>(),
      scheme.attr("steps_per_renormalisation").cast<Index>()};
}

py::tuple advance_amplitudes(const py::object& scheme, const py::object& timeline,
                             const Input<Complex>& models, const py::array& runs, Index first,
                             Index limit, bool finish, const std::string& isa, double seconds) {
  const AmplitudeProblem problem =
      read_problem(scheme, read_schedule(timeline, first, limit, finish));
  const Column<Cursor> cursors(runs, "cursor");
  const Column<Statistics> statistics(runs, "statistics");
  const Column<double> states(runs, "state", problem.state_size() * (1 + problem.tangents));
  const Column<double> growth(runs, "growth", problem.growth_size());
  py::array_t<double> frames({Index{runs.shape(0)}, limit - first, problem.frame_size()});

  std::vector<Member> members;
  require(models.shape(0) == runs.shape(0), "expected one model a run");
  for (const Model& model : read_models(models)) {
    const auto run = static_cast<py::ssize_t>(members.size());
    require(cursors[run]->failure || cursors[run]->frame >= first, "a run is behind the frames");
    members.push_back({model, cursors[run], statistics[run], states[run], growth[run],
                       frames.mutable_data() + run * (limit - first) * problem.frame_size()});
  }
  const InstructionSet& instructions = instruction_set(isa);
  bool arrived;
  {
    const py::gil_scoped_release unlocked;
    arrived = advance(problem, members, instructions, seconds);
  }
  return py::make_tuple(frames, arrived);
}

}  // namespace

void register_amplitude(py::module_& module) {
  module.def("advance_amplitudes", &advance_amplitudes);
  module.def("prefers_fftw", [](const py::object& scheme, const Input<Complex>& models) {
    const AmplitudeProblem problem = read_problem(scheme, {});
    return choose_propagator(problem, read_models(models).at(0), Symbols(problem.stencil)) ==
           Propagator::fftw;
  });
  module.def("linear_rates", [](Index n, Index neighbors, const Input<Complex>& models) {
    const Model model = read_models(models).at(0);
    const Symbols symbols(Stencil(n, neighbors));
    py::array_t<Complex> a(n);
    py::array_t<double> b(n);
    for (Index k = 0; k < n; ++k) {
      const LinearRates rates = linear_rates(model, symbols, k);
      a.mutable_at(k) = rates.a;
      b.mutable_at(k) = rates.b;
    }
    return py::make_tuple(a, b);
  });
}

}  // namespace hydrolattice::bindings
