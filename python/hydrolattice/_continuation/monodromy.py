"""The linearised flow round an orbit, known only on bases that hold its large multipliers.

The period is cut into segments. The basis at the start of each is that of the one before, carried
on by the flow and made orthonormal again, so that no multiplier swamps the others.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.types import Complexes, Floats
from .dynamics import Dynamics, outside, random_rows
from .exact import LEAST_MULTIPLIER, Linearisation, by_growth
from .invariant_circle import InvariantCircle

_LARGE = 0.3  # multipliers above this must be in the basis
_LEAST_COUNT = 4  # and at least so many
_LARGEST_PRODUCT = 1e4  # of segments' matrices, beyond which round-off would hide the small ones

Solver = Callable[[Floats, Floats, float], Floats]


@dataclass(frozen=True, eq=False)
class Monodromy(Linearisation):
    """Arrays have a first axis over the segments. What belongs to a segment's end is `images`.

    The first rows of a basis are the symmetries' directions, then that of the path, if any.
    """

    dynamics: Dynamics
    bases: Floats
    images: Floats
    symmetries: int
    by_period: Floats | None  # the derivatives of the segments' ends by those unknowns
    by_control: Floats
    duration: float

    @property
    def first_own(self) -> int:
        """The first row that is not neutral."""
        return self.symmetries + (self.by_period is not None)

    @property
    def neutral(self) -> Floats:
        return self.bases[0, : self.first_own]

    @property
    def stretch(self) -> float:
        """The largest factor by which a vector of the bases grows within one segment."""
        return float(np.linalg.norm(self.images[:, self.first_own :], axis=2).max(initial=0))

    @cached_property
    def _at_ends(self) -> Floats:
        return np.roll(self.bases, -1, axis=0)

    @cached_property
    def _blocks(self) -> Floats:
        own = slice(self.first_own, None)
        return np.asarray(self._at_ends[:, own] @ self.images[:, own].swapaxes(1, 2))

    @cached_property
    def _eigen(self) -> tuple[Complexes, Complexes]:
        """The large multipliers, and their vectors in the first basis."""
        groups = [self._blocks[0]]
        for block in self._blocks[1:]:
            is_full = np.abs(groups[-1]).max(initial=0) > _LARGEST_PRODUCT
            groups.append(block if is_full else block @ groups.pop())
        # The cyclic matrix of g factors has all the g-th roots of their product's eigenvalues.
        g, size = len(groups), len(groups[0])
        cyclic = np.zeros((g, size, g, size))
        cyclic[np.roll(range(g), -1), :, range(g)] = groups
        roots, vectors = np.linalg.eig(cyclic.reshape(g * size, g * size))
        kept = (np.abs(g * np.angle(roots) - 1e-6) < np.pi) | (g == 1)
        values, vectors = roots[kept].astype(complex) ** g, vectors[:size, kept].T.astype(complex)
        values.imag *= np.abs(values.imag) > 1e-12 * np.abs(values)
        order = np.argsort(-np.abs(values), kind="stable")
        least = min(_LARGE, np.abs(values[order[:_LEAST_COUNT]]).min(initial=1) * (1 - 1e-9))
        order = order[np.abs(values[order]) > max(least, LEAST_MULTIPLIER)]
        return values[order], vectors[order] / np.linalg.norm(vectors[order], axis=1, keepdims=True)

    @cached_property
    def eigenvalues(self) -> Complexes:
        values, vectors = self._eigen
        if isinstance(self.dynamics, InvariantCircle):
            values = values[self.dynamics.are_distinct(vectors @ self.bases[0, self.first_own :])]
        return by_growth(np.log(values) / self.duration)

    def modes(self, rate: complex) -> Complexes:
        values, vectors = self._eigen
        distances = np.abs(values - np.exp(rate * self.duration))
        near = vectors[distances < distances.min() + 1e-4] @ self.bases[0, self.first_own :]
        return np.asarray(np.linalg.qr(near.T)[0].T)

    def _leading(self) -> tuple[Floats, Floats]:
        """Real vectors that span those of the large multipliers, and the sizes of the latter."""
        values, vectors = self._eigen
        vectors = vectors * np.exp(-0.5j * np.angle((vectors**2).sum(axis=1, keepdims=True)))
        return np.where(values.imag[:, None] < 0, vectors.imag, vectors.real), np.abs(values)

    def leading(self) -> Floats:
        """Those vectors in the space of the states."""
        return np.asarray(self._leading()[0] @ self.bases[0, self.first_own :])

    @cached_property
    def leaks(self) -> Floats:
        """What the first basis lacks of the images of the last."""
        return outside(self.images[-1, self.first_own :], self.bases[0])

    def errors(self) -> tuple[Floats, Floats]:
        """What it lacks of the images of the leading vectors, and their multipliers' sizes."""
        vectors, sizes = self._leading()
        for block in self._blocks[:-1]:
            vectors = np.linalg.qr(block @ vectors.T)[0].T
        return vectors @ self.leaks, sizes

    def _split(self, ends: Floats) -> tuple[Floats, Floats]:
        """Of (segments, count, size): the part within the bases, and the rest as a change."""
        inside = ends @ self._at_ends.swapaxes(1, 2)
        rest = np.roll(ends - inside @ self._at_ends, 1, axis=0)
        change = np.hstack([np.zeros((ends.shape[1], 2)), *rest])
        return np.hstack(list(inside[..., self.symmetries :])), change

    @cached_property
    def _reduced(self) -> tuple[Floats, Floats]:
        """The Jacobian of a small system; and how each of its unknowns changes the whole one's.

        They are the control parameter, the period, and each node's coordinates in its basis. The
        first node stays where it is along the path.
        """
        segments, rows, size = self.bases.shape
        owns = [slice(self.symmetries if k else self.first_own, rows) for k in range(segments)]
        starts = np.cumsum([2, *(rows - own.start for own in owns)])
        direct, effects = np.zeros((2, segments, starts[-1], size))
        effects[:, 0] = self.by_control
        effects[:, 1] = 0 if self.by_period is None else self.by_period
        for k, (own, unknowns) in enumerate(zip(owns, map(slice, starts, starts[1:]), strict=True)):
            direct[k, unknowns] = self.bases[k, own]
            effects[k, unknowns] += self.images[k, own]
            effects[k - 1, unknowns] -= self.bases[k, own]
        terms, moves = self._split(effects)
        moves[:, 2:] += np.hstack(list(direct))
        moves[0, 0] = moves[1, 1] = 1
        kept = np.arange(len(moves)) != (1 if self.by_period is None else -1)
        return terms[kept].T, moves[kept]

    def _inverse(self, normal: Floats) -> "_DampedInverse":
        jacobian, moves = self._reduced
        return _DampedInverse(np.vstack([jacobian, moves @ normal]) + 1e-14 * np.eye(len(moves)))

    def solver(self, normal: Floats) -> Solver:
        """From residuals, gaps to the plane and a damping, to Newton's changes of all unknowns.

        It acts on the bases, and the flow itself contracts the rest: the Newton-Picard method of
        Lust and Roose. The first two arguments may have a first axis, for several at once.
        """
        (segments, _, size), moves = self.bases.shape, self._reduced[1]
        inverse = self._inverse(normal)

        def solve(residuals: Floats, gaps: Floats, damping: float) -> Floats:
            inside, rest = self._split(residuals.reshape(-1, segments, size).swapaxes(0, 1))
            sides = np.column_stack([-inside, gaps - rest @ normal])
            changes = rest + inverse(sides, damping) @ moves
            return np.asarray(changes.reshape(*residuals.shape[:-1], -1))

        return solve

    def tangent(self, normal: Floats, damping: float) -> Floats:
        """The part of `normal` that changes no residual by more than the damping, at length 1."""
        (jacobian, moves), inverse = self._reduced, self._inverse(normal)
        space = np.linalg.qr(np.column_stack([inverse.right, inverse.inverse[:, -1]]))[0]
        _, sizes, rows = np.linalg.svd(jacobian @ space, full_matrices=False)
        free = rows @ space.T @ moves
        tangent = (free @ normal / (1 + (np.maximum(sizes - sizes[-1], 0) / damping) ** 4)) @ free
        return np.asarray(tangent / np.linalg.norm(tangent))


class _DampedInverse:
    """Of a square matrix that may be singular along a few directions, such as a free slide."""

    def __init__(self, matrix: Floats) -> None:
        self.inverse = np.linalg.inv(matrix)
        right = np.linalg.qr(self.inverse @ random_rows(len(matrix)).T)[0]
        left = np.linalg.qr(self.inverse.T @ right)[0]
        self.right, gains, mix = np.linalg.svd(self.inverse @ left, full_matrices=False)
        self.left, self.sizes = left @ mix.T, 1 / gains  # its smallest singular values

    def __call__(self, sides: Floats, damping: float) -> Floats:
        """Solves for each row, but leaves a direction that is neutral within the damping."""
        along = sides @ self.left
        rest = outside((sides - along @ self.left.T) @ self.inverse.T, self.right.T)
        gains = self.sizes**3 / (self.sizes**4 + damping**4)
        return np.asarray(rest + (along * gains) @ self.right.T)
