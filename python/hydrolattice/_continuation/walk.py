"""The one loop by which any curve is followed through its folds, until it leaves a range."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple

import numpy as np

from .arclength import BranchLostError, Curve, Point, Step, T, padded

RANGE, LOST, CLOSES = "leaves the range", "does not converge", "closes on itself"
TURN = 0.32  # radians, by which the tangent may turn in a step
_STEEP = 0.3  # the parameter's share of a tangent, above which no fold is near


@dataclass(frozen=True)
class Event(Generic[T]):
    """A point, and the name of what happens there."""

    point: Point[T]
    name: str = "none"


class Stride(NamedTuple, Generic[T]):
    step: Step[T]
    events: Sequence[Any]  # within it, in order
    is_last: bool  # it stops at an end of the range


@dataclass(eq=False)
class Walk(Generic[T]):
    """Steps as long as allowed, but shorter where the curve bends or Newton's method fails.

    It raises BranchLostError if no step is short enough.
    """

    curve: Curve[T]
    point: Point[T]
    longest: Callable[[Point[T]], float]
    low: float = -np.inf
    high: float = np.inf
    trusted: float = np.inf  # the length of the next step, at most
    length: float = 0.0  # of the step that was tried last
    before: list[Point[T]] = field(default_factory=list)  # the last point, for a better guess

    def __iter__(self) -> Iterator[Stride[T]]:
        while True:
            self.length, end = self.attempt(min(self.longest(self.point), self.trusted))
            is_bent = end is not None and self.is_bent(end)
            try:
                if end is None or is_bent:
                    raise BranchLostError
                step = self._within_range(Step(self.point, self.length, end), [end])
                events = self.events(step)
                if (part := self._within_range(step, [x.point for x in events])) is not step:
                    step, events = part, self.events(part)  # it turns just beyond the range
            except BranchLostError:
                self.shorten(has_failed=end is None, is_bent=is_bent)
                continue
            self.before, self.point = [self.point], step.end
            self.trusted = 1.5 * max(self.trusted, self.length / 2)
            is_last = self.curve.parameter(step.end) in (self.low, self.high)
            yield Stride(step, events, is_last)
            if is_last:
                return

    def attempt(self, length: float) -> tuple[float, Point[T] | None]:
        """A step and its end. One that would clearly leave the range is aimed at its edge."""
        curve, point, slope = self.curve, self.point, self.point.tangent[0]
        edge = self.high if slope > 0 else self.low
        gap = edge / curve.span - point.unknowns[0]
        if abs(slope) > _STEEP and 1e-6 < gap / slope < 0.9 * length:
            guess, _, near = curve.predict(point, gap / slope, *self.before)
            guess[0], normal = edge / curve.span, np.sign(slope) * np.eye(1, len(guess))[0]
            end = curve.correct(guess, normal, near)
            if end and 0 < (reach := Step(point, length, end).after(point).length) <= length:
                return reach, curve.exactly_at(end, edge)
        return length, curve.advance(point, length, *self.before)

    def is_bent(self, end: Point[T]) -> bool:
        tangent = self.point.tangent
        return bool(end.tangent[: len(tangent)] @ tangent < np.cos(TURN))

    def events(self, step: Step[T]) -> Sequence[Event[T]]:
        """It raises BranchLostError if the step is too long to tell them."""
        return [Event(self.curve.up_to_fold(step).end, "fold")] if step.has_fold else []

    def shorten(self, *, has_failed: bool, is_bent: bool) -> None:
        if self.length < self.curve.shortest_step:
            raise BranchLostError(f"the branch is lost at {self.curve.place(self.point)}")
        self.trusted = self.length / 2

    def _within_range(self, step: Step[T], points: list[Point[T]]) -> Step[T]:
        """The part of a step up to an end of the range, if one of its points lies beyond that."""
        curve, last = self.curve, None
        beyond = [x for x in map(curve.parameter, points) if not self.low <= x <= self.high]
        if not beyond:
            return step
        value, end = float(np.clip(beyond[0], self.low, self.high)), step.end.unknowns
        if not step.has_fold:
            start = padded(step.start.unknowns, len(end))
            guess = start + (value / curve.span - start[0]) / (end[0] - start[0]) * (end - start)
            normal = np.sign(end[0] - start[0]) * np.eye(1, len(end))[0]
            last = curve.correct(guess, normal, step.end)
        if last is None or not 0 < replace(step, end=last).after(step.start).length <= step.length:
            last = next(curve.crossings(step, value), None)
        if last is None:
            raise BranchLostError
        return replace(step, end=curve.exactly_at(last, value)).after(step.start)
