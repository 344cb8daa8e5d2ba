#include "amplitude/linear.hpp"
#include "amplitude/validity.hpp"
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
  const Column<double> past(
      runs, "past", problem.has_past * past_states * problem.state_size() * (1 + problem.tangents));
  py::array_t<double> frames({Index{runs.size()}, count, problem.frame_size()});

  std::vector<Member> members;
  require(models.size() == runs.size(), "expected one model a run");
  for (py::ssize_t run = 0; run < runs.size(); ++run) {
    require(cursors[run]->failure || cursors[run]->frame >= first, "a run is behind the frames");
    members.push_back({models.data()[run], cursors[run], statistics[run], states[run], growth[run],
                       frames.mutable_data() + run * count * problem.frame_size(), past[run]});
  }
  const auto advance = instruction_set(isa).advance_amplitudes;
  return py::make_tuple(frames,
                        within(seconds, [&](Deadline& end) { advance(problem, members, end); }));
}

const char* next_propagator(const Stencil& stencil, const Input<Model>& model,
                            const py::object& stepping, const Input<Cursor>& cursors) {
  Cursor cursor = *cursors.data();
  const Member member{*model.data(), &cursor, nullptr, nullptr, nullptr, nullptr};
  if (uses_fftw({read_by_name<Stepping>(stepping), stencil, {}}, Symbols(stencil), member))
    return "fftw";
  return cursor.choice.current == backward ? "multistep" : "convolution";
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

// Over (run, frame), with a length for each run.
py::array_t<Index> flags_of_frames(const Input<double>& frames, Index n,
                                   const Input<double>& lengths) {
  require(frames.ndim() == 3 && frames.shape(2) >= 3 * n && lengths.size() == frames.shape(0),
          "the frames do not fit");
  py::array_t<Index> flags({frames.shape(0), frames.shape(1)});
  const ReleasedGil released;
  for (py::ssize_t run = 0; run < frames.shape(0); ++run)
    for (py::ssize_t k = 0; k < frames.shape(1); ++k)
      flags.mutable_at(run, k) = validity_flags(frames.data(run, k), n, lengths.data()[run]);
  return flags;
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
  module.def("amplitude_rates", &amplitude_rates, "stencil"_a, "model"_a, "states"_a);
  module.def("next_propagator", &next_propagator, "stencil"_a, "model"_a, "stepping"_a, "cursor"_a);
  module.def("validity_flags", &flags_of_frames, "frames"_a, "n"_a, "lengths"_a);
  module.def("linear_growth", &linear_growth, "stencil"_a, "model"_a);
}

}  // namespace hydrolattice::bindings
