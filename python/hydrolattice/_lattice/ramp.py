"""The wave's dissipation, constant or changing in time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._native import core
from .._types import Floats


@dataclass(frozen=True, init=False)
class Ramp:
    """A value that changes linearly between `times`, and stays constant before and after them."""

    times: tuple[float, ...]
    values: tuple[float, ...]

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        corners = _checks.values("times", times, allow_zero=True).ravel()
        levels = _checks.values("values", values).ravel()
        if len(corners) != len(levels):
            raise ValueError(f"a ramp has {len(corners)} times but {len(levels)} values")
        if (np.diff(corners) <= 0).any():
            raise ValueError("a ramp's times must increase")
        vars(self).update(times=tuple(corners.tolist()), values=tuple(levels.tolist()))


@dataclass(frozen=True)
class Dissipation:
    """The core's Ramp."""

    times: tuple[float, ...]
    values: tuple[float, ...]
    is_memory: bool

    def nu(self, times: ArrayLike) -> Floats:
        return core.ramp_nu(self, np.asarray(times, dtype=float))
