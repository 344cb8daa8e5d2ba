#include "bindings/bindings.hpp"
#include "theory/envelope.hpp"
#include "theory/survey.hpp"
#include "theory/wave_response.hpp"

namespace hydrolattice::bindings {
namespace {

using namespace py::literals;

// `derivatives` is (3, points, n/2 + 1): H'', H''' and H'''' at the sites.
Sites sites_of(const Angles& angles, const Input<double>& derivatives, py::ssize_t point) {
  const py::ssize_t width = derivatives.shape(2), plane = derivatives.shape(1) * width;
  const double* h2 = derivatives.data() + point * width;
  return {angles, h2, h2 + plane, h2 + 2 * plane};
}

void check_sites(Index n, const Input<double>& derivatives) {
  require(n >= 1 && derivatives.ndim() == 3 && derivatives.shape(0) == 3 &&
              derivatives.shape(1) >= 1 && derivatives.shape(2) == n / 2 + 1,
          "the derivatives do not fit the ring");
}

Coefficients one_set(const Input<Complex>& coefficients) {
  require(coefficients.size() == coefficient_count, "expected eight coefficients");
  return unpack_coefficients(coefficients.data());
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
    const py::gil_scoped_release unlocked;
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

py::dict theory(Index n, const Input<double>& derivatives) {
  check_sites(n, derivatives);
  py::array_t<Complex> coefficients(coefficient_count);
  Theory result;
  {
    const py::gil_scoped_release unlocked;
    const Angles angles(n);
    result = weakly_nonlinear_theory(sites_of(angles, derivatives, 0));
    pack_coefficients(result.coefficients, coefficients.mutable_data());
  }
  return py::dict("kind"_a = static_cast<Index>(result.kind),
                  "wavenumber"_a = result.onset.wavenumber, "nu"_a = result.onset.nu,
                  "omega"_a = result.onset.omega, "landau"_a = result.landau,
                  "coefficients"_a = coefficients, "well_defined"_a = well_defined(result));
}

// One call for a whole batch: threads of a scan lose time wherever they take turns at the GIL.
py::dict survey_rings(Index n, Index neighbors, const Input<double>& derivatives) {
  check_sites(n, derivatives);
  const py::ssize_t points = derivatives.shape(1);
  constexpr Index no_kind = static_cast<Index>(OnsetKind::stable) + 1;
  py::array_t<Index> kind(points), status(points);
  py::array_t<double> wavenumber(points), nu(points), omega(points), mu(points), xi(points);
  py::array_t<Complex> landau(points), coefficients({points, coefficient_count});
  {
    const py::gil_scoped_release unlocked;
    const Angles angles(n);
    const Symbols symbols(Stencil(n, neighbors));
    for (py::ssize_t point = 0; point < points; ++point) {
      const Survey ring = survey(sites_of(angles, derivatives, point), symbols);
      const LinearOnset& onset = ring.theory.onset;
      kind.mutable_data()[point] = ring.has_kind() ? static_cast<Index>(ring.theory.kind) : no_kind;
      status.mutable_data()[point] = static_cast<Index>(ring.status);
      wavenumber.mutable_data()[point] =
          std::isnan(onset.nu) ? not_a_number : static_cast<double>(onset.wavenumber);
      nu.mutable_data()[point] = onset.nu;
      omega.mutable_data()[point] = onset.omega;
      mu.mutable_data()[point] = ring.mu_c;
      xi.mutable_data()[point] = ring.xi;
      landau.mutable_data()[point] = ring.theory.landau;
      pack_coefficients(ring.theory.coefficients,
                        coefficients.mutable_data() + point * coefficient_count);
    }
  }
  return py::dict("kind"_a = kind, "status"_a = status, "wavenumber"_a = wavenumber, "nu_c"_a = nu,
                  "omega_c"_a = omega, "mu_c"_a = mu, "xi"_a = xi, "landau"_a = landau,
                  "coefficients"_a = coefficients);
}

// Fills (values, n/2 + 1, 3) with roots(value, wavenumber).
template <class Roots3>
py::array_t<Complex> spectra(Index n, const Input<double>& values, Roots3 roots) {
  const py::ssize_t count = values.size(), modes = n / 2 + 1;
  py::array_t<Complex> result({count, modes, py::ssize_t{3}});
  const py::gil_scoped_release unlocked;
  Complex* out = result.mutable_data();
  for (py::ssize_t j = 0; j < count; ++j)
    for (Index k = 0; k < modes; ++k)
      for (Complex root : roots(values.data()[j], k)) *out++ = root;
  return result;
}

py::array_t<Complex> ring_eigenvalues(Index n, const Input<double>& derivatives,
                                      const Input<double>& memory) {
  check_sites(n, derivatives);
  const Angles angles(n);
  const Coupling c = coupling(sites_of(angles, derivatives, 0));
  return spectra(n, memory, [&](double m, Index k) { return dispersion_roots(c.c0, c.gap[k], m); });
}

py::array_t<Complex> mode_eigenvalues(Index n, Index neighbors, const Input<Complex>& coefficients,
                                      const Input<double>& mu) {
  const Coefficients c = one_set(coefficients);
  const Symbols symbols(Stencil(n, neighbors));
  return spectra(n, mu, [&](double value, Index xi) {
    return Characteristic(c, symbols, xi).eigenvalues(value);
  });
}

std::vector<double> mode_thresholds(Index n, Index neighbors, const Input<Complex>& coefficients) {
  const Coefficients c = one_set(coefficients);
  const py::gil_scoped_release unlocked;
  const Symbols symbols(Stencil(n, neighbors));
  std::vector<double> result;
  for (Index xi = 1; xi <= n / 2; ++xi)
    result.push_back(GrowthWindows(Characteristic(c, symbols, xi)).threshold());
  return result;
}

std::tuple<double, Index, Index> threshold(Index n, Index neighbors,
                                           const Input<Complex>& coefficients) {
  const Coefficients c = one_set(coefficients);
  const py::gil_scoped_release unlocked;
  const Threshold found = modulation_threshold(c, Symbols(Stencil(n, neighbors)));
  return {found.mu, found.wavenumber, static_cast<Index>(found.status)};
}

}  // namespace

void register_theory(py::module_& module) {
  module.def("wave_response", py::vectorize(wave_response));
  module.def("with_envelope", &with_envelope);
  module.def("theory", &theory);
  module.def("ring_eigenvalues", &ring_eigenvalues);
  module.def("mode_eigenvalues", &mode_eigenvalues);
  module.def("mode_thresholds", &mode_thresholds);
  module.def("threshold", &threshold);
  module.def("survey", &survey_rings);
  module.def("representable", [](Index n, const Input<double>& derivatives) {
    check_sites(n, derivatives);
    return representable(sites_of(Angles(n), derivatives, 0));
  });
  module.def("analysable", [](const Input<Complex>& c) { return analysable(one_set(c)); });
  module.def("determinant_roots", [](Index n, Index neighbors, const Input<Complex>& c, Index xi) {
    return determinant_roots(one_set(c), Symbols(Stencil(n, neighbors)), xi % n);
  });
  module.def("long_wave_roots",
             [](const Input<Complex>& c) { return long_wave_roots(one_set(c)); });
  module.def("benjamin_feir_newell",
             [](const Input<Complex>& c) { return benjamin_feir_newell(one_set(c)); });
  module.def("uniform_state", [](const Input<Complex>& coefficients) {
    const Coefficients c = one_set(coefficients);
    return std::pair(c.rho_squared(), c.uniform_frequency());
  });
  module.def("stencil_weights", [](Index n, Index neighbors) {
    const Stencil stencil(n, neighbors);
    std::vector<double> gradient, laplacian;
    for (Index j = 1; j <= neighbors; ++j) {
      gradient.push_back(stencil.gradient(j));
      laplacian.push_back(stencil.laplacian(j));
    }
    return std::pair(gradient, laplacian);
  });
}

}  // namespace hydrolattice::bindings
