"""An invariant circle of the droplets whose envelope takes many swings of the carrier to return.

Such a circle would need very many nodes. But seen once in each swing the state changes little, so
it can be interpolated to any time. That gives a flow of the envelope alone, in which the state is
periodic, and in which the carrier's phase is one more symmetry (Kaas-Petersen's method).
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from ..._base.types import Floats
from ..._continuation.dynamics import orthonormal
from ..._continuation.invariant_circle import LARGEST_ERROR
from .circle import BeatingCircle

LEAST_SWINGS = 20  # in a period of the envelope, counted as at onset
_SWINGS = np.arange(8) - 3.5  # through which a polynomial is laid
_WEIGHTS = np.linalg.inv(polynomial.polyvander(_SWINGS, len(_SWINGS) - 1))  # to its coefficients
_FRAMES = 256  # in which the carrier's phase is sought


@dataclass(frozen=True, eq=False)
class SlowEnvelope(BeatingCircle):
    """It has one node and one segment."""

    may_remesh = False
    least_residual = LARGEST_ERROR / 5  # a wide envelope creeps along the ring by so much

    def slow_space(self) -> Floats:
        return np.zeros((0, self.size))

    def generators(self, state: Floats) -> Floats:
        return self.base.generators(state)

    def neutral(self, state: Floats, control: float) -> Floats:
        """The carrier's phase changes as the whole state does, less its envelope."""
        carrier = self.base.derivative(state, control) - self.derivative(state, control)
        return np.vstack([self.generators(state), carrier])

    def angles(self, state: Floats, onto: Floats) -> Floats:
        return self.base.angles(state, onto)

    def moved(self, vectors: Floats, angles: Floats) -> Floats:
        return self.base.moved(vectors, angles)

    def _delay(self, state: Floats, goal: Floats, control: float, low: float, high: float) -> float:
        """The time within these bounds at which a run comes nearest to a state."""
        base, times = self.base, np.linspace(0, high, _FRAMES + 1)
        shapes = base.shape(base.frames(state, control, high, _FRAMES)[0])[times >= low]
        gaps = shapes - base.shape(base.frames(goal, control, high / _FRAMES, 1)[0][0])
        return float(times[times >= low][np.argmin((gaps**2).sum(axis=(1, 2)))])

    def _swing(self, state: Floats, control: float) -> float:
        """Roughly the carrier's period. Its error only adds to what changes slowly."""
        scale = self.system.time_scale
        return self._delay(state, state, control, 0.7 * scale, 1.6 * scale)

    def _series(self, vectors: Floats, control: float, swing: float) -> Floats:
        """The polynomial through the vectors and their next few swings."""
        path = [vectors]
        for _ in _SWINGS[1:]:
            path.append(self.base.flow(path[-1], control, swing))
        return np.asarray(np.tensordot(_WEIGHTS, path, 1))

    def slide(self, state: Floats, control: float, period: float) -> Floats:
        return self.base.slide(state, control, self._swing(state, control))

    def derivative(self, state: Floats, control: float) -> Floats:
        series = self._series(state[None], control, swing := self._swing(state, control))
        return np.asarray(polynomial.polyval(_SWINGS[0], polynomial.polyder(series))[0] / swing)

    def flow(self, vectors: Floats, control: float, duration: float) -> Floats:
        """The carrier ends in the phase in which it has started."""
        base, start, swing = self.base, vectors[0], self._swing(vectors[0], control)
        if not duration > len(_SWINGS) * swing:
            raise FloatingPointError
        early = base.flow(vectors, control, duration - 4.5 * swing)
        normal = orthonormal(neutral := self.neutral(start, control))[-1]

        def end(rows: Floats, delay: float) -> Floats:
            series = self._series(base.flow(rows, control, delay), control, swing)
            return np.asarray(polynomial.polyval(1 - delay / swing, series))

        delay = self._delay(early[0], start, control, 0.5 * swing, 1.5 * swing)
        for _ in range(8):
            state = self.aligned(end(early[:1], delay), start)[0]
            change = normal @ (start - state) / (normal @ neutral[-1])
            if not 0 < (delay := delay + change) < 2 * swing:
                raise FloatingPointError
            if abs(change) < 1e-10 * swing:
                break
        return end(early, delay)

    def error(self, nodes: Floats, control: float, period: float, shift: int) -> float:
        """That of the interpolation, by the size of the polynomial's last term."""
        last = self._series(nodes, control, self._swing(nodes[0], control))[-1]
        return float(10 * np.linalg.norm(last) / (self.unit * self.system.n**0.5))

    def measure(self, nodes: Floats, control: float, period: float, shift: int) -> dict[str, float]:
        drift = -self.angles(self.flow(nodes, control, period)[0], nodes[0])[0] / period
        return self.base.measure(nodes, control, period, shift) | {"drift": float(drift)}
