"""The cosine series of an even periodic function, found from samples alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..._base import limits
from ..._base.series import series_at
from ..._base.types import Floats

_EPSILON = float(np.finfo(float).eps)
# A function may be this noisy, as a share of its size: large arguments of cos cost digits.
_WORST_NOISE = 1e-10
# How much of the fourth derivative may lie in modes that are barely above the noise.
_WORST_TAIL = 1e-6


class NotSmoothError(ValueError):
    """A function's Fourier modes do not fall fast enough."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    circumference: float
    modes: Floats
    noise: float  # the round-off in each mode

    @property
    def wavenumbers(self) -> Floats:
        return 2 * np.pi / self.circumference * np.arange(len(self.modes), dtype=float)

    def derivative(self, x: Floats, order: int) -> Floats:
        weights = self.modes * (1j * self.wavenumbers) ** order
        return series_at(weights, x / self.circumference)

    def at_sites(self, n: int, order: int) -> Floats:
        """A derivative at droplets 0 .. n/2 of an equispaced ring."""
        powers = self.wavenumbers**order
        folded = np.bincount(np.arange(len(powers)) % n, self.modes * powers, n)
        values: Floats = (1j**order * np.conj(scipy.fft.rfft(folded))).real
        # The theory weights far droplets by their distance squared: noise there must be zero.
        floor = 4 * self.noise * np.linalg.norm(powers) + 8 * _EPSILON * np.abs(self.modes) @ powers
        values[np.abs(values) < floor] = 0
        return values


def resolve(function: Callable[[Floats], Floats], circumference: float) -> Spectrum:
    """Sample ever more finely, until the modes have fallen to round-off."""
    limits.require_at_most("wave modes", circumference, limits.WAVE_MODES, "the ring is too long")
    # Irregular, so that no grid can alias them.
    probes = circumference * ((np.arange(1, 18) * (5**0.5 - 1) / 2) % 1 - 0.5)
    expected = function(probes)
    # Lengths are in wavelengths: start with several samples to each, so no feature is missed.
    size = 1 << int(np.log2(np.clip(32 * circumference, 256, 2 * limits.WAVE_MODES)))
    largest = min(max(64 * size, 2**20), 4 * limits.WAVE_MODES)
    while True:
        samples = function(circumference * (np.arange(size // 2 + 1) / size))
        modes = scipy.fft.dct(samples, type=1) * (2 / size)
        modes[0] /= 2
        scale = max(np.abs(samples).max(), np.abs(expected).max())
        if scale == 0:
            return Spectrum(circumference, np.zeros(1), 0.0)
        spectrum = _cut_at_noise(modes, scale, circumference)
        if spectrum and np.abs(spectrum.derivative(probes, 0) - expected).max() < 1e-8 * scale:
            _require_four_derivatives(spectrum)
            return spectrum
        if size >= largest:
            raise NotSmoothError(
                f"the kernel is not smooth enough: with {size:,} samples its Fourier modes have "
                "not fallen to round-off. Look for a jump, a kink (also at distance 0), noise or "
                "single precision. For measured data use TabulatedKernel"
            )
        size *= 2


def _cut_at_noise(modes: Floats, scale: float, circumference: float) -> Spectrum | None:
    """The modes above the flat floor of round-off, or None if there is no such floor yet."""
    magnitudes = np.abs(modes)
    count = len(modes)
    upper, top = magnitudes[count // 2 :], magnitudes[3 * count // 4 :]
    least = _EPSILON * magnitudes.max() / 8
    noise = max(float(np.sqrt(np.mean(top**2))), least)
    flat = np.sqrt(np.mean(upper**2)) < 1.3 * noise
    if not flat or noise * np.sqrt(count) > _WORST_NOISE * scale:
        return None
    # Rounding errors are not quite white: the cut lies well above them.
    above = np.flatnonzero(magnitudes > 4 * max(upper.max(), 4 * least))
    if len(above) == 0:
        return None
    return Spectrum(circumference, modes[: above[-1] + 1], noise)


def _require_four_derivatives(spectrum: Spectrum) -> None:
    magnitudes = np.abs(spectrum.modes)
    fourth = magnitudes * spectrum.wavenumbers**4
    last_clear = np.flatnonzero(magnitudes >= min(1e3 * spectrum.noise, magnitudes.max()))[-1]
    tail = fourth[last_clear + 1 :].sum()
    if tail > _WORST_TAIL * fourth.sum():
        raise NotSmoothError(
            "the kernel is not smooth enough: its Fourier modes fall so slowly that its fourth "
            f"derivative is uncertain by about {tail / fourth.sum():.0e} of its size. Look for a "
            "jump in one of its derivatives (also at distance 0)"
        )
