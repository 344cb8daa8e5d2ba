"""A regular step of a sweep that Newton's method cannot hold, measured by long runs instead.

It has three frequencies, or two and a profile too sharp to interpolate between a circle's nodes.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._base.types import Complexes, Floats
from .._continuation.dynamics import RingDynamics
from .._continuation.exact import Exact, Kind
from .._system.timeline import in_steps

_LONGER = 2  # the run that measures it, over the sweep's own
_EXPONENTS, _LEAST_PERIODS = 4, 20  # beside the neutral ones; and of the run that finds them
_FRAMES, _WARM_UP = 2048, 60  # in two periods; and those before, in which running means settle
_RETURNS = 0.01, 0.1  # squared misses, of the largest, that always and that never are a return
_MEANS_OVER = 2000  # time scales, for the frequency and the drift of the amplitude equations


class _Exponents(NamedTuple):
    eigenvalues: Complexes


@dataclass(frozen=True, eq=False, kw_only=True)
class Measured(Exact):
    """Its rates are Lyapunov exponents, and none of them is a pinning rate."""

    motion: Kind
    numbers: dict[str, float]

    _slide = None

    @property
    def kind(self) -> Kind:
        return self.motion

    @property
    def growth(self) -> float:
        return float(self.eigenvalues.real.max())

    @property
    def measured(self) -> dict[str, float]:
        return self.numbers


def _motion(frame: xr.Dataset) -> Any:
    return frame["motion"].item() if "motion" in frame else frame.attrs.get("kind")


def is_regular_step(frame: object) -> bool:
    """Whether it is a step that a sweep has named as moving regularly, or a `Measured` state."""
    is_step = isinstance(frame, xr.Dataset) and "t_measured" in frame
    return is_step and _motion(frame) in ("travelling", "periodic")  # type: ignore[arg-type]


def _period_and_speed(
    run: Callable[..., xr.Dataset], dynamics: RingDynamics, period: float, speed: float
) -> tuple[float, float]:
    """Those of a sweep, checked against the envelope of a finely sampled run.

    A sweep may see a multiple of the least period. And if the envelope goes over into its mirror
    image, a sweep sees half of the period, and a speed although it only moves to and fro.
    """
    from scipy.interpolate import CubicSpline  # slow to import

    finest = dynamics.has_carrier * dynamics.system.time_scale / 6  # that still gives a swing
    interval = max(2 * period / _FRAMES, finest)
    count = int(2 * period / interval) + 2
    frames = run(t_end=(count + _WARM_UP) * interval, save_every=interval)
    envelope = abs(frames["swing" if dynamics.has_carrier else "A"].values[-count:])
    times = interval * np.arange(count)
    spectra = np.fft.rfft(envelope**2)

    def misses(speed: float) -> CubicSpline:
        turns = np.outer(speed * times, np.fft.rfftfreq(dynamics.system.n))
        squares = (abs(spectra * np.exp(2j * np.pi * turns) - spectra[0]) ** 2).sum(axis=1)
        return CubicSpline(times, squares / squares.max())

    if misses(0)(2 * period) < _RETURNS[0] < misses(speed)(2 * period):
        speed = 0.0
    miss = misses(speed)
    allowed = np.clip(4 * miss(2 * period), *_RETURNS)
    for laps in range(count // 4, 0, -1):
        if miss(np.linspace(0, 2 * period, laps + 1)).max() < allowed:
            return 2 * period / laps, speed
    return period, speed


def measure(
    model: Any, frame: xr.Dataset, dynamics: RingDynamics, state: Floats, control: float
) -> Measured | None:
    """`model` is a Ring or its equations. None if the name does not last in a longer run."""
    length, name = float(frame["t_measured"]), dynamics.control
    times = {"t_settle": length, "t_measure": _LONGER * length, "t_window": 0}
    step = model.sweep(**{name: [control]}, initial=frame, tol=1e-9, **times).isel({name: 0})
    if _motion(step) == "quasi-periodic":  # a longer run also sees a breather pass the droplets
        step = frame
    if not is_regular_step(step):
        return None
    motion, speed = _motion(step), float(step["speed"].fillna(0))  # a standing wave has none
    level = {} if getattr(model, "length", None) else {name: control}
    if motion == "travelling":
        period = 1 / abs(speed)
    else:
        run = partial(model.simulate, **level, initial=step)
        period, speed = _period_and_speed(run, dynamics, float(step["period"]), speed)
    span = in_steps(min(length, _MEANS_OVER * dynamics.system.time_scale), period)
    numbers = {"period": period, "speed": speed, "shift": 0, "twist": dynamics.system.n}
    numbers |= dynamics.measure(state[None], control, span, round(speed * span)) | {
        "t_measured": length
    }
    numbers |= {x: float(step[x]) for x in dynamics.measures if x in step}
    numbers |= {"frequency": 2 * np.pi / period} if dynamics.has_carrier else {}

    # Each symmetry, and each frequency of the state, has an exponent that is 0.
    frequencies = dynamics.has_carrier + (motion == "periodic") + bool(speed)
    neutral = len(dynamics.system.symmetries) + frequencies
    length = max(length, _LEAST_PERIODS * period)
    with warnings.catch_warnings(action="ignore"):  # a small ring may have fewer
        spectrum = model.lyapunov(**level, count=neutral + _EXPONENTS, t_end=length, initial=step)
    spectrum = spectrum.isel(index=np.sort(np.argsort(abs(spectrum["exponents"].values))[neutral:]))
    rates = spectrum["exponents"].values
    unstable = int((rates > 3 * spectrum["error"].values + 2 / length).sum())
    common = dynamics, control, state[None], period, 0, _Exponents(rates.astype(complex)), unstable
    return Measured(*common, motion=motion, numbers=numbers)
