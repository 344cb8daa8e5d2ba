"""When a run keeps frames, and when it ends."""

from dataclasses import dataclass, replace
from math import floor, isclose

import numpy as np

from .._base import checks, limits
from .._base.types import Floats

_DEFAULT_FRAMES = 1000


def _whole(length: float, step: float) -> tuple[int, bool]:
    """How many steps fit, and whether they fill the length up to round-off."""
    count = length / step
    nearest = round(count)
    exact = nearest >= 1 and isclose(count, nearest, rel_tol=1e-15, abs_tol=1e-9)
    return (nearest if exact else floor(count)), exact


def in_steps(length: float, step: float | None) -> float:
    """The nearest positive multiple of `step`, if there is a step."""
    return max(1, round(length / step)) * step if step else length


@dataclass(frozen=True)
class Timeline:
    """Frames at multiples of `interval`, and one at `t_end`. The core reads it as a Schedule."""

    t_end: float
    interval: float  # 0 if no frame lies between the start and the end
    regular: int  # frames at multiples of the interval, that at time 0 among them
    ends_regularly: bool
    steps_per_frame: int = 0
    whole_steps: int = 0
    last_dt: float = 0.0
    interpolates: bool = False

    @property
    def frames(self) -> int:
        return self.regular + (not self.ends_regularly)

    def interpolated(self) -> "Timeline":
        """For a stepper that ends a step at t_end alone, which then is no regular frame."""
        regular = self.regular - self.ends_regularly
        return replace(self, regular=regular, ends_regularly=False, interpolates=True)

    def times(self, frames: range | None = None) -> Floats:
        """Of these frames; by default of all."""
        frames = frames or range(self.frames)
        times = np.arange(frames.start, frames.stop, dtype=float)
        times *= self.interval
        times[-1] = self.t_end if frames.stop == self.frames else times[-1]
        return times


def require_few_steps(length: float, dt: float | None, time_scale: float = np.inf) -> None:
    remedy = "raise dt, or " * bool(dt) + "run for less time"
    limits.require_at_most("steps", length / (dt or time_scale), limits.STEPS, remedy)


def timeline(t_end: float, interval: float, dt: float | None, *, keeps_start: bool) -> Timeline:
    if interval:
        limits.require_at_most("frames", t_end / interval, limits.FRAMES, "raise save_every")
    if dt is None:
        count, exact = _whole(t_end, interval) if interval else (0, False)
        return Timeline(t_end, interval, count + keeps_start, exact)
    require_few_steps(t_end, dt)
    steps, exact = _whole(t_end, dt)
    per_frame = round(interval / dt)
    count, rest = divmod(steps, per_frame) if per_frame else (0, 1)
    last_dt = 0.0 if exact else t_end - steps * dt
    ends_regularly = exact and not rest
    return Timeline(t_end, interval, count + keeps_start, ends_regularly, per_frame, steps, last_dt)


def plan(
    t_end: object,
    save_every: object,
    dt: float | None = None,
    *,
    last_only: bool = False,
    time_scale: float = np.inf,
) -> Timeline:
    """Check the user's times. `dt` is the fixed step; an adaptive one counts as `time_scale`."""
    end = checks.positive("t_end", t_end)
    require_few_steps(end, dt, time_scale)
    if last_only:
        if save_every is not None:
            raise ValueError("save_every has no meaning unless keep='frames'")
        return timeline(end, 0.0, dt, keeps_start=False)
    if save_every is None:
        interval = in_steps(end / _DEFAULT_FRAMES, dt)
        return timeline(end, interval, dt, keeps_start=True)

    interval = checks.positive("save_every", save_every)
    if dt is not None and not (interval / dt < limits.STEPS and _whole(interval, dt)[1]):
        if interval < end:
            nearest = in_steps(interval, dt)
            raise ValueError(
                f"save_every = {interval:.12g} is no multiple of dt = {dt:.12g}; "
                f"use save_every = {nearest:.12g}, or a dt that divides it"
            )
        interval = 0.0
    return timeline(end, interval, dt, keeps_start=True)
