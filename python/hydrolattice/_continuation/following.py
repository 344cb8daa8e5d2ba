"""Walk along a branch: its points, its bifurcations, and why it ends."""

from collections.abc import Iterator
from dataclasses import replace
from math import gcd
from typing import NamedTuple

import numpy as np

from .._base.types import Floats
from .arclength import TURN, BranchLostError
from .bifurcations import FIRST_STEP, Bifurcation, within
from .exact import PERIOD_WEIGHT, Exact, Family, Point, Step
from .families import Progress, remeshed
from .invariant_circle import LARGEST_ERROR
from .least_period import returns_after

RANGE, LOST = "leaves the range", "does not converge"
SHRINKS, MEETS = "shrinks to a steady state", "meets the branch it is born from"
LONG, EXPLODES, SHARP = "period diverges", "multipliers too large", "too sharp for its nodes"

_LARGEST_MULTIPLIER = 1e4  # of one segment, when no more segments are to be had
# A period diverges if it grows by this factor while the parameter changes by less than this share
# of the span, as before a homoclinic orbit; or when it is over so many of the sampling times.
_LENGTHENING, _STANDING, _LONGEST_PERIOD = 1.05, 7e-5, 8192
# The length down to which a step is shortened to follow the rates; and the same for orbits.
_FINEST, _FINEST_OF_ORBITS = 0.01, 0.002
_LEAPS = (6e-3, 1.5e-3, 3e-4)  # over a point at which ever shorter steps have got stuck; last first
# An orbit's node swerves in tiny loops that no diagram shows. So a short step may turn by this
# length over its own, in radians, up to the second number.
_SWERVE, _SHARPEST_TURN = 0.004, 1.0
_STEEP = 0.3  # the parameter's share of a tangent, above which no fold is near
_FOLLOWED_RATES = 3  # beside those that grow


class Walk(NamedTuple):
    """Where a walk may go."""

    low: float
    high: float
    step: float


class Stride(NamedTuple):
    """What one step adds to a branch."""

    points: list[Bifurcation]  # an ordinary point has the name "none"
    ending: str | None
    trusted: float = np.inf  # the length of the next step, at most


def _swing(exact: Exact) -> float:
    """The length of its whole path over 2π, in the weighted unknowns."""
    if not exact.period:
        return np.inf
    laps = 1 if exact.twist else (n := exact.dynamics.system.n) // gcd(exact.shift, n)
    length = np.linalg.norm(exact.linear.by_period, axis=1).sum() * len(exact.nodes) ** 0.5
    return float(length * PERIOD_WEIGHT * laps / (2 * np.pi))


def _shrunk(exact: Exact) -> str:
    """The ending of an oscillation that vanishes. Of two frequencies, one may be left."""
    return (
        MEETS if exact.twist and (exact.plain.has_carrier or exact.measured["speed"]) else SHRINKS
    )


def _ending(passed: list[Exact], span: float) -> str | None:
    before, exact = passed[-2:]
    if _swing(exact) < min(FIRST_STEP / 2, _swing(before)):
        return _shrunk(exact)
    if shorter := [k for k, x in enumerate(passed) if _LENGTHENING * x.period < exact.period]:
        is_standing = np.ptp([x.control for x in passed[shorter[-1] :]]) < _STANDING * span
        if is_standing or exact.period > _LONGEST_PERIOD * exact.plain.sampling:
            return LONG
    stretch = exact.period and exact.growth * exact.period / len(exact.nodes)
    if stretch > np.log(_LARGEST_MULTIPLIER):
        return EXPLODES
    return SHARP if exact.error > LARGEST_ERROR else None


def _is_diverging(point: Point) -> bool:
    """Whether a period that is already long grows while the parameter stands still."""
    is_long = point.solution.period > _LONGEST_PERIOD / 16 * point.solution.plain.sampling
    return bool(is_long and abs(point.tangent[0]) < 0.02 * point.tangent[1])


def _why_stuck(point: Point) -> str:
    """Shooting is singular where a doubled orbit closes in on the one that it is born from."""
    is_undoubled = point.solution.period and returns_after(point.solution, 2) < FIRST_STEP
    return LONG if _is_diverging(point) else MEETS if is_undoubled else LOST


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
    last = replace(last, solution=last.solution.but(control=value))
    return replace(step, end=last).after(step.start)


def _advance(
    curve: Family, point: Point, length: float, before: list[Point], limits: Walk
) -> tuple[float, Point | None]:
    """A step and its end. One that would clearly leave the range is aimed at its edge instead."""
    slope = point.tangent[0]
    edge = limits.high if slope > 0 else limits.low
    gap = edge / curve.span - point.unknowns[0]
    if abs(slope) > _STEEP and 1e-6 < gap / slope < 0.9 * length:
        guess, _, near = curve.predict(point, gap / slope, *before)
        guess[0], normal = edge / curve.span, np.sign(slope) * np.eye(1, len(guess))[0]
        if end := curve.correct(guess, normal, near):
            end = replace(end, solution=end.solution.but(control=edge))
            if 0 < (reach := Step(point, length, end).after(point).length) <= length:
                return reach, end
    return length, curve.advance(point, length, *before)


def _indicators(point: Point, count: int) -> Floats:
    """Numbers whose zeros are bifurcations."""
    rates = np.append(point.solution.others.real, np.full(count, np.nan))[:count]
    return np.append(rates, [point.solution.pinning, point.tangent[0]])


def _may_hide_zeros(before: Point, step: Step) -> bool:
    """Whether an indicator is so far off its trend that it may have crossed 0 and come back."""
    exact = step.start.solution
    first, start, end = (
        _indicators(x, exact.unstable + _FOLLOWED_RATES) for x in (before, step.start, step.end)
    )
    behind = (step.start.unknowns - before.unknowns) @ step.start.tangent
    departure = np.abs(end - start - (start - first) * step.length / behind)
    floor = np.append(np.full(len(start) - 1, 0.5 * exact.resolution), 0.02)
    return bool((departure > np.abs(start) + np.abs(end) + floor).any())


def _cosine(start: Point, end: Point) -> float:
    """Between two tangents. The first node fixes the orbit; the others may swerve as they like."""
    scales = np.full(2 + start.solution.state.size, len(start.solution.nodes) ** 0.5)
    scales[:2] = 1
    first, last = (x.tangent[: len(scales)] * scales for x in (start, end))
    return float(first @ last / np.sqrt((first @ first) * (last @ last)))


def _room(passed: list[Exact], length: float) -> float:
    """A step within which an orbit cannot shrink to nothing, by the last one of this length."""
    if not passed[-1].period:
        return np.inf
    swings = [_swing(x) for x in passed[-2:]]
    slope = abs(swings[-1] - swings[0]) / length if len(swings) > 1 else 1
    return swings[-1] / float(np.clip(3 * slope, 0.1, 2))


def _progress(length: float, *, has_failed: bool) -> Progress:
    if length >= _FINEST / 4:
        return Progress.EASY
    if not has_failed:
        return Progress.SLOW
    return Progress.HARD if length >= _FINEST / 16 else Progress.STUCK


def _stride(curve: Family, step: Step, limits: Walk) -> tuple[list[Bifurcation], str | None]:
    def beyond(point: Point) -> float | None:
        value = point.solution.control
        return limits.low if value < limits.low else limits.high if value > limits.high else None

    before, after = step.start.solution, step.end.solution
    if _swing(after) < min(_swing(before), 8 * FIRST_STEP) and after.is_marginal:
        last = replace(step.end, solution=after.but(known_unstable=before.unstable))
        return [Bifurcation(last)], _shrunk(after)
    found = within(curve, step)
    if outside := [x for each in found if (x := beyond(each.point))]:  # it turns just beyond
        found = within(curve, step := _edge(curve, step, outside[0]))
    if ends := [k for k, each in enumerate(found) if each.is_end]:
        return found[: ends[0] + 1], MEETS
    is_last = step.end.solution.control in (limits.low, limits.high)
    return [*found, Bifurcation(step.end)], RANGE if is_last else None


def walk(curve: Family, point: Point, limits: Walk, trusted: float) -> Iterator[Stride]:
    """Steps as long as the limits allow, but shorter where the branch bends or its rates do.

    The last stride has an ending.
    """
    if trusted == np.inf:  # no step has been taken from here, and a run may end at any phase
        curve, point = remeshed(curve, point, Progress.HARD) or (curve, point)
    least_turn, tried = np.clip(3 * limits.step, TURN, 0.8), Progress.SLOW
    passed, before = [point.solution], list[Point]()
    room = _room(passed, np.inf)
    if min(limits.step, trusted) > 4 * _FINEST and (behind := curve.advance(point, -_FINEST / 4)):
        before = [behind]
    heading, leaps, leap = point.tangent, list(_LEAPS), 0.0
    finest = _FINEST_OF_ORBITS if point.solution.period else _FINEST
    while True:
        if length := leap:
            point, before, leap = replace(point, tangent=heading), [], 0.0
            end = curve.correct(point.unknowns + length * heading, heading, None)
        else:
            length, end = _advance(curve, point, min(limits.step, trusted, room), before, limits)
        if end is None and _progress(length, has_failed=True) > tried:
            tried = Progress(tried + 1)
            if other := remeshed(curve, point, tried):
                (curve, point), before, heading = other, [], other[1].tangent
                continue
        turn = max(least_turn, min(_SWERVE / length, _SHARPEST_TURN) * bool(point.solution.period))
        is_bent = end is not None and _cosine(point, end) < np.cos(turn)
        try:
            if end is None or is_bent:
                raise BranchLostError
            step = Step(point, length, end)
            if not limits.low <= end.solution.control <= limits.high:
                step = _edge(curve, step, float(np.clip(end.solution.control, *limits[:2])))
            if before and step.length > finest and _may_hide_zeros(before[0], step):
                raise BranchLostError
            found, ending = _stride(curve, step, limits)
        except BranchLostError:
            trusted = min(trusted, length / 2)
            # A sharp bend is worth shorter steps than an orbit that is not found.
            is_cheap = is_bent or not point.solution.period
            if trusted < curve.shortest_step * (0.3 if is_cheap else 3) or len(leaps) < len(_LEAPS):
                if _is_diverging(point) or not leaps:
                    yield Stride([], _why_stuck(point))
                    return
                leap = leaps.pop()
            continue
        before, point, trusted = [point], step.end, 1.5 * max(trusted, length / 2)
        if length >= _LEAPS[-1]:
            heading, leaps = point.tangent, list(_LEAPS)
        if not ending and (other := remeshed(curve, point, _progress(length, has_failed=False))):
            (curve, point), before, trusted = other, [], min(trusted, length)
            found[-1], heading = Bifurcation(point), point.tangent
        passed, tried = [*passed, point.solution], Progress.SLOW
        ending, room = ending or _ending(passed, curve.span), _room(passed, length)
        yield Stride(found, ending, min(trusted, 1.5 * length))
        if ending:
            return


def beside(curve: Family, point: Point, low: float, high: float) -> Point:
    """The point itself or, if it is a bifurcation, a neighbour from which a walk will meet it."""
    exact = point.solution
    is_special = np.abs(exact.others.real).min(initial=np.inf) < 10 * exact.resolution
    is_special |= abs(point.tangent[0]) < 1e-3 or abs(exact.pinning) < exact.noise
    for length in (_FINEST / 5, -_FINEST / 5) if is_special else ():
        near = curve.advance(point, min(abs(length), _swing(exact) / 4) * np.sign(length))
        if near and low <= near.solution.control <= high:
            return near
    return point
