"""The cosine series of an even periodic function, found from samples alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..._base import limits
from ..._base.series import series_at
from ..._base.types import Array, Floats, Integers

_EPSILON = float(np.finfo(float).eps)
# A function may be this noisy, as a share of its size: large arguments of cos cost digits.
_WORST_NOISE = 1e-10
# How much of the fourth derivative may lie in modes that are barely above the noise.
_WORST_TAIL = 1e-6
_PROBES = (np.arange(1, 18) * (5**0.5 - 1) / 2) % 1 - 0.5  # irregular, so that no grid aliases them
_SAMPLES_AT_ONCE = 1 << 15  # which stay in the cache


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


def stacked(spectra: Sequence[Spectrum], multiple: int = 1) -> Floats:
    """Their modes, a row each, padded by zeros to a multiple of this length."""
    count = max(len(each.modes) for each in spectra)
    modes = np.zeros((len(spectra), count + -count % multiple))
    for row, each in zip(modes, spectra, strict=True):
        row[: len(each.modes)] = each.modes
    return modes


def at_sites(spectra: Sequence[Spectrum], n: int) -> Floats:
    """The derivatives 2 to 4 at droplets 0 .. n/2 of equispaced rings, as (3, rings, n/2 + 1)."""
    modes, orders = stacked(spectra, n), np.array([[2], [3], [4]])
    lengths, noise, counts = np.array([(x.circumference, x.noise, len(x.modes)) for x in spectra]).T
    powers = np.arange(modes.shape[1], dtype=float) ** orders
    folded = (modes * powers[:, None]).reshape(3, len(modes), -1, n).sum(axis=2)
    values = (1j ** orders[..., None] * np.conj(scipy.fft.rfft(folded))).real
    # The theory weights far droplets by their distance squared: noise there must be zero.
    floor = 4 * noise * np.sqrt(np.cumsum(powers**2, axis=1)[:, counts.astype(int) - 1])
    floor += 8 * _EPSILON * powers @ np.abs(modes).T
    values[np.abs(values) < floor[..., None]] = 0
    return np.asarray(values * ((2 * np.pi / lengths) ** orders)[..., None])


def resolve(function: Callable[[Floats, Floats], Floats], circumferences: Floats) -> list[Spectrum]:
    """Sample ever more finely, until the modes have fallen to round-off.

    The function takes shares of the way round, and a column of circumferences.
    """
    most = limits.WAVE_MODES
    limits.require_at_most("wave modes", circumferences.max(), most, "the ring is too long")
    expected, found = function(_PROBES, circumferences[:, None]), dict[int, Spectrum]()

    def refine(rows: Integers, size: int, largest: int) -> None:
        for part in np.array_split(
            rows, min(1 + len(rows) * size // (2 * _SAMPLES_AT_ONCE), len(rows))
        ):
            samples = function(np.arange(size // 2 + 1) / size, circumferences[part, None])
            modes, counts, noise = _series(samples, expected[part])
            for row, own, count, each in zip(part, modes, counts, noise, strict=True):
                found[row] = Spectrum(float(circumferences[row]), own[:count].copy(), float(each))
            if counts.all():
                continue
            if size >= largest:
                raise NotSmoothError(
                    f"the kernel is not smooth enough: with {size:,} samples its Fourier modes "
                    "have not fallen to round-off. Look for a jump, a kink (also at distance 0), "
                    "noise or single precision. For measured data use TabulatedKernel"
                )
            refine(part[counts == 0], 2 * size, largest)

    # Lengths are in wavelengths: start with several samples to each, so no feature is missed.
    sizes = 1 << np.log2(np.clip(32 * circumferences, 256, 2 * most)).astype(int)
    for size in map(int, np.unique(sizes)):
        refine(np.flatnonzero(sizes == size), size, min(max(64 * size, 2**20), 4 * most))
    return [found[row] for row in range(len(circumferences))]


def _last(flags: Array) -> Integers:
    """One more than the place of the last that is set, in each row; or 0."""
    return np.asarray((flags.shape[1] - flags[:, ::-1].argmax(axis=1)) * flags.any(axis=1))


def _series(samples: Floats, expected: Floats) -> tuple[Floats, Integers, Floats]:
    """By rows: the modes; how many lie above a flat floor of round-off, or 0; and that floor."""
    count = samples.shape[1]
    modes = scipy.fft.dct(samples, type=1) / (count - 1)
    modes[:, 0] /= 2
    sizes, scale = np.abs(modes), np.maximum(np.abs(samples).max(1), np.abs(expected).max(1))
    upper, least = sizes[:, count // 2 :], _EPSILON * sizes.max(axis=1) / 8
    noise = np.maximum(np.sqrt((sizes[:, 3 * count // 4 :] ** 2).mean(axis=1)), least)
    is_flat = np.sqrt((upper**2).mean(axis=1)) < 1.3 * noise
    is_flat &= noise * np.sqrt(count) <= _WORST_NOISE * scale
    # Rounding errors are not quite white: the cut lies well above them.
    cut = 4 * np.maximum(upper.max(axis=1), 4 * least)
    counts = _last(sizes[:, : count // 2] > cut[:, None]) * is_flat
    index = np.arange(max(counts.max(), 1))
    kept = modes[:, : len(index)] * (index < counts[:, None])
    counts *= np.abs(series_at(kept, _PROBES) - expected).max(axis=1) < 1e-8 * scale
    _require_four_derivatives(np.abs(kept[counts > 0]), noise[counts > 0])
    return modes, np.where(scale == 0, 1, counts), noise


def _require_four_derivatives(sizes: Floats, noise: Floats) -> None:
    fourth = sizes * (index := np.arange(sizes.shape[1], dtype=float)) ** 4
    clear = _last(sizes >= np.minimum(1e3 * noise, sizes.max(axis=1))[:, None])
    tail = (fourth * (index >= clear[:, None])).sum(axis=1) / (fourth.sum(axis=1) + 1e-300)
    if (tail > _WORST_TAIL).any():
        raise NotSmoothError(
            "the kernel is not smooth enough: its Fourier modes fall so slowly that its fourth "
            f"derivative is uncertain by about {tail.max():.0e} of its size. Look for a "
            "jump in one of its derivatives (also at distance 0)"
        )
