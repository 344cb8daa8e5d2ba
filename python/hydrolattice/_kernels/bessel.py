"""The kernel of arXiv:2010.12655, with exact derivatives."""

from dataclasses import dataclass
from math import comb

import numpy as np
from scipy import special

from .. import _checks
from .._types import Attributes, Floats
from .base import Kernel, chord

Numbers = float | Floats


@dataclass(frozen=True)
class BesselKernel(Kernel):
    """F(r) = amplitude · J₀(2πr) · sech(r / decay), projected onto the ring.

    Lengths are in wavelengths.
    """

    decay: float = 2.6
    amplitude: float = 0.1

    def __post_init__(self) -> None:
        object.__setattr__(self, "decay", _checks.positive("decay", self.decay))
        object.__setattr__(self, "amplitude", _checks.positive("amplitude", self.amplitude))

    def _attributes(self) -> Attributes:
        return {"kernel": "bessel", "decay": self.decay, "amplitude": self.amplitude}

    def _values(self, x: Floats, circumference: float) -> Floats:
        r = chord(x, circumference)
        return np.asarray(self.amplitude * special.j0(2 * np.pi * r) * _sech(r / self.decay))

    def _derivative(self, x: Floats, circumference: float, order: int) -> Floats:
        return _derivatives(x, circumference, self.decay, self.amplitude)[order]

    def _site_derivatives(self, n: int, spacing: float) -> Floats:
        spacings, decays, amplitudes = np.array([[spacing], [self.decay], [self.amplitude]])
        return site_derivatives(n, spacings, decays, amplitudes)[:, 0]


def site_derivatives(n: int, spacing: Floats, decay: Floats, amplitude: Floats) -> Floats:
    """The second to fourth derivatives at the droplets of many rings: (3, rings, n/2 + 1)."""
    delta = spacing[:, None]
    x = delta * np.arange(n // 2 + 1.0)
    return np.array(_derivatives(x, n * delta, decay[:, None], amplitude[:, None])[2:])


def _sech(z: Floats) -> Floats:
    small = np.exp(-np.abs(z))
    return np.asarray(2 * small / (1 + small * small))


def _wave_derivatives(r: Floats) -> list[Floats]:
    """J₀(2πr) and its first four derivatives."""
    k = 2 * np.pi
    z = np.asarray(k * r)
    j0, j1 = special.j0(z), special.j1(z)
    # The recurrence is many times faster than jv, but cancels at small arguments.
    small, bessels = np.abs(z) < 3, [j0, j1]
    for order in (2, 3, 4):
        values = np.asarray(2 * (order - 1) / z * bessels[-1] - bessels[-2])
        values[small] = special.jv(order, z[small])
        bessels.append(values)
    j2, j3, j4 = bessels[2:]
    return [
        j0,
        -k * j1,
        k**2 * (j2 - j0) / 2,
        k**3 * (3 * j1 - j3) / 4,
        k**4 * (3 * j0 - 4 * j2 + j4) / 8,
    ]


def _derivatives(
    x: Floats, circumference: Numbers, decay: Numbers, amplitude: Numbers
) -> list[Floats]:
    """H and its first four derivatives: Leibniz's rule for F, then the chain rule for the chord."""
    with np.errstate(all="ignore"):  # callers refuse what overflows
        r = chord(x, circumference)
        waves, rate = _wave_derivatives(r), 1 / np.asarray(decay)
        sech, tanh = _sech(r * rate), np.tanh(r * rate)
        s2, scaled = sech * sech, amplitude * sech
        envelope = [
            scaled,
            -rate * scaled * tanh,
            rate**2 * scaled * (1 - 2 * s2),
            rate**3 * scaled * tanh * (6 * s2 - 1),
            rate**4 * scaled * (1 + s2 * (24 * s2 - 20)),
        ]
        f0, f1, f2, f3, f4 = (
            np.asarray(sum(comb(m, j) * waves[j] * envelope[m - j] for j in range(m + 1)))
            for m in range(5)
        )
        curvature = (np.pi / np.asarray(circumference)) ** 2
        r1, r2 = np.cos(np.pi * x / circumference), -curvature * r
        q = r1 * r1
        return [
            f0,
            f1 * r1,
            f2 * q + f1 * r2,
            r1 * (f3 * q + 3 * f2 * r2 - curvature * f1),
            q * (f4 * q + 6 * f3 * r2 - 4 * curvature * f2) + r2 * (3 * f2 * r2 - curvature * f1),
        ]
