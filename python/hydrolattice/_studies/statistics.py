"""Means over the frames of a run, in a memory that does not grow with its length.

Frames are summed in blocks, which merge in pairs when there are too many. Errors are the
jackknife's, over those blocks. So a run gives the same numbers, however it is cut into parts.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from .._base.types import Array, Complexes, Floats

_BLOCKS = 32  # at most, and at least half as many
BINS = 64  # of the envelope, from 0 to a power of two
LEAST_FRAMES = _BLOCKS // 2


class Sums(NamedTuple):
    """Each has a first axis over frames or blocks, or is summed over those."""

    frames: Floats
    time: Floats
    slips: Floats
    doubts: Floats  # bonds whose phase changes so much from frame to frame that slips may be missed
    power: Floats
    counts: Array


class Accumulator:
    """Of one run's complex envelope. A droplet that swings less than `nothing` has no phase."""

    def __init__(self, n: int, nothing: float, *, has_carrier: bool) -> None:
        self.n, self.top, self._nothing = n, 0.0, nothing
        self._carrier: complex | None = None if has_carrier else 1
        self._blocks = Sums(*(np.zeros((_BLOCKS, *x)) for x in ((), (), (), (), (n,), (BINS,))))
        self.frames, self._width = 0, 1
        self._last: tuple[Floats, Floats] | None = None  # the time and the bonds of the last frame

    def _make_room(self, frames: int) -> None:
        while self.frames + frames > _BLOCKS * self._width:
            for each in self._blocks:
                each[: _BLOCKS // 2], each[_BLOCKS // 2 :] = each[::2] + each[1::2], 0
            self._width *= 2

    def widen(self, top: float) -> None:
        """Let the bins of the envelope reach at least this power of two."""
        counts = self._blocks.counts
        while 0 < self.top < top:
            counts[:, : BINS // 2], counts[:, BINS // 2 :] = counts[:, ::2] + counts[:, 1::2], 0
            self.top *= 2
        self.top = max(self.top, top)

    def _bonds(self, a: Complexes) -> Floats:
        """The phase from each droplet to the next, less the carrier's. It passes ±π in a slip."""
        bonds, has_phase = np.roll(a, -1, axis=1) * a.conj(), np.abs(a) > self._nothing
        if self._carrier is None:
            self._carrier = complex(bonds[0].sum()) or 1
        angles = np.angle(bonds * np.conj(self._carrier))
        return np.where(has_phase & np.roll(has_phase, -1, axis=1), angles, np.nan)

    def add(self, time: Floats, a: Complexes) -> None:
        size, bonds = np.abs(a), self._bonds(a)
        self._make_room(len(a))
        self.widen(2.0 ** np.floor(np.log2(max(size.max(), self._nothing)) + 1))
        last_time, last_bonds = self._last or (time[:1], bonds[:1])
        changes = np.abs(np.diff(bonds, axis=0, prepend=last_bonds))
        cells = np.arange(len(a))[:, None] * BINS + (size * (BINS / self.top)).astype(int)
        new = Sums(
            np.ones(len(a)),
            np.diff(time, prepend=last_time),
            (changes > np.pi).sum(axis=1),
            (np.abs(changes - np.pi) < np.pi / 2).sum(axis=1),
            np.abs(scipy.fft.fft(a, norm="forward")) ** 2,
            np.bincount(cells.ravel(), minlength=len(a) * BINS).reshape(-1, BINS),
        )
        blocks, starts = np.unique((self.frames + np.arange(len(a))) // self._width, True)
        for total, each in zip(self._blocks, new, strict=True):
            total[blocks] += np.add.reduceat(each, starts)
        self.frames, self._last = self.frames + len(a), (time[-1:], bonds[-1:].copy())

    @property
    def total(self) -> Sums:
        return Sums(*(each.sum(axis=0) for each in self._blocks))

    def estimate(self, function: Callable[[Sums], Any]) -> tuple[Floats, Floats]:
        """A function of the sums, and its standard error."""
        total, count = self.total, -(-self.frames // self._width)
        without = (
            Sums(*(whole - each[k] for whole, each in zip(total, self._blocks, strict=True)))
            for k in range(count)
        )
        with np.errstate(invalid="ignore"):  # an infinite length has no error
            error = np.std([function(each) for each in without], axis=0) * np.sqrt(count - 1)
        return np.asarray(function(total)), np.asarray(error)


def correlation(sums: Sums) -> Floats:
    """|⟨A_{n+r} A_n*⟩| / ⟨|A|²⟩ for r = 0 .. n/2. The modulus ignores a twist of phase."""
    products = np.abs(scipy.fft.ifft(sums.power))[: len(sums.power) // 2 + 1]
    return np.asarray(products / products[0] if products[0] else np.nan * products)


def correlation_length(sums: Sums) -> float:
    """The distance at which the correlation first falls to 1/e; infinite if it never does."""
    values = correlation(sums)
    if not (below := np.flatnonzero(values < np.exp(-1))).size:
        return np.inf if sums.power.any() else np.nan
    r = int(below[0])
    return float(np.interp(np.exp(-1), values[[r, r - 1]], [r, r - 1]))
