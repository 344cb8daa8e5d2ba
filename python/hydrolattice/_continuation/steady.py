"""Steady states of a system with a banded Jacobian, at a cost in proportion to the ring."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._base.types import Complexes, Floats, Integers
from . import arclength
from .banded import Banded
from .dynamics import Dynamics, orthonormal
from .exact import Exact, Family, Linearisation, Point, by_growth

_LARGEST_DENSE = 200
_FIRST_COUNT = 24  # of the eigenvalues that are sought on a larger ring
# Where Arnoldi's method looks, as a share of the local rates: just right of 0, and no round number,
# so that it does not fall on an eigenvalue.
_POLE = 0.0517
# Round-off, relative to the Jacobian's largest entry: in a residual, in the force on a sliding
# profile, and in that force's change along the branch.
_NO_RESIDUAL, _NO_FORCE, _NO_PULL = 1e-15, 2e-14, 1e-11
_LONGEST_SLIDE = 0.2  # droplets in one iteration


def _even_and_odd(matrix: Floats, order: Integers, signs: Floats) -> Iterator[Floats]:
    """The two blocks of a matrix that a reflection leaves alone. They take half the work."""
    index = np.arange(len(order))
    for parity in (signs, -signs):
        kept = index[(index < order) | ((index == order) & (parity > 0))]
        rows = matrix[kept]
        yield rows[:, kept] + rows[:, order[kept]] * (parity * (index != order))[kept]


@dataclass(frozen=True, eq=False)
class Spectrum(Linearisation):
    dynamics: Dynamics
    state: Floats
    control: float

    @cached_property
    def jacobian(self) -> Banded:
        return self.dynamics.linearised(self.state, self.control).jacobian

    @cached_property
    def neutral(self) -> Floats:
        """Orthonormal directions that the Jacobian sends to zero."""
        return orthonormal(self.dynamics.generators(self.state))

    def _project(self, vectors: Complexes) -> Complexes:
        return np.asarray(vectors - (vectors @ self.neutral.T) @ self.neutral)

    def _all(self) -> Complexes:
        # Wielandt's deflation moves the neutral eigenvalues to the far left, and no other.
        matrix = self.jacobian.dense()
        matrix -= (2 * np.abs(matrix).sum(axis=1).max() * self.neutral.T) @ self.neutral
        mirror = self.dynamics.mirror(self.state)
        blocks = [matrix] if mirror is None else _even_and_odd(matrix, *mirror)
        rates = by_growth(np.concatenate([np.linalg.eigvals(block) for block in blocks]))
        return rates[: len(rates) - len(self.neutral)]

    def _nearest(self, count: int, pole: float) -> Complexes:
        """The `count` eigenvalues nearest to the pole, by Arnoldi's method on the inverse."""
        from scipy.sparse import linalg

        solve, size = self.jacobian.solver(-pole), self.neutral.shape[1]
        inverse = linalg.LinearOperator(
            (size, size), lambda x: self._project(solve(x)), dtype=float
        )
        start = np.random.default_rng(0).standard_normal(size)
        options: Any = {"v0": start, "tol": 1e-10, "return_eigenvectors": False}
        values: Any = linalg.eigs(inverse, count, **options)
        return np.asarray(pole + 1 / values)

    @cached_property
    def eigenvalues(self) -> Complexes:
        """All eigenvalues; on a large ring, those out to where diffusion outweighs all else."""
        size, count = self.neutral.shape[1], _FIRST_COUNT
        while size > max(_LARGEST_DENSE, 6 * count):
            local = self.jacobian.local_norm()
            rates = self._nearest(count, _POLE * local)
            outer = rates[np.argsort(np.abs(rates))[-count // 4 :]]
            if np.abs(outer).max() > 2 * local and (outer.real < -0.05 * np.abs(outer)).all():
                return by_growth(rates)
            # The eigenvalues of diffusion grow as the square of their number.
            count = int(count * max(1.3, 1.2 * np.sqrt(2 * local / np.abs(outer).max())))
        return self._all()

    def modes(self, rate: complex) -> Complexes:
        """By inverse iteration, from more vectors than a ring's symmetry can make degenerate."""
        offset = 1e-6 * self.jacobian.local_norm()
        solve = self.jacobian.solver(-(rate + offset))
        vectors = np.random.default_rng(0).standard_normal((4, self.neutral.shape[1])) + 0j
        for _ in range(4):
            vectors = offset * self._project(solve(vectors))
        _, sizes, rows = np.linalg.svd(vectors if rate.imag else vectors.real, full_matrices=False)
        return np.asarray(rows[sizes > 1e-2 * sizes[0]], complex)


def _pins(directions: Floats) -> list[int]:
    """Entries which, held fixed, leave none of these directions free."""
    rest, pins = directions.copy(), []
    for k, row in enumerate(rest):
        pins.append(pin := int(np.abs(row).argmax()))
        rest[k + 1 :] -= rest[k + 1 :, pin, None] / row[pin] * row
    return pins


class Steady(Family):
    """F(u, μ) = Σ_i ω_i g_i(u), with g_i the directions of the symmetries."""

    def _solve(self, normal: Floats, unknowns: Floats, gap: float) -> tuple[Floats, Floats]:
        control, _, state = self.unpack(unknowns)
        if not control > 0:
            raise np.linalg.LinAlgError
        derivative, jacobian, by_control, generators = self.dynamics.linearised(state, control)
        slide = self.dynamics.slide(state) * self.weight
        symmetries = int(generators.any(axis=1).sum())
        free = orthonormal(np.concatenate([generators, slide[None]]))

        # The Jacobian is singular along those. Pins make it regular, and the border undoes them.
        stiffness, count, pins = np.abs(jacobian.values).max(), len(free), _pins(free)
        columns = np.zeros((2 * count + 2, len(state)))
        columns[range(count), pins], columns[count:-2] = -stiffness, -free
        columns[-2], columns[-1] = by_control * (self.span * self.weight), derivative * -self.weight
        solved = jacobian.solver(-columns[:count].sum(axis=0))(columns)
        border = np.concatenate([solved.T[pins], free @ solved.T, normal[None, 2:] @ solved.T])
        matrix = np.diag([-1.0] * count + [0.0] * count + [normal[0]]) - border[:, :-1]
        # Newton's change, the tangent, and a slide by 1.
        sides = np.zeros((len(matrix), 3))
        sides[:, 0], sides[-1, 1], sides[-2:-1, 2] = -border[:, -1], 1, 1
        sides[-1, 0] += gap
        extras, moves = np.linalg.solve(matrix, sides).T, np.zeros((3, len(unknowns)))
        moves[:, 0], moves[:, 2:] = extras[:, -1], -extras @ solved[:-1]
        moves[0, 2:] += solved[-1]

        if count > symmetries:
            # A wide profile feels the droplets too little to tell where it would rest.
            force, pull, spring = extras[:, -2]
            if abs(force) > _NO_FORCE * stiffness:
                most = _LONGEST_SLIDE * (slide @ free[-1])
                moves[0] -= np.clip(force / spring, -most, most) * moves[2]
            if abs(pull) > _NO_PULL * stiffness:
                moves[1] -= pull / spring * moves[2]
        if np.abs(derivative).max() * self.weight < _NO_RESIDUAL * stiffness and abs(gap) < 1e-14:
            moves[0] = 0  # at a bifurcation, round-off would be magnified
        return moves[0], moves[1]

    def correct(self, guess: Floats, normal: Floats, near: Point | None) -> Point | None:
        solve = partial(self._solve, normal)
        if not (found := arclength.newton(solve, guess, normal, patience=0 if near else 6)):
            return None
        control, _, state = self.unpack(found[0])
        linear = Spectrum(self.dynamics, state, control)
        return arclength.Point(*found, Exact(self.dynamics, control, state, 0.0, 0, linear))
