"""Coherence of a ring of oscillators: Kemeth and others, Chaos 26 (2016) 094815."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array, Complexes, Floats
from .envelope import swings
from .solitons import longest_stretch

STATES = ("coherent", "chimera", "incoherent", "at rest", "none")
_RESTING = 0.01  # of the largest amplitude
_ROUGH, _SMOOTH = 0.9, 0.2  # |1 − exp(i × the second difference of phase)|; 1.27 if random
_DOMAIN = 0.1  # of the ring
_UNLOCKED, _RESTLESS = 0.1, 0.16  # h0, and `_restlessness`, that bound turbulence
_MOST_CORRELATED = 1024
_FAINT = 0.01  # radians of noise that are too little to matter


class Coherence(NamedTuple):
    has_phase: Array  # over (time, droplet), as is the local order
    order: Floats
    g0: Floats
    h0: float
    state: str


def _about(values: Array, reach: int, twist: complex = 1) -> Array:
    """The sum over each droplet and `reach` neighbours a side."""
    n = values.shape[1]
    wide = values[:, np.arange(-reach, n + reach) % n]
    return np.asarray(sum(wide[:, reach + k :][:, :n] * twist**k for k in range(-reach, reach + 1)))


def _reach(n: int) -> int:
    """The neighbours a side over which the local order is taken."""
    return min(max(2, n // 64), (n - 1) // 2)


def _h0(z: Complexes) -> float:
    """The root of the share of pairs whose correlation is 0.99 or more."""
    z = z[:, :: -(-z.shape[1] // _MOST_CORRELATED)]
    z = z[:, np.abs(z).mean(axis=0) > 0.5]  # those with a phase for most of the time
    if (count := z.shape[1]) < 2 or len(z) < 2:
        return np.nan
    present = np.abs(z)
    together = np.abs(z.conj().T @ z) >= 0.99 * np.maximum(present.T @ present, 1)
    return float(np.sqrt((together.sum() - count) / (count * (count - 1))))


def _restlessness(a: Complexes) -> float:
    """The share of the power in changes of the spatial modes' sizes.

    It is 0 for a profile that keeps its shape, wherever that goes, and 1 − π/4 for random modes.
    """
    sizes = np.abs(np.fft.fft(a[:: 1 + len(a) // 1000]))
    return float(sizes.var(axis=0).sum() / (sizes**2).mean(axis=0).sum())


def smoothed(phase: Floats, noise: float) -> Floats:
    """Unwrapped phases over (time, droplet), without a white noise of so many radians."""
    if noise < _FAINT:
        return phase
    from scipy.signal import savgol_filter  # slow to import

    width = int(np.clip(2.25 * (noise / _FAINT) ** 2, 5, len(phase) / 8)) | 1
    return np.asarray(savgol_filter(phase, width, 2, axis=0))


def coherence(a: Complexes, rest: float, opening: int | None = None) -> Coherence:
    """The coherence of amplitudes over (time, droplet). One below `rest` has no phase.

    A chain has an `opening` after one droplet. Droplets at rest stand in for that.
    """
    if opening is not None:
        empty = np.full(_reach(2 * a.shape[1] + 4), opening + 1)
        found, added = coherence(np.insert(a, empty, 0, 1), rest), empty + np.arange(len(empty))
        has_phase, order = (np.delete(x, added, 1) for x in found[:2])
        return Coherence(has_phase, order, *found[2:])
    size, n = np.abs(a), a.shape[1]
    has_phase = swings(size, rest, _RESTING)
    z: Array = np.where(has_phase, a, 0) / np.where(has_phase, size, 1)
    # A uniform twist of phase, such as the carrier, is coherent.
    untwist = np.exp(-1j * np.angle((np.roll(z, -1, 1) * z.conj()).sum()))
    is_known = _about(has_phase, 1) == 3
    curvature = np.where(is_known, np.abs(_about(z, 1, untwist) - 3 * z), 0)
    reach = _reach(n)
    with np.errstate(invalid="ignore", divide="ignore"):
        order = np.where(
            has_phase, np.abs(_about(z, reach, untwist)) / _about(has_phase, reach), np.nan
        )
        # The floor keeps a smooth state from being measured against its own round-off.
        is_even = is_known & (curvature < 0.01 * max(curvature.max(), 1))
        g0 = is_even.sum(axis=1) / is_known.sum(axis=1)
    h0, moving = _h0(z), np.asarray(has_phase.any(axis=1))
    if not moving[-1]:
        return Coherence(has_phase, order, g0, h0, "at rest")
    # No steep slope of phase, one jump of it, or a frozen pattern counts as an incoherent domain.
    bend = is_known * np.abs(1 - np.roll(z, 1, 1) * np.roll(z, -1, 1) * z.conj() ** 2)
    rough = np.median((_about(bend, 2)[moving] > 5 * _ROUGH).mean(axis=1))
    smooth = np.median(longest_stretch(1.0 * (is_known & (bend < _SMOOTH))[moving], 0.5))
    state = "chimera" if smooth >= max(_DOMAIN * n, 3) else "incoherent"
    if rough < _DOMAIN or h0 > 0.95:
        # Turbulence on a fine grid is smooth at each instant, and yet no two droplets stay in step.
        state = "incoherent" if h0 < _UNLOCKED and _restlessness(a) > _RESTLESS else "coherent"
    return Coherence(has_phase, order, g0, h0, state)
