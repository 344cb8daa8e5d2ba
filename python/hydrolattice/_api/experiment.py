"""Physical units: section 1.2 of arXiv:2010.12655."""

from __future__ import annotations

import re
from dataclasses import MISSING, dataclass, fields
from functools import cached_property
from typing import Any, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.docstrings import LATTICE, documented
from .._base.results import SimulationError
from .._base.types import FilePath, Floats
from .._base.variables import UNITS, VARIABLES
from .._formats.locking import as_path
from .._kernels.bessel import BesselKernel
from .._lattice import oscillation
from .._lattice.field import circumference_of
from .._lattice.model import Summation
from .._lattice.ramp import Ramp
from .._system import validation
from .._tables.settings import read_numbers
from .droplets import Droplets, Forces, tilted
from .files import opened
from .plausible import warn_if_unlikely
from .ring import Ring, model_of
from .ring_runs import Keep
from .running import JobOptions, takes_job_options

_UNITS = {"mass": "kg", "drag": "kg/s", "bounce_period": "s", "gravity": "m/s**2"}
_UNITS |= {"decay_time": "s", "damping_time": "s", "forcing": ""}
_UNITS |= {"scatter": "", "tilt": "rad", "force_noise": "N*s**0.5"}
_MAY_VANISH = ("forcing", "scatter", "tilt", "force_noise")


@documented(LATTICE)
@dataclass(frozen=True, kw_only=True)
class Experiment:
    """A ring of droplets in SI units. `ring` is its dimensionless form.

    Quantities of pint, astropy or unyt are converted, here and in `simulate`. A value that is far
    from any experiment with droplets gets a warning.

    Args:
        n: The number of droplets.
        mass: Of one droplet, in kg.
        drag: The drag force over the speed, averaged over a bounce, in kg/s.
        wavelength: Of the Faraday waves, in m.
        radius: Of the ring, in m.
        bounce_period: The time between impacts, in s: 0.025 on a bath at 80 Hz.
        decay_length: How far the wave of one droplet reaches, in m.
        wave_amplitude: The height of the wave that one bounce raises, in m.
        gravity: In m/s²; 9.81 by default.
        decay_time: Of the waves, in s, if the experiment has one value of it.
        damping_time: T_d, the decay time on a bath at rest, in s.
        forcing: γ/γ_F, in place of `decay_time`, which is then T_d / (1 − γ/γ_F).
        scatter: Of the droplets' masses, drags and sources, as for `Droplets.scattered`.
        scatter_seed: Of that draw; 0 by default.
        droplets: In place of a scatter, `Droplets` or their table, relative to `mass`, `drag` and
            `wave_amplitude`.
        tilt: Of the bath, in radians. The first droplet is at the top.
        force_noise: The strength σ of a random force on each droplet, in N √s. Its correlation time
            is the `bounce_period`.
    """

    n: int
    mass: float
    drag: float
    wavelength: float
    radius: float
    bounce_period: float
    decay_length: float
    wave_amplitude: float
    gravity: float = 9.81
    decay_time: float | None = None
    damping_time: float | None = None
    forcing: float | None = None
    scatter: float | None = None
    scatter_seed: int | None = None
    droplets: Droplets | FilePath | None = None
    tilt: float | None = None
    force_noise: float | None = None

    def __post_init__(self) -> None:
        for field in (x for x in fields(self) if x.name not in ("n", "scatter_seed", "droplets")):
            if (
                value := getattr(self, name := field.name)
            ) is not None or field.default is not None:
                check = checks.non_negative if name in _MAY_VANISH else checks.positive
                vars(self)[name] = check(name, checks.in_units(name, value, _UNITS.get(name, "m")))
                warn_if_unlikely(name, vars(self)[name])
        vars(self)["n"] = checks.integer("n", self.n, 1, 2**62)
        if self.forcing is not None:
            own = float(self.decay_time_at(self.forcing))
            if not np.isclose(self.decay_time or own, own, 1e-12, 0):
                raise ValueError("give decay_time or forcing, not both")
            vars(self)["decay_time"] = own
        if self.scatter is None and self.scatter_seed is not None:
            raise ValueError("scatter_seed needs a scatter")
        if self.droplets is not None and self.scatter is not None:
            raise ValueError("give scatter or droplets, not both")
        if not isinstance(self.droplets, Droplets | None):
            vars(self)["droplets"] = Droplets.read(self.droplets)
        checks.within("tilt, in radians,", self.tilt or 0, 0, 0.1)
        self.ring  # noqa: B018 (refuse here, not at first use)

    @classmethod
    def read(cls, path: FilePath) -> Experiment:
        """Read an experiment from a file.

        Args:
            path: A TOML file with a line `name = number` for each argument of this class.
                `droplets = "name.csv"` names a table beside it.

        Returns:
            The experiment.
        """
        known = {x.name: x.default is MISSING for x in fields(cls)}
        values: Any = read_numbers(source := as_path("path", path), known, paths={"droplets"})
        try:
            return cls(**values)
        except ValueError as error:
            raise ValueError(f"{source}: {error}") from None

    def decay_time_at(self, forcing: ArrayLike) -> Floats:
        """The waves' decay time T_d / (1 − γ/γ_F).

        Args:
            forcing: γ/γ_F, from 0 to below 1.

        Returns:
            The decay time in seconds, in the shape of `forcing`.
        """
        values = checks.values("forcing", forcing, allow_zero=True)
        if self.damping_time is None:
            raise ValueError("a forcing needs the experiment's damping_time")
        if values.max() >= 1:
            raise ValueError(f"forcing is γ/γ_F, so it must be below 1, unlike {values.max():g}")
        return self.damping_time / (1 - values)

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
        """The dimensionless ring."""
        strength = self.wave_amplitude * self.time_scale / (self.height_scale * self.bounce_period)
        kernel = BesselKernel(self.decay_length / self.wavelength, strength)
        spacing = 2 * np.pi * self.radius / (self.n * self.wavelength)
        droplets: Any = self.droplets
        if self.scatter:
            droplets = Droplets.scattered(self.n, self.scatter, self.scatter_seed or 0)
        if not (self.tilt or self.force_noise):
            return Ring(self.n, spacing, kernel, droplets=droplets)
        height = self.radius * np.sin(self.tilt or 0) / self.height_scale
        noise = (self.force_noise or 0) * self.time_scale**1.5 / (self.mass * self.wavelength)
        own: Any = {"noise": noise, "noise_time": self.bounce_period / self.time_scale}
        forces = Forces(tilted(height, self.n * spacing), **own)
        return Ring(self.n, spacing, kernel, droplets=droplets, forces=forces)

    @property
    def critical_decay_time(self) -> float | None:
        """The wave's decay time at onset, in seconds; None if the ring has no such threshold."""
        memory = self.ring.onset().memory
        return None if memory is None else memory * self.time_scale

    @property
    def angular_frequency(self) -> float | None:
        """The angular frequency of the oscillation at onset, in radians a second."""
        omega = self.ring.onset().omega
        return None if omega is None else omega / self.time_scale

    @property
    def frequency(self) -> float | None:
        """The frequency of the oscillation at onset, in hertz."""
        return None if self.angular_frequency is None else self.angular_frequency / (2 * np.pi)

    @takes_job_options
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
        stop_gap: float | None = None,
        **options: Unpack[JobOptions],
    ) -> xr.Dataset:
        """`Ring.simulate` in seconds and metres.

        A file written with `out=` stays dimensionless, and `to_si` converts it.

        Args:
            decay_time: Of the waves, in seconds: a number, an array for an ensemble, or a `Ramp`.
            t_end: The length of the run, in seconds.
            save_every: The seconds between frames; by default a thousand are kept.
            positions: Where the droplets start, in metres along the ring; by default equispaced.
            velocities: In metres a second; zero by default.
            noise: The size of a random shift of each droplet, in metres. By default it is 0.001
                wavelengths if nothing else is given to start from, and otherwise 0.
            initial: In place of positions and velocities, an earlier result or a file.
            tol: The error of a step, which stays dimensionless; 1e-10 by default.
            stop_gap: End the run when two droplets come this close, in metres. By default they may
                pass through each other.

        Returns:
            x(time, droplet) in metres, v in metres a second, and the rest of what `Ring.simulate`
            returns.
        """
        t0, length = self.time_scale, self.wavelength

        def scaled(name: str, value: object, unit: str, check: Any = checks.real_array) -> Any:
            if value is None:
                return None
            value = checks.in_units(name, value, unit)
            scale = {"s": t0, "m": length, "m/s": length / t0}[unit]
            if isinstance(value, xr.DataArray) and value.ndim:  # whose labels matter
                return value / scale
            return check(name, value) / scale

        if isinstance(decay_time, Ramp):
            memory: Any = Ramp(np.divide(decay_time.times, t0), np.divide(decay_time.values, t0))
        else:
            memory = scaled("decay_time", decay_time, "s", checks.values)
        if memory is not None:
            longest = np.max(memory.values if isinstance(memory, Ramp) else memory)
            warn_if_unlikely("decay_time", t0 * float(longest))
        start = opened(initial, of_lattice=True)
        # A table without attributes is in the units of this call.
        if isinstance(start, xr.Dataset):
            is_table = "content" not in start.attrs and "signature" not in start
            start = self._rescaled(start, -1) if is_table or validation.is_in_si(start) else start
        same: Any = {"seed": seed, "tol": tol, "wave": wave, "keep": keep, "summation": summation}
        try:
            run = self.ring.simulate(
                memory=memory,
                t_end=scaled("t_end", t_end, "s", checks.positive),
                save_every=scaled("save_every", save_every, "s", checks.positive),
                positions=scaled("positions", positions, "m"),
                velocities=scaled("velocities", velocities, "m/s"),
                noise=scaled("noise", noise, "m", checks.non_negative),
                initial=start,
                stop_gap=scaled("stop_gap", stop_gap, "m", checks.positive),
                **(same | options),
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
        """Convert a run to SI units.

        Args:
            run: A dimensionless run of `ring`.

        Returns:
            The run in seconds and metres, with its `decay_time`.
        """
        if not isinstance(run, xr.Dataset) or "x" not in run.data_vars or validation.is_in_si(run):
            raise ValueError("to_si needs a dimensionless run of the lattice")
        validation.of_ring(run, model_of(self.ring), "convert it with its own Experiment")
        result = self._rescaled(run, 1)
        own = [x.name for x in fields(self) if x.default is not None]
        result.attrs.update({name: getattr(self, name) for name in own})
        result.attrs.update(units="SI", length_scale=self.wavelength, time_scale=self.time_scale)
        if "nu" in run.coords:
            result.coords["decay_time"] = (self.time_scale / result["nu"]).assign_attrs(units="s")
        elif "nu" in run.attrs:
            result.attrs["decay_time"] = self.time_scale / run.attrs["nu"]
        return result

    def amplitudes(self, run: xr.Dataset, decay_time: float | None = None) -> xr.Dataset:
        """A and B of tracks, or of a run in SI units, as `Ring.amplitudes` gives them.

        Args:
            run: Tracks of this ring, or a run from `simulate`.
            decay_time: In seconds, which sets ε. By default it is the run's, or else this
                experiment's.

        Returns:
            The dimensionless A and B over the slow time, and `valid`.
        """
        run = validation.accept(run, need := "amplitudes needs tracks or a run in SI units", "x")
        if not validation.is_in_si(run):
            raise ValueError(f"{need}; use Ring.amplitudes for a dimensionless one")
        is_tracked = "v" not in run
        if is_tracked:
            stretch = 2 * np.pi * self.radius / circumference_of(run)
            if run.attrs["n"] != self.n or abs(stretch - 1) > 0.05:
                raise ValueError("the tracks are of another ring: their n or their radius differs")
            run = run.assign(x=run["x"].copy(data=stretch * run["x"].values))
            run["v"] = oscillation.smooth_velocity(
                validation.require_dims(run["x"], need, "time", "droplet")
            )
        scaled = self._rescaled(run, -1)
        if is_tracked or decay_time is not None:
            seconds = checks.in_units("decay_time", decay_time, "s") or self.decay_time
            if seconds is None:
                raise ValueError("give decay_time, on which the size of A depends")
            scaled.coords["nu"] = self.time_scale / checks.positive("decay_time", seconds)
        return self.ring.amplitudes(scaled, check_ring=not is_tracked)

    def _rescaled(self, run: xr.Dataset, power: int) -> xr.Dataset:
        """A result converted to SI units or, with the power −1, from them."""
        t0, length = self.time_scale, self.wavelength
        scales = {"length": length, "height": self.height_scale, "time": t0}
        scales |= {"speed": length / t0, "rate": 1 / t0}
        dimensions = {name: x.dimension for name, x in VARIABLES.items() if x.dimension}
        units = {name: (scales[x], UNITS[x]) for name, x in dimensions.items()}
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
