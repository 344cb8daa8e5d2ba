"""Steady states of a system with a banded Jacobian, at a cost in proportion to the ring."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from .. import _arclength
from .._system.banded import Banded
from .._system.dynamics import orthonormal
from .._types import Complexes, Floats
from .exact import Exact, Family, Linearisation, Point, by_growth

_LARGEST_DENSE = 200
_FIRST_COUNT = 24  # of the eigenvalues that are sought on a larger ring


@dataclass(frozen=True, eq=False)
class Spectrum(Linearisation):
    jacobian: Banded
    neutral: Floats  # orthonormal directions that it sends to zero

    def _project(self, vectors: Complexes) -> Complexes:
        return np.asarray(vectors - (vectors @ self.neutral.T) @ self.neutral)

    def _all(self) -> Complexes:
        from scipy.linalg import eigvals  # slow to import

        # Wielandt's deflation moves the neutral eigenvalues to the far left, and no other.
        matrix = self.jacobian.dense()
        matrix -= 2 * np.abs(matrix).sum(axis=1).max() * self.neutral.T @ self.neutral
        rates = by_growth(eigvals(matrix, overwrite_a=True, check_finite=False))
        return rates[: len(rates) - len(self.neutral)]

    def _nearest(self, count: int, pole: float) -> Complexes:
        """To the pole, by Arnoldi's method on the inverse."""
        from scipy.sparse import linalg

        solve, size = self.jacobian.solver(-pole), self.neutral.shape[1]
        inverse = linalg.LinearOperator(
            (size, size), lambda x: self._project(solve(x)), dtype=float
        )
        start = np.random.default_rng(0).standard_normal(size)
        values = linalg.eigs(inverse, count, v0=start, tol=1e-10, return_eigenvectors=False)
        return np.asarray(pole + 1 / values)

    @cached_property
    def rates(self) -> Complexes:
        """On a large ring, those out to where diffusion outweighs all else."""
        size, count = self.neutral.shape[1], _FIRST_COUNT
        while size > max(_LARGEST_DENSE, 6 * count):
            local = self.jacobian.local_norm()
            rates = self._nearest(count, 0.0517 * local)
            outer = rates[np.argsort(np.abs(rates))[-count // 4 :]]
            if np.abs(outer).max() > 2 * local and (outer.real < -0.05 * np.abs(outer)).all():
                return by_growth(rates)
            count *= 2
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
    for row in rest:
        pins.append(pin := int(np.argmax(np.abs(row))))
        rest -= np.outer(rest[:, pin], row / row[pin])
    return pins


class Steady(Family):
    """F(u, μ) = Σ_i ω_i g_i(u), with g_i the directions of the symmetries."""

    def _solve(self, normal: Floats, unknowns: Floats, gap: float) -> tuple[Floats, Floats]:
        control, _, state = self.unpack(unknowns)
        if not control > 0:
            raise np.linalg.LinAlgError
        rates, jacobian, by_control = self.dynamics.linearised(state, control)
        symmetries = len(neutral := orthonormal(self.dynamics.generators(state)))
        slide = self.dynamics.slide(state) * self.weight
        free = orthonormal(np.vstack([neutral, slide]))

        # The Jacobian is singular along those. Pins make it regular, and the border undoes them.
        stiffness, count = np.abs(jacobian.values).max(), len(free)
        pins = np.zeros(free.shape)
        pins[range(count), _pins(free)] = 1
        columns = -stiffness * pins, -free, by_control * self.span * self.weight
        solved = jacobian.solver(stiffness * pins.sum(axis=0))(
            np.vstack([*columns, -rates * self.weight])
        )
        border = np.vstack([pins, free, normal[2:]]) @ solved.T
        matrix = np.diag([-1.0] * count + [0.0] * count + [normal[0]]) - border[:, :-1]
        # Newton's change, the tangent, and a slide by 1.
        sides = np.zeros((len(matrix), 3))
        sides[:, 0], sides[-2:, 2] = -border[:, -1], (count > symmetries, 0)
        sides[-1, :2] += gap, 1
        extras = np.linalg.solve(matrix, sides).T
        moves = np.column_stack([extras[:, -1], np.zeros(3), -extras @ solved[:-1]])
        moves[0, 2:] += solved[-1]

        if count > symmetries:
            # A wide profile feels the droplets too little to tell where it would rest.
            force, pull, spring = extras[:, -2]
            if abs(force) > 2e-14 * stiffness:
                most = 0.2 * (slide @ free[-1])  # of a droplet
                moves[0] -= np.clip(force / spring, -most, most) * moves[2]
            if abs(pull) > 1e-11 * stiffness:
                moves[1] -= pull / spring * moves[2]
        if np.abs(rates).max() * self.weight < 1e-15 * stiffness and abs(gap) < 1e-14:
            moves[0] = 0  # at a bifurcation, round-off would be magnified
        return moves[0], moves[1]

    def correct(self, guess: Floats, normal: Floats, near: Point | None) -> Point | None:
        solve = partial(self._solve, normal)
        if not (found := _arclength.newton(solve, guess, normal, patience=0 if near else 6)):
            return None
        control, _, state = self.unpack(found[0])
        jacobian = self.dynamics.linearised(state, control).jacobian
        linear = Spectrum(jacobian, orthonormal(self.dynamics.generators(state)))
        return _arclength.Point(*found, Exact(self.dynamics, control, state, 0.0, 0, linear))
