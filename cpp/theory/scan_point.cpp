#include "theory/scan_point.hpp"

#include <algorithm>
#include <initializer_list>

namespace hydrolattice {
namespace {

constexpr double largest_derivative = 1e100;
// Beyond this the Hurwitz determinants, of ninth degree in the coefficients, could overflow.
constexpr double largest_coefficient = 1e20;

bool all_finite(std::initializer_list<Complex> values) {
  return std::all_of(values.begin(), values.end(),
                     [](Complex z) { return std::isfinite(z.real()) && std::isfinite(z.imag()); });
}

}  // namespace

bool representable(const Sites& sites) {
  const auto fits = [&](const double* h) {
    return std::all_of(h, h + sites.n() / 2 + 1,
                       [](double x) { return std::abs(x) < largest_derivative; });
  };
  return fits(sites.h2) && fits(sites.h3) && fits(sites.h4);
}

bool well_defined(const Theory& theory) {
  const Coefficients& c = theory.coefficients;
  return theory.onset.instability != Instability::hopf ||
         all_finite(
             {theory.landau, c.c_g, c.sigma1, c.sigma2, c.gamma1, c.gamma2, c.gamma3, c.d1, c.d2});
}

bool analysable(const Coefficients& c) {
  const double rho2 = c.rho_squared();  // three coefficients enter M_xi times this
  for (Complex z : {c.c_g, c.sigma1, rho2 * c.sigma2, c.gamma1, rho2 * c.gamma2,
                    Complex(rho2 * c.gamma3), c.d1, Complex(c.d2)})
    if (!(squared(z) < largest_coefficient * largest_coefficient)) return false;
  return true;
}

ScanPoint scan_point(const Sites& sites, const Symbols& symbols) {
  if (!representable(sites)) return {Theory{"none"}, "bad kernel"};
  return scan_point(weakly_nonlinear_theory(sites), symbols);
}

ScanPoint scan_point(Theory theory, const Symbols& symbols) {
  const bool sound = well_defined(theory);
  if (!sound || theory.kind != "supercritical") {
    theory.coefficients = Theory{}.coefficients;
    const bool has_none = theory.kind == "stable" || theory.kind == "unstable";
    if (!sound) theory.kind = "none";
    return {theory, !sound ? "degenerate" : has_none ? "no onset" : theory.kind};
  }
  const Coefficients& c = theory.coefficients;
  if (!c.has_uniform_state()) return {theory, "no uniform state"};
  if (!analysable(c)) {
    theory.kind = "none";
    return {theory, "degenerate"};
  }
  const Threshold found = modulation_threshold(c, symbols);
  return {theory, found.status, found.mu,
          found.wavenumber ? static_cast<double>(found.wavenumber) : not_a_number};
}

}  // namespace hydrolattice
