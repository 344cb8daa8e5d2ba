"""The frame of each detection, and the time between frames."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._base import checks
from .._base.types import Array, Floats, Integers
from .._io.tables.detections import Detections
from .._io.tables.names import COUNTS, SECONDS
from .blocks import mapped

_AGREE = 0.01  # within which two frame rates are the same
_UNNAMED = (1, 1e-3, 1e-6, 1e-9)  # the seconds in a unit that a file does not name
_LONGEST, _MOST_SKIPPED = 2, 10  # seconds from frame to frame; and frames from row to row


class Clock(NamedTuple):
    """The meaning of frames that are counted from 0, in steps of 1."""

    interval: float  # in seconds
    first: int  # the file's number of frame 0
    stride: int

    def number(self, frame: int | np.integer) -> int:
        return self.first + self.stride * int(frame)


def _from_zero(counts: Integers) -> tuple[int, int]:
    """In place. Returns the first of them, and their common step."""
    counts -= (first := int(counts.min()))
    if np.gcd.reduce(counts[:: 1 + len(counts) // 4096]) == 1 or np.gcd.reduce(counts[:4096]) == 1:
        return first, 1
    counts //= (stride := int(np.gcd.reduce(counts)) or 1)
    return first, stride


def _counted(frames: Floats) -> tuple[Integers, int, int]:
    """In the memory of `frames`, since fresh memory takes longer than the work."""

    def whole(part: Floats) -> Integers:
        if (odd := part[(np.rint(part) != part) | (np.abs(part) > 2**40)]).size:
            raise ValueError(f"frames must be whole numbers, unlike {odd[0]:g}")
        return part.astype(np.int64)

    counts = mapped(whole, frames, frames.view(np.int64))
    return counts, *_from_zero(counts)


class _Fit(NamedTuple):
    interval: float  # of the even clock that fits best
    is_even: bool = True  # every time lies within its own frame, but for its rounding
    doubt: float = 0  # the share by which that rounding may have changed the interval


def _fit(frames: Integers, times: Floats) -> _Fit:
    """Of each frame once."""
    offsets, times = frames - frames.mean(), times - times.mean()
    slope, steps = float(offsets @ times / (offsets @ offsets + 1e-300)), np.diff(np.unique(times))
    rounding = steps.min() if 0 < len(steps) < 0.98 * len(times) - 1 else 0
    is_even = np.abs(slope * offsets - times).max() < 0.45 * slope + 0.6 * rounding
    return _Fit(slope, bool(is_even), rounding / (np.ptp(times) or 1))


def _from_times(times: Floats) -> tuple[Integers, _Fit]:
    """The frame of each time, with room for frames that are missing."""
    which, distinct = pd.factorize(times, sort=True)
    steps = np.diff(distinct) if len(distinct) > 1 else np.ones(1)
    median = np.quantile(steps, 0.5, method="lower")
    usual = steps[np.abs(steps - median) <= 0.5 * median].mean()
    frames = np.append(0, np.cumsum(np.round(steps / usual))).astype(np.int64)[: len(distinct)]
    found = _fit(frames, distinct)
    return frames[which], found._replace(is_even=found.is_even and bool(np.diff(frames).all()))


def _unit(found: _Fit, rate: float | None) -> float | None:
    """That of times without one, if any fits the `rate` of frames."""
    fitting = (
        x for x in _UNNAMED if rate and abs(x * found.interval * rate - 1) < _AGREE + found.doubt
    )
    return next(fitting, None)


def is_doubled(frames: Integers, x: Floats) -> Array:
    """For each detection, whether its frame is a mere copy of the one before."""

    def are_equal(sums: Array) -> Array:
        return np.append(False, np.isclose(sums[1:], sums[:-1], 1e-13, 1e-11))

    is_copy = are_equal(counts := np.bincount(frames)) & (counts > 0)
    np.add.at(sums := np.zeros(len(counts)), frames, x)
    is_copy &= are_equal(sums)
    rows = (is_copy | np.roll(is_copy, -1))[frames]  # few are left for this dearer test
    is_copy &= are_equal(np.bincount(frames[rows], np.cos(1e3 * x[rows]), len(counts)))
    return np.asarray(is_copy[frames] & (is_copy.mean() < 0.8))  # or else nothing moves


def restarted(times: Clock, frames: Integers) -> Clock:
    """For the frames that are left, which are counted anew in place."""
    start, stride = _from_zero(frames)
    return Clock(times.interval * stride, times.number(start), times.stride * stride)


def _are_counts(times: Floats, frames: Floats | None, unit: str, rate: float | None) -> bool:
    """A program that was not told the frame rate counts frames, and may call them seconds."""
    if unit in COUNTS or SECONDS.get(unit, 1) != 1 or (np.rint(times) != times).any():
        return unit in COUNTS
    if frames is not None:
        return bool(np.ptp(times - frames) == 0 or np.ptp(times) == 0)
    found = _from_times(times)[1]
    return found.interval <= _MOST_SKIPPED and bool(unit or not _unit(found, rate))


def clock(seen: Detections, frame_rate: float | None) -> tuple[Integers, Clock]:
    """The frame of each detection. The file's own columns of frames and times are taken away."""
    (frames, times), unit = (seen.columns.pop(x, None) for x in ("frame", "time")), seen.time_unit
    if unit not in ("", *COUNTS, *SECONDS):
        raise ValueError(f"the unit of time {unit!r} is unknown; use s or ms")
    if times is not None and _are_counts(times, frames, unit, frame_rate):
        frames, times = times if frames is None else frames, None
    counts, first, stride = (np.zeros(0, int), 0, 1) if frames is None else _counted(frames)
    if times is None:
        if frame_rate is None:
            raise ValueError("the file counts frames and has no times; give frame_rate=, in hertz")
        return counts, Clock(stride / frame_rate, first, stride)
    if frames is None:
        counts, found = _from_times(times)
    else:
        which, distinct = pd.factorize(counts)
        (each := np.empty(len(distinct)))[which] = times
        if not (found := _fit(distinct, each)).is_even:
            # A counter that misses dropped frames yields to times that show them.
            own, timed = _from_times(each)
            if timed.is_even and len(np.unique(own)) == len(distinct):
                counts, found, first, stride = own[which], timed, 0, 1
    if (frames is None or frame_rate is None) and (not found.is_even or found.doubt > _AGREE):
        raise ValueError(
            "the times are too uneven, or too coarsely rounded, to be those of a camera's frames; "
            "give the file a column of frames, and pass frame_rate="
        )
    rate = frame_rate and frame_rate / stride
    interval = found.interval * (SECONDS.get(unit) or _unit(found, rate) or 1)
    if not rate and not (0 < interval <= _LONGEST or unit):
        raise ValueError(
            f"the frames are {interval:g} apart, which cannot be seconds; give frame_rate="
        )
    if rate and not abs(interval * rate - 1) < _AGREE + found.doubt:
        raise ValueError(
            f"the file's times give {stride / (interval or np.nan):.4g} frames a second, but "
            f"frame_rate = {frame_rate:g}; leave that out or, if the times are wrong, give "
            "columns={'time': None}"
        )
    if not found.is_even:
        checks.warn("the file's times are uneven, so its frames and frame_rate are used")
    return counts, Clock(1 / rate if rate else interval, first, stride)
