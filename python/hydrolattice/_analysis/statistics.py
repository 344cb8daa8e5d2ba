"""Means over the frames of a run, in a memory that does not grow with its length.

Frames are summed in blocks, which merge in pairs when there are too many. Errors are the
jackknife's, over those blocks. So a run gives the same numbers, however it is cut into parts.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from .._base.types import Array, Complexes, Floats
from .envelope import Envelope, from_end_to_end

_BLOCKS = 32  # at most, and at least half as many
BINS = 64  # of the envelope, from 0 to a power of two
LEAST_FRAMES = _BLOCKS // 2
_HOLE = 10  # a step in time that is so many times the one before is a hole in the record
# A bond has not slipped while it is within its error of ±π: so many times its noise, and radians of
# round-off in A or of ripple in a droplet's phase.
_ERRORS, _ROUND_OFF, _RIPPLE = 4, 1e-6, 0.03
_SEEN = 0.9  # of the slips, that every second frame must show too


class Sums(NamedTuple):
    """Each has a first axis over frames or blocks, or is summed over those."""

    time: Floats  # for which the frames stand, and by which the last three are weighted
    slips: Floats
    sparse_slips: Floats  # by every second frame
    power: Floats
    counts: Array
    products: Complexes  # the mean of A_{n+r} A_n* for r = 0 .. n/2


class _Slips:
    """Counts how often each bond passes from one side of ±π to the other."""

    def __init__(self, n: int) -> None:
        self._last = np.full((1, n), np.nan)

    def count(self, bonds: Floats, errors: Floats) -> Array:
        """For each new frame. A bond is NaN where a droplet rests."""
        is_open = np.vstack([np.zeros(self._last.shape, bool), np.abs(bonds) > np.pi - errors])
        bonds = np.vstack([self._last, bonds])
        frames = np.where(is_open, 0, np.arange(len(bonds))[:, None])
        clear = np.take_along_axis(bonds, np.maximum.accumulate(frames), axis=0)
        self._last = clear[-1:]
        return np.asarray((np.abs(np.diff(clear, axis=0)) > np.pi).sum(axis=1))


class Accumulator:
    """Of one run's envelope."""

    def __init__(self, n: int, *, has_carrier: bool) -> None:
        self.n, self.top, self._has_carrier = n, 0.0, has_carrier
        real = (np.zeros((_BLOCKS, *x)) for x in ((), (), (), (n,), (BINS,)))
        self._blocks = Sums._make([*real, np.zeros((_BLOCKS, n // 2 + 1), complex)])
        self.frames, self._width, self.swings = 0, 1, False
        self._slips, self._sparse_slips = _Slips(n), _Slips(n)
        self._times = np.zeros(0)  # of the last two frames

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

    def _bonds(self, part: Envelope, a: Array) -> Floats:
        """The phase from each droplet to the next, less the carrier's. It passes ±π in a slip."""
        swings = part.swings()
        is_bond = swings & np.roll(swings, -1, axis=1) & part.is_bond
        self.swings |= bool(swings.any())
        bonds = np.roll(a, -1, axis=1) * a.conj()
        if self._has_carrier:
            bonds *= (bonds * is_bond).sum(axis=1, keepdims=True).conj()
        return np.where(is_bond, np.angle(bonds), np.nan)

    def _durations(self, time: Floats) -> Floats:
        """For which each frame stands."""
        times = np.append(self._times, time)
        steps, self._times = np.diff(times), times[-2:]
        steps = np.append([steps[0] if steps.size else 1.0] * 2, steps)
        return np.asarray(np.minimum(steps[1:], _HOLE * steps[:-1])[-len(time) :])

    def add(self, part: Envelope) -> None:
        size, durations = part.size, self._durations(part.time)
        bonds, sparse = self._bonds(part, a := part.swing), np.zeros(len(size))
        self._make_room(len(a))
        self.widen(2.0 ** np.floor(np.log2(max(size.max(), part.rest)) + 1))
        errors = _ERRORS * part.noise / (np.minimum(size, np.roll(size, -1, axis=1)) + 1e-300)
        errors += _RIPPLE if self._has_carrier else _ROUND_OFF
        half = slice(self.frames % 2, None, 2)
        sparse[half] = self._sparse_slips.count(bonds[half], errors[half])
        cells = np.arange(len(a))[:, None] * BINS + (size * (BINS / self.top)).astype(int)
        counts = np.bincount(cells.ravel(), minlength=len(a) * BINS).reshape(-1, BINS)
        power = np.abs(scipy.fft.fft(a, norm="forward")) ** 2
        weighted = (durations[:, None] * x for x in (power, counts))
        blocks, starts = np.unique((self.frames + np.arange(len(a))) // self._width, True)
        slips = self._slips.count(bonds, errors)
        sums = [np.add.reduceat(x, starts) for x in (durations, slips, sparse, *weighted)]
        lags, spectra, pairs = np.arange(self.n // 2 + 1), sums[3], np.ones(1)
        if (opening := part.opening) is not None:  # no pair may span it
            padded = scipy.fft.fft(a := from_end_to_end(a, opening), 2 * self.n, norm="forward")
            spectra = np.add.reduceat(durations[:, None] * np.abs(padded) ** 2, starts)
            # Each lag is measured against the power of the droplets that it joins.
            each = np.add.reduceat(durations[:, None] * np.abs(a) ** 2, starts) + 1e-100
            front, back = (x.cumsum(axis=1)[:, -1 - lags] for x in (each, each[:, ::-1]))
            pairs = np.sqrt(front * back) / (2 * front[:, :1])
        products = scipy.fft.ifft(spectra, norm="forward")[:, lags] / pairs
        for total, each in zip(self._blocks, (*sums, products), strict=True):
            total[blocks] += each
        self.frames += len(a)

    @property
    def sees_slips(self) -> bool:
        """A slip that is undone between two frames is missed, and so half of them miss more."""
        total = self.total
        return bool(abs(total.slips - total.sparse_slips) <= (1 - _SEEN) * total.slips)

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
    products = np.abs(sums.products)
    return np.asarray(products / products[0] if products[0] else np.nan * products)


def correlation_length(sums: Sums) -> float:
    """The distance at which the correlation first falls to 1/e; infinite if it never does."""
    values = correlation(sums)
    if not (below := np.flatnonzero(values < np.exp(-1))).size:
        return np.inf if sums.power.any() else np.nan
    r = int(below[0])
    return float(np.interp(np.exp(-1), values[[r, r - 1]], [r, r - 1]))
