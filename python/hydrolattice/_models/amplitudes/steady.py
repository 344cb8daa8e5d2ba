"""Steady states of the amplitude equations, and their spectra. Newton's method is in the core."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.caching import cached_property
from ..._base.types import Array, Complexes, Floats, Integers
from ..._continuation import arclength
from ..._continuation.dynamics import orthonormal, outside, random_rows
from ..._continuation.exact import ALIGNED, Exact, Family, Linearisation, Point, by_growth
from ..._runtime.native import core
from ..._runtime.threads import stop_if_abandoned
from .flow import AmplitudeFlow

_LARGEST_DENSE = 200
_NEAR = 2  # eigenvalues that are sought near a known one, of which one may be the slide
_FIRST_COUNT = 24  # of the eigenvalues that are sought on a larger ring
# Where Arnoldi's method looks, as a share of the local rates: just right of 0, and no round number,
# so that it does not fall on an eigenvalue.
_POLE = 0.0517
_OFFSET = 1e-8  # likewise, between an eigenvalue and the pole of inverse iteration
_ITERATIONS = 8  # of that, for a rate that is far smaller than the others
_FARTHEST = 0.3  # from a guess, in the weighted unknowns
_PATIENCE = 6  # changes of Newton's method that may grow, from a rough guess


def _even_and_odd(matrix: Floats, order: Integers, signs: Floats) -> Iterator[Floats]:
    """The two blocks of a matrix that a reflection leaves alone. They take half the work."""
    index = np.arange(len(order))
    for parity in (signs, -signs):
        kept = index[(index < order) | ((index == order) & (parity > 0))]
        rows = matrix[kept]
        yield rows[:, kept] + rows[:, order[kept]] * (parity * (index != order))[kept]


@dataclass(frozen=True, eq=False)
class Spectrum(Linearisation):
    dynamics: AmplitudeFlow
    state: Floats
    control: float

    @cached_property
    def _entries(self) -> Array:
        """Of the Jacobian, in the frame that turns with the state: `row`, `column` and `value`."""
        return self.dynamics.for_core.steady_jacobian(self.state, self.control)

    @cached_property
    def neutral(self) -> Floats:
        return orthonormal(self.dynamics.generators(self.state))

    def dense(self) -> Floats:
        matrix = np.zeros((len(self.state),) * 2)
        matrix[self._entries["row"], self._entries["column"]] = self._entries["value"]
        return matrix

    @cached_property
    def _local_norm(self) -> float:
        """A bound on the Jacobian's action on vectors that change slowly from site to site."""
        row, column, n = self._entries["row"], self._entries["column"], self.dynamics.system.n
        sums = np.bincount(
            3 * row + np.where(column < 2 * n, column % 2, 2),
            self._entries["value"],
            3 * len(self.state),
        )
        return float(np.abs(sums).reshape(-1, 3).sum(axis=1).max())

    def _solver(self, pole: complex) -> Callable[[Array], Array]:
        """Applies the inverse of the Jacobian less `pole` to rows, and drops what is neutral."""
        from scipy.linalg import get_lapack_funcs  # slow to import

        order, rank = self.dynamics.band_order
        row, column = rank[self._entries["row"]], rank[self._entries["column"]]
        width = int(np.abs(row - column).max())
        band = np.zeros((3 * width + 1, len(order)), type(pole), order="F")
        band[2 * width + row - column, column] = self._entries["value"]
        band[2 * width] -= pole
        routines: Any = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        factorise, solve = routines
        factors, pivots, _ = factorise(band, width, width, overwrite_ab=True)
        return lambda x: outside(
            solve(factors, width, width, x[..., order].T, pivots)[0].T[..., rank], self.neutral
        )

    def _all(self) -> Complexes:
        # Wielandt's deflation moves the neutral eigenvalues to the far left, and no other.
        matrix = self.dense()
        matrix -= (2 * np.abs(matrix).sum(axis=1).max() * self.neutral.T) @ self.neutral
        mirror = self.dynamics.mirror(self.state)
        blocks = [matrix] if mirror is None else _even_and_odd(matrix, *mirror)
        solve = core.small_eigenvalues if len(matrix) <= _LARGEST_DENSE else np.linalg.eigvals
        rates = by_growth(np.concatenate([solve(block) for block in blocks]))
        return rates[: len(rates) - len(self.neutral)]

    def _nearest(self, count: int, pole: complex) -> Complexes:
        """The `count` eigenvalues nearest to the pole, by Arnoldi's method on the inverse."""
        from scipy.sparse import linalg

        size = len(self.state)
        inverse = linalg.LinearOperator((size, size), self._solver(pole), dtype=type(pole))
        start = np.random.default_rng(0).standard_normal(size)
        options: Any = {"v0": start, "tol": 1e-10, "return_eigenvectors": False}
        values: Any = linalg.eigs(inverse, count, **options)
        return np.asarray(pole + 1 / values)

    @cached_property
    def eigenvalues(self) -> Complexes:
        """All eigenvalues; on a large ring, those out to where diffusion outweighs all else."""
        size, count = self.neutral.shape[1], _FIRST_COUNT
        while size > max(_LARGEST_DENSE, 6 * count):
            local = self._local_norm
            rates = self._nearest(count, _POLE * local)
            outer = rates[np.argsort(np.abs(rates))[-count // 4 :]]
            if np.abs(outer).max() > 2 * local and (outer.real < -0.05 * np.abs(outer)).all():
                return by_growth(rates)
            # The eigenvalues of diffusion grow as the square of their number.
            count = int(count * max(1.3, 1.2 * np.sqrt(2 * local / np.abs(outer).max())))
        return self._all()

    def rates_near(self, rate: complex) -> Complexes:
        if len(self.state) <= _LARGEST_DENSE:
            return super().rates_near(rate)
        return self._nearest(_NEAR, (rate if rate.imag else rate.real) + 1e-4 * self._local_norm)

    def rate_along(self, direction: Floats) -> float | None:
        """By inverse iteration, at a small part of the cost of all eigenvalues."""
        solve, vector = self._solver(offset := _OFFSET * self._local_norm), direction
        for _ in range(_ITERATIONS):
            gain = float(vector @ (image := solve(vector)))
            error, vector = np.linalg.norm(image / gain - vector), image / np.linalg.norm(image)
            if error < 1e-6:
                return offset + 1 / gain if abs(vector @ direction) > ALIGNED else None
        return None

    def modes(self, rate: complex) -> Complexes:
        """By inverse iteration."""
        offset = _OFFSET * self._local_norm
        solve = self._solver((rate if rate.imag else rate.real) + offset)
        vectors = random_rows(len(self.state))
        for _ in range(3):
            vectors = offset * solve(vectors)
        _, sizes, rows = np.linalg.svd(vectors, full_matrices=False)
        return np.asarray(rows[sizes > 1e-3 * sizes[0]], complex)


def _travels(exact: Exact) -> bool:
    """Whether the force along the ring, which Newton's method may have left, moves the profile."""
    dynamics, neutral = exact.dynamics, exact.linear.neutral
    change = outside(dynamics.derivative(exact.state, exact.control), neutral)
    slide = outside(dynamics.slide(exact.state, exact.control, 0), neutral)
    return bool(abs(change @ slide) > exact.resolution * (slide @ slide + 1e-10 * dynamics.unit**2))


class Steady(Family):
    """F(u, μ) = Σ_i ω_i g_i(u), with g_i the directions of the symmetries."""

    dynamics: AmplitudeFlow

    def correct(self, guess: Floats, normal: Floats, near: Point | None) -> Point | None:
        stop_if_abandoned()
        even = self.even_part(guess)
        # Where the droplets begin to hold a profile, it may have far to slide.
        is_rough = not near or (not even.is_mirror and near.solution.slides)
        for may_slide in (False,) if even.is_mirror else (True, False):
            problem = self.weight, self.span, guess, normal, _PATIENCE * is_rough, may_slide
            try:
                found = self.dynamics.for_core.correct_steady(*problem)
            except FloatingPointError:
                continue
            if found is None or (may_slide and np.linalg.norm(found[0] - guess) > _FARTHEST):
                continue
            unknowns, tangent = even(found)
            exact = self.exact(unknowns)
            # If nothing holds it, it may as well stay where it is; unless something drives it.
            if even.is_mirror or ((may_slide or exact.slides) and not _travels(exact)):
                return arclength.Point(unknowns, tangent / np.linalg.norm(tangent), exact)
        return None

    def relaxed(self, control: float, state: Floats) -> Floats:
        """Centred, and then steady but for the force that would slide it along the ring."""
        guess = self.pack(control, 0, state := self.dynamics.centred(state, 0))
        problem = self.weight, self.span, guess, np.eye(1, len(guess))[0], _PATIENCE, False
        found = self.dynamics.for_core.correct_steady(*problem)
        return state if found is None else self.unpack(found[0])[2][0]

    def exact(self, unknowns: Floats) -> Exact:
        control, _, nodes = self.unpack(unknowns)
        linear = Spectrum(self.dynamics, nodes[0], control)
        return Exact(self.dynamics, control, nodes, 0.0, 0, linear)
