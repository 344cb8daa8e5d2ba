#include <pybind11/functional.h>

#include "amplitude/steady.hpp"
#include "bindings/bindings.hpp"
#include "continuation/shooting.hpp"
#include "continuation/small_eigenvalues.hpp"

// An array's last axis becomes the columns.
template <>
struct pybind11::detail::type_caster<hydrolattice::Matrix> {
  PYBIND11_TYPE_CASTER(hydrolattice::Matrix, const_name("numpy.ndarray"));

  bool load(handle given, bool) {
    const auto array = hydrolattice::bindings::Input<double>::ensure(given);
    if (!array || !array.ndim()) return false;
    value.columns = array.shape(array.ndim() - 1);
    value.rows = value.columns ? array.size() / value.columns : 0;
    value.values.assign(array.data(), array.data() + array.size());
    return true;
  }

  static handle cast(const hydrolattice::Matrix& a, return_value_policy, handle) {
    return array_t<double>({a.rows, a.columns}, a.values.data()).release();
  }
};

namespace hydrolattice::bindings {
namespace {

// Dynamics whose methods are written in Python.
class PythonDynamics final : public Dynamics {
 public:
  explicit PythonDynamics(py::handle object) : object_(object) {}

  Matrix derivative(const Matrix& state, double control) const override {
    return locked([&] { return call("derivative", flat(state), control); });
  }
  Matrix flow(const Matrix& vectors, double control, double duration) const override {
    return locked([&] { return call("flow", vectors, control, duration); });
  }
  Matrix neutral(const Matrix& state, double control) const override {
    return locked([&] { return call("neutral", flat(state), control); });
  }
  Matrix shifted(const Matrix& vectors, Index droplets) const override {
    return locked([&] { return call("shifted", vectors, droplets); });
  }
  Matrix aligned(const Matrix& vectors, const Matrix& onto) const override {
    return locked([&] { return call("aligned", vectors, flat(onto)); });
  }

 private:
  static py::array flat(const Matrix& state) { return py::array(state.columns, state[0]); }

  template <class... Arguments>
  Matrix call(const char* name, const Arguments&... arguments) const {
    return object_.attr(name)(arguments...).template cast<Matrix>();
  }

  py::handle object_;
};

AmplitudeDynamics amplitude_dynamics(const Stencil& stencil, const Input<Coefficients>& c,
                                     Index parts, double b_scale, const py::object& alone,
                                     const py::object& with_tangents, const std::string& isa,
                                     const py::function& check_in) {
  AmplitudeDynamics dynamics(stencil);
  dynamics.c = *c.data(), dynamics.parts = parts, dynamics.b_scale = b_scale;
  dynamics.alone = read_by_name<Stepping>(alone);
  dynamics.with_tangents = read_by_name<Stepping>(with_tangents);
  dynamics.advance = instruction_set(isa).advance_amplitudes;
  dynamics.rates = instruction_set("baseline").amplitude_rates;
  dynamics.check_in = [check_in](Index bytes) {
    locked([&] { return check_in(bytes).is_none(); });
  };
  return dynamics;
}

// work(shooting, monodromy) without the GIL. Both are read from the attributes of Python's objects.
template <class Work>
auto with_shooting(const py::object& settings, const py::object& linear, Work work) {
  Shooting shooting = read_by_name<Shooting>(settings);
  const py::object dynamics = settings.attr("dynamics").attr("for_core");
  const PythonDynamics in_python(dynamics);
  shooting.dynamics = &in_python;
  if (py::isinstance<AmplitudeDynamics>(dynamics))
    shooting.dynamics = dynamics.cast<AmplitudeDynamics*>();
  std::optional<Monodromy> known;
  if (!linear.is_none()) known = read_by_name<Monodromy>(linear);
  return unlocked([&] { return work(shooting, known ? &*known : nullptr); });
}

Matrix shooting_residual(const py::object& settings, const py::object& linear,
                         const Matrix& unknowns) {
  return with_shooting(settings, linear, [&](const Shooting& shooting, const Monodromy* known) {
    return shooting.residual(unknowns, known);
  });
}

py::tuple linearise_orbit(const py::object& settings, const py::object& near,
                          const Matrix& unknowns, const Matrix& normal, bool is_rough) {
  auto [linear, tangent] = with_shooting(settings, near, [&](const auto& shooting, auto* known) {
    return shooting.linearise(unknowns, normal, known, is_rough);
  });
  py::dict fields;
  linear.by_name([&](const char* name, const auto& value) { fields[name] = value; });
  return py::make_tuple(fields, tangent);
}

py::tuple iterate_orbit(const py::object& settings, const py::object& linear,
                        const Matrix& unknowns, const Matrix& guess, const Matrix& normal,
                        const Input<Index>& order, const Matrix& signs) {
  const std::vector<Index> places(order.data(), order.data() + order.size());
  const auto found = with_shooting(settings, linear, [&](const auto& shooting, auto* known) {
    return shooting.iterate(unknowns, guess, normal, *known, places, signs);
  });
  return py::make_tuple(found.unknowns, found.first_residual, found.residual);
}

Matrix newton_change(const py::object& linear, const Matrix& normal, const Matrix& residual,
                     double damping) {
  return NewtonPicard(read_by_name<Monodromy>(linear), normal)
      .changes(residual, Matrix(1, 1), damping);
}

py::array eigenvalues_of(const Matrix& a) {
  if (a.rows != a.columns) throw std::logic_error("shapes differ");
  const auto values = unlocked([&] { return small_eigenvalues(a); });
  return py::array(values.size(), values.data());
}

py::array jacobian_entries(const AmplitudeDynamics& dynamics, const Matrix& state, double mu) {
  const auto entries = steady_jacobian(dynamics, state, mu);
  return py::array(entries.size(), entries.data());
}

}  // namespace

void register_continuation(py::module_& module) {
  using Amplitudes = AmplitudeDynamics;
  py::register_local_exception<Breakdown>(module, "Breakdown", PyExc_FloatingPointError);
  PYBIND11_NUMPY_DTYPE(JacobianEntry, row, column, value);
  py::class_<Amplitudes>(module, "AmplitudeDynamics")
      .def(py::init(&amplitude_dynamics))
      .def("derivative", &Amplitudes::derivative)
      .def("flow", &Amplitudes::flow, py::call_guard<ReleasedGil>())
      .def("generators", &Amplitudes::generators)
      .def("shifted", &Amplitudes::shifted)
      .def("angles", &Amplitudes::angles)
      .def("moved", &Amplitudes::moved)
      .def("steady_jacobian", &jacobian_entries)
      .def("correct_steady", &correct_steady, py::call_guard<ReleasedGil>());
  module.def("connect_lapack", &connect_lapack);
  module.def("shooting_residual", &shooting_residual);
  module.def("linearise_orbit", &linearise_orbit);
  module.def("iterate_orbit", &iterate_orbit);
  module.def("small_eigenvalues", &eigenvalues_of);
  module.def("newton_change", &newton_change);
}

}  // namespace hydrolattice::bindings
