"""The branch of uniform orbits, from its Hopf point."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from .._base.types import Floats
from .._continuation import arclength
from .._continuation.arclength import BranchLostError, Curve, newton, padded
from .balance import Balance, Motion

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

    def parameter(self, point: Point) -> float:
        return point.solution.nu

    def place(self, point: Point) -> str:
        return f"nu = {point.solution.nu:.6g}"

    def _solve(self, normal: Floats, unknowns: Floats, gap: float) -> tuple[Floats, Floats]:
        if min(unknowns[:2]) <= 0:
            raise np.linalg.LinAlgError
        residual, jacobian = self.balance.residual(unknowns)
        sides = np.zeros((len(unknowns), 2))
        sides[:-1, 0], sides[-1] = -residual, (gap, 1)
        change, tangent = np.linalg.solve(np.vstack([jacobian, normal]), sides).T
        return change, tangent

    def correct(self, guess: Floats, normal: Floats, near: Point | None) -> Point | None:
        """The orbit near a guess, with as many harmonics as the tolerance needs."""
        while found := newton(partial(self._solve, normal), guess, normal):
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

    def from_onset(self, length: Callable[[Point], float]) -> Iterator[Step]:
        unknowns, tangent = np.zeros((2, 2 + 2 * _FIRST_HARMONICS))
        unknowns[:2], tangent[_AMPLITUDE] = 1, 1
        hopf = arclength.Point(unknowns, tangent, self.balance.motion(unknowns))
        for step in islice(self.steps(hopf, length), _MOST_POINTS):
            if step.end.unknowns[_AMPLITUDE] <= 0:
                raise BranchLostError(f"the branch shrinks to nothing near {self.place(step.end)}")
            yield step
        raise BranchLostError(f"the branch goes on for over {_MOST_POINTS} steps")
