#include "amplitude/linear.hpp"
#include "bindings/bindings.hpp"

namespace hydrolattice::bindings {
namespace {

py::tuple advance_amplitudes(const Stencil& stencil, const Input<Model>& models,
                             const py::object& stepping, const py::object& schedule,
                             const py::array& runs, const std::string& isa, double seconds) {
  const AmplitudeProblem problem{read_by_name<Stepping>(stepping), stencil,
                                 read_by_name<Schedule>(schedule)};
  require(!problem.tangents || !problem.schedule.interpolates, "tangents need steps to frames");
  const Index first = problem.schedule.first, count = problem.schedule.limit - first;
  const Column<Cursor> cursors(runs, "cursor");
  const Column<Statistics> statistics(runs, "statistics");
  const Column<double> states(runs, "state", problem.state_size() * (1 + problem.tangents));
  const Column<double> growth(runs, "growth", problem.growth_size());
  py::array_t<double> frames({Index{runs.size()}, count, problem.frame_size()});

  std::vector<Member> members;
  require(models.size() == runs.size(), "expected one model a run");
  for (py::ssize_t run = 0; run < runs.size(); ++run) {
    require(cursors[run]->failure || cursors[run]->frame >= first, "a run is behind the frames");
    members.push_back({models.data()[run], cursors[run], statistics[run], states[run], growth[run],
                       frames.mutable_data() + run * count * problem.frame_size()});
  }
  const auto advance = instruction_set(isa).advance_amplitudes;
  return py::make_tuple(frames,
                        within(seconds, [&](Deadline& end) { advance(problem, members, end); }));
}

bool next_step_uses_fftw(const Stencil& stencil, const Input<Model>& model,
                         const py::object& stepping, const Input<Cursor>& cursors) {
  Cursor cursor = *cursors.data();
  return uses_fftw({read_by_name<Stepping>(stepping), stencil, {}}, Symbols(stencil),
                   {*model.data(), &cursor, nullptr, nullptr, nullptr, nullptr});
}

py::array_t<double> amplitude_rates(const Stencil& stencil, const Input<Model>& model,
                                    const Input<double>& states) {
  require(states.ndim() == 2 && states.shape(1) == 3 * stencil.n(), "the states do not fit");
  py::array_t<double> rates({states.shape(0), states.shape(1)});
  const auto evaluate = instruction_set("baseline").amplitude_rates;
  const ReleasedGil released;
  for (py::ssize_t k = 0; k < states.shape(0); ++k)
    evaluate(stencil, *model.data(), states.data(k), 1, rates.mutable_data(k));
  return rates;
}

SteadyEquations::Vector vector_of(const Input<double>& array, Index size) {
  require(array.size() == size, "the vector does not fit the equations");
  return {array.data(), array.data() + size};
}

template <class T>
py::array_t<T> array_of(const std::vector<T>& values) {
  return py::array_t<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

SteadyEquations steady_equations(const Stencil& stencil, const Input<Coefficients>& c, bool idle_b,
                                 double b_scale, double weight, double span) {
  return {stencil,
          *c.data(),
          idle_b,
          b_scale,
          weight,
          span,
          instruction_set("baseline").amplitude_rates};
}

py::array steady_jacobian(const SteadyEquations& equations, const Input<double>& state, double mu) {
  return array_of(equations.jacobian(vector_of(state, equations.size()), mu));
}

py::object correct_steady(const SteadyEquations& equations, const Input<double>& guess,
                          const Input<double>& normal, int patience, bool may_slide) {
  const auto start = vector_of(guess, equations.size() + 2),
             across = vector_of(normal, guess.size());
  const auto found =
      unlocked([&] { return equations.correct(start, across, patience, may_slide); });
  if (!found) return py::none();
  return py::make_tuple(array_of(found->unknowns), array_of(found->tangent));
}

// The real parts of the 3 n eigenvalues of the linear terms.
py::array_t<double> linear_growth(const Stencil& stencil, const Input<Model>& model) {
  const Symbols symbols(stencil);
  py::array_t<double> growth({stencil.n(), Index{3}});
  for (Index k = 0; k < stencil.n(); ++k) {
    const LinearRates rates = linear_rates(*model.data(), symbols, k);
    growth.mutable_at(k, 0) = growth.mutable_at(k, 1) = rates.a.real();
    growth.mutable_at(k, 2) = rates.b;
  }
  return growth;
}

}  // namespace

void register_amplitude(py::module_& module) {
  module.def("advance_amplitudes", &advance_amplitudes, py::kw_only(), "stencil"_a, "models"_a,
             "stepping"_a, "schedule"_a, "runs"_a, "isa"_a, "seconds"_a);
  PYBIND11_NUMPY_DTYPE(SteadyEquations::Entry, row, column, value);
  py::class_<SteadyEquations>(module, "SteadyEquations")
      .def(py::init(&steady_equations))
      .def("jacobian", &steady_jacobian, "state"_a, "mu"_a)
      .def("correct", &correct_steady, "guess"_a, "normal"_a, "patience"_a, "may_slide"_a);
  module.def("amplitude_rates", &amplitude_rates, "stencil"_a, "model"_a, "states"_a);
  module.def("uses_fftw", &next_step_uses_fftw, "stencil"_a, "model"_a, "stepping"_a, "cursor"_a);
  module.def("linear_growth", &linear_growth, "stencil"_a, "model"_a);
}

}  // namespace hydrolattice::bindings
