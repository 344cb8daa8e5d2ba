"""Floquet exponents of the uniform oscillation, by Hill's method.

A perturbation exp(λ t + i ξ n α) Σ_l Y_l exp(i l θ) solves T_ξ(λ) Y = 0. Since (ξ + k_c, λ + iω)
is the same perturbation, each exponent is counted once by taking |Im λ| ≤ ω/2.

No root is followed from a guess. A bound on ‖T‖ encloses all that could grow in a rectangle, and a
contour integral round it yields every root inside (Beyn, Linear Algebra Appl. 436 (2012) 3839).
"""

from dataclasses import dataclass

import numpy as np

from ..._base.caching import cached_property
from ..._base.types import Array, Complexes
from ..operator import companion
from .balance import Balance, Motion, Pairs

# Growth rates are good to about this; one below it is not called growth.
NOISE = 1e-11


@dataclass(frozen=True)
class _Accuracy:
    terms: float  # the smallest term of T that is kept
    harmonics: float  # the smallest of the orbit's that counts towards the size of T
    rank: float
    efforts: tuple[tuple[int, int], ...]  # points of the contour and blocks of moments, in turn


_FINE = _Accuracy(1e-15, 1e-6, 1e-12, ((24, 2), (64, 3), (128, 5)))
_ROUGH = _Accuracy(1e-8, 3e-3, 1e-8, ((16, 2), (32, 3), (64, 5)))


class Hill:
    def __init__(
        self, balance: Balance, motion: Motion, depth: float, *, rough: bool = False
    ) -> None:
        """Finds every exponent above its `floor`: −`depth` times the slowest decay of a free wave.

        A `rough` search is several times faster. It misses none, but may add a false one.
        """
        self.motion, self._model, self._rough = motion, balance.model, rough
        self._operator, self._terms = self._model.operator(motion.nu), self._model.terms(motion.nu)
        shared = self._terms[:, : 1 if self._model.table is None else None]
        self._poles, self._leading = np.linalg.eigvals(companion(shared)), np.abs(shared[-1])
        self.floor = depth * float(self._poles.real.max())
        self._accuracy = accuracy = _ROUGH if rough else _FINE
        self._wave = balance.wave(motion, accuracy.terms)
        # Beyond the harmonics that inertia alone rules out, a perturbation's fall off as the
        # orbit's do, and the error of an exponent is the square of the last one kept.
        resonant = np.sqrt(2 * self._wave.strength * self._response_bound(0)) / motion.omega
        sizes = np.abs(motion.harmonics)
        counted = np.flatnonzero(sizes > accuracy.harmonics * sizes.max())[-1] + 1
        self.order = int(np.ceil(resonant) + counted)
        self._frequencies = motion.omega * np.arange(-self.order, self.order + 1)

    def _response_bound(self, x: float) -> float:
        """A bound on |1/P| where Re s ≥ x. No s is near both poles of a conjugate pair."""
        distance = x - self._poles.real
        distance = np.maximum(distance, self._poles.imag)
        return float((1 / (self._leading * distance.prod(axis=1))).max())

    @cached_property
    def _stiffness(self) -> Complexes:
        return self._wave.stiffness(self.order, self._model.table)

    @cached_property
    def _stiffness_norm(self) -> float:
        return float(np.abs(self._stiffness).sum(axis=1).max())

    def _matrices(self, pairs: Pairs, roots: Array) -> Array:
        """T at each of `roots`."""
        size = len(self._frequencies)
        response = self._operator.at(roots[:, None] + 1j * pairs.frequency, pairs.q)
        columns = np.ascontiguousarray(pairs.overlap.T)
        weighted = (response * (pairs.weight * pairs.q**2))[:, None, :] * columns
        memory = weighted.reshape(len(roots) * size, -1) @ pairs.overlap.conj()
        matrices = memory.reshape(len(roots), size, size) + self._stiffness
        z = roots[:, None] + 1j * self._frequencies
        matrices.reshape(len(roots), -1)[:, :: size + 1] += z * (z + 1)
        return np.asarray(matrices)

    def _largest_growth(self, pairs: Pairs) -> float:
        """At a root x + iy, x² + x ≤ |z² + z| cannot exceed the norm of the rest of T."""
        scaled = pairs.overlap * (np.sqrt(np.abs(pairs.weight)) * pairs.q)[:, None]
        memory = np.abs(scaled.T @ scaled.conj()).sum(axis=1).max()

        # The response falls as x grows, so an odd number of turns ends above the true bound.
        x = 0.0
        for _ in range(3):
            norm = self._stiffness_norm + memory * self._response_bound(x)
            x = float(np.sqrt(0.25 + norm) - 0.5)
        return x

    def _by_contour(self, pairs: Pairs, right: float, points: int, blocks: int) -> Complexes | None:
        """The roots in a disc round the rectangle; None if this effort does not resolve them."""
        centre = (right + self.floor) / 2
        radius = 1.02 * float(np.hypot(right - centre, self.motion.omega / 2))
        nodes: Array = np.exp(2j * np.pi * (np.arange(points) + 0.5) / points)
        inverses = np.linalg.inv(self._matrices(pairs, centre + radius * nodes))
        moments = (
            nodes ** np.arange(1, 2 * blocks + 1)[:, None] @ inverses.reshape(points, -1)
        ).reshape(-1, *inverses.shape[1:])
        size = blocks * len(self._frequencies)
        places = np.add.outer(np.arange(blocks), np.arange(blocks))
        hankel, shifted = (moments[places + s].swapaxes(1, 2).reshape(size, size) for s in (0, 1))
        left, singular, back = np.linalg.svd(hankel)
        # Every root, inside the disc or not, adds one to the rank if the rule can feel it.
        scale = np.abs(inverses).max(axis=(1, 2)).sum()
        rank = int(np.count_nonzero(singular > self._accuracy.rank * scale))
        if rank > size - 3:
            return None
        reduced = left[:, :rank].conj().T @ shifted @ back[:rank].conj().T / singular[:rank]
        return np.asarray(centre + radius * np.linalg.eigvals(reduced))

    def _by_dense_matrix(self, pairs: Pairs) -> Complexes:
        """All roots, from the linear system of Y, its rate, and the wave of each pair."""
        spin, identity = np.diag(-1j * self._frequencies), np.eye(len(self._frequencies))
        root = np.sqrt(np.abs(pairs.weight)) * pairs.q
        drive = root[:, None] * pairs.overlap.conj()
        force = -(np.sign(pairs.weight)[:, None] * drive.conj()).T
        # Each pair's wave and its time derivatives: the operator's companion matrix.
        order, count = self._model.order, len(pairs.q)
        terms = self._terms[:, np.rint(np.abs(pairs.q) / self._model.wavenumbers[1]).astype(int)]
        waves = np.eye(order * count, k=count) - 1j * np.diag(np.tile(pairs.frequency, order))
        waves[-count:] -= np.hstack([np.diag(term / terms[-1]) for term in terms[:-1]])
        force = np.pad(force, ((0, 0), (0, len(waves) - count)))
        drive = np.pad(drive / terms[-1, :, None], ((len(waves) - count, 0), (0, 0)))
        rows = [spin, identity, 0 * force], [-self._stiffness, spin - identity, force]
        matrix = np.block([*rows, [drive, 0 * drive, waves]])
        return np.asarray(np.linalg.eigvals(matrix))

    def _corrections(self, pairs: Pairs, roots: Complexes) -> Complexes:
        """Newton's step for each root, as the least eigenvalue of T linearised there."""
        h = 1e-5
        here, up, down = self._matrices(pairs, np.add.outer([0, h, -h], roots).ravel()).reshape(
            3, len(roots), *self._stiffness.shape
        )
        steps = np.linalg.eigvals(np.linalg.solve((down - up) / (2 * h), here))
        return np.asarray(steps[np.arange(len(roots)), np.abs(steps).argmin(axis=1)])

    def exponents(self, xi: int, *, dense: bool = False) -> Complexes:
        """The Floquet exponents of wavenumber ξ, by falling real part."""
        pairs = Pairs(**self._wave.pairs(xi, self.order))
        right, omega = self._largest_growth(pairs), self.motion.omega

        def wanted(roots: Complexes, slack: float = 1e-8) -> Complexes:
            inside = (roots.real > self.floor - slack) & (roots.real < right)
            roots = roots[inside & (abs(roots.imag) < omega / 2 + slack)]
            return np.asarray(roots[np.argsort(-roots.real)])

        for effort in () if dense else self._accuracy.efforts:
            if (found := self._by_contour(pairs, right, *effort)) is None:
                continue
            # A period doubling lies exactly on the edge, and must not be lost to a small error.
            roots = wanted(found, 0.01 * omega)
            if self._rough or not roots.size:
                return roots
            corrections = self._corrections(pairs, roots)
            if np.abs(corrections).max() < 1e-6:
                return wanted(roots + corrections)
        return wanted(self._by_dense_matrix(pairs))

    def sharpened(self, xi: int, rough: Complexes, least: float, margin: float) -> Complexes:
        """Roots that are known within `margin`, with those above `least` made exact."""
        pairs, is_wanted = Pairs(**self._wave.pairs(xi, self.order)), rough.real > least
        roots = rough[is_wanted]
        # Newton's method cannot part the neutral roots, nor tell on which edge of the strip one is.
        is_plain = xi and (np.abs(roots.imag) < self.motion.omega / 2 - margin).all()
        for _ in range(3 if is_plain else 0):
            roots = roots + (corrections := self._corrections(pairs, roots))
            are_apart = np.count_nonzero(np.abs(roots - roots[:, None]) < 1e-6) == len(roots)
            if not (are_apart and np.abs(roots - rough[is_wanted]).max() < margin):
                break
            if np.abs(corrections).max() < 1e-6:
                return np.append(roots, rough[~is_wanted])
        return self.exponents(xi)

    def growth(self, xi: int) -> float:
        """The largest real part, the neutral exponents apart; at least the floor."""
        return self.growth_of(xi, self.exponents(xi))

    def growth_of(self, xi: int, roots: Complexes) -> float:
        return float(roots[~neutral(xi, roots)].real.max(initial=self.floor))


def neutral(xi: int, exponents: Complexes) -> Array:
    """Turning the ring, and shifting the oscillation in time, are the two exact zeros of ξ = 0."""
    flags = np.zeros(len(exponents), bool)
    flags[np.argsort(np.abs(exponents))[:2]] = xi == 0
    return flags
