"""The wave that filmed droplets have made, and their velocities, which a film does not show."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil
from typing import Any, Self

import numpy as np

from ..._base.types import Complexes, Floats
from .equations import LatticeEquations

_FORGOTTEN = 14  # decay times, after which nothing is left of a wave
_DEGREE = 5
_FRAMES_A_PIECE = (1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)  # of the splines that are tried
_LEAST_FRAMES, _USUAL_FRAMES = 12, 200
_NODES, _PANEL = 5, 0.7  # of the quadrature over the past, and the most time that they span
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
        count = int(np.count_nonzero(time > time[-1] - _GLIDE - _FORGOTTEN / nu))
        last = slice(-max(count, _USUAL_FRAMES), None)
        if len(time) < _LEAST_FRAMES or np.isnan(x[last]).any():
            raise ValueError(f"a start from tracks needs {_LEAST_FRAMES} last frames with no gap")
        return cls(time[last], x[last], smooth(time[last], x[last]))

    def memory(
        self, model: LatticeEquations, times: Floats, nu: float
    ) -> Callable[[float], Complexes]:
        """The wave at these times, as a function of a dissipation that is near this one.

        For the paper's operator it is ∫ exp(−ν s) Σ_m s_m H(x − x_m(t − s)) ds.
        """
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        edges = np.linspace(0, _FORGOTTEN / nu, ceil(_FORGOTTEN / min(_PANEL * nu, 1)) + 1)
        ages = (edges[:-1, None] + edges[1] * (1 + nodes) / 2).ravel()
        x = self.path(np.maximum(times[:, None] - ages, self.time[0]).ravel())
        sources = model.sources(x - model.sites).reshape(len(times), len(ages), -1)

        def wave(own: float) -> Complexes:
            shares = np.resize(weights, len(ages)) * np.exp(-own * ages)
            return np.asarray((shares / (own * shares.sum()) @ sources.view(float)).view(complex))

        return wave

    def end(self, model: LatticeEquations, nu: float) -> tuple[Floats, Floats, Complexes]:
        """The last positions, velocities and wave.

        A slope at the end of noisy frames is poor. But the force is known, so that only two
        constants are left to fit: x + ∫ drag x − ∬ force is a straight line.
        """
        from scipy.interpolate import make_interp_spline

        last = slice(-max(int(np.count_nonzero(self.time > self.time[-1] - _GLIDE)), 3), None)
        time = self.time[last] - self.time[-1]
        knots = np.linspace(time[0], 0, _LEAST_FRAMES * ceil(-time[0]))
        waves = self.memory(model, knots + self.time[-1], nu)(nu)
        path, drag = self.path(knots + self.time[-1]), model.drag
        forces = model.forces(path - model.sites, waves)
        pushed = make_interp_spline(knots, forces, _DEGREE).antiderivative(2)
        moved = make_interp_spline(knots, path - path[-1], _DEGREE).antiderivative()
        known = pushed(time) - pushed(0) - np.outer(time, pushed(0, 1))
        known -= drag * (moved(time) - moved(0))
        slope, x = np.polyfit(time, self.x[last] - known, 1)
        return x, slope - drag * (x - path[-1]), waves[-1]
