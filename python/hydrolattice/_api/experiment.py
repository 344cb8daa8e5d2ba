"""Physical units: section 1.2 of arXiv:2010.12655."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import _checks
from .._jobs.runner import Progress
from .._kernels.bessel import BesselKernel
from .._lattice.model import Summation
from .._lattice.ramp import Ramp
from .._types import FilePath
from .files import opened
from .ring import Keep, Ring

_TIMES = ("t_end", "save_every", "t_wave", "ramp_times")


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """A ring of `n` droplets in SI units. `ring` is its dimensionless form.

    `wave_amplitude` is the height of the wave that one bounce raises, and `decay_length` how far
    it reaches.
    """

    n: int
    mass: float  # kg
    drag: float  # kg/s
    wavelength: float  # m
    radius: float  # m
    bounce_period: float  # s
    decay_length: float  # m
    wave_amplitude: float  # m
    gravity: float = 9.81  # m/s²

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)[1:]):
            vars(self)[name] = _checks.positive(name, getattr(self, name))
        vars(self)["n"] = _checks.integer("n", self.n, 1, 2**62)
        self.ring  # noqa: B018 (refuse here, not at first use)

    @property
    def time_scale(self) -> float:
        """t₀ = mass / drag, in seconds."""
        return self.mass / self.drag

    @property
    def height_scale(self) -> float:
        """h₀ = wavelength² / (gravity t₀²), in metres."""
        return (self.wavelength / self.time_scale) ** 2 / self.gravity

    @cached_property
    def ring(self) -> Ring:
        strength = self.wave_amplitude * self.time_scale / (self.height_scale * self.bounce_period)
        kernel = BesselKernel(self.decay_length / self.wavelength, strength)
        return Ring(self.n, 2 * np.pi * self.radius / (self.n * self.wavelength), kernel)

    @property
    def critical_decay_time(self) -> float | None:
        """The wave's decay time at onset, in seconds; None if the ring has no such threshold."""
        memory = self.ring.onset().memory
        return None if memory is None else memory * self.time_scale

    @property
    def angular_frequency(self) -> float | None:
        """Of the oscillation at onset, in radians a second."""
        omega = self.ring.onset().omega
        return None if omega is None else omega / self.time_scale

    @property
    def frequency(self) -> float | None:
        """Of the oscillation at onset, in hertz."""
        return None if self.angular_frequency is None else self.angular_frequency / (2 * np.pi)

    def simulate(
        self,
        decay_time: ArrayLike | Ramp,
        t_end: float,
        *,
        save_every: float | None = None,
        positions: ArrayLike | None = None,
        velocities: ArrayLike | None = None,
        noise: float | None = None,
        initial: xr.Dataset | FilePath | None = None,
        seed: ArrayLike = 0,
        tol: float = 1e-10,
        wave: bool = False,
        keep: Keep = "frames",
        summation: Summation = "auto",
        out: FilePath | None = None,
        overwrite: bool = False,
        checkpoint_every: float | None = None,
        threads: int | None = None,
        client: Any = None,
        progress: bool | Progress | None = None,
    ) -> xr.Dataset:
        """`Ring.simulate` in seconds and metres.

        `tol` stays dimensionless, and so does a file written with `out=`: see `to_si`.
        """
        t0, length = self.time_scale, self.wavelength

        def scaled(name: str, value: object, unit: float) -> Any:
            return None if value is None else _checks.real_array(name, value) / unit

        if isinstance(decay_time, Ramp):
            memory: Any = Ramp(np.divide(decay_time.times, t0), np.divide(decay_time.values, t0))
        else:
            memory = _checks.values("decay_time", decay_time) / t0
        start = opened(initial, of_lattice=True)
        if isinstance(start, xr.Dataset):
            # A table has no attributes, and is in the units of this call.
            is_si = start.attrs.get("units") == "SI" or "content" not in start.attrs
            start = self._rescaled(start, -1) if is_si else start
        options: dict[str, Any] = {"seed": seed, "tol": tol, "wave": wave, "keep": keep}
        options |= {"summation": summation, "out": out, "overwrite": overwrite, "threads": threads}
        options |= {"checkpoint_every": checkpoint_every, "client": client, "progress": progress}
        run = self.ring.simulate(
            memory=memory,
            t_end=_checks.positive("t_end", t_end) / t0,
            save_every=scaled("save_every", save_every, t0),
            positions=scaled("positions", positions, length),
            velocities=scaled("velocities", velocities, length / t0),
            noise=scaled("noise", noise, length),
            initial=start,
            **options,
        )
        return self.to_si(run)

    def to_si(self, run: xr.Dataset) -> xr.Dataset:
        """A dimensionless run of `ring`, in seconds and metres."""
        if "x" not in run or run.attrs.get("units") == "SI":
            raise ValueError("to_si needs a dimensionless run of the lattice")
        result = self._rescaled(run, 1)
        result.attrs.update({field.name: getattr(self, field.name) for field in fields(self)})
        result.attrs.update(units="SI", length_scale=self.wavelength, time_scale=self.time_scale)
        return result

    def _rescaled(self, run: xr.Dataset, power: int) -> xr.Dataset:
        t0, length, height = self.time_scale, self.wavelength, self.height_scale
        units = {"time": (t0, "s"), "v": (length / t0, "m/s")}
        units |= dict.fromkeys(("x", "position"), (length, "m"))
        units |= dict.fromkeys(("h", "wave"), (height, "m"))
        result = run.copy()
        for name in run.variables:
            scale, unit = units.get(str(name).removesuffix("_last"), (None, None))
            if scale:
                source = run[name].variable
                attrs = {**source.attrs, "units": unit}
                result[name] = xr.Variable(source.dims, source.values * scale**power, attrs)
        result.attrs = {name: x for name, x in run.attrs.items() if name != "units"}
        result.attrs.update(
            {name: run.attrs[name] * t0**power for name in _TIMES if name in run.attrs}
        )
        return result
