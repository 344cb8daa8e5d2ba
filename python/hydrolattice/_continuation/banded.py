"""Matrices that couple each site of a ring to its nearest neighbours alone."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base.types import Array, Floats, Integers


@dataclass(frozen=True, eq=False)
class Pattern:
    """`places` has, for each site, where its numbers lie in a vector."""

    places: Integers
    reach: int

    @cached_property
    def _colours(self) -> Integers:
        """Sites of one colour share no neighbour, so one product gives all their columns."""
        n, width = len(self.places), 2 * self.reach + 1
        sites, whole = np.arange(n), n - n % width
        return np.where(sites < whole, sites % width, sites - whole + min(width, whole))

    @cached_property
    def probes(self) -> Floats:
        """The vectors whose products with a matrix hold all its entries."""
        parts = self.places.shape[1]
        probes = np.zeros((parts * (self._colours.max() + 1), self.places.size))
        probes[parts * self._colours[:, None] + np.arange(parts), self.places] = 1
        return probes

    @cached_property
    def entries(self) -> tuple[Integers, Integers, Integers]:
        """The row and the column of each, and its place among the products with the probes."""
        n, parts = self.places.shape
        offsets = np.unique(np.arange(-self.reach, self.reach + 1) % n)
        rows = self.places[(np.arange(n)[:, None] + offsets) % n][..., None]
        probes = parts * self._colours[:, None, None, None] + np.arange(parts)
        arrays = rows, self.places[:, None, None], probes * self.places.size + rows
        return tuple(x.ravel() for x in np.broadcast_arrays(*arrays))  # type: ignore[return-value]

    @cached_property
    def order(self) -> Integers:
        """Sites 0, n − 1, 1, n − 2, ...: a ring that is folded flat has no far corner."""
        n = len(self.places)
        return self.places[np.argsort(np.minimum(np.arange(n), n - 0.5 - np.arange(n)))].ravel()

    @cached_property
    def band(self) -> tuple[int, Integers, Integers]:
        """Its half-width in that order, and where LAPACK keeps each entry and the diagonal."""
        rank = np.argsort(self.order)
        rows, columns = rank[self.entries[0]], rank[self.entries[1]]
        width = int(np.abs(rows - columns).max())
        height = 3 * width + 1
        return width, columns * height + 2 * width + rows - columns, rank * height + 2 * width


@dataclass(frozen=True, eq=False)
class Banded:
    pattern: Pattern
    products: Floats  # with the pattern's probes

    @cached_property
    def values(self) -> Floats:
        return self.products.ravel()[self.pattern.entries[2]]

    def dense(self) -> Floats:
        matrix = np.zeros((self.pattern.places.size,) * 2)
        matrix[self.pattern.entries[:2]] = self.values
        return matrix

    def local_norm(self) -> float:
        """A bound on its action on vectors that change slowly from site to site."""
        sums = self.products.reshape(-1, self.pattern.places.shape[1], self.products.shape[1])
        return float(np.abs(sums.sum(axis=0)).sum(axis=0).max())

    def solver(self, diagonal: complex | Array) -> Callable[[Array], Array]:
        """Applies the inverse of this matrix plus a diagonal to a vector, or to each row."""
        from scipy.linalg import lapack  # slow to import

        (width, entries, middle), order = self.pattern.band, self.pattern.order
        band = np.zeros((len(order), 3 * width + 1), np.result_type(diagonal, float))
        band.ravel()[entries] = self.values
        band.ravel()[middle] += diagonal
        routines: Any = lapack.get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        factorise, substitute = routines
        factors, pivots, info = factorise(band.T, width, width, overwrite_ab=True)
        if info:
            raise np.linalg.LinAlgError

        def solve(sides: Array) -> Array:
            result = np.empty(sides.shape, band.dtype)
            result[..., order] = substitute(factors, width, width, sides[..., order].T, pivots)[0].T
            return result

        return solve
