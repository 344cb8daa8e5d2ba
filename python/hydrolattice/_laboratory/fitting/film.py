"""A film as a fit sees it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._base.types import Array, Floats
from ..._models.lattice.past import Past, smooth
from .family import DAMPING

# The time for which a run goes before it is compared with the film. The jitter in its first wave
# would otherwise add to χ², and so draw the fit to waves that fade fast.
_RUN_UP = 1.5
_LEAD = 9  # decay times at its start, which only tell the wave
# In wavelengths. No camera does better, and the errors of the numerics lie far below it.
_LEAST_JITTER = 1e-4
_OFFSET = 3  # in jitters: the error that a lens or the light may add to all frames of one droplet


@dataclass(frozen=True)
class Film:
    past: Past
    is_seen: Array  # over (time, droplet); the other positions were filled in
    start_nu: float
    jitter: float  # of a position, by how the frames scatter about a smooth path
    lag: float  # the size of errors that follow the motion, as those of a compressed video do

    @classmethod
    def of(cls, time: Floats, x: Floats, is_seen: Array, nu: float, lag: float) -> Self:
        if np.isnan(x).any():
            x = np.transpose(
                [np.interp(time, time[k], y[k]) for y, k in zip(x.T, is_seen.T, strict=True)]
            )
        path = smooth(time, x)
        variance = np.mean((path(time) - x)[is_seen] ** 2) / (1 - len(path.c) / len(time))
        return cls(
            Past(time, x, path), is_seen, nu, max(float(np.sqrt(variance)), _LEAST_JITTER), lag
        )

    @property
    def run_up(self) -> int:
        """In frames."""
        return max(int(_RUN_UP / (self.past.time[1] - self.past.time[0])), 1)

    @property
    def lead(self) -> float:
        return _LEAD / self.start_nu + _RUN_UP

    @property
    def frames(self) -> range:
        """Those that are fitted."""
        time = self.past.time
        return range(int(np.searchsorted(time, time[0] + self.lead)), len(time))

    def nu(self, point: Floats) -> float:
        return float(self.start_nu * np.exp(-point[DAMPING]))

    def weighted(self, frames: slice, changes: Floats) -> Floats:
        """Changes over (..., frames, droplets), flattened, in units of independent errors."""
        is_seen = self.is_seen[frames]
        count, changes = is_seen.sum(axis=0), changes * (is_seen / self.jitter)
        share = (1 - 1 / np.sqrt(1 + _OFFSET**2 * count)) / np.maximum(count, 1)
        changes -= changes.sum(axis=-2, keepdims=True) * (share * is_seen)
        return changes.reshape(*changes.shape[:-2], -1)
