"""A regular step of a sweep that Newton's method cannot hold. It keeps what the sweep has measured.

It has three frequencies, or two and a profile too sharp to interpolate between a circle's nodes.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._analysis.naming import Exponent
from .._base.types import Complexes, Floats
from .._continuation.exact import Exact, Kind
from .._models.dynamics import SteppedDynamics

_EXPONENTS, _LEAST_PERIODS = 4, 20  # beside the neutral ones; and of the run that finds them


class _Exponents(NamedTuple):
    eigenvalues: Complexes


@dataclass(frozen=True, eq=False, kw_only=True)
class Measured(Exact):
    """Its rates are Lyapunov exponents; one that is positive by less than its error counts as 0."""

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


def measure(
    model: Any, frame: xr.Dataset, dynamics: SteppedDynamics, state: Floats, control: float
) -> Measured | None:
    """`model` is a Ring or its equations. None if it turns out not to be stable."""
    length, name = float(frame["t_measured"]), dynamics.control
    motion, period, speed = _motion(frame), float(frame["period"]), float(frame["speed"])
    if not period > 0:  # as in a file of format 3, or if the name has been changed
        return None
    level = {} if getattr(model, "length", None) else {name: control}
    numbers = {"period": period, "speed": speed, "shift": 0, "twist": dynamics.system.n}
    numbers |= dynamics.measure(state[None], control, period, round(speed * period)) | {
        "t_measured": length
    }
    numbers |= {x: float(frame[x]) for x in dynamics.measures if x in frame}
    numbers |= {"frequency": 2 * np.pi / period} if dynamics.has_carrier else {}

    # Each symmetry, and each frequency of the state, has an exponent that is 0.
    frequencies = dynamics.has_carrier + (motion == "periodic") + bool(speed)
    neutral = len(dynamics.system.symmetries) + frequencies
    length = max(length, _LEAST_PERIODS * period)
    with warnings.catch_warnings(action="ignore"):  # a small ring may have fewer
        spectrum = model.lyapunov(**level, count=neutral + _EXPONENTS, t_end=length, initial=frame)
    spectrum = spectrum.isel(index=np.sort(np.argsort(abs(spectrum["exponents"].values))[neutral:]))
    rates, errors = spectrum["exponents"].values, spectrum["error"].values
    if any(Exponent(x, e, length).is_positive for x, e in zip(rates, errors, strict=True)):
        return None
    rates = np.minimum(rates, 0)
    common = dynamics, control, state[None], period, 0, _Exponents(rates.astype(complex)), 0
    return Measured(*common, motion=motion, numbers=numbers)
