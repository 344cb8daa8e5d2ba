#include "bindings/bindings.hpp"
#include "theory/envelope.hpp"
#include "theory/scan_point.hpp"

namespace hydrolattice::bindings {
namespace {

// `derivatives` is (3, points, n/2 + 1): H'', H''' and H'''' at the sites.
Sites sites_of(const Angles& angles, const Input<double>& derivatives, py::ssize_t point = 0) {
  const py::ssize_t width = angles.n() / 2 + 1, plane = derivatives.size() / 3;
  require(derivatives.ndim() == 3 && derivatives.shape(0) == 3 && derivatives.shape(2) == width,
          "the derivatives do not fit the ring");
  const double* h2 = derivatives.data(0, point);
  return {angles, h2, h2 + plane, h2 + 2 * plane};
}

// For each point, and each chord r of its ring: factors times the envelope's five derivatives.
// `r` is (rings, chords), `factors` (rings, chords, orders, 5), and the result (orders, points,
// chords).
py::array_t<double> with_envelope(const Input<double>& r, const Input<double>& factors,
                                  const Input<Index>& ring, const Input<double>& decay,
                                  const Input<double>& amplitude) {
  const py::ssize_t points = ring.size();
  require(r.ndim() == 2 && factors.ndim() == 4 &&
              factors.size() == r.size() * factors.shape(2) * Envelope::derivatives &&
              decay.size() == points && amplitude.size() == points,
          "the factors do not fit the points");
  const py::ssize_t chords = r.shape(1), orders = factors.shape(2);
  py::array_t<double> result({orders, points, chords});
  {
    const ReleasedGil released;
    double* const out = result.mutable_data();
    for (py::ssize_t point = 0; point < points; ++point) {
      const Index which = ring.data()[point];
      Envelope{decay.data()[point], amplitude.data()[point]}.apply(
          r.data(which), factors.data(which), chords, orders, out + point * chords,
          points * chords);
    }
  }
  return result;
}

py::dict as_dict(const Theory& result) {
  return py::dict("kind"_a = result.kind, "wavenumber"_a = result.onset.wavenumber,
                  "nu"_a = result.onset.nu, "omega"_a = result.onset.omega,
                  "landau"_a = result.landau, "well_defined"_a = well_defined(result),
                  "coefficients"_a = py::array_t<Coefficients>(1, &result.coefficients));
}

// The names are places in the caller's list.
struct ScanRow {
  Index kind, status;
  double wavenumber, nu_c, omega_c, mu_c, xi;
  Complex landau;
  Coefficients coefficients;
};

using Names = std::vector<std::string>;

// One call for a whole batch: threads of a scan lose time wherever they take turns at the GIL.
template <class Point>
py::array_t<ScanRow> scan_rows(const Stencil& stencil, py::ssize_t count, const Names& kinds,
                               const Names& statuses, Point point) {
  const auto place = [](const std::vector<std::string>& names, std::string_view name) {
    const auto found = std::find(names.begin(), names.end(), name);
    require(found != names.end(), "a name is missing from its list");
    return found - names.begin();
  };
  py::array_t<ScanRow> rows(count);
  const ReleasedGil released;
  const Angles angles(stencil.n());
  const Symbols symbols(stencil);
  for (py::ssize_t k = 0; k < rows.size(); ++k) {
    const auto [theory, status, mu_c, xi] = point(angles, symbols, k);
    const auto [instability, wavenumber, nu, omega] = theory.onset;
    rows.mutable_data()[k] = {place(kinds, theory.kind),
                              place(statuses, status),
                              std::isnan(nu) ? not_a_number : static_cast<double>(wavenumber),
                              nu,
                              omega,
                              mu_c,
                              xi,
                              theory.landau,
                              theory.coefficients};
  }
  return rows;
}

py::array_t<ScanRow> scan(const Stencil& stencil, const Input<double>& derivatives,
                          const Names& kinds, const Names& statuses) {
  const auto point = [&](const Angles& angles, const Symbols& symbols, py::ssize_t k) {
    return scan_point(sites_of(angles, derivatives, k), symbols);
  };
  return scan_rows(stencil, derivatives.shape(1), kinds, statuses, point);
}

// `kernels` is (points, modes), and `tables` (points, 2, order + 1, modes).
py::array_t<ScanRow> scan_operators(const Stencil& stencil, const Input<double>& kernels,
                                    const Input<double>& tables, const Input<double>& circumference,
                                    const Names& kinds, const Names& statuses) {
  require(kernels.ndim() == 2 && tables.ndim() == 4 && tables.shape(1) == 2 &&
              tables.shape(2) > 1 && tables.shape(0) == kernels.shape(0) &&
              tables.shape(3) == kernels.shape(1) && circumference.size() == kernels.shape(0),
          "the tables do not fit the kernels");
  const auto point = [&](const Angles& angles, const Symbols& symbols, py::ssize_t k) {
    const OperatorTable table{tables.shape(2) - 1, tables.shape(3),
                              2 * pi / circumference.data()[k], tables.data(k, 0),
                              tables.data(k, 1)};
    if (!(std::abs(*kernels.data(k)) < 1e100)) return ScanPoint{Theory{"none"}, "bad kernel"};
    if (table.fault()) return ScanPoint{Theory{"none"}, "bad operator"};
    return scan_point(weakly_nonlinear_theory(GeneralRing(angles, kernels.data(k), table)),
                      symbols);
  };
  return scan_rows(stencil, kernels.shape(0), kinds, statuses, point);
}

py::dict theory(Index n, const Input<double>& derivatives) {
  return as_dict(
      unlocked([&] { return weakly_nonlinear_theory(sites_of(Angles(n), derivatives)); }));
}

py::dict general_theory(Index n, double circumference, const Input<double>& kernel,
                        const py::object& numbers) {
  const Table table(numbers, circumference);
  require(table.get() && table.get()->modes == kernel.size(), "the table does not fit the kernel");
  return as_dict(unlocked([&] {
    return weakly_nonlinear_theory(GeneralRing(Angles(n), kernel.data(), *table.get()));
  }));
}

py::object operator_fault(const py::object& numbers) {
  const Table table(numbers, 1);
  const auto fault = table.get() ? table.get()->fault() : std::nullopt;
  if (!fault) return py::none();
  return py::dict("is_degenerate"_a = fault->is_degenerate, "mode"_a = fault->mode,
                  "nu"_a = fault->nu);
}

// The operator at one nu, with the table that it points to.
struct Response {
  double nu;
  Table table;

  template <Complex (WaveOperator::*Function)(Complex, double) const>
  Complex of(Complex s, double q) const {
    return (WaveOperator{nu, table.get()}.*Function)(s, q);
  }
};

// Fills (values, n/2 + 1, 3) with roots(value, wavenumber).
template <class Roots3>
py::array_t<Complex> spectra(Index n, const Input<double>& values, Roots3 roots) {
  const py::ssize_t count = values.size(), modes = n / 2 + 1;
  py::array_t<Complex> result({count, modes, py::ssize_t{3}});
  const ReleasedGil released;
  Complex* out = result.mutable_data();
  for (py::ssize_t j = 0; j < count; ++j)
    for (Index k = 0; k < modes; ++k)
      for (Complex root : roots(values.data()[j], k)) *out++ = root;
  return result;
}

py::array_t<Complex> ring_eigenvalues(Index n, const Input<double>& derivatives,
                                      const Input<double>& nu) {
  const Coupling c = coupling_of(sites_of(Angles(n), derivatives));
  return spectra(n, nu, [&](double value, Index k) { return dispersion_roots(c, k, value); });
}

// The uniform state of the amplitude equations, and its stability.
struct UniformState {
  Coefficients c;
  Stencil stencil;

  py::array_t<Complex> eigenvalues(const Input<double>& mu) const {
    const Symbols symbols(stencil);
    return spectra(stencil.n(), mu, [&](double value, Index xi) {
      return Characteristic(c, symbols, xi).eigenvalues(value);
    });
  }

  std::vector<double> mode_thresholds() const {
    const ReleasedGil released;
    const Symbols symbols(stencil);
    std::vector<double> result;
    for (Index xi = 1; xi <= stencil.n() / 2; ++xi)
      result.push_back(GrowthWindows(Characteristic(c, symbols, xi)).threshold());
    return result;
  }

  py::dict threshold() const {
    const Threshold found = unlocked([&] { return modulation_threshold(c, Symbols(stencil)); });
    return py::dict("mu"_a = found.mu, "wavenumber"_a = found.wavenumber,
                    "status"_a = found.status);
  }
};

}  // namespace

void register_theory(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(ScanRow, kind, status, wavenumber, nu_c, omega_c, mu_c, xi, landau,
                       coefficients);
  py::class_<Stencil>(module, "Stencil")
      .def(py::init<Index, Index>(), "n"_a, "neighbors"_a)
      .def("gradient", &Stencil::gradient, "j"_a)
      .def("laplacian", &Stencil::laplacian, "j"_a);
  py::class_<Response>(module, "Response")
      .def(py::init([](double nu, const py::object& table, double circumference) {
             return Response{nu, Table(table, circumference)};
           }),
           "nu"_a, "table"_a, "circumference"_a)
      .def("at", py::vectorize(&Response::of<&WaveOperator::response>), "s"_a, "q"_a)
      .def("by_s", py::vectorize(&Response::of<&WaveOperator::response_by_s>), "s"_a, "q"_a)
      .def("by_nu", py::vectorize(&Response::of<&WaveOperator::response_by_nu>), "s"_a, "q"_a);

  using State = const UniformState&;
  py::class_<UniformState>(module, "UniformState")
      .def(py::init([](const Input<Coefficients>& c, const Stencil& stencil) {
             return UniformState{*c.data(), stencil};
           }),
           "coefficients"_a, "stencil"_a)
      .def("exists", [](State s) { return s.c.has_uniform_state(); })
      .def("time_scale", [](State s) { return s.c.time_scale(); })
      .def("analysable", [](State s) { return analysable(s.c); })
      .def("rho", [](State s) { return std::sqrt(s.c.rho_squared()); })
      .def("frequency", [](State s) { return s.c.uniform_frequency(); })
      .def("eigenvalues", &UniformState::eigenvalues, "mu"_a)
      .def("mode_thresholds", &UniformState::mode_thresholds)
      .def("threshold", &UniformState::threshold)
      .def(
          "determinant_roots",
          [](State s, Index xi) {
            return determinant_roots(s.c, Symbols(s.stencil), xi % s.stencil.n());
          },
          "xi"_a)
      .def("long_wave_roots", [](State s) { return long_wave_roots(s.c); })
      .def("benjamin_feir_newell", [](State s) { return benjamin_feir_newell(s.c); });
  module.def("with_envelope", &with_envelope, "r"_a, "factors"_a, "ring"_a, "decay"_a,
             "amplitude"_a);
  module.def(
      "representable",
      [](Index n, const Input<double>& h) { return representable(sites_of(Angles(n), h)); }, "n"_a,
      "derivatives"_a);
  module.def("theory", &theory, "n"_a, "derivatives"_a);
  module.def("general_theory", &general_theory, "n"_a, "circumference"_a, "kernel"_a, "table"_a);
  module.def("operator_fault", &operator_fault, "table"_a);
  module.def("scan_operators", &scan_operators, "stencil"_a, "kernels"_a, "tables"_a,
             "circumference"_a, "kinds"_a, "statuses"_a);
  module.def("ring_eigenvalues", &ring_eigenvalues, "n"_a, "derivatives"_a, "nu"_a);
  module.def("scan", &scan, "stencil"_a, "derivatives"_a, "kinds"_a, "statuses"_a);
}

}  // namespace hydrolattice::bindings
