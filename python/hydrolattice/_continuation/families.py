"""Which equations are solved for a state, and on how many nodes in time and round a circle."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .._base.types import Floats
from .arclength import padded
from .dynamics import Dynamics, RingDynamics
from .exact import Exact, Family, Point, plain
from .invariant_circle import LARGEST_ERROR, NODES, InvariantCircle
from .shooting import Shooting

MOST_NODES = 16  # in time and round a circle together
_GROWTH_A_SEGMENT = 50  # the factor beyond which Newton's method needs very good guesses
_SEGMENTS_IF_HARD = 4  # at least
_PHASES, _MOST_BENDING = 48, 4  # that are tried for the start; and its bending over the least
_FARTHEST_ADVANCE = 0.7  # of φ in a period, beyond which whole laps are counted in the shift


class Progress(IntEnum):
    """How well Newton's method gets on along a branch."""

    EASY = 0
    SLOW = 1  # its steps are short
    HARD = 2  # it fails at a short step
    STUCK = 3  # and at a far shorter one


class Guess(NamedTuple):
    """All that Newton's method needs to find a state again, as plain numbers."""

    control: float
    period: float  # 0 if it is steady
    shift: int
    nodes: Floats  # a row for each segment of the period
    twist: int = 0  # if it is not 0, a row holds the nodes of an invariant circle

    @classmethod
    def of(cls, exact: Exact) -> "Guess":
        return cls(exact.control, exact.period, exact.shift, exact.nodes, exact.twist)

    def dynamics(self, base: RingDynamics) -> Dynamics:
        count = self.nodes.shape[1] // base.size
        return base.circle(count, self.twist, self.period) if self.twist else base

    def equations(self, base: RingDynamics, span: float) -> tuple[Family, Floats]:
        """The family of states like this one, and its unknowns there."""
        curve = (
            base.steady_states(span)
            if not self.period
            else Shooting(self.dynamics(base), span, len(self.nodes), self.shift)
        )
        duration = self.period or isinstance(curve, Shooting) * 8 * base.sampling
        return curve, curve.pack(self.control, duration, self.nodes)

    def corrected(
        self, base: RingDynamics, span: float, normal: Floats
    ) -> tuple[Family, Point | None]:
        """With the state on the plane through this guess; `normal` is padded by zeros."""
        curve, unknowns = self.equations(base, span)
        return curve, curve.correct(unknowns, padded(normal, len(unknowns)), None)

    def segments_for(self, base: RingDynamics, growth: float) -> int:
        """Enough for a perturbation that grows at this rate."""
        wanted = np.ceil(1.5 * growth * self.period / np.log(_GROWTH_A_SEGMENT))
        return int(np.clip(wanted, 1, max(MOST_NODES * base.size // self.nodes.shape[1], 1)))

    def segmented(self, base: RingDynamics, count: int, start: float = 0.0) -> "Guess":
        """With so many segments, of which the first starts at this share of the period."""
        dynamics, old = self.dynamics(base), len(self.nodes)
        laps, phases = np.divmod(start + np.arange(count) / count, 1)
        nodes = dynamics.along_orbit(self.nodes, self.control, self.period, [1 / old] * old, phases)
        nodes[laps > 0] = dynamics.shifted(nodes, self.shift)[laps > 0]
        return self._replace(nodes=nodes)

    def on_circle(self, base: RingDynamics, count: int) -> "Guess":
        """With this many nodes round its circle. A single state gets one by sliding."""
        guess = self._replace(twist=self.twist or 1)
        circle = guess.dynamics(base)
        assert isinstance(circle, InvariantCircle)
        return guess._replace(
            nodes=np.array([circle.sampled(x, count).ravel() for x in self.nodes])
        )


def calmest_phase(exact: Exact) -> float:
    """The share of the period at which an orbit bends least, or 0 if its start will do.

    Where it bends, a small error in the period is a large and nonlinear one in the residual.
    """
    base = exact.plain
    if not exact.period or exact.twist or base.has_carrier:
        return 0.0
    shapes = base.shape(base.orbit(exact.nodes, exact.control, exact.period, _PHASES))
    bends = (np.diff(shapes, 2, axis=0) ** 2).sum(axis=(1, 2)) ** 0.5
    bends = np.convolve(np.pad(bends, 2, "wrap"), np.ones(5), "valid")  # calm for a while
    is_calm = max(bends[0], bends[-1]) < _MOST_BENDING * bends.min()
    return 0.0 if is_calm else float((1 + np.argmin(bends)) / (len(shapes) - 1))


def _segments(exact: Exact, progress: Progress) -> int:
    """Enough for its largest multiplier, and for growth that is only passing, if that hinders."""
    count, guess, stretch = len(exact.nodes), Guess.of(exact), exact.linear.stretch
    least, most = (guess.segments_for(exact.plain, x) for x in (exact.growth, np.inf))
    if least > 1.5 * count:
        return least
    # What grows and decays again within a segment shows in no stretch.
    if progress == Progress.STUCK or (
        progress == Progress.HARD and stretch > _GROWTH_A_SEGMENT / 2
    ):
        return min(max(count + 1, _SEGMENTS_IF_HARD), most)
    is_spare = progress == Progress.EASY and stretch < _GROWTH_A_SEGMENT / 10
    return max(least, count - 1) if is_spare else count


def remeshed(curve: Family, point: Point, progress: Progress) -> tuple[Family, Point] | None:
    """The same point on other nodes, if it needs them and they are to be had."""
    exact, base = point.solution, plain(curve.dynamics)
    if not (curve.may_remesh and exact.dynamics.may_remesh):
        return None
    guess = old = Guess.of(exact)
    count, normal = len(exact.nodes), point.tangent[: 2 + base.size]
    # After a change of phase, only the parameter and the period tell the way on.
    may_turn = progress == Progress.HARD and np.hypot(*normal[:2]) > 1e-3
    start = calmest_phase(exact) if may_turn else 0.0
    if exact.period and not start:
        count = _segments(exact, progress)
    if start or count != len(exact.nodes):
        guess, normal = guess.segmented(base, count, start), normal[:2] if start else normal
    if isinstance(circle := exact.dynamics, InvariantCircle):
        most = min(MOST_NODES / len(guess.nodes), base.most_nodes)
        more = next((k for k in NODES if circle.nodes < k <= most), None)
        if exact.error > LARGEST_ERROR / 2 and more:
            guess = guess.on_circle(base, more)
        moved = exact.measured["speed"] * exact.period
        if circle.slides and abs(moved - exact.shift) > _FARTHEST_ADVANCE:
            # Whole droplets go into the shift, and each node gives up what it has slid by itself.
            advances = circle.advances(exact.nodes, exact.control, exact.period, exact.shift)
            nodes = np.array(
                [circle.along(x, phi) for x, phi in zip(exact.nodes, advances, strict=False)]
            )
            guess = old._replace(shift=round(moved), nodes=nodes)
    if guess is old:
        return None
    curve, found = guess.corrected(base, curve.span, normal / np.linalg.norm(normal))
    return (curve, found) if found else None
