"""Floquet exponents of the uniform oscillation, by Hill's method.

A perturbation exp(λ t + i ξ n α) Σ_l Y_l exp(i l θ) solves T_ξ(λ) Y = 0. Since (ξ + k_c, λ + iω)
is the same perturbation, each exponent is counted once by taking |Im λ| ≤ ω/2.

No root is followed from a guess. A bound on ‖T‖ encloses all that could grow in a rectangle, and a
contour integral round it yields every root inside (Beyn, Linear Algebra Appl. 436 (2012) 3839).
"""

from functools import cached_property

import numpy as np
import scipy.linalg
from scipy.optimize import brentq

from .._native import core
from .._theory.onset import RingModel
from .._types import Complexes
from .balance import Motion, Pairs, Wave

# Growth rates are good to about this; one below it is not called growth.
NOISE = 1e-10
_RANK_TOLERANCE = 1e-12
# Points of the contour and blocks of the Hankel matrix, tried in turn.
_EFFORTS = ((24, 2), (48, 3), (96, 5))


class Hill:
    def __init__(self, ring: RingModel, k: int, motion: Motion, floor: float) -> None:
        """Finds every exponent whose real part is above `floor`, which lies between −ν and 0."""
        self.motion, self.floor = motion, floor
        self._wave = Wave(ring, k, motion, sidebands=True)
        # Beyond the harmonics that inertia alone rules out, a perturbation's fall off as the
        # orbit's do, and the error of an exponent is the square of the last one kept.
        resonant = np.sqrt(2 * self._wave.total_strength / motion.nu) / motion.omega
        self.order = int(np.ceil(resonant) + np.ceil(0.55 * len(motion.harmonics)))
        self._frequencies = motion.omega * np.arange(-self.order, self.order + 1)

    @cached_property
    def _stiffness(self) -> Complexes:
        return self._wave.stiffness(self.order)

    @cached_property
    def _stiffness_norm(self) -> float:
        return float(np.linalg.norm(self._stiffness, 2))

    def _matrices(self, pairs: Pairs, roots: Complexes) -> Complexes:
        """T at each of `roots`."""
        size, motion = len(self._frequencies), self.motion
        response = core.wave_response(roots[:, None] + 1j * pairs.frequency, motion.nu)
        weighted = (response * (pairs.weight * pairs.q**2))[:, None, :] * pairs.overlap.T
        memory = weighted.reshape(len(roots) * size, -1) @ pairs.overlap.conj()
        matrices = memory.reshape(len(roots), size, size) + self._stiffness
        z = roots[:, None] + 1j * self._frequencies
        matrices[:, range(size), range(size)] += z * (z + 1)
        return np.asarray(matrices)

    def _largest_growth(self, pairs: Pairs) -> float:
        """At a root x + iy, x² + x ≤ |z² + z| cannot exceed the norm of the rest of T."""
        scaled = pairs.overlap * (np.sqrt(np.abs(pairs.weight)) * pairs.q)[:, None]
        memory = np.abs(scaled.T @ scaled.conj()).sum(axis=1).max()

        def excess(x: float) -> float:
            response = core.wave_response(x, self.motion.nu).real
            return float(x * x + x - self._stiffness_norm - memory * response)

        return float(brentq(excess, 0, 1 - excess(0), xtol=1e-3)) + 1e-3

    def _by_contour(self, pairs: Pairs, points: int, blocks: int) -> Complexes | None:
        """The roots in a disc round the rectangle; None if this effort does not resolve them."""
        right = self._largest_growth(pairs)
        centre = (right + self.floor) / 2
        radius = 1.02 * float(np.hypot(right - centre, self.motion.omega / 2))
        nodes = np.exp(2j * np.pi * (np.arange(points) + 0.5) / points)
        inverses = np.linalg.inv(self._matrices(pairs, centre + radius * nodes))
        moments = np.tensordot(nodes ** np.arange(1, 2 * blocks + 1)[:, None], inverses, 1)
        size = blocks * len(self._frequencies)
        places = np.add.outer(np.arange(blocks), np.arange(blocks))
        hankel, shifted = (moments[places + s].swapaxes(1, 2).reshape(size, size) for s in (0, 1))
        left, singular, back = np.linalg.svd(hankel)
        # Every root, inside the disc or not, adds one to the rank if the rule can feel it.
        scale = np.abs(inverses).max(axis=(1, 2)).sum()
        rank = int(np.count_nonzero(singular > _RANK_TOLERANCE * scale))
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
        decay = np.diag(-1 / core.wave_response(1j * pairs.frequency, self.motion.nu))
        matrix = np.block(
            [
                [spin, identity, 0 * force],
                [-self._stiffness, spin - identity, force],
                [drive, 0 * drive, decay],
            ]
        )
        return np.asarray(scipy.linalg.eigvals(matrix))

    def exponents(self, xi: int, *, dense: bool = False) -> Complexes:
        """Those of wavenumber ξ, by falling real part."""
        pairs, roots = self._wave.pairs(xi, self.order), None
        for effort in () if dense else _EFFORTS:
            if (roots := self._by_contour(pairs, *effort)) is not None:
                break
        if roots is None:
            roots = self._by_dense_matrix(pairs)
        edge = self.motion.omega / 2 + 1e-8
        inside = (roots.real > self.floor) & (roots.real < self._largest_growth(pairs))
        roots = roots[inside & (np.abs(roots.imag) <= edge)]
        return np.asarray(roots[np.argsort(-roots.real)])

    def growth(self, xi: int) -> float:
        """The largest real part, the neutral exponents apart; at least the floor."""
        roots = self.exponents(xi)
        return float(roots[~neutral(xi, roots)].real.max(initial=self.floor))


def neutral(xi: int, exponents: Complexes) -> np.typing.NDArray[np.bool_]:
    """Turning the ring, and shifting the oscillation in time, are the two exact zeros of ξ = 0."""
    flags = np.zeros(len(exponents), bool)
    flags[np.argsort(np.abs(exponents))[:2]] = xi == 0
    return flags
