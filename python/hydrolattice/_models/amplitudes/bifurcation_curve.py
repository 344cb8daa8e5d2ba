"""Follow a bifurcation of steady states as a parameter of the ring changes.

Near a known point, the steady states form a surface over that parameter and the arclength along
their branch. The curve is where a test function vanishes on it: the branch's slope at a fold, and
the real part of the crossing rate otherwise.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._base.caching import cached_property
from ..._base.types import Floats
from ..._continuation import arclength
from ..._continuation.arclength import BranchLostError
from ..._continuation.exact import Exact
from ..._continuation.walk import CLOSES, LOST, RANGE, Walk
from .flow import AmplitudeFlow
from .steady import Steady

NO_EQUATIONS = "the ring's onset changes"
STOPS, ESCAPES = "its frequency vanishes", "mu is far from its start"
SLIDES = "its profile slides freely"
_MU_WEIGHT = 0.5  # of log μ among the unknowns
_LEAST_MU, _LARGEST_MU, _LEAST_FREQUENCY = 0.03, 4, 0.02  # as factors on those at the start
_SIDE, _NUDGE, _CONVERGED, _ITERATIONS = 1e-5, 3e-5, 1e-7, 9
_MOST_POINTS = 1000  # each way


class Critical(NamedTuple):
    """A steady state on the curve, or near it."""

    parameter: float
    exact: Exact
    along: Floats  # the tangent of its branch in μ
    rate: complex  # the one that crosses


Point = arclength.Point[Critical]


@dataclass(frozen=True, eq=False)
class BifurcationCurve(arclength.Curve[Critical]):
    """The unknowns are the ring's parameter over `span`, log μ, and the state."""

    dynamics_at: Callable[[float], AmplitudeFlow | None]  # None beyond the first ring's onset
    first: Exact
    name: str
    low: float
    high: float

    shortest_step = fold_tolerance = 1e-5

    def __post_init__(self) -> None:
        vars(self)["span"] = 2 * (self.high - self.low)

    @cached_property
    def _weight(self) -> float:
        return Steady(self.first.plain, 1).weight

    @cached_property
    def _is_slide(self) -> bool:
        """Whether it is the pinning rate that crosses."""
        nearest = np.abs(self.first.others).min(initial=np.inf)
        return self.name == "pitchfork" and abs(self.first.pinning) < nearest > self.first.noise

    def parameter(self, point: Point) -> float:
        return point.solution.parameter

    def exactly_at(self, point: Point, value: float) -> Point:
        return replace(point, solution=point.solution._replace(parameter=value))

    def place(self, point: Point) -> str:
        return f"mu = {point.solution.exact.control:.6g}"

    def _pack(self, parameter: float, exact: Exact) -> Floats:
        state = self.first.plain.own(exact.plain.whole(exact.state))
        lead = parameter / self.span, _MU_WEIGHT * np.log(exact.control)
        return np.concatenate([lead, self._weight * state])

    def _steady(self, guess: Floats, near: Critical, offsets: Floats) -> tuple[Critical, Floats]:
        """At these offsets from a guess, along its branch and in the parameter.

        Returns that state; and its test function, followed by its unknowns.
        """
        parameter = float((guess[0] + offsets[1]) * self.span)
        if (dynamics := self.dynamics_at(parameter)) is None:
            raise BranchLostError
        branch, mu = Steady(dynamics, self.first.control), np.exp(guess[1] / _MU_WEIGHT)
        state = dynamics.own(self.first.plain.whole(guess[2:] / self._weight))
        start = branch.pack(mu, 0, state) + offsets[0] * near.along
        # At a pitchfork Newton's method is singular, so it is used just to either side.
        sides = [branch.correct(start + x * near.along, near.along, None) for x in (_SIDE, -_SIDE)]
        if not (sides[0] and sides[1]):
            raise BranchLostError
        along = sides[0].unknowns - sides[1].unknowns
        exact = branch.exact(sides[1].unknowns + along / 2)
        test, rate = (along := along / np.linalg.norm(along))[0], 0j
        if self._is_slide:
            test = exact.small_pinning
        elif self.name != "fold":
            rate = exact.other_near(near.rate)
            test, rate = rate.real, 1j * abs(rate.imag) * (self.name == "hopf")
        found = Critical(parameter, exact, along, rate)
        return found, np.append(test, self._pack(parameter, exact))

    def _solve(self, guess: Floats, normal: Floats, near: Critical) -> Point:
        """Newton's method in the two offsets, with Broyden's updates."""
        offsets = np.zeros(2)

        def slopes(at: Floats) -> Floats:
            nudged = [self._steady(guess, near, offsets + x)[1] for x in _NUDGE * np.eye(2)]
            return np.asarray((nudged - at).T / _NUDGE)

        values = self._steady(guess, near, offsets)[1]
        jacobian = slopes(values)
        for _ in range(_ITERATIONS):
            matrix = np.array([jacobian[0], normal @ jacobian[1:]])
            change = np.linalg.solve(matrix, [-values[0], normal @ (guess - values[1:])])
            if not np.abs(offsets := offsets + change).max() < 0.1:
                break
            before, (found, values) = values, self._steady(guess, near, offsets)
            # A pinning rate is so small that round-off limits the place of its zero.
            if np.abs(change).max() < _CONVERGED or (self._is_slide and abs(values[0]) < 1e-13):
                jacobian = slopes(values)
                tangent = jacobian[1:] @ [jacobian[0, 1], -jacobian[0, 0]]
                tangent *= np.copysign(1 / np.linalg.norm(tangent), tangent @ normal)
                return arclength.Point(values[1:], tangent, found)
            jacobian += np.outer(values - before - jacobian @ change, change) / (change @ change)
        raise BranchLostError

    def correct(self, guess: Floats, normal: Floats, near: Point | None) -> Point | None:
        assert near is not None
        try:
            with np.errstate(divide="raise", invalid="raise"):
                point = self._solve(guess, normal, near.solution)
        except (BranchLostError, FloatingPointError, np.linalg.LinAlgError):
            return None
        return point if self.name != "hopf" or point.solution.rate else None

    def start(self, parameter: float, omega: float) -> Point | None:
        unknowns = self._pack(parameter, self.first)
        along = np.eye(1, len(unknowns))[0]
        if self.name == "fold":
            along = np.append([0, 0], self.first.fold_mode)
        near = Critical(parameter, self.first, along / np.linalg.norm(along), 1j * omega)
        normal = np.eye(1, len(unknowns))[0]
        return self.correct(unknowns, normal, arclength.Point(unknowns, normal, near))

    def _ending(self, start: Point, step: arclength.Step[Critical]) -> str | None:
        here, way = step.end.solution, step.start.tangent
        if not _LEAST_MU < here.exact.control / self.first.control < _LARGEST_MU:
            return ESCAPES
        if abs(here.rate) < _LEAST_FREQUENCY * abs(start.solution.rate):
            return STOPS
        gap = start.unknowns - step.start.unknowns
        is_passed = 0 < gap @ way <= step.length and way @ start.tangent > 0.8
        return CLOSES if is_passed and np.linalg.norm(gap) < 1.1 * step.length else None

    def _why_lost(self, start: Point, last: Point) -> str:
        ahead = (last.unknowns[0] + 10 * self.shortest_step * np.sign(last.tangent[0])) * self.span
        if self.dynamics_at(ahead) is None:
            return NO_EQUATIONS
        if self._is_slide:
            with suppress(BranchLostError):
                beside = self._steady(last.unknowns, last.solution, np.array([0.005, 0]))[0].exact
                return SLIDES if beside.slides else LOST
        return STOPS if abs(last.solution.rate) < 0.2 * abs(start.solution.rate) else LOST

    def walk(self, start: Point, length: float) -> Iterator[tuple[Critical, bool, str | None]]:
        """One way: each point, whether the curve turns there, and why it ends there, if it does.

        The last point is given twice if nothing is found beyond it.
        """
        last, edge = start, self.high if start.tangent[0] > 0 else self.low
        if start.solution.parameter == edge:
            yield start.solution, False, RANGE
            return
        try:
            walk = Walk(self, start, lambda _: length, self.low, self.high)
            for step, turns, is_last in islice(walk, _MOST_POINTS):
                yield from ((turn.point.solution, True, None) for turn in turns)
                last, ending = step.end, RANGE if is_last else self._ending(start, step)
                yield last.solution, False, ending
                if ending:
                    return
        except BranchLostError:
            yield last.solution, False, self._why_lost(start, last)
        else:
            yield last.solution, False, "too many points"
