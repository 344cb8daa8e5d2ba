"""The state of the lattice at the end of a film, whose frames have positions alone."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._base.types import Complexes, Floats
from .equations import LatticeEquations

_DEGREE = 5
_FRAMES_A_PIECE = (1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)  # of the splines that are tried
_FORGOTTEN = 20  # decay times, after which nothing is left of a wave
_LEAST_FRAMES, _USUAL_FRAMES = 12, 200
_NODES = 4  # of the quadrature, in each frame


def _smooth(time: Floats, x: Floats) -> Any:
    """The spline through noisy positions that is best by generalised cross-validation."""
    from scipy.interpolate import make_lsq_spline  # slow to import

    def scored(frames: float) -> tuple[float, Any]:
        pieces = max(int((len(time) - 2 * _DEGREE) / frames), 1)
        knots = np.pad(np.quantile(time, np.linspace(0, 1, pieces + 1)), _DEGREE, "edge")
        spline = make_lsq_spline(time, x, knots, _DEGREE)
        return np.sum((spline(time) - x) ** 2) / (len(time) - pieces - _DEGREE) ** 2, spline

    return min(map(scored, _FRAMES_A_PIECE), key=lambda each: each[0])[1]


@dataclass(frozen=True)
class Past:
    """The droplets' paths up to the time 0. Before the first frame they rested."""

    time: Floats
    path: Any

    @classmethod
    def of(cls, time: Floats, x: Floats, nu: float) -> Self:
        """From as many of these last frames as a wave with this dissipation remembers."""
        time = time - time[-1]
        count = max(int(np.count_nonzero(time > -_FORGOTTEN / nu)) + 1, _USUAL_FRAMES)
        if len(time) < _LEAST_FRAMES or np.isnan(x[-count:]).any():
            raise ValueError(f"a start from tracks needs {_LEAST_FRAMES} last frames with no gap")
        return cls(time[-count:], _smooth(time[-count:], x[-count:]))

    @property
    def positions(self) -> Floats:
        return np.asarray(self.path(0.0))

    @property
    def velocities(self) -> Floats:
        return np.asarray(self.path(0.0, 1))

    def wave(self, model: LatticeEquations, nu: float) -> Complexes:
        """∫ exp(νt) Σ_m s_m H(x − x_m(t)) dt, for the paper's operator."""
        edges = self.time[max(np.searchsorted(self.time, -_FORGOTTEN / nu) - 1, 0) :]
        # In u = exp(νt) the weight is flat, however many decay times a frame lasts.
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        ends = np.exp(nu * edges)
        half = np.diff(ends)[:, None] / 2
        times = np.append(edges[0], np.log(ends[:-1, None] + half * (1 + nodes)) / nu)
        shares = np.append(ends[0], half * weights) / nu
        return np.asarray(shares @ model.sources(self.path(times) - model.sites))
