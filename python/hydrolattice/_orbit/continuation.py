"""Follow the branch of orbits from its Hopf point, through folds, by pseudo-arclength steps."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._types import Floats
from .balance import Balance, Motion

MOST_HARMONICS = 96
_FIRST_HARMONICS = 5
_MOST_POINTS = 2000
_AMPLITUDE = 3  # the place of X_1 among the unknowns


class BranchLostError(ValueError):
    """The branch cannot be followed any further."""


@dataclass(frozen=True, eq=False)
class Point:
    unknowns: Floats
    tangent: Floats
    motion: Motion


@dataclass(frozen=True, eq=False)
class Step:
    """A stretch of the branch. Any point of it can be found again from its start."""

    start: Point
    length: float
    end: Point


def _padded(vector: Floats, size: int) -> Floats:
    return np.pad(vector, (0, size - len(vector)))


@dataclass(frozen=True)
class Branch:
    balance: Balance
    tol: float

    def hopf_point(self) -> Point:
        unknowns, tangent = np.zeros((2, 2 + 2 * _FIRST_HARMONICS))
        unknowns[:2], tangent[_AMPLITUDE] = 1, 1
        return Point(unknowns, tangent, self.balance.motion(unknowns))

    def _newton(self, guess: Floats, normal: Floats) -> Point | None:
        """The orbit on the plane through `guess` that is normal to `normal`."""
        unknowns, last = guess, np.inf
        for _ in range(12):
            if min(unknowns[:2]) <= 0 or not np.abs(unknowns - guess).max() < 1:
                return None
            residual, jacobian = self.balance.residual(unknowns)
            sides = np.zeros((len(unknowns), 2))
            sides[:-1, 0], sides[-1] = -residual, (normal @ (guess - unknowns), 1)
            try:
                change, tangent = np.linalg.solve(np.vstack([jacobian, normal]), sides).T
            except np.linalg.LinAlgError:
                return None
            unknowns, size = unknowns + change, np.abs(change).max()
            # Convergence is quadratic, so after so small a change only round-off is left.
            if size < 1e-7:
                tangent = tangent / np.linalg.norm(tangent)
                return Point(unknowns, tangent, self.balance.motion(unknowns))
            if size > 2 * last:
                return None
            last = size
        return None

    def advance(self, start: Point, length: float, towards: Step | None = None) -> Point | None:
        """The point `length` along the tangent, with as many harmonics as the tolerance needs.

        A step from the same start shows how the branch bends, which makes a better first guess.
        """
        guess, normal = start.unknowns + length * start.tangent, start.tangent
        if towards:
            size = max(len(guess), len(towards.end.unknowns))
            guess, normal, end = (_padded(x, size) for x in (guess, normal, towards.end.unknowns))
            bend = end - guess - (towards.length - length) * normal
            guess = guess + (length / towards.length) ** 2 * bend
        while point := self._newton(guess, normal):
            sizes = np.abs(point.motion.harmonics)
            if sizes[-2:].max() <= max(self.tol * sizes.max(), 1e-15 * self.balance.length):
                return point
            if len(sizes) >= MOST_HARMONICS:
                raise BranchLostError(
                    f"at nu = {point.motion.nu:.6g} the orbit needs over {MOST_HARMONICS} harmonics"
                )
            size = 2 + 2 * min(len(sizes) + max(2, len(sizes) // 4), MOST_HARMONICS)
            guess, normal = _padded(point.unknowns, size), _padded(normal, size)
        return None

    def steps(self, length: Callable[[Point], float]) -> Iterator[Step]:
        """Steps as long as asked where the branch is straight, and shorter where it bends."""
        point, trusted = self.hopf_point(), np.inf
        for _ in range(_MOST_POINTS):
            size = min(length(point), trusted)
            end = self.advance(point, size)
            if end is None or end.tangent[: len(point.tangent)] @ point.tangent < 0.95:
                if size < 1e-7:
                    raise BranchLostError(f"the branch is lost at nu = {point.motion.nu:.6g}")
                trusted = size / 2
                continue
            if end.unknowns[_AMPLITUDE] <= 0:
                raise BranchLostError(
                    f"the branch shrinks to nothing near nu = {end.motion.nu:.6g}"
                )
            yield Step(point, size, end)
            point, trusted = end, 1.5 * trusted
        raise BranchLostError(f"the branch goes on for over {_MOST_POINTS} steps")

    def locate(self, step: Step, function: Callable[[Point], float], tol: float = 1e-10) -> Step:
        """The part of a step up to where `function` changes its sign."""
        from scipy.optimize import brentq  # slow to import, and most programs never get here

        points = {0.0: step.start, step.length: step.end}

        def at(length: float) -> Point:
            nearest = min((x for x in points if x), key=lambda x: abs(x - length))
            known = Step(step.start, nearest, points[nearest])
            point = points.get(length) or self.advance(step.start, length, known)
            if point is None:
                raise BranchLostError(f"the branch is lost at nu = {step.start.motion.nu:.6g}")
            return points.setdefault(length, point)

        length = brentq(lambda x: function(at(x)), 0.0, step.length, xtol=tol * step.length)
        return Step(step.start, length, at(length))

    def split_at_fold(self, step: Step) -> Step | None:
        """The part of a step up to a turning point of ν, if it has one."""
        if step.start.tangent[0] * step.end.tangent[0] >= 0:
            return None
        return self.locate(step, lambda point: float(point.tangent[0]))

    def crossings(self, step: Step, nu: float) -> Iterator[Point]:
        """The orbits of a step at `nu`, in order; there are two if it turns just beyond."""
        parts = [step]
        if first := self.split_at_fold(step):
            fold = first.end
            gap = _padded(step.end.unknowns, max(len(fold.unknowns), len(step.end.unknowns)))
            rest = (gap[: len(fold.unknowns)] - fold.unknowns) @ fold.tangent
            parts = [first, Step(fold, float(rest), step.end)]
        for part in parts:
            if (part.start.motion.nu - nu) * (
                part.end.motion.nu - nu
            ) < 0 or part.end.motion.nu == nu:
                yield self.locate(part, lambda point: point.motion.nu - nu).end
