"""The points of a scan, and what is computed at each."""

import inspect
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from .._base.caching import cached_property
from .._base.types import Array, Floats
from .._runtime.native import core
from .._theory import onset
from .._theory import operator as operators
from .._theory.equations import COEFFICIENTS
from .._theory.kernels import bessel
from .._theory.kernels.base import Kernel, site_derivatives_of, spectra_of, variants_of
from .._theory.kernels.spectrum import stacked
from .._theory.orbit import threshold as lattice
from .._theory.ring import RingModel, is_in_doubt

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
        if self.exact:
            return 1
        sites = int(self.axes["n"].max()) // 2 + 1
        if self.has_family:  # a user's function may be slow, so a short scan goes point by point
            return max(1, min(_BATCH_SITES // (20 * sites), prod(self.shape) // 8))
        return max(1, _BATCH_SITES // (sites * (40 if self.operator else 1)))

    def points(self, start: int, stop: int) -> dict[str, Floats]:
        indices = iter(np.unravel_index(np.arange(start, stop), self.shape or (1,)))
        return {
            name: values[next(indices)] if values.ndim else np.full(stop - start, values)
            for name, values in self.axes.items()
        }

    def alike(self, points: Mapping[str, Floats]) -> int:
        """How many of these, from the first on, share their n and any kernel of the user's."""
        free = ("spacing",) * (not self._takes_circumference) + self.operator_axes
        names = [x for x in points if x not in free] if self.has_family else ["n"]
        differs = np.any([points[x] != points[x][0] for x in names], axis=0)
        return int(np.argmax(differs)) or len(differs)

    @cached_property
    def _takes_circumference(self) -> bool:
        is_function = self.has_family and not isinstance(self.family, Kernel)
        return is_function and "circumference" in inspect.signature(self.family).parameters

    def ring(self, points: Mapping[str, Floats]) -> RingModel:
        """That of the first."""
        values = {name: each[0].item() for name, each in points.items()}
        n, spacing = int(values.pop("n")), values.pop("spacing")
        operator = self._operator_at([values.pop(name) for name in self.operator_axes])
        kernel = self.family if self.has_family else bessel.BesselKernel
        if not isinstance(kernel, Kernel):
            kernel = kernel(
                **values | ({"circumference": n * spacing} if self._takes_circumference else {})
            )
        return RingModel(n, spacing, kernel, operator)

    def _operator_at(self, values: Sequence[float]) -> Any:
        if not callable(self.operator):
            return self.operator
        return self.operator(**dict(zip(self.operator_axes, values, strict=True)))

    def _with_operators(
        self, stencil: core.Stencil, points: Mapping[str, Floats], kernels: Floats
    ) -> Array:
        """`kernels` has the modes of each point's."""
        length = points["n"] * points["spacing"]
        q = np.outer(2 * np.pi / length, np.arange(kernels.shape[1]))
        parameters = np.array([points[name] for name in self.operator_axes]).reshape(
            -1, len(length)
        )
        changes = 1 + np.flatnonzero(np.diff(parameters).any(axis=0))
        found = []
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

    def _rows(self, points: Mapping[str, Floats], kernel: Kernel | None, neighbors: int) -> Array:
        """The core's, with a kernel of the user's. If that is None, they say that it is bad."""
        n, spacing = int(points["n"][0]), points["spacing"]
        stencil = core.Stencil(n, neighbors)
        if self.operator:
            modes = np.full((len(spacing), 2), np.nan)
            if kernel:
                modes = stacked(spectra_of(kernel, n * spacing))
            elif not self.has_family:
                with suppress(ValueError, ArithmeticError):
                    modes = bessel.cosine_modes(n * spacing, points["decay"], points["amplitude"])
            return self._with_operators(stencil, points, modes)
        if kernel:
            sites = site_derivatives_of(kernel, n, spacing)
        elif self.has_family:
            sites = np.full((3, len(spacing), n // 2 + 1), np.nan)
        else:
            sites = bessel.site_derivatives(n, spacing, points["decay"], points["amplitude"])
        return core.scan(stencil, sites, KINDS, STATUSES)

    def _of_family(self, points: Mapping[str, Floats]) -> Array:
        try:
            kernel = self.ring(points).checked_kernel
            rows = self._rows(points, kernel, self.neighbors)
            if variants := variants_of(kernel):
                each = [rows if self.neighbors == 1 else self._rows(points, kernel, 1)]
                each += [self._rows(points, x, 1) for x in variants]
                is_bad = is_in_doubt(np.nan_to_num([x["mu_c"] for x in each]))
                is_bad &= rows["kind"] == self.kinds.index("supercritical")
                rows[is_bad] = self._rows(points, None, 1)[is_bad]
            return rows
        except (ValueError, ArithmeticError):
            if (half := len(points["n"]) // 2) == 0:
                return self._rows(points, None, 1)
        halves = (
            {k: x[part] for k, x in points.items()} for part in (slice(half), slice(half, None))
        )
        return np.concatenate([self._of_family(x) for x in halves])

    def compute(self, points: Mapping[str, Floats]) -> dict[str, Array]:
        """At points that are `alike`."""
        rows = (
            self._of_family(points) if self.has_family else self._rows(points, None, self.neighbors)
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
