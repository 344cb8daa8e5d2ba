"""The uniform oscillation x_n = n δ + v t + X(k_c n α + ω t), by harmonic balance.

Summed over the droplets, wave mode j is driven by harmonic p of exp(−i q_j X) only if
j = ξ + p k_c modulo n, with ξ = 0 for the orbit itself. The memory integral of each such pair is
one division. There are a few hundred pairs, however large the ring.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
import scipy.linalg

from .._lattice.model import lattice_model
from .._native import core
from .._theory.onset import Hopf, RingModel
from .._types import Complexes, Floats, Integers

_NEGLIGIBLE = 1e-15


@dataclass(frozen=True, eq=False)
class Motion:
    """X(θ) = Σ_l harmonics[l − 1] exp(i l θ) + c.c., with the first harmonic real."""

    nu: float
    omega: float
    drift: float
    harmonics: Complexes

    def displacement(self, phase: Floats, derivative: int = 0) -> Floats:
        orders = np.arange(len(self.harmonics) + 1)
        series = np.concatenate([[0], self.harmonics]) * (1j * orders) ** derivative
        return np.asarray(2 * np.polynomial.polynomial.polyval(np.exp(1j * phase), series).real)


@dataclass(frozen=True, eq=False)
class Pairs:
    q: Floats
    weight: Floats  # n H_j / 2
    frequency: Floats  # at which the pair drives the wave, seen from the drifting ring
    harmonic: Integers
    overlap: Complexes  # harmonics −order .. order of exp(i q X + i p θ)


class Wave:
    """How a given motion drives the wave."""

    def __init__(
        self, ring: RingModel, k: int, motion: Motion, *, sidebands: bool, cut: float = _NEGLIGIBLE
    ) -> None:
        """Terms smaller than `cut` times the whole are left out."""
        self.n, self.k, self.motion, self._cut = ring.n, k, motion, cut
        model = lattice_model(ring, 1e-14, "direct")
        self._modes, self._unit = model.modes, 2 * np.pi / ring.circumference
        strength = np.abs(model.modes) * model.wavenumbers**2
        self.total_strength = float(strength.sum())

        # Sample exp(i q X) finely enough for all its harmonics that matter.
        samples = scipy.fft.next_fast_len(4 * len(motion.harmonics) + 16)
        while True:
            # Without sidebands few modes take part, and no harmonic beyond the spread drives one.
            self._reach = 2**62 if sidebands else samples // 2
            self._j = np.arange(len(model.modes))
            if not sidebands:
                self._j = np.unique(np.abs(self._pair_indices(0, self._reach)[0]))
            x = motion.displacement(2 * np.pi / samples * np.arange(samples, dtype=float))
            turns = np.exp(1j * np.outer(self._unit * self._j, x))
            series = scipy.fft.fft(turns, norm="forward")
            size = (np.abs(series) * strength[self._j, None]).max(axis=0, initial=0)
            orders = np.abs(scipy.fft.fftfreq(samples, 1 / samples))
            self.spread = int(orders[size > cut * strength.max()].max(initial=0))
            if self.spread < samples // 2 - 1:
                break
            samples *= 2
        # Harmonics −spread .. spread, between two zeros.
        series = series[:, np.arange(-self.spread, self.spread + 1)]
        self._series = np.pad(series, ((0, 0), (1, 1)))
        sizes = np.abs(self._series)
        either = np.maximum(sizes, sizes[:, ::-1])[:, : self.spread + 2]
        self._beyond = np.maximum.accumulate(either, axis=1)[:, ::-1]

    def _pair_indices(self, xi: int, reach: int) -> tuple[Integers, Integers]:
        top = len(self._modes) - 1
        p = np.arange(-reach, reach + 1)[:, None]
        j = (xi + p * self.k) % self.n + self.n * np.arange(-(top // self.n) - 1, top // self.n + 1)
        kept = (np.abs(j) <= top) & (j != 0)
        return j[kept], np.broadcast_to(p, j.shape)[kept]

    def pairs(self, xi: int, order: int) -> Pairs:
        reach = min(order + self.spread, self._reach)
        j, p = self._pair_indices(xi, reach)
        rows, sign = np.searchsorted(self._j, np.abs(j)), np.sign(j)
        q, weight = self._unit * j, self.n / 2 * self._modes[np.abs(j)]
        # The largest harmonic of exp(i q X) that shifts p onto one of those that are kept.
        largest = self._beyond[rows, np.clip(np.abs(p) - order, 0, self.spread + 1)]
        kept = np.abs(weight) * q**2 * largest**2 > self._cut * self.total_strength
        rows, sign, q, p = rows[kept, None], sign[kept, None], q[kept], p[kept]
        shift = (np.arange(-order, order + 1) - p[:, None]) * sign
        edge = self.spread + 1
        overlap = self._series[rows, np.clip(shift, -edge, edge) + edge]
        overlap.imag *= sign
        frequency = p * self.motion.omega - q * self.motion.drift
        return Pairs(q, weight[kept], frequency, p, overlap)

    def stiffness(self, order: int) -> Complexes:
        """The product with the wave's curvature under a droplet, on harmonics −order .. order."""
        pairs = self.pairs(0, 2 * order)
        response = core.wave_response(1j * pairs.frequency, self.motion.nu)
        source = pairs.weight * pairs.q**2 * response * pairs.overlap[:, 2 * order].conj()
        curvature = -(source @ pairs.overlap)
        return np.asarray(scipy.linalg.toeplitz(curvature[2 * order :], curvature[2 * order :: -1]))


@dataclass(frozen=True, eq=False)
class Balance:
    """The equations of one ring's orbit, in real unknowns of order one."""

    ring: RingModel

    @cached_property
    def hopf(self) -> Hopf:
        return self.ring._hopf("periodic orbit", supercritical=False)

    @cached_property
    def length(self) -> float:
        """The displacement at which the kernel's nonlinearity matters."""
        model = lattice_model(self.ring, 1e-14, "direct")
        strength = np.abs(model.modes) * model.wavenumbers**2
        return float(np.sqrt(strength.sum() / (strength @ model.wavenumbers**2)))

    def scales(self, count: int) -> Floats:
        speed = self.length * self.hopf.omega
        return np.array([self.hopf.nu, self.hopf.omega, speed, *[self.length] * (count - 3)])

    def motion(self, unknowns: Floats) -> Motion:
        """The unknowns are ν, ω, v, X_1, then Re and Im of each further harmonic."""
        nu, omega, drift, first, *rest = unknowns * self.scales(len(unknowns))
        harmonics = np.concatenate([[first], np.array(rest, dtype=float).view(complex)])
        return Motion(float(nu), float(omega), float(drift), harmonics)

    def residual(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """The imbalance of the mean and of each harmonic, and its Jacobian."""
        motion = self.motion(unknowns)
        order, omega = len(motion.harmonics), motion.omega
        wave = Wave(self.ring, self.hopf.wavenumber, motion, sidebands=False)
        pairs = wave.pairs(0, order)
        orders = np.arange(-order, order + 1)
        x = np.concatenate([motion.harmonics[::-1].conj(), [0], motion.harmonics])
        response = core.wave_response(1j * pairs.frequency, motion.nu)
        pull = 1j * pairs.weight * pairs.q * pairs.overlap[:, order].conj() * response
        inertia = 1j * orders * omega * (1 + 1j * orders * omega)
        imbalance = inertia * x + motion.drift * (orders == 0) + pull @ pairs.overlap

        slope = -pull * response
        by_nu = slope @ pairs.overlap
        by_omega = (1j - 2 * orders * omega) * orders * x + (
            1j * pairs.harmonic * slope
        ) @ pairs.overlap
        by_drift = (orders == 0) - (1j * pairs.q * slope) @ pairs.overlap
        memory = (pairs.overlap.T * (pairs.weight * pairs.q**2 * response)) @ pairs.overlap.conj()
        by_x = np.diag(inertia) + wave.stiffness(order) + memory
        up, down = by_x[:, order + 1 :], by_x[:, order - 1 :: -1]
        parts = np.stack([up + down, 1j * (up - down)], axis=-1).reshape(len(x), -1)
        jacobian = np.column_stack([by_nu, by_omega, by_drift, np.delete(parts, 1, axis=1)])

        def real_rows(values: Complexes) -> Floats:
            return np.concatenate([values[order:].real, values[order + 1 :].imag]) / self.length

        return real_rows(imbalance), real_rows(jacobian) * self.scales(len(unknowns))
