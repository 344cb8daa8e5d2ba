"""A film as a fit sees it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._base.types import Array, Floats
from ..._models.lattice.past import Past, smooth
from .family import DAMPING

_LEAD = 10  # decay times at its start, which only tell the wave
# In wavelengths. No camera does better, and the errors of the numerics lie far below it.
_LEAST_JITTER = 1e-4


@dataclass(frozen=True)
class Film:
    past: Past
    is_seen: Array  # over (time, droplet); the other positions were filled in
    start_nu: float
    jitter: float  # of a position, by how the frames scatter about a smooth path

    @classmethod
    def of(cls, time: Floats, x: Floats, is_seen: Array, nu: float) -> Self:
        if np.isnan(x).any():
            x = np.transpose(
                [np.interp(time, time[k], y[k]) for y, k in zip(x.T, is_seen.T, strict=True)]
            )
        path = smooth(time, x)
        variance = np.mean((path(time) - x)[is_seen] ** 2) / (1 - len(path.c) / len(time))
        return cls(Past(time, x, path), is_seen, nu, max(float(np.sqrt(variance)), _LEAST_JITTER))

    @property
    def lead(self) -> float:
        return _LEAD / self.start_nu

    @property
    def frames(self) -> range:
        """Those that are fitted."""
        time = self.past.time
        return range(int(np.searchsorted(time, time[0] + self.lead)), len(time))

    def nu(self, point: Floats) -> float:
        return float(self.start_nu * np.exp(-point[DAMPING]))
