"""The uniform oscillation x_n = n δ + v t + X(k_c n α + ω t), by harmonic balance.

The wave is a sum over pairs of a mode and a harmonic, whose memory integral is one division.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._base.caching import cached_property
from ..._base.types import Complexes, Floats
from ..._runtime.native import core
from ..modes import WaveModes, truncated_wave
from ..onset import Hopf
from ..ring import RingModel

_NEGLIGIBLE = 1e-15


@dataclass(frozen=True, eq=False)
class Motion:
    """X(θ) = Σ_l harmonics[l − 1] exp(i l θ) + c.c., with the first harmonic real."""

    nu: float
    omega: float
    drift: float
    harmonics: Complexes

    @property
    def swing(self) -> float:
        """√2 times the root mean square of X."""
        return float(2 * np.linalg.norm(self.harmonics))

    def displacement(self, phase: Floats, derivative: int = 0) -> Floats:
        orders = np.arange(len(self.harmonics) + 1)
        series = np.concatenate([[0], self.harmonics]) * (1j * orders) ** derivative
        return np.asarray(2 * np.polynomial.polynomial.polyval(np.exp(1j * phase), series).real)


class Pairs(NamedTuple):
    """The core's Pairs."""

    q: Floats
    weight: Floats
    frequency: Floats
    harmonic: Floats
    overlap: Complexes


@dataclass(frozen=True, eq=False)
class Balance:
    """The equations of an orbit, in real unknowns of order one."""

    model: WaveModes
    hopf: Hopf  # which gives the orbit's wavenumber, and the scales of ν and ω

    @classmethod
    def of(cls, ring: RingModel) -> Self:
        hopf = ring.hopf("periodic orbit")
        return cls(truncated_wave(ring, 1e-14)[0], hopf)

    @cached_property
    def length(self) -> float:
        return self.model.length

    def wave(self, motion: Motion, cut: float) -> core.OrbitWave:
        model, k = self.model, self.hopf.wavenumber
        return core.OrbitWave(model.n, k, model.circumference, model.modes, motion, cut)

    def scales(self, count: int) -> Floats:
        speed = self.length * self.hopf.omega
        return np.array([self.hopf.nu, self.hopf.omega, speed, *[self.length] * (count - 3)])

    def motion(self, unknowns: Floats) -> Motion:
        """The unknowns are ν, ω, v, X_1, then Re and Im of each further harmonic."""
        nu, omega, drift, first, *rest = unknowns * self.scales(len(unknowns))
        harmonics = np.concatenate([[first], np.array(rest, dtype=float).view(complex)])
        return Motion(float(nu), float(omega), float(drift), harmonics)

    def unknowns(self, motion: Motion) -> Floats:
        first, rest = motion.harmonics[0].real, motion.harmonics[1:].view(float)
        values = np.concatenate([[motion.nu, motion.omega, motion.drift, first], rest])
        return np.asarray(values / self.scales(len(values)))

    def residual(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """The imbalance of the mean and of each harmonic, and its Jacobian."""
        motion = self.motion(unknowns)
        order, omega = len(motion.harmonics), motion.omega
        wave = self.wave(motion, _NEGLIGIBLE)
        pairs = Pairs(**wave.pairs(0, order))
        orders = np.arange(-order, order + 1)
        x = np.concatenate([motion.harmonics[::-1].conj(), [0], motion.harmonics])
        operator, s = self.model.operator(motion.nu), 1j * pairs.frequency
        response = operator.at(s, pairs.q)
        source = 1j * pairs.weight * pairs.q * pairs.overlap[:, order].conj()
        inertia = 1j * orders * omega * (1 + 1j * orders * omega)
        imbalance = inertia * x + motion.drift * (orders == 0) + source * response @ pairs.overlap

        slope = source * operator.by_s(s, pairs.q)
        by_nu = source * operator.by_nu(s, pairs.q) @ pairs.overlap
        by_omega = (1j - 2 * orders * omega) * orders * x
        by_omega += 1j * pairs.harmonic * slope @ pairs.overlap
        by_drift = (orders == 0) - (1j * pairs.q * slope) @ pairs.overlap
        memory = (pairs.overlap.T * (pairs.weight * pairs.q**2 * response)) @ pairs.overlap.conj()
        by_x = np.diag(inertia) + wave.stiffness(order, self.model.table) + memory
        up, down = by_x[:, order + 1 :], by_x[:, order - 1 :: -1]
        parts = np.stack([up + down, 1j * (up - down)], axis=-1).reshape(len(x), -1)
        jacobian = np.column_stack([by_nu, by_omega, by_drift, np.delete(parts, 1, axis=1)])

        def real_rows(values: Complexes) -> Floats:
            return np.concatenate([values[order:].real, values[order + 1 :].imag]) / self.length

        return real_rows(imbalance), real_rows(jacobian) * self.scales(len(unknowns))
