"""Physical units: section 1.2 of arXiv:2010.12655."""

from __future__ import annotations

import re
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
from .._results import SimulationError
from .._system import gate
from .._types import FilePath
from .files import opened
from .ring import Keep, Ring, model_of

_UNITS = {"mass": "kg", "drag": "kg/s", "bounce_period": "s", "gravity": "m/s**2"}
_TIMES = ("time", "t_end", "save_every", "t_wave", "ramp_times", "t_reached", "t_crossing")
_LENGTHS = ("x", "position", "noise", "gap_min", "centre", "swing")


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """A ring of `n` droplets in SI units. `ring` is its dimensionless form.

    `wave_amplitude` is the height of the wave that one bounce raises, and `decay_length` how far
    it reaches. Quantities of pint, astropy or unyt are converted, here and in `simulate`.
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
            value = _checks.in_units(name, getattr(self, name), _UNITS.get(name, "m"))
            vars(self)[name] = _checks.positive(name, value)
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

        def scaled(name: str, value: object, unit: str, check: Any = _checks.real_array) -> Any:
            if value is None:
                return None
            value = _checks.in_units(name, value, unit)
            scale = {"s": t0, "m": length, "m/s": length / t0}[unit]
            if isinstance(value, xr.DataArray) and value.ndim:  # whose labels matter
                return value / scale
            return check(name, value) / scale

        if isinstance(decay_time, Ramp):
            memory: Any = Ramp(np.divide(decay_time.times, t0), np.divide(decay_time.values, t0))
        else:
            memory = scaled("decay_time", decay_time, "s", _checks.values)
        start = opened(initial, of_lattice=True)
        # A table without attributes is in the units of this call.
        if isinstance(start, xr.Dataset):
            is_table = "content" not in start.attrs and "signature" not in start
            start = self._rescaled(start, -1) if is_table or gate.is_in_si(start) else start
        options: dict[str, Any] = {"seed": seed, "tol": tol, "wave": wave, "keep": keep}
        options |= {"summation": summation, "out": out, "overwrite": overwrite, "threads": threads}
        options |= {"checkpoint_every": checkpoint_every, "client": client, "progress": progress}
        try:
            run = self.ring.simulate(
                memory=memory,
                t_end=scaled("t_end", t_end, "s", _checks.positive),
                save_every=scaled("save_every", save_every, "s", _checks.positive),
                positions=scaled("positions", positions, "m"),
                velocities=scaled("velocities", velocities, "m/s"),
                noise=scaled("noise", noise, "m", _checks.non_negative),
                initial=start,
                **options,
            )
        except BaseException as stop:
            if (done := getattr(stop, "result", None)) is not None:
                vars(stop)["result"] = self.to_si(done)
            if isinstance(stop, SimulationError) and stop.result is not None:
                when = f"at {float(stop.result['t_reached']):.6g} s"
                stop.args = (re.sub(r"at time [^;]+", when, str(stop)),)
            raise
        return self.to_si(run)

    def to_si(self, run: xr.Dataset) -> xr.Dataset:
        """A dimensionless run of `ring`, in seconds and metres, with its `decay_time`."""
        if not isinstance(run, xr.Dataset) or "x" not in run.data_vars or gate.is_in_si(run):
            raise ValueError("to_si needs a dimensionless run of the lattice")
        gate.of_ring(run, model_of(self.ring), "convert it with its own Experiment")
        result = self._rescaled(run, 1)
        result.attrs.update({field.name: getattr(self, field.name) for field in fields(self)})
        result.attrs.update(units="SI", length_scale=self.wavelength, time_scale=self.time_scale)
        if "nu" in run.coords:
            result.coords["decay_time"] = (self.time_scale / result["nu"]).assign_attrs(units="s")
        elif "nu" in run.attrs:
            result.attrs["decay_time"] = self.time_scale / run.attrs["nu"]
        return result

    def _rescaled(self, run: xr.Dataset, power: int) -> xr.Dataset:
        """To SI units, or with the power −1 from them."""
        t0, length = self.time_scale, self.wavelength
        units = {"v": (length / t0, "m/s")}
        units |= dict.fromkeys(_TIMES, (t0, "s")) | dict.fromkeys(_LENGTHS, (length, "m"))
        units["omega_c"] = 1 / t0, "1/s"
        units |= dict.fromkeys(("h", "wave"), (self.height_scale, "m"))
        result = run.copy()
        for name, source in run.variables.items():
            if (stem := str(name).removesuffix("_last")) in units:
                scale, unit = units[stem]
                attrs = {k: x for k, x in source.attrs.items() if k != "units"}
                attrs |= {"units": unit} if power > 0 else {}
                result[name] = xr.Variable(source.dims, source.values * scale**power, attrs)
        result.attrs = {
            name: x * units[name][0] ** power if name in units else x
            for name, x in run.attrs.items()
            if name not in ("units", "length_scale")
        }
        return result
