"""States that return after a time, up to the symmetries. The core's inner loops find them."""

from dataclasses import dataclass

import numpy as np

from .._base.caching import cached_property
from .._base.types import Floats
from .._runtime import blas
from .._runtime.native import core
from .._runtime.threads import stop_if_abandoned
from . import arclength
from .dynamics import RingDynamics, outside
from .exact import PERIOD_WEIGHT, Exact, Family, Point
from .monodromy import Monodromy

# In tolerances of a time step: a residual that is converged; and the stepper's own noise, at which
# a stalled iteration still counts.
_KNOWN, _NOISE = 10, 1000
_CLOSE = 1e-4  # a residual at which a stalled iteration is worth a fresh monodromy matrix
_LARGEST_CREEP = 3e-5  # a residual that may be no more than a profile's slow slide
_LONGEST_SLIDE = 0.15  # droplets, in one step
_LONGEST_CHANGE = 0.075  # of the unknowns, in such a step
_SLIDING, _HELD = 1e-6, 1e-2  # dampings of Newton's method, which let a profile slide or not


@dataclass(frozen=True, eq=False)
class Shooting(Family):
    """The core reads its attributes by name: see cpp/continuation/shooting.hpp."""

    is_steady: bool = False

    period_weight = PERIOD_WEIGHT

    def __post_init__(self) -> None:
        blas.connect()

    @property
    def tolerance(self) -> float:
        return float(self.dynamics.system.stepping.tol)

    @cached_property
    def slow_space(self) -> Floats:
        return self.dynamics.slow_space()

    def across(self, change: Floats, point: Point) -> Floats:
        linear, change = point.solution.linear, change.copy()
        nodes = change[2:][: point.solution.nodes.size].reshape(self.segments, 1, -1)
        nodes[:] = outside(nodes, np.array([x[: len(linear.neutral)] for x in linear.bases]))
        return change

    def residual(self, unknowns: Floats, linear: Monodromy | None = None) -> Floats:
        """By how much each segment misses the next node."""
        return core.shooting_residual(self, linear, unknowns).ravel()

    def _linearised(
        self, unknowns: Floats, normal: Floats, near: Monodromy | None, *, is_rough: bool
    ) -> tuple[Monodromy, Floats]:
        """With the tangent of the branch."""
        stop_if_abandoned()
        fields, tangent = core.linearise_orbit(self, near, unknowns, normal, is_rough)
        return Monodromy(self.dynamics, self.unpack(unknowns)[1], **fields), tangent.ravel()

    def _slid(self, unknowns: Floats, normal: Floats, linear: Monodromy) -> Floats | None:
        """A short step of a profile towards where the droplets hold it, if nothing else is amiss.

        They hold a wide one so weakly that Newton's own step is far too long.
        """
        residual = self.residual(unknowns, linear)
        if self.shift or np.linalg.norm(residual) > _LARGEST_CREEP:
            return None
        control, period, nodes = self.unpack(unknowns)
        slide = self.dynamics.slide(nodes[0], control, period * (not self.is_steady))
        longest = _LONGEST_SLIDE * self.weight * np.linalg.norm(slide) * len(nodes) ** 0.5
        change = core.newton_change(linear, normal, residual, _SLIDING).ravel()
        if (length := np.linalg.norm(change)) > longest:
            change *= longest / length * np.sign(change[2:][: len(residual)] @ residual)
        for _ in range(4):
            if not np.linalg.norm(change) < _LONGEST_CHANGE:
                return None
            unknowns = unknowns + change
            change = core.newton_change(
                linear, normal, self.residual(unknowns, linear), _HELD
            ).ravel()
        return unknowns

    def _solved(
        self, guess: Floats, normal: Floats, near: Monodromy | None
    ) -> tuple[Floats, Monodromy | None] | None:
        """The unknowns, and the last matrix that was used for them."""
        if not near and np.linalg.norm(self.residual(guess)) < _KNOWN * self.tolerance:
            return guess, None
        unknowns, linear, even = guess, near, self.even_part(guess)
        is_single = isinstance(self.dynamics, RingDynamics)
        floor = max(_NOISE * self.tolerance, self.dynamics.least_residual)
        for turn in range(4 if near else 10):
            if turn or not linear:
                linear = self._linearised(unknowns, normal, linear, is_rough=True)[0]
            best, first, left = core.iterate_orbit(self, linear, unknowns, guess, normal, *even[:2])
            if left < floor:
                return best[0], linear
            unknowns = best[0]
            if near and left > (_LARGEST_CREEP if turn else max(0.3 * first, _CLOSE)):
                break
            if (turn or not near) and left > (0.3 if near else 0.9 if turn < 2 else 0.5) * first:
                if not is_single or (slid := self._slid(unknowns, normal, linear)) is None:
                    break
                unknowns = slid
        return None

    def correct(self, guess: Floats, normal: Floats, near: Point | None) -> Point | None:
        try:
            if not (solved := self._solved(guess, normal, near.solution.linear if near else None)):
                return None
            unknowns, linear = solved
            linear, tangent = self._linearised(unknowns, normal, linear, is_rough=bool(near))
            control, period, nodes = self.unpack(unknowns)
            nodes = self.dynamics.along_orbit(
                nodes, control, period, linear.shares, np.arange(self.segments) / self.segments
            )
        except (FloatingPointError, np.linalg.LinAlgError):
            return None
        exact = Exact(
            self.dynamics, control, nodes, period * (not self.is_steady), self.shift, linear
        )
        tangent = self.even_part(guess)(tangent)
        return arclength.Point(unknowns, tangent / np.linalg.norm(tangent), exact)
