"""The branch of uniform orbits, from its Hopf point."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._base import checks
from ..._base.types import Floats
from ..._continuation import arclength
from ..._continuation.arclength import BranchLostError, Curve, padded
from ..._continuation.walk import Stride, Walk
from .balance import Balance, Motion

STEP = 0.04  # the usual length of a step along the branch
MOST_HARMONICS = 96
_FIRST_HARMONICS = 5
_MOST_POINTS = 2000
_AMPLITUDE = 3  # the place of X_1 among the unknowns

Point = arclength.Point[Motion]
Step = arclength.Step[Motion]


@dataclass(frozen=True)
class Branch(Curve[Motion]):
    balance: Balance
    tol: float

    def __post_init__(self) -> None:
        vars(self)["span"] = self.balance.hopf.nu

    def exactly_at(self, point: Point, value: float) -> Point:
        return replace(point, solution=replace(point.solution, nu=value))

    def parameter(self, point: Point) -> float:
        return point.solution.nu

    def place(self, point: Point) -> str:
        return f"nu = {point.solution.nu:.6g}"

    def _newton(self, guess: Floats, normal: Floats) -> tuple[Floats, Floats] | None:
        """The unknowns and the tangent on the plane through `guess` that is normal to `normal`."""
        unknowns, last, sides = guess, np.inf, np.zeros((len(guess), 2))
        for _ in range(12):
            residual, jacobian = self.balance.residual(unknowns)
            sides[:-1, 0], sides[-1] = -residual, (normal @ (guess - unknowns), 1)
            try:
                change, tangent = np.linalg.solve(np.vstack([jacobian, normal]), sides).T
            except np.linalg.LinAlgError:
                break
            unknowns, size = unknowns + change, np.abs(change).max()
            # Convergence is quadratic, so after so small a change only round-off is left.
            if size < 1e-7 or (size < 1e-5 and size**3 < 1e-13 * last**2 < np.inf):
                return unknowns, tangent / np.linalg.norm(tangent)
            if size > 2 * last or min(unknowns[:2]) <= 0 or not np.abs(unknowns - guess).max() < 1:
                break
            last = size
        return None

    def correct(self, guess: Floats, normal: Floats, near: Point | None) -> Point | None:
        """The orbit near a guess, with as many harmonics as the tolerance needs."""
        while min(guess[:2]) > 0 and (found := self._newton(guess, normal)):
            point = arclength.Point(*found, self.balance.motion(found[0]))
            sizes = np.abs(point.solution.harmonics)
            if sizes[-2:].max() <= max(self.tol * sizes.max(), 1e-15 * self.balance.length):
                return point
            if len(sizes) >= MOST_HARMONICS:
                raise BranchLostError(
                    f"at {self.place(point)} the orbit needs over {MOST_HARMONICS} harmonics"
                )
            size = 2 + 2 * min(len(sizes) + max(2, len(sizes) // 4), MOST_HARMONICS)
            guess, normal = padded(point.unknowns, size), padded(normal, size)
        return None

    def from_onset(
        self, length: Callable[[Point], float], low: float = -np.inf, high: float = np.inf
    ) -> Iterator[Stride[Motion]]:
        unknowns, tangent = np.zeros((2, 2 + 2 * _FIRST_HARMONICS))
        unknowns[:2], tangent[_AMPLITUDE] = 1, 1
        hopf = arclength.Point(unknowns, tangent, self.balance.motion(unknowns))
        for count, stride in enumerate(Walk(self, hopf, length, low, high)):
            if (end := stride.step.end).unknowns[_AMPLITUDE] <= 0:
                raise BranchLostError(f"the branch shrinks to nothing near {self.place(end)}")
            if count == _MOST_POINTS:
                raise BranchLostError(f"the branch goes on for over {_MOST_POINTS} steps")
            yield stride


def checked_tolerance(tol: object) -> float:
    return checks.within("tol", tol, 1e-14, 1e-3)
