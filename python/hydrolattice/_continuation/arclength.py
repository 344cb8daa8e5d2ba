"""A curve of solutions, and Keller's pseudo-arclength step along it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from .._base.types import Floats

T = TypeVar("T")


class BranchLostError(ValueError):
    """The branch cannot be followed any further."""


@dataclass(frozen=True, eq=False)
class Point(Generic[T]):
    """The unknowns are of order one, and the first is the parameter. Their number may grow."""

    unknowns: Floats
    tangent: Floats
    solution: T


@dataclass(frozen=True, eq=False)
class Step(Generic[T]):
    """A stretch of the branch. Any point of it can be found again from its start."""

    start: Point[T]
    length: float
    end: Point[T]

    @property
    def has_fold(self) -> bool:
        return bool(self.start.tangent[0] * self.end.tangent[0] < 0)

    def after(self, point: Point[T]) -> "Step[T]":
        """The rest of the step, from a point of it."""
        gap = padded(self.end.unknowns, len(point.unknowns))[: len(point.unknowns)] - point.unknowns
        return Step(point, float(gap @ point.tangent), self.end)


def padded(vector: Floats, size: int) -> Floats:
    return np.pad(vector, (0, size - len(vector))) if size > len(vector) else vector


class Curve(ABC, Generic[T]):
    """The solutions of equations that have one unknown to spare."""

    span: float  # the parameter over the first unknown
    shortest_step = 1e-7
    fold_tolerance = 1e-10  # of a fold's place, as a share of the step

    @abstractmethod
    def correct(self, guess: Floats, normal: Floats, near: Point[T] | None) -> Point[T] | None:
        """The solution on the plane through `guess` that is normal to `normal`, if one is found."""

    @abstractmethod
    def parameter(self, point: Point[T]) -> float: ...

    @abstractmethod
    def exactly_at(self, point: Point[T], value: float) -> Point[T]:
        """A point that has been found at this value of the parameter, without the round-off."""

    @abstractmethod
    def place(self, point: Point[T]) -> str:
        """Where it is, for a message."""

    def across(self, change: Floats, point: Point[T]) -> Floats:
        """A change of the unknowns without what merely moves a solution along its symmetries."""
        return change

    def advance(self, start: Point[T], length: float, *known: Point[T]) -> Point[T] | None:
        """The point `length` along the tangent. Other points of the branch improve the guess."""
        return self.correct(*self.predict(start, length, *known))

    def predict(
        self, start: Point[T], length: float, *known: Point[T]
    ) -> tuple[Floats, Floats, Point[T]]:
        """The arguments of `correct` for that point."""
        size = max(len(each.unknowns) for each in (start, *known))
        origin, normal = padded(start.unknowns, size), padded(start.tangent, size)
        places = {float((padded(x.unknowns, size) - origin) @ normal): x for x in known}
        nearest = sorted((places | {0.0: start}).items(), key=lambda x: abs(x[0] - length))[:2]
        (here, near), (there, far) = nearest[0], nearest[-1]
        ends = [padded(x.unknowns, size) for x in (near, far)]
        slopes = [(t := padded(x.tangent, size)) / (t @ normal) for x in (near, far)]
        guess = ends[0] + (length - here) * slopes[0]
        if abs(length - here) < 4 * abs(span := there - here):
            # Hermite's cubic between two points, and a parabola beyond them.
            share, bend = (length - here) / span, ends[1] - ends[0] - span * slopes[0]
            cubic = span * (slopes[1] - slopes[0]) - 2 * bend if 0 < share < 1 else 0
            # Points also differ along the symmetries, and that would grow from step to step.
            bend = bend if 0 < share < 1 else self.across(bend, near)
            guess += share**2 * (bend + (share - 1) * cubic)
        return guess, normal, near

    def locate(
        self, step: Step[T], function: Callable[[Point[T]], float], tol: float = 1e-10
    ) -> Step[T]:
        """The part of a step up to where `function` changes its sign."""
        from scipy.optimize import brentq  # slow to import, and most programs never get here

        points, values = {0.0: step.start, step.length: step.end}, {}

        def at(length: float) -> float:
            point = points.get(length) or self.advance(step.start, length, *points.values())
            if point is None:
                raise BranchLostError(f"the branch is lost at {self.place(step.start)}")
            points[length], values[length] = point, function(point)
            # This saves the points by which Brent's method would close its bracket.
            ends = [abs(values.get(x, 0)) for x in (0.0, step.length)]
            return values[length] * (abs(values[length]) > tol * min(ends))

        # A point within the step may have fallen on another branch.
        if not (step.length > 0 and at(0.0) * at(step.length) <= 0):
            raise BranchLostError(f"the branch is lost at {self.place(step.start)}")
        try:
            length = brentq(at, 0.0, step.length, xtol=tol * step.length)
        except BranchLostError:
            # Where two branches cross, the equations are singular at the very point that is sought.
            length = min(values, key=lambda x: abs(values[x]), default=0.0)
            if len(values) < 3 or abs(values[length]) > 1e-2 * max(map(abs, values.values())):
                raise
        return Step(step.start, length, points[length])

    def up_to_fold(self, step: Step[T], tol: float = 0) -> Step[T]:
        """The part of a step that turns, up to the turning point of the parameter."""
        return self.locate(step, lambda x: float(x.tangent[0]), tol or self.fold_tolerance)

    def crossings(self, step: Step[T], value: float) -> Iterator[Point[T]]:
        """The points of a step at a value, in order; there are two if it turns just beyond."""

        def excess(point: Point[T]) -> float:
            return self.parameter(point) - value

        first = self.up_to_fold(step) if step.has_fold else None
        for part in [first, step.after(first.end)] if first else [step]:
            if excess(part.start) * excess(part.end) < 0 or excess(part.end) == 0:
                yield self.locate(part, excess).end
