"""What `hydrolattice onset` saves and prints."""

from dataclasses import asdict

import numpy as np
import xarray as xr

from .._api.ring import Ring
from .._results import describe
from .._theory.equations import COEFFICIENTS
from .._types import Attributes

_MOST_ROOTS = 10**6


def onset_report(ring: Ring, neighbors: int, *, exact: bool) -> tuple[xr.Dataset, Attributes]:
    onset = ring.onset()
    summary: Attributes = asdict(onset) | {"memory": onset.memory}
    attrs = {"kind": onset.kind, "k_c": onset.wavenumber, "nu_c": onset.nu, "landau": onset.landau}
    attrs |= {"omega_c": onset.omega, "memory_c": onset.memory, **ring._attributes()}
    count = int(np.clip(_MOST_ROOTS // ring.n, 2, 201))
    roots = ring.eigenvalues((onset.memory or 1) * np.linspace(0.5, 1.5, count))
    result = xr.Dataset({"eigenvalues": roots.drop_attrs()})
    if onset.kind == "supercritical":
        equations = ring.amplitude_equations(neighbors)
        summary["coefficients"] = {name: getattr(equations, name) for name in COEFFICIENTS}
        attrs |= equations._attributes()
        if equations._has_uniform_state:
            threshold = equations.threshold()
            found = {"mu_c": threshold.mu, "xi": threshold.wavenumber, "status": threshold.status}
            summary |= {"rho": equations.rho, **found}
            attrs |= found
            modes = equations.mode_thresholds().reindex(wavenumber=roots["wavenumber"])
            result["mu_xi"] = modes.drop_attrs()
    if exact:
        lattice = ring.threshold()
        found = asdict(lattice) | {"memory": lattice.memory}
        if lattice.mu is not None and "mu_c" in summary:
            difference = summary["mu_c"] - lattice.mu
            found |= {
                "theory_minus_lattice": difference,
                "in_percent": 100 * difference / lattice.mu,
            }
        summary["lattice"] = found
        attrs |= {"status_lattice": lattice.status, "xi_lattice": lattice.wavenumber}
        attrs |= {"mu_lattice": lattice.mu, "nu_lattice": lattice.nu}
    result.attrs = describe("onset", {name: x for name, x in attrs.items() if x is not None})
    return result, summary
