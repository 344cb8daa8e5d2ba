"""The points of a scan, and what is computed at each."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.types import Array, Floats
from .._runtime.native import core
from .._theory import onset
from .._theory import operator as operators
from .._theory.equations import COEFFICIENTS
from .._theory.kernels import bessel
from .._theory.kernels.base import Kernel, spectrum_of
from .._theory.orbit import threshold as lattice
from .._theory.ring import RingModel

KINDS = (*onset.KINDS, "none")
STATUSES = (
    *("threshold", "stable", "unstable", "subcritical", "geometric", "rotation", "no onset"),
    *("no uniform state", "bad kernel", "degenerate", "unfinished"),
)
NUMBERS = ("wavenumber", "nu_c", "omega_c", "mu_c", "xi")
LATTICE_NUMBERS = ("mu_lattice", "nu_lattice", "xi_lattice")
_OTHER_KINDS = ("buckling", "sloshing", "unstable")
_BATCH_SITES = 60_000  # enough that Python's share, which threads must take turns at, is small


@dataclass(frozen=True, eq=False)
class Grid:
    """What a worker needs to compute any point."""

    axes: dict[str, Floats]  # in the order of the dimensions; a constant has none
    neighbors: int
    exact: bool
    has_family: bool
    family: Any = None
    operator: Any = None  # one, or a family of them
    operator_axes: tuple[str, ...] = ()  # the parameters of that family

    @property
    def kinds(self) -> tuple[str, ...]:
        """Files hold places in these lists, so those of the paper's operator stay as they are."""
        return (*KINDS[:-1], *_OTHER_KINDS, KINDS[-1]) if self.operator else KINDS

    @property
    def statuses(self) -> tuple[str, ...]:
        others = (*_OTHER_KINDS[:2], "bad operator") if self.operator else ()
        return (*STATUSES[:-1], *others, STATUSES[-1])

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values() if values.ndim)

    @property
    def batch(self) -> int:
        if self.has_family or self.exact:
            return 1
        sites = int(self.axes["n"].max()) // 2 + 1
        return max(1, _BATCH_SITES // (sites * (40 if self.operator else 1)))

    def points(self, start: int, stop: int) -> dict[str, Floats]:
        indices = iter(np.unravel_index(np.arange(start, stop), self.shape or (1,)))
        return {
            name: values[next(indices)] if values.ndim else np.full(stop - start, values)
            for name, values in self.axes.items()
        }

    def ring(self, point: Mapping[str, Floats]) -> RingModel:
        values = {name: each.item() for name, each in point.items()}
        n, spacing = int(values.pop("n")), values.pop("spacing")
        operator = self._operator_at([values.pop(name) for name in self.operator_axes])
        kernel = self.family if self.has_family else bessel.BesselKernel
        if not isinstance(kernel, Kernel):
            if "circumference" in inspect.signature(kernel).parameters:
                values["circumference"] = n * spacing
            kernel = kernel(**values)
        return RingModel(n, spacing, kernel, operator)

    def sites(self, n: int, points: Mapping[str, Floats]) -> Floats:
        if not self.has_family:
            return bessel.site_derivatives(
                n, points["spacing"], points["decay"], points["amplitude"]
            )
        try:
            (ring := self.ring(points)).require_known_threshold()
            return ring.sites
        except (ValueError, ArithmeticError):
            return np.full((3, 1, n // 2 + 1), np.nan)

    def _operator_at(self, values: Sequence[float]) -> Any:
        if not callable(self.operator):
            return self.operator
        return self.operator(**dict(zip(self.operator_axes, values, strict=True)))

    def _with_operators(self, n: int, points: Mapping[str, Floats]) -> Array:
        length = n * points["spacing"]
        try:
            if self.has_family:
                (ring := self.ring(points)).require_known_threshold()
                kernels = spectrum_of(ring.kernel, length.item()).modes[None]
            else:
                kernels = bessel.cosine_modes(length, points["decay"], points["amplitude"])
        except (ValueError, ArithmeticError):
            kernels = np.full((len(length), 2), np.nan)
        q = np.outer(2 * np.pi / length, np.arange(kernels.shape[1]))
        parameters = np.array([points[name] for name in self.operator_axes]).reshape(
            -1, len(length)
        )
        changes = 1 + np.flatnonzero(np.diff(parameters).any(axis=0))
        stencil, found = core.Stencil(n, self.neighbors), []
        for rows in map(slice, [0, *changes], [*changes, len(length)]):
            try:
                table = operators.tabulate(
                    self._operator_at(parameters[:, rows.start].tolist()), q[rows].ravel()
                )
            except (ValueError, ArithmeticError):
                table = np.zeros((2, 2, q[rows].size))
            modes, table = operators.without_endless_mean(
                kernels[rows], table.reshape(2, -1, *q[rows].shape)
            )
            arrays = modes, np.moveaxis(table, 2, 0), length[rows]
            found.append(core.scan_operators(stencil, *arrays, self.kinds, self.statuses))
        return np.concatenate(found)

    def compute(self, n: int, points: Mapping[str, Floats]) -> dict[str, Array]:
        if self.operator:
            rows = self._with_operators(n, points)
        else:
            rows = core.scan(
                core.Stencil(n, self.neighbors), self.sites(n, points), KINDS, STATUSES
            )
        results = {name: rows[name] for name in ("kind", "status", "landau", *NUMBERS)}
        results |= {name: rows["coefficients"][name] for name in COEFFICIENTS}
        if self.exact:
            found = lattice.LatticeThreshold("no orbit")
            if self.kinds[rows["kind"][0]] in ("supercritical", "subcritical"):
                try:
                    found = lattice.threshold(self.ring(points))
                except ValueError:
                    found = lattice.LatticeThreshold("lost")
            numbers = np.array([[found.mu], [found.nu], [found.wavenumber]], dtype=float)
            results.update(zip(LATTICE_NUMBERS, numbers, strict=True))
            results["status_lattice"] = np.array([lattice.STATUSES.index(found.status)])
        return results
