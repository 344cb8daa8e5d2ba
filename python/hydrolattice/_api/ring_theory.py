"""A ring's parameters, and what follows from them without a run."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks, limits
from .._base.caching import cached_property
from .._base.display import Brief
from .._base.docstrings import documented
from .._base.options import texts
from .._base.results import describe, labelled
from .._models.amplitudes.options import StencilOptions
from .._models.lattice.options import NuOptions
from .._models.lattice.ramp import constant_nu
from .._models.lattice.uneven_onset import uneven_onset
from .._theory.kernels.base import Kernel
from .._theory.kernels.bessel import BesselKernel
from .._theory.onset import Onset, spectra
from .._theory.operator import WaveOperator
from .._theory.orbit.threshold import LatticeThreshold, threshold
from .._theory.ring import RingModel
from .droplets import Droplets, Forces, imperfections
from .equations import AmplitudeEquations, derived_from, equations_model
from .orbits import Orbit, orbit
from .unit_checks import warn_if_in_metres


@documented(texts(NuOptions), texts(StencilOptions))
@dataclass(frozen=True, repr=False)
class RingTheory(Brief):
    n: int = 40
    spacing: float = 2.6
    kernel: Kernel = field(default_factory=BesselKernel)
    operator: WaveOperator | None = None
    droplets: Droplets | None = field(default=None, kw_only=True)
    forces: Forces | None = field(default=None, kw_only=True)
    vacancies: int = field(default=0, kw_only=True)

    def __post_init__(self) -> None:
        vars(self)["n"] = checks.integer("n", self.n, 1, limits.DROPLETS)
        most = limits.DROPLETS - self.n
        vars(self)["vacancies"] = checks.integer("vacancies", self.vacancies, 0, most)
        vars(self)["spacing"] = checks.positive("spacing", self.spacing)
        if isinstance(self.kernel, BesselKernel):
            warn_if_in_metres("spacing", self.spacing)
            warn_if_in_metres("decay", self.kernel.decay)
        self._model.sites  # noqa: B018 (a bad kernel is refused here, not at first use)
        if self.operator is not None:
            self._model.waves  # noqa: B018

    @cached_property
    def _model(self) -> RingModel:
        ring = RingModel(self.n, self.spacing, self.kernel, self.operator, None, self.vacancies)
        own = imperfections(self.n, ring.circumference, self.droplets, self.forces)
        return replace(ring, imperfections=own)

    @property
    def circumference(self) -> float:
        """(N + vacancies) δ, in wavelengths."""
        return self._model.circumference

    @property
    def alpha(self) -> float:
        """The angle between neighbouring droplets."""
        return self._model.alpha

    def onset(self) -> Onset:
        """Find the first instability of the ring at rest as the memory grows.

        Returns:
            Its kind, wavenumber, dissipation, frequency and Landau coefficient. With unequal
            `droplets`, `forces` or `vacancies`, the uneven `positions` of rest and the critical
            `mode` replace the last.

        Examples:
            >>> onset = hl.Ring(40).onset()
            >>> onset.wavenumber, round(onset.nu, 3)
            (20, 1.585)
        """
        return self._model.onset() if self._model.is_nominal else uneven_onset(self._model)

    def eigenvalues(self, memory: ArrayLike) -> xr.DataArray:
        """The growth rates of perturbations of the equispaced ring at rest.

        Args:
            memory: M = 1/ν. An array adds that dimension.

        Returns:
            The roots of the dispersion relation for each wavenumber 0 .. n/2, by falling real part.
            There are three. Another operator, of order r in time, has many more, and the leading
            r + 2 are given.
        """
        attrs = describe(
            "ring_eigenvalues", self._model.require("eigenvalues", "nominal").attributes
        )
        return spectra("memory", checks.values("memory", memory), self.n, self._model.roots, attrs)

    def amplitude_equations(self, neighbors: int = 1) -> AmplitudeEquations:
        """Derive the equations for the slow modulation of the oscillation just past onset.

        Only a supercritical onset has them; any other raises a ValueError that says why.

        Returns:
            The equations, with this ring's coefficients.
        """
        ring = self._model.require("the theory of the amplitude equations", "nominal")
        ring.require_known_threshold()
        return derived_from(replace(ring, imperfections=None), neighbors)

    def analyse(self, neighbors: int = 1, *, exact: bool = False) -> xr.Dataset:
        """Find the onset, the amplitude equations and their threshold at once.

        Args:
            exact: Add the threshold of the full lattice.

        Returns:
            A result with those as attributes. Its variables are the `eigenvalues` about the onset,
            and the thresholds `mu_xi` of the modes. Of an uneven ring, they are the
            positions `x` of rest and the `critical_mode`.
        """
        onset, count = self.onset(), int(np.clip(10**6 // self.n, 2, 61 if self.operator else 201))
        attrs: dict[str, Any] = {"kind": onset.kind, "k_c": onset.wavenumber, "nu_c": onset.nu}
        attrs |= {"landau": onset.landau, "omega_c": onset.omega, "memory_c": onset.memory}
        attrs |= self._model.attributes
        if not (self._model.is_nominal or exact):
            shown = {"x": onset.positions, "critical_mode": onset.mode}
            variables = {name: ("droplet", x) for name, x in shown.items() if x is not None}
            attrs = describe("uneven_onset", {k: x for k, x in attrs.items() if x is not None})
            return labelled(xr.Dataset(variables, {"droplet": np.arange(self.n)}, attrs))
        self._model.require("the exact threshold", "nominal")
        roots = self.eigenvalues((onset.memory or 1) * np.linspace(0.5, 1.5, count))
        result = xr.Dataset({"eigenvalues": roots.drop_attrs()})
        if onset.kind == "supercritical":
            equations = self.amplitude_equations(neighbors)
            attrs |= (model := equations_model(equations)).attributes | {"model": "lattice"}
            if model.unchecked_state().exists():
                found = equations.threshold()
                attrs |= {"rho": equations.rho, "mu_c": found.mu}
                attrs |= {"xi": found.wavenumber, "status": found.status}
                result["mu_xi"] = equations.mode_thresholds().drop_attrs()
        if exact:
            lattice = self.threshold()
            attrs |= {"status_lattice": lattice.status, "xi_lattice": lattice.wavenumber}
            attrs |= {"mu_lattice": lattice.mu, "nu_lattice": lattice.nu}
        known = {name: x for name, x in attrs.items() if x is not None}
        return result.assign_attrs(describe("onset", known))

    def nu(self, mu: float) -> float:
        """Convert the paper's control parameter to a dissipation.

        Args:
            mu: The control parameter μ.

        Returns:
            ν = ν_c − (α / μ)², where ν_c is always that of identical droplets.
        """
        return float(self._model.nu_from_mu(np.array(checks.positive("mu", mu))))

    def mu(self, nu: float) -> float:
        """Convert a dissipation to the paper's control parameter.

        Args:
            nu: A dissipation past onset, so below ν_c.

        Returns:
            μ = α / √(ν_c − ν), where ν_c is always that of identical droplets.
        """
        return self._model.mu_from_nu(checks.positive("nu", nu))

    def orbit(
        self,
        nu: float | None = None,
        *,
        memory: float | None = None,
        mu: float | None = None,
        crossing: int = 0,
        tol: float = 1e-10,
    ) -> Orbit:
        """Find the exact uniform oscillation of the droplets.

        Args:
            crossing: A branch with folds meets a value more than once. This counts those meetings
                from the Hopf point. The default is 0.
            tol: Harmonics are kept down to this share of the largest; 1e-10 by default.

        Returns:
            The orbit.
        """
        ring = self._model.require("orbit", "nominal")
        return orbit(ring, constant_nu(ring, nu=nu, memory=memory, mu=mu), crossing, tol)

    def threshold(self, nu_min: float | None = None, *, tol: float = 1e-9) -> LatticeThreshold:
        """Find where the droplets' uniform oscillation first loses its stability as ν falls.

        Every wavenumber is checked, with no expansion in 1/N.

        Args:
            nu_min: How far down to search; ν_c / 2 by default.
            tol: Harmonics are kept down to this share of the largest; 1e-9 by default.

        Returns:
            That μ and ν, the wavenumber that grows first, and a status.

        Examples:
            >>> round(hl.Ring(40).threshold().mu, 4)
            1.2553
        """
        self._model.require("threshold", "nominal").require_known_threshold()
        return threshold(self._model, nu_min, tol)
