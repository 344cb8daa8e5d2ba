"""Follow a branch of exact states: its points, its bifurcations, and why it ends."""

from collections.abc import Iterator
from dataclasses import replace
from math import gcd
from typing import NamedTuple

import numpy as np

from .._base.types import Floats
from .arclength import BranchLostError
from .bifurcations import FIRST_STEP, Bifurcation, within
from .exact import PERIOD_WEIGHT, Exact, Family, Point, Step
from .families import Progress, remeshed
from .invariant_circle import LARGEST_ERROR
from .least_period import returns_after
from .walk import LOST, RANGE, TURN, Walk

SHRINKS, MEETS = "shrinks to a steady state", "meets the branch it is born from"
LONG, EXPLODES, SHARP = "period diverges", "multipliers too large", "too sharp for its nodes"

_LARGEST_MULTIPLIER = 1e4  # of one segment, when no more segments are to be had
# A period diverges, as before a homoclinic orbit, if it grows by the factor _LENGTHENING while the
# parameter changes by under _STANDING of its span; or if it is over _LONGEST_PERIOD sampling times.
_LENGTHENING, _STANDING, _LONGEST_PERIOD = 1.05, 7e-5, 8192
# The length down to which a step is shortened to follow the rates; and the same for orbits.
_FINEST, _FINEST_OF_ORBITS = 0.01, 0.002
# Where ever shorter steps get stuck, it jumps ahead by these lengths, the shortest first.
_LEAPS = (6e-3, 1.5e-3, 3e-4)
# An orbit's node makes tiny loops that no diagram shows, so a short step may turn further: by
# _SWERVE over its length, in radians, and by _SHARPEST_TURN at most.
_SWERVE, _SHARPEST_TURN = 0.004, 1.0
_FOLLOWED_RATES = 3  # beside those that grow


def _swing(exact: Exact) -> float:
    """The length of its whole path over 2π, in the weighted unknowns."""
    if not exact.period:
        return np.inf
    laps = 1 if exact.twist else (n := exact.dynamics.system.n) // gcd(exact.shift, n)
    length = np.linalg.norm(exact.linear.by_period, axis=1).sum() * len(exact.nodes) ** 0.5
    return float(length * PERIOD_WEIGHT * laps / (2 * np.pi))


def _shrunk(exact: Exact) -> str:
    """The ending of an oscillation that vanishes. Of two frequencies, one may be left."""
    return MEETS if exact.twist and (exact.beats or exact.measured["speed"]) else SHRINKS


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
    scales = np.full(len(start.tangent), len(start.solution.nodes) ** 0.5)[
        : 2 + start.solution.state.size
    ]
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


class Stretch(NamedTuple):
    """What one step adds to a branch."""

    points: list[Bifurcation]  # an ordinary point has the name "none"
    ending: str | None
    trusted: float = np.inf  # the length of the next step, at most


class BranchWalk(Walk[Exact]):
    """Its steps also follow the rates. Where they get stuck it changes its nodes, then leaps."""

    curve: Family

    def __init__(
        self, curve: Family, point: Point, low: float, high: float, step: float, trusted: float
    ) -> None:
        super().__init__(curve, point, lambda _: min(step, self._room), low, high, trusted)
        if trusted == np.inf:  # no step has been taken from here, and a run may end at any phase
            self._remesh(Progress.HARD)
        self._passed = [self.point.solution]
        self._room, self._least_turn = _room(self._passed, np.inf), np.clip(3 * step, TURN, 0.8)
        self._heading, self._leaps, self._leap = self.point.tangent, list(_LEAPS), 0.0
        self._tried = Progress.SLOW
        if min(step, trusted) > 4 * _FINEST:
            behind = self.curve.advance(self.point, -_FINEST / 4)
            self.before = [behind] if behind else []

    def stretches(self) -> Iterator[Stretch]:
        """The last has an ending."""
        try:
            for step, events, is_last in self:
                found, ending = [*events, Bifurcation(step.end)], RANGE if is_last else None
                if ends := [k for k, each in enumerate(events) if each.is_end]:
                    found = found[: ends[0] + 1]
                    ending = _shrunk(step.end.solution) if found[-1].name == "none" else MEETS
                if self.length >= _LEAPS[-1]:
                    self._heading, self._leaps = self.point.tangent, list(_LEAPS)
                if not ending and self._remesh(_progress(self.length, has_failed=False)):
                    found[-1], self.trusted = (
                        Bifurcation(self.point),
                        min(self.trusted, self.length),
                    )
                self._passed.append(self.point.solution)
                self._room, self._tried = _room(self._passed, self.length), Progress.SLOW
                ending = ending or _ending(self._passed, self.curve.span)
                yield Stretch(found, ending, min(self.trusted, 1.5 * self.length))
                if ending:
                    return
        except BranchLostError:
            yield Stretch([], _why_stuck(self.point))

    def attempt(self, length: float) -> tuple[float, Point | None]:
        if not self._leap:
            return super().attempt(length)
        length, self._leap, heading = self._leap, 0.0, self._heading
        self.point, self.before = replace(self.point, tangent=heading), []
        return length, self.curve.correct(self.point.unknowns + length * heading, heading, None)

    def is_bent(self, end: Point) -> bool:
        swerve = min(_SWERVE / self.length, _SHARPEST_TURN) * bool(self.point.solution.period)
        return bool(_cosine(self.point, end) < np.cos(max(self._least_turn, swerve)))

    def events(self, step: Step) -> list[Bifurcation]:
        before, after = step.start.solution, step.end.solution
        is_long = step.length > (_FINEST_OF_ORBITS if before.period else _FINEST)
        if self.before and is_long and _may_hide_zeros(self.before[0], step):
            raise BranchLostError
        if _swing(after) < min(_swing(before), 8 * FIRST_STEP) and after.is_marginal:
            last = replace(step.end, solution=after.but(known_unstable=before.unstable))
            return [Bifurcation(last, is_end=True)]
        return within(self.curve, step)

    def shorten(self, *, has_failed: bool, is_bent: bool) -> None:
        if has_failed and _progress(self.length, has_failed=True) > self._tried:
            self._tried = Progress(self._tried + 1)
            if self._remesh(self._tried):
                return
        self.trusted = min(self.trusted, self.length / 2)
        # A sharp bend is worth shorter steps than an orbit that is not found.
        share = 0.3 if is_bent or not self.point.solution.period else 3
        if self.trusted < share * self.curve.shortest_step or len(self._leaps) < len(_LEAPS):
            if _is_diverging(self.point) or not self._leaps:
                raise BranchLostError
            self._leap = self._leaps.pop()

    def _remesh(self, progress: Progress) -> bool:
        if other := remeshed(self.curve, self.point, progress):
            (self.curve, self.point), self.before, self._heading = other, [], other[1].tangent
        return bool(other)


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
