"""The frame of each sighting, and the time between frames."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._base import checks
from .._base.types import Array, Floats, Integers
from .._tables.sightings import Sightings
from .._tables.track_layouts import SECONDS
from .blocks import mapped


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


def _interval(frames: Integers, times: Floats) -> float | None:
    """That of the even clock that fits best, if every time lies within its own frame."""
    offsets = frames - frames.mean()
    slope = float(offsets @ times / (offsets @ offsets + 1e-300))
    offsets *= slope
    offsets -= times
    return (
        slope
        if np.abs(np.array([offsets.min(), offsets.max()]) + times.mean()).max() < 0.45 * slope
        else None
    )


def _from_times(times: Floats) -> tuple[Integers, float]:
    which, distinct = pd.factorize(times, sort=True)
    steps = np.diff(distinct)
    usual = 1.0
    if steps.size:
        median = np.median(steps)
        usual = steps[np.abs(steps - median) <= 0.5 * median].mean()
    frames = np.append(0, np.cumsum(np.round(steps / usual))).astype(np.int64)
    if not np.diff(frames).all() or not (found := _interval(frames, distinct)):
        raise ValueError(
            "the times are too uneven, or too coarsely rounded, to be those of a camera's frames; "
            "give the file a column of frames, and pass frame_rate="
        )
    return frames[which], found


def _are_milliseconds(times: Floats, frame_rate: float | None) -> bool:
    steps = np.diff(np.unique(times))
    step = np.median(steps) if steps.size else 0
    return bool(frame_rate and step > 1 and abs(step - 1000 / frame_rate) < 1)


def is_doubled(frames: Integers, x: Floats) -> Array:
    """For each sighting, whether its frame is a mere copy of the one before."""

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


def clock(seen: Sightings, frame_rate: float | None) -> tuple[Integers, Clock]:
    """The frame of each sighting. The file's own columns of frames and times are taken away."""
    frames, times = (seen.columns.pop(x, None) for x in ("frame", "time"))
    if times is not None and seen.time_unit not in ("", "frame", "frames", *SECONDS):
        raise ValueError(f"the unit of time {seen.time_unit!r} is unknown; use s or ms")
    # A program that was not told the frame rate counts frames, and may call them seconds.
    if (
        times is not None
        and (np.rint(times) == times).all()
        and SECONDS.get(seen.time_unit, 1) == 1
    ):
        if frames is None and not seen.time_unit and _are_milliseconds(times, frame_rate):
            checks.warn("the times are whole numbers that fit frame_rate as milliseconds")
            times = times / 1000
        else:
            frames, times = times if frames is None else frames, None
    if times is None and frames is not None:
        if frame_rate is None:
            raise ValueError("the file counts frames and has no times; give frame_rate=, in hertz")
        counts, first, stride = _counted(frames)
        return counts, Clock(stride / frame_rate, first, stride)
    assert times is not None
    times *= SECONDS.get(seen.time_unit, 1)
    if frames is not None:
        counts, first, stride = _counted(frames)
    if frames is None or not (interval := _interval(counts, times)):
        try:
            (counts, interval), first, stride = _from_times(times), 0, 1
        except ValueError:
            if frames is None or frame_rate is None:
                raise
            checks.warn("the file's times are uneven, so its frames and frame_rate are used")
            interval = stride / frame_rate
    if frame_rate is None:
        if not seen.time_unit and interval > 2:
            raise ValueError(
                f"the frames are {interval:g} apart, which cannot be seconds; give frame_rate="
            )
        return counts, Clock(interval, first, stride)
    if abs(interval * frame_rate / stride - 1) > 0.01:
        checks.warn(
            f"the file's times give {stride / interval:.4g} frames a second, but frame_rate = "
            f"{frame_rate:g} is used"
        )
    return counts, Clock(stride / frame_rate, first, stride)
