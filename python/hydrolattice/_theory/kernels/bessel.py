"""The kernel of arXiv:2010.12655, with exact derivatives."""

from dataclasses import dataclass
from functools import lru_cache
from math import comb
from typing import Any

import numpy as np
import scipy.fft
from scipy import special

from ..._base import checks, limits
from ..._base.types import Attributes, Floats
from ..._runtime.native import core
from .base import Kernel, chord, chords

Numbers = float | Floats


@dataclass(frozen=True)
class BesselKernel(Kernel):
    """The paper's wave F(r) = amplitude · J₀(2πr) · sech(r / decay), projected onto the ring.

    Args:
        decay: l, how far the wave reaches, in wavelengths; 2.6 by default.
        amplitude: 𝒜, its dimensionless height; 0.1 by default.
    """

    decay: float = 2.6
    amplitude: float = 0.1

    def __post_init__(self) -> None:
        object.__setattr__(self, "decay", checks.positive("decay", self.decay))
        object.__setattr__(self, "amplitude", checks.positive("amplitude", self.amplitude))

    def _attributes(self) -> Attributes:
        return {"kernel": "bessel", "decay": self.decay, "amplitude": self.amplitude}

    def _values(self, turns: Floats, circumferences: Floats) -> Floats:
        r = chords(turns, circumferences)
        factors = np.zeros((*r.shape, 1, 5))
        factors[..., 0, 0] = special.j0(2 * np.pi * r)
        return self._with_envelope(r, factors)

    def _derivative(self, x: Floats, circumference: float, order: int) -> Floats:
        return self._with_envelope(*_factors(x, circumference, [order]))

    def _with_envelope(self, r: Floats, factors: Floats) -> Floats:
        point = np.array([0]), np.array([self.decay]), np.array([self.amplitude])
        values = core.with_envelope(r.reshape(1, -1), factors.reshape(1, -1, 1, 5), *point)
        return values.reshape(r.shape)

    def _site_derivatives(self, n: int, spacings: Floats) -> Floats:
        own = (np.full(len(spacings), x) for x in (self.decay, self.amplitude))
        return site_derivatives(n, spacings, *own)


def site_derivatives(n: int, spacing: Floats, decay: Floats, amplitude: Floats) -> Floats:
    """The second to fourth derivatives at the droplets of many rings: (3, rings, n/2 + 1)."""
    distinct, which = np.unique(spacing, return_inverse=True)
    return core.with_envelope(*_site_factors(n, distinct.tobytes()), which, decay, amplitude)


def cosine_modes(circumference: Floats, decay: Floats, amplitude: Floats) -> Floats:
    """The H_j of many rings, as (rings, modes), down to round-off."""
    # Beyond 2π the modes fall as exp(−π decay q / 2), and on a short ring as Bessel functions do.
    cycles = circumference * (1 + 3.7 / decay) + 6 * np.cbrt(circumference) + 12
    limits.require_at_most("wave modes", cycles.max(), limits.WAVE_MODES)
    count = scipy.fft.next_fast_len(int(cycles.max()), real=True)
    r = np.outer(circumference / np.pi, np.sin(np.pi / 2 * np.arange(count + 1) / count))
    small = np.exp(-r / decay[:, None])
    modes = scipy.fft.dct(special.j0(2 * np.pi * r) * small / (1 + small * small), type=1)[:, :-1]
    modes *= 2 * amplitude[:, None] / count
    modes[:, 0] /= 2
    return np.asarray(modes * (np.arange(count) < cycles[:, None]))


@lru_cache(maxsize=2)
def _site_factors(n: int, spacings: bytes) -> tuple[Floats, Floats]:
    """The costly part, which a scan meets again at every decay."""
    delta = np.frombuffer(spacings)[:, None]
    return _factors(delta * np.arange(n // 2 + 1.0), n * delta, [2, 3, 4])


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


@np.errstate(all="ignore")  # callers refuse what overflows
def _factors(x: Floats, circumference: Numbers, orders: list[int]) -> tuple[Floats, Floats]:
    """The chord r, and what multiplies derivative j of the envelope in derivative k of H."""
    r, curvature = chord(x, circumference), (np.pi / np.asarray(circumference)) ** 2
    waves, r1, r2 = _wave_derivatives(r), np.cos(np.pi * x / circumference), -curvature * r
    # The chain rule: derivative k of H is Σ_m chain[k][m] times derivative m of F.
    chain: list[list[Any]] = [
        [1],
        [0, r1],
        [0, r2, r1**2],
        [0, -curvature * r1, 3 * r1 * r2, r1**3],
        [0, -curvature * r2, 3 * r2**2 - 4 * curvature * r1**2, 6 * r1**2 * r2, r1**4],
    ]
    factors = np.zeros((*r.shape, len(orders), 5))
    for place, k in enumerate(orders):
        for j in range(k + 1):
            terms = (comb(m, j) * chain[k][m] * waves[m - j] for m in range(j, k + 1))
            factors[..., place, j] = sum(terms)
    return r, factors
