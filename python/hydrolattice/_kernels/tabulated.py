"""A kernel from measured samples."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.types import Attributes, FilePath, Floats
from .._tables.states import read_profile
from . import smoothing as smoother
from .base import Kernel, chord
from .spectrum import Spectrum

_LEAST_POINTS = 8


@dataclass(frozen=True, eq=False, init=False)
class TabulatedKernel(Kernel):
    """A measured radial wave F(r), smoothed, and projected onto the ring.

    The theory takes four derivatives, so the samples are fitted by a sum of Gaussians. The
    attribute `residual` is the root-mean-square misfit, and `hl.plot.kernel_fit` shows the fit.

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
            path: A text table with the columns r and F(r), or a .npy or .mat file.
            smoothing: As for the class; by default it is fitted.

        Returns:
            The kernel.
        """
        return cls(*read_profile(path), smoothing)

    def profile(self, r: ArrayLike) -> Floats:
        """Evaluate the fit.

        Args:
            r: Distances from the droplet, in wavelengths.

        Returns:
            The smoothed F(r).
        """
        return self._fit(checks.real_array("r", r))

    def _attributes(self) -> Attributes:
        return {"kernel": "tabulated", "smoothing": self.smoothing, "residual": self.residual}

    def _values(self, x: Floats, circumference: float) -> Floats:
        return self._fit(chord(x, circumference))

    def _spectrum(self, circumference: float) -> Spectrum:
        end, diameter = self.r[-1], circumference / np.pi
        tail = np.abs(self._fit(self.r[self.r >= 0.9 * end])).max()
        if diameter > end and tail > max(0.02 * np.abs(self.values).max(), 3 * self.residual):
            checks.warn(
                f"the table ends at r = {end:g}, where the wave has not died away, and the ring is "
                "wider than that; beyond the table the wave is taken to be zero"
            )
        return super()._spectrum(circumference)
