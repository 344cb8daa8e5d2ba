"""Walk along a branch: its points, its bifurcations, and why it ends."""

from collections.abc import Iterator
from dataclasses import replace
from math import gcd
from typing import NamedTuple

import numpy as np

from .arclength import TURN, BranchLostError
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
    return float(np.linalg.norm(exact.linear.by_period) * PERIOD_WEIGHT * laps / (2 * np.pi))


def _ending(step: Step) -> str | None:
    before, exact = step.start.solution, step.end.solution
    if _swing(exact) < min(FIRST_STEP / 2, _swing(before)):
        return SHRINKS
    if exact.period > max(_LONGEST_PERIOD * exact.dynamics.sampling, before.period):
        return LONG
    if exact.period and exact.growth * exact.period > np.log(_LARGEST_MULTIPLIER):
        return EXPLODES
    return SHARP if exact.error > LARGEST_CIRCLE_ERROR else None


def _edge(curve: Family, step: Step, value: float) -> Step:
    """The part of a step up to an end of the range."""
    (start, end), last = (step.start.unknowns, step.end.unknowns), None
    if not step.has_fold:
        guess = start + (value / curve.span - start[0]) / (end[0] - start[0]) * (end - start)
        last = curve.correct(guess, np.sign(end[0] - start[0]) * np.eye(1, len(end))[0], step.end)
    if last is None or not 0 < replace(step, end=last).after(step.start).length <= step.length:
        last = next(curve.crossings(step, value), None)
    if last is None:
        raise BranchLostError
    last = replace(last, solution=replace(last.solution, control=value))
    return replace(step, end=last).after(step.start)


def _stride(curve: Family, step: Step, low: float, high: float) -> Stride:
    def beyond(point: Point) -> float | None:
        value = point.solution.control
        return low if value < low else high if value > high else None

    edge = beyond(step.end)
    found = within(curve, step := step if edge is None else _edge(curve, step, edge))
    if outside := [x for each in found if (x := beyond(each.point))]:  # it turns just beyond
        found = within(curve, step := _edge(curve, step, edge := outside[0]))
    if ends := [k for k, each in enumerate(found) if each.is_end]:
        return Stride(found[: ends[0] + 1], step.length, MEETS)
    return Stride([*found, ordinary(step.end)], step.length, RANGE if edge else _ending(step))


def walk(
    curve: Family, start: Point, low: float, high: float, length: float, trusted: float
) -> Iterator[Stride]:
    """The last stride has an ending."""
    turn = float(np.clip(3 * length, TURN, 0.8))
    try:
        for step in curve.steps(
            start, lambda x: min(length, _swing(x.solution) / 2), trusted, turn
        ):
            yield (stride := _stride(curve, step, low, high))
            if stride.ending:
                return
    except BranchLostError:
        yield Stride([], 0.0, LOST)
