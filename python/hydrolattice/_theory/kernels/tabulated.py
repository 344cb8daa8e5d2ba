"""A kernel from measured samples."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.caching import cached_property
from ..._base.display import Brief
from ..._base.types import Attributes, FilePath, Floats
from ..._io.locking import as_path
from ..._io.tables.states import read_profile
from . import smoothing as smoother
from .base import Kernel, chords
from .pieces import Pieces
from .spectrum import Spectrum
from .tail import Tail, tail_of

_LEAST_POINTS = 8
_DEAD = 1e-4  # of its peak: a wave that has fallen so far needs no tail


@dataclass(frozen=True, eq=False, init=False, repr=False)
class TabulatedKernel(Kernel, Brief):
    """A measured radial wave F(r), smoothed, and projected onto the ring.

    The theory takes four derivatives, so the samples are fitted by a sum of Gaussians. The
    attribute `residual` is the root-mean-square misfit, and `hl.plot.kernel_fit` shows the fit.
    Beyond the table, the wave goes on as the damped cylindrical wave that its far half shows. If it
    shows none and has not died away, a ring that is wider than the table is refused.

    Args:
        r: The distances of the samples from the droplet, in wavelengths.
        values: F at those distances, in the model's unit of height.
        smoothing: The width of those Gaussians, in wavelengths. By default it is the one that makes
            the data most likely.
    """

    r: Floats = field(repr=False)
    values: Floats = field(repr=False)
    smoothing: float
    residual: float
    _fit: smoother.Fit = field(repr=False)
    _tail: Tail | None = field(repr=False)

    def __init__(self, r: ArrayLike, values: ArrayLike, smoothing: float | None = None) -> None:
        distances = checks.values("r", r, allow_zero=True)
        heights = checks.real_array("values", values)
        if heights.shape != distances.shape:
            raise ValueError(f"r has shape {distances.shape}, but values has shape {heights.shape}")
        if len(np.unique(distances)) < _LEAST_POINTS:
            raise ValueError(f"a kernel's table needs at least {_LEAST_POINTS} different r")
        order = np.lexsort((heights, distances))
        distances, heights, end = distances[order], heights[order], distances.max()
        if smoothing is None:
            fit = smoother.most_likely_fit(distances, heights)
        else:
            width = checks.within("smoothing", smoothing, end / smoother.MOST_WIDTHS, end)
            fit = smoother.fit(distances, heights, width)
        residual = float(np.sqrt(np.mean((fit(distances) - heights) ** 2)))
        distances.flags.writeable = heights.flags.writeable = False
        vars(self).update(
            r=distances, values=heights, smoothing=fit.width, residual=residual, _fit=fit
        )
        vars(self)["_tail"] = (
            tail_of(distances, heights, residual) if self._last_size > _DEAD / 1e3 else None
        )
        if distances[0] > 2 * fit.width:
            raise ValueError(
                f"the table starts at r = {distances[0]:g}, but the theory needs the wave at r = 0"
            )
        if residual > 0.2 * heights.std():
            checks.warn(f"the fit misses the table by {residual:.2g}; look at hl.plot.kernel_fit")

    @classmethod
    def read(cls, path: FilePath, smoothing: float | None = None) -> Self:
        """Read a measured wave from a file.

        Args:
            path: A table with the columns r and F(r), in the model's units. For one in SI units,
                see `Experiment`.
            smoothing: As for the class; by default it is fitted.

        Returns:
            The kernel.
        """
        r, values, scales = read_profile(source := as_path("the kernel's table", path))
        if any(scales):
            raise ValueError(
                f"{source} gives {'r' if scales[0] else 'F'} in a unit of length, but a ring's "
                "kernel is dimensionless, with r in wavelengths; give the file to an Experiment "
                "as its kernel"
            )
        return cls(r, values, smoothing)

    def profile(self, r: ArrayLike) -> Floats:
        """Evaluate the fit.

        Args:
            r: Distances from the droplet, in wavelengths.

        Returns:
            The smoothed F(r).
        """
        return self._smoothed(checks.real_array("r", r))

    def _smoothed(self, r: Floats) -> Floats:
        return self._tail.joined(r, self._fit(r)) if self._tail else self._fit(r)

    @cached_property
    def _last_size(self) -> float:
        """Of the wave in the table's last tenth, over its peak."""
        last = np.abs(self._fit(self.r[self.r >= 0.9 * self.r[-1]])).max()
        return float(last / (np.abs(self.values).max() + 1e-300))

    @cached_property
    def _variants(self) -> list[Kernel]:
        variants: list[Kernel] = []
        for tail in self._tail.variants() if self._tail else ():
            vars(other := copy(self))["_tail"] = tail
            variants.append(other)
        return variants

    def _attributes(self) -> Attributes:
        return {"kernel": "tabulated", "smoothing": self.smoothing, "residual": self.residual}

    def _values(self, turns: Floats, circumferences: Floats) -> Floats:
        r, end = chords(turns, circumferences), self.r[-1]
        if self._tail:
            width, dead = min(self.smoothing, self._tail.finest), self._tail.reach
        else:
            width, dead = self.smoothing, end + 15 * self.smoothing
        return _pieces(self, width / 4, min(2 ** np.ceil(np.log2(r.max())), dead))(r)

    def _spectra(self, circumferences: Floats) -> list[Spectrum]:
        circumference = circumferences.max()
        end, least = (
            self.r[-1],
            max(_DEAD, 3 * self.residual / (np.abs(self.values).max() + 1e-300)),
        )
        if circumference / np.pi > end and not self._tail and self._last_size > least:
            raise ValueError(
                f"the table ends at r = {end:g}, where the wave has not died away and shows no "
                f"steady decay to go on with, and the ring is {circumference / np.pi:.3g} wide; "
                "measure it further out, or add the values that it is to have there"
            )
        return super()._spectra(circumferences)


@lru_cache(maxsize=8)
def _pieces(kernel: TabulatedKernel, width: float, reach: float) -> Pieces:
    return Pieces(kernel.profile, width, reach)
