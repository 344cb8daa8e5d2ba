"""States that return after a time, by shooting: P(u, T, μ) = u, up to the symmetries.

The monodromy matrix is known only on a basis that holds its large multipliers. Newton's method acts
there, and the flow itself contracts the rest (the Newton-Picard method of Lust and Roose).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from .._base import limits
from .._base.types import Complexes, Floats
from . import arclength
from .dynamics import Dynamics, orthonormal
from .exact import LEAST_MULTIPLIER, PERIOD_WEIGHT, Exact, Family, Linearisation, Point, by_growth

_LARGE = 0.3  # multipliers above this must be in the basis
_LEAST_COUNT = 4  # and at least so many
_ACCURACY = 1e-6
_PROBES = 2  # random vectors, whose images show a multiplier that the basis lacks
_LEAST_SWING = 1e-5  # below this a state is steady, and has no period
_NUDGE = 1e-5  # of the control parameter, for a central difference
_WHOLE_SPACE = 0.6  # a basis beyond this share of all directions is completed, which costs little
# Newton's method: the most iterations with one monodromy matrix; the share of the residual that
# three of them may leave, or it has stalled; and how far the unknowns may stray from the guess.
_ITERATIONS, _PROGRESS, _FARTHEST = 14, 0.3, 0.3
# Singular values under the damping count as 0. It follows the residual, within these limits.
_LEAST_DAMPING, _MOST_DAMPING = 3e-5, 1e-2
# In tolerances of a time step: a residual that is converged; a change that is; and the stepper's
# own noise, at which a stalled iteration still counts.
_CONVERGED, _SMALL_CHANGE, _NOISE = 3, 30, 300

Solver = Callable[[Floats, float, float], Floats]


@dataclass(frozen=True, eq=False)
class Monodromy(Linearisation):
    """The first rows of the basis are the symmetries' directions, then that of the path, if any."""

    dynamics: Dynamics
    basis: Floats
    images: Floats
    symmetries: int
    by_period: Floats | None  # derivatives of P by those unknowns
    by_control: Floats
    duration: float

    @property
    def neutral(self) -> int:
        return self.symmetries + (self.by_period is not None)

    @cached_property
    def _matrix(self) -> Floats:
        return self.basis @ self.images.T

    @cached_property
    def _eigen(self) -> tuple[Complexes, Complexes]:
        """The large multipliers, and their vectors in the basis."""
        values, vectors = np.linalg.eig(self._matrix[self.neutral :, self.neutral :])
        order = np.argsort(-np.abs(values), kind="stable")
        least = min(_LARGE, np.abs(values[order[:_LEAST_COUNT]]).min(initial=1) * (1 - 1e-9))
        order = order[np.abs(values[order]) > max(least, LEAST_MULTIPLIER)]
        return values[order].astype(complex), vectors[:, order].T.astype(complex)

    @cached_property
    def eigenvalues(self) -> Complexes:
        values, vectors = self._eigen
        counts = self.dynamics.are_distinct(vectors @ self.basis[self.neutral :])
        return by_growth(np.log(values[counts]) / self.duration)

    def modes(self, rate: complex) -> Complexes:
        values, vectors = self._eigen
        distances = np.abs(values - np.exp(rate * self.duration))
        return np.asarray(vectors[distances < distances.min() + 1e-4] @ self.basis[self.neutral :])

    def outside(self, vectors: Floats) -> Floats:
        return np.asarray(vectors - (vectors @ self.basis.T) @ self.basis)

    def leading(self) -> Floats:
        """Real vectors that span the eigenvectors of the large multipliers, in the basis."""
        values, vectors = self._eigen
        return np.vstack([vectors.real[values.imag >= 0], vectors.imag[values.imag > 0]])

    def solver(self, normal: Floats) -> Solver:
        """From P − u, the gap to the plane and a damping, to Newton's change of all unknowns."""
        first, own = self.symmetries, slice(self.neutral, None)
        # How each unknown of the small system changes the others, and P − u.
        moves = np.zeros((2 + len(self.basis[own]), 2 + self.basis.shape[1]))
        moves[:2, :2] = np.diag([1, self.by_period is not None])
        moves[0, 2:] = self.outside(self.by_control)
        moves[2:, 2:] = self.basis[own] + self.outside(self.images[own])
        by_period = 0 * self.by_control if self.by_period is None else self.by_period
        effects = np.vstack([self.by_control, by_period, self.images[own] - self.basis[own]])
        matrix = np.vstack([self.basis[first:] @ effects.T, moves @ normal])
        left, sizes, right = np.linalg.svd(matrix, full_matrices=False)

        def solve(residual: Floats, gap: float, damping: float) -> Floats:
            rest = np.concatenate([[0, 0], self.outside(residual)])
            side = np.append(-self.basis[first:] @ residual, gap - normal @ rest)
            # A direction that is neutral, as far as can be told, is left alone.
            gains = sizes**3 / (sizes**4 + damping**4)
            return np.asarray(rest + ((side @ left) * gains) @ right @ moves)

        return solve


@dataclass(frozen=True, eq=False)
class Shooting(Family):
    """A steady state returns after any time, so there the period stays as it is given."""

    shift: int
    is_steady: bool = False

    def _returned(self, unknowns: Floats, tangents: Floats | None = None) -> Floats:
        """P, and the images of tangent vectors."""
        control, period, state = self.unpack(unknowns)
        if not control > 0:
            raise FloatingPointError
        vectors = state[None] if tangents is None else np.vstack([state, tangents])
        limits.require_memory("the tangent vectors", 200 * vectors.nbytes, "use a smaller ring")
        ends = self.dynamics.shifted(self.dynamics.flow(vectors, control, period), -self.shift)
        ends = self.dynamics.moved(ends, self.dynamics.angles(ends[0], state))
        ends[0] *= self.weight
        return ends

    def residual(self, unknowns: Floats) -> Floats:
        return np.asarray(self._returned(unknowns)[0] - unknowns[2:])

    def _monodromy(self, unknowns: Floats, normal: Floats, near: Monodromy | None) -> Monodromy:
        """Grow a block Krylov basis until it holds the large multipliers and the tangent."""
        control, period, state = self.unpack(unknowns)
        basis = orthonormal(self.dynamics.generators(state))
        symmetries, size, by_period = len(basis), len(state), None
        if not self.is_steady:
            path = self.dynamics.derivative(state, control) * (self.weight * period)
            by_period = (path - (basis @ path) @ basis) / PERIOD_WEIGHT
            basis = orthonormal(np.vstack([basis, path]), 2 * np.pi * _LEAST_SWING)
            if len(basis) == symmetries:
                raise FloatingPointError
        nudge = _NUDGE * np.eye(1, len(unknowns))[0]
        ahead, behind = (self._returned(unknowns + x)[0] for x in (nudge, -nudge))
        rest = symmetries, by_period, (ahead - behind) / (2 * _NUDGE), period
        found = Monodromy(self.dynamics, basis, basis, *rest)
        probes = np.random.default_rng(0).standard_normal((_PROBES, size)) / np.sqrt(size)
        wanted = np.vstack([probes, found.by_control, normal[2:]])
        slow = self.dynamics.slow_modes
        if 4 * slow > size or (near and len(near.basis) == size):
            wanted = np.eye(size)
        elif near:
            wanted = np.vstack([near.leading() @ near.basis[near.neutral :], wanted])
        else:
            wanted = np.vstack([wanted, np.eye(slow, size)])
        for turn in range(size):
            if len(found.basis) + len(wanted) > _WHOLE_SPACE * size:
                wanted = np.eye(size)
            if not len(new := _extension(found, wanted)):
                break
            images = np.vstack([found.images, self._returned(unknowns, new)[1:]])
            found = Monodromy(self.dynamics, np.vstack([found.basis, new]), images, *rest)
            if len(found.basis) == size:
                break
            leaks = found.outside(found.images[found.neutral :])
            tangent = found.solver(normal)(np.zeros(size), 1, _ACCURACY)
            probes = (probes @ found.basis.T) @ found.images
            probes -= (probes @ basis.T) @ basis
            probes /= np.linalg.norm(probes, axis=1, keepdims=True) + 1e-300
            wanted = np.vstack([found.leading() @ leaks, tangent[2:] / np.linalg.norm(tangent)])
            wanted = np.vstack([wanted, probes]) if turn < 2 else wanted
        return found

    def _iterate(
        self, unknowns: Floats, guess: Floats, normal: Floats, solve: Solver
    ) -> tuple[Floats, float, bool]:
        """Newton's iteration with one monodromy matrix, and with Anderson's acceleration.

        Returns the best unknowns, their residual over the first, and whether they are a solution.
        """
        tol, tried, residuals, sizes = self.dynamics.system.stepping.tol, [], [], []
        for turn in range(_ITERATIONS):
            tried.append(unknowns)
            residuals.append((self.residual(unknowns), float(normal @ (guess - unknowns))))
            sizes.append(
                size := float(np.hypot(np.linalg.norm(residuals[-1][0]), residuals[-1][1]))
            )
            damping = float(np.clip(size, _LEAST_DAMPING, _MOST_DAMPING))
            changes = np.array([solve(*each, damping) for each in residuals])
            if size < _CONVERGED * tol or (
                size < 1e-7 and np.linalg.norm(changes[-1]) < _SMALL_CHANGE * tol
            ):
                return unknowns, 0, True
            if turn > 2 and (size > sizes[0] or min(sizes[-3:]) > _PROGRESS * min(sizes[:-3])):
                break
            mix = np.linalg.lstsq((changes[:-1] - changes[-1]).T, -changes[-1], 1e-9)[0]
            targets = np.array(tried) + changes
            unknowns = targets[-1] + mix @ (targets[:-1] - targets[-1])
            if not np.linalg.norm(unknowns - guess) < _FARTHEST:
                break
        return tried[np.argmin(sizes)], min(sizes) / sizes[0], min(sizes) < _NOISE * tol

    def correct(self, guess: Floats, normal: Floats, near: Point | None) -> Point | None:
        unknowns, linear = guess, cast(Monodromy, near and near.solution.linear)
        try:
            for turn in range(2 if near else 6):
                if turn or not near:
                    linear = self._monodromy(unknowns, normal, linear)
                unknowns, gain, is_found = self._iterate(
                    unknowns, guess, normal, linear.solver(normal)
                )
                if is_found or gain > (0.3 if near else 0.9):
                    break
            if not is_found:
                return None
            if near or unknowns is not guess:
                linear = self._monodromy(unknowns, normal, linear)
        except (FloatingPointError, np.linalg.LinAlgError):
            return None
        tangent = linear.solver(normal)(np.zeros(len(guess) - 2), 1, _LEAST_DAMPING)
        control, period, state = self.unpack(unknowns)
        exact = Exact(
            self.dynamics, control, state, period * (not self.is_steady), self.shift, linear
        )
        return arclength.Point(unknowns, tangent / np.linalg.norm(tangent), exact)


def _extension(known: Monodromy, wanted: Floats) -> Floats:
    """Orthonormal rows for what the basis lacks of these vectors."""
    if len(wanted) == wanted.shape[1]:
        return np.asarray(np.linalg.qr(known.basis.T, "complete")[0][:, len(known.basis) :].T)
    _, sizes, rows = np.linalg.svd(known.outside(wanted), full_matrices=False)
    return np.asarray(np.linalg.qr(known.outside(rows[sizes > _ACCURACY]).T)[0].T)
