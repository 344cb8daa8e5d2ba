"""The wave that filmed droplets have made, and their velocities, which a film does not show."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._base.types import Complexes, Floats
from .equations import LatticeEquations

FORGOTTEN = 16  # decay times, after which nothing is left of a wave
_DEGREE = 5
_FRAMES_A_PIECE = (1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)  # of the splines that are tried
_LEAST_FRAMES, _USUAL_FRAMES = 12, 200
_NODES = 4  # of the quadrature, between two frames
_GLIDE = 2.0  # the time over which a velocity is fitted; the drag forgets it in 1


def _spline(time: Floats, x: Floats, frames: float) -> Any:
    from scipy.interpolate import make_lsq_spline  # slow to import

    pieces = max(int((len(time) - 2 * _DEGREE) / frames), 1)
    knots = np.pad(np.quantile(time, np.linspace(0, 1, pieces + 1)), _DEGREE, "edge")
    return make_lsq_spline(time, x, knots, _DEGREE)


def smooth(time: Floats, x: Floats) -> Any:
    """The spline through noisy positions that is best by generalised cross-validation."""

    def score(spline: Any) -> float:
        return float(np.sum((spline(time) - x) ** 2) / (len(time) - len(spline.c)) ** 2)

    return min((_spline(time, x, frames) for frames in _FRAMES_A_PIECE), key=score)


@dataclass(frozen=True)
class Past:
    """Frames over (time, droplet), and a smooth path through them. Before them all was at rest."""

    time: Floats
    x: Floats
    path: Any

    @classmethod
    def of(cls, time: Floats, x: Floats, nu: float) -> Self:
        """From as many of these last frames as a wave with this dissipation remembers."""
        count = int(np.count_nonzero(time > time[-1] - _GLIDE - FORGOTTEN / nu))
        last = slice(-max(count, _USUAL_FRAMES), None)
        if len(time) < _LEAST_FRAMES or np.isnan(x[last]).any():
            raise ValueError(f"a start from tracks needs {_LEAST_FRAMES} last frames with no gap")
        return cls(time[last], x[last], smooth(time[last], x[last]))

    def waves(self, model: LatticeEquations, nu: float) -> Complexes:
        """At each frame t, ∫ exp(ν (s − t)) Σ_m s_m H(x − x_m(s)) ds: the paper's operator."""
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        half = np.diff(self.time)[:, None] / 2
        ages = half * (1 - nodes)
        sources = model.sources(self.path((self.time[1:, None] - ages).ravel()) - model.sites)
        shares, fading = weights * np.exp(-nu * ages), np.exp(-2 * nu * half)
        shares *= (1 - fading) / (nu * shares.sum(axis=1, keepdims=True))
        added = (shares[:, None] @ sources.reshape(*ages.shape, -1))[:, 0]
        waves = np.vstack([model.sources(self.path(self.time[:1]) - model.sites) / nu, added])
        for k, factor in enumerate(fading):
            waves[k + 1] += factor * waves[k]
        return waves

    def end(self, model: LatticeEquations, nu: float) -> tuple[Floats, Floats, Complexes]:
        """The last positions, velocities and wave.

        A slope at the end of noisy frames is poor. But the force is known, so that only two
        constants are left to fit: x + ∫ drag x − ∬ force is a straight line.
        """
        from scipy.interpolate import make_interp_spline

        waves, time = self.waves(model, nu), self.time - self.time[-1]
        path, drag = self.path(self.time), model.drag
        forces = model.forces(path - model.sites, waves)
        pushed = make_interp_spline(time, forces, _DEGREE).antiderivative(2)
        moved = make_interp_spline(time, path - path[-1], _DEGREE).antiderivative()
        known = pushed(time) - pushed(0) - np.outer(time, pushed(0, 1))
        known -= drag * (moved(time) - moved(0))
        last = slice(-max(int(np.count_nonzero(time > -_GLIDE)), 3), None)
        slope, x = np.polyfit(time[last], (self.x - known)[last], 1)
        return x, slope - drag * (x - path[-1]), waves[-1]
