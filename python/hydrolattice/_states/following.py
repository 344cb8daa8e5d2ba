"""Walk along a branch: its points, its bifurcations, and why it ends."""

from collections.abc import Iterator
from math import gcd
from typing import NamedTuple

import numpy as np

from .._arclength import BranchLostError
from .bifurcations import FIRST_STEP, Bifurcation, within
from .exact import PERIOD_WEIGHT, Exact, Family, Point, Step
from .finding import LARGEST_CIRCLE_ERROR

RANGE, LOST, SHRINKS, MEETS = (
    "leaves the range",
    "does not converge",
    "shrinks to a steady state",
    "meets the branch it is born from",
)
LONG, EXPLODES, SHARP = "period diverges", "multipliers too large", "too sharp for its nodes"
_LONGEST_PERIOD = 4096  # in the system's sampling times
_LARGEST_MULTIPLIER = 100  # beyond it, one shot over the whole period seldom converges


class Stride(NamedTuple):
    """What one step adds to a branch."""

    points: list[Bifurcation]  # an ordinary point has the name "none"
    length: float
    ending: str | None


def ordinary(point: Point) -> Bifurcation:
    return Bifurcation(point, "none", 0j)


def _swing(exact: Exact) -> float:
    """The length of its whole path over 2π, in the weighted unknowns."""
    if not exact.period:
        return np.inf
    laps = (n := exact.dynamics.system.n) // gcd(exact.shift, n)
    return float(np.linalg.norm(exact.linear.by_period)) * PERIOD_WEIGHT * laps / (2 * np.pi)


def _ending(step: Step) -> str | None:
    before, exact = step.start.solution, step.end.solution
    if _swing(exact) < min(FIRST_STEP / 2, _swing(before)):
        return SHRINKS
    if exact.period > max(_LONGEST_PERIOD * exact.dynamics.sampling, before.period):
        return LONG
    if exact.period and exact.growth * exact.period > np.log(_LARGEST_MULTIPLIER):
        return EXPLODES
    return SHARP if exact.error > LARGEST_CIRCLE_ERROR else None


def _stride(curve: Family, step: Step, low: float, high: float) -> Stride:
    points, ending = [], None
    for each in (*within(curve, step), ordinary(step.end)):
        if not low <= (value := each.point.solution.control) <= high:
            edge = next(curve.crossings(step, low if value < low else high), None)
            return Stride([*points, ordinary(edge)] if edge else points, step.length, RANGE)
        points.append(each)
        if each.is_end:
            ending = MEETS
            break
    return Stride(points, step.length, ending or _ending(step))


def walk(
    curve: Family, start: Point, low: float, high: float, length: float, trusted: float
) -> Iterator[Stride]:
    """The last stride has an ending."""
    try:
        for step in curve.steps(start, lambda x: min(length, _swing(x.solution) / 2), trusted):
            yield (stride := _stride(curve, step, low, high))
            if stride.ending:
                return
    except BranchLostError:
        yield Stride([], 0.0, LOST)
