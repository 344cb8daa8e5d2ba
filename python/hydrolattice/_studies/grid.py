"""The points of a scan, and what is computed at each."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels import bessel
from .._kernels.base import Kernel
from .._native import core
from .._orbit import threshold as lattice
from .._theory import onset
from .._theory.equations import COEFFICIENTS
from .._theory.onset import RingModel
from .._types import Array, Floats

KINDS = (*onset.KINDS, "none")
STATUSES = (
    *("threshold", "stable", "unstable", "subcritical", "geometric", "rotation", "no onset"),
    *("no uniform state", "bad kernel", "degenerate", "unfinished"),
)
NUMBERS = {
    "wavenumber": "critical wavenumber",
    "nu_c": "dissipation at onset",
    "omega_c": "angular frequency at onset",
    "mu_c": "threshold of modulation in the amplitude equations",
    "xi": "wavenumber of that modulation",
}
LATTICE_NUMBERS = {
    "mu_lattice": "threshold of the full lattice",
    "nu_lattice": "dissipation at that threshold",
    "xi_lattice": "wavenumber that grows first there",
}
_BATCH_SITES = 60_000  # enough that Python's share, which threads must take turns at, is small


@dataclass(frozen=True, eq=False)
class Grid:
    """What a worker needs to compute any point."""

    axes: dict[str, Floats]  # in the order of the dimensions; a constant has none
    neighbors: int
    exact: bool
    has_family: bool
    family: Any = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values() if values.ndim)

    @property
    def batch(self) -> int:
        if self.has_family or self.exact:
            return 1
        return max(1, _BATCH_SITES // (int(self.axes["n"].max()) // 2 + 1))

    def points(self, start: int, stop: int) -> dict[str, Floats]:
        indices = iter(np.unravel_index(np.arange(start, stop), self.shape or (1,)))
        return {
            name: values[next(indices)] if values.ndim else np.full(stop - start, values)
            for name, values in self.axes.items()
        }

    def ring(self, point: Mapping[str, Floats]) -> RingModel:
        values = {name: each.item() for name, each in point.items()}
        n, spacing = int(values.pop("n")), values.pop("spacing")
        kernel = self.family if self.has_family else bessel.BesselKernel
        if not isinstance(kernel, Kernel):
            if "circumference" in inspect.signature(kernel).parameters:
                values["circumference"] = n * spacing
            kernel = kernel(**values)
        return RingModel(n, spacing, kernel)

    def sites(self, n: int, points: Mapping[str, Floats]) -> Floats:
        if not self.has_family:
            return bessel.site_derivatives(
                n, points["spacing"], points["decay"], points["amplitude"]
            )
        try:
            return self.ring(points).sites
        except (ValueError, ArithmeticError):
            return np.full((3, 1, n // 2 + 1), np.nan)

    def compute(self, n: int, points: Mapping[str, Floats]) -> dict[str, Array]:
        rows = core.scan(core.Stencil(n, self.neighbors), self.sites(n, points), KINDS, STATUSES)
        results = {name: rows[name] for name in ("kind", "status", "landau", *NUMBERS)}
        results |= {name: rows["coefficients"][name] for name in COEFFICIENTS}
        if self.exact:
            found = lattice.LatticeThreshold("no orbit")
            if KINDS[rows["kind"][0]] in ("supercritical", "subcritical"):
                try:
                    found = lattice.threshold(self.ring(points))
                except ValueError:
                    found = lattice.LatticeThreshold("lost")
            numbers = np.array([[found.mu], [found.nu], [found.wavenumber]], dtype=float)
            results.update(zip(LATTICE_NUMBERS, numbers, strict=True))
            results["status_lattice"] = np.array([lattice.STATUSES.index(found.status)])
        return results
