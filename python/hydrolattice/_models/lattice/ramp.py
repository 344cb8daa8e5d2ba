"""The wave's dissipation, constant or changing in time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.types import Floats
from ..._runtime.native import core
from ..._theory.ring import RingModel


@dataclass(frozen=True, init=False)
class Ramp:
    """A value that changes linearly between corners, and is constant before and after them.

    Args:
        times: Of the corners, rising: in the lattice's time, or in seconds for an `Experiment`.
        values: The dissipation, memory or decay time at each corner.

    Examples:
        >>> run = hl.Ring(40).simulate(memory=hl.Ramp([0, 50], [0.6, 0.65]), t_end=100)
        >>> round(float(1 / run["nu"][-1]), 2)
        0.65
    """

    times: tuple[float, ...]
    values: tuple[float, ...]

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        corners = checks.values("times", times, allow_zero=True).ravel()
        levels = checks.values("values", values).ravel()
        if len(corners) != len(levels):
            raise ValueError(f"a ramp has {len(corners)} times but {len(levels)} values")
        if (np.diff(corners) <= 0).any():
            raise ValueError("a ramp's times must increase")
        vars(self).update(times=tuple(corners.tolist()), values=tuple(levels.tolist()))


@dataclass(frozen=True, eq=False)
class Dissipation:
    """Corner times, and the values there: one row, or one for each run. The core reads one row."""

    times: Floats
    values: Floats
    is_memory: bool

    def of_run(self, row: int) -> Dissipation:
        return Dissipation(self.times, self.values[row], self.is_memory)

    @property
    def first_nu(self) -> Floats:
        return np.asarray(1 / self.values[..., 0] if self.is_memory else self.values[..., 0])

    def nu(self, times: Floats) -> Floats:
        return core.ramp_nu(self, times)


def dissipation(ring: RingModel, **given: object) -> Dissipation:
    """The dissipation that the user's nu, memory or mu stands for, checked."""
    chosen = {name: value for name, value in given.items() if value is not None}
    if len(chosen) != 1:
        raise ValueError("give exactly one of nu, memory and mu")
    ((name, value),) = chosen.items()
    if isinstance(value, Ramp):
        if name == "mu":
            raise ValueError("a Ramp is one of nu or of memory, not of mu")
        times, values = np.array(value.times), np.array(value.values)
    elif isinstance(value, list | tuple) and value and np.ndim(value[0]):
        raise ValueError(f"for a {name} that changes in time, pass Ramp(times, values)")
    else:
        levels = checks.values(name, value)
        levels = ring.nu_from_mu(levels) if name == "mu" else levels
        times, values = np.zeros(1), levels[..., None]
    for extreme in (values.min(), values.max()):
        checks.within("memory" if name == "memory" else "nu", extreme, 1e-9, 1e9)
    return Dissipation(times, values, name == "memory")


def constant_nu(ring: RingModel, **given: object) -> float:
    ramp = dissipation(ring, **given)
    if ramp.values.shape != (1,):
        raise ValueError("give one value of nu, memory or mu, not several or a ramp")
    return float(ramp.nu(ramp.times)[0])


def dissipation_of(result: xr.Dataset) -> xr.DataArray | None:
    """The ν of an earlier result, over its runs and frames if it varies; None if it is unknown."""
    if "nu" in result.variables:
        return result["nu"]
    if "ramp_times" in result.attrs:  # whose coordinate has been dropped
        return None
    if "nu_reached" in result:
        nu = result["nu_reached"]
        return nu.max("droplet") if "droplet" in nu.dims else nu
    return xr.DataArray(result.attrs["nu"]) if "nu" in result.attrs else None
