"""The studies of a ring, in SI units."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._analysis.envelope import smooth_velocity
from .._base import checks, validation
from .._base.docstrings import LATTICE, documented
from .._base.results import SimulationError
from .._base.types import FilePath, Floats
from .._base.variables import UNITS, dimension_of
from .._laboratory import units
from .._models.lattice.equations import Summation
from .._models.lattice.field import circumference_of
from .._models.lattice.ramp import Ramp
from .apparatus import Apparatus
from .files import opened
from .ring_runs import Keep
from .running import JobOptions, takes_job_options
from .unit_checks import warn_if_unlikely

Direction = Literal["up", "down", "both"]
_RAMP_CORNERS = 32  # the decay time is not linear in the forcing
_DIMENSIONS = {"positions": "length", "velocities": "speed", "t_window": "time"}
_AROUND_ONSET = np.linspace(0.98, 1.12, 15)  # the default sweep, in critical decay times
_IN_SI = """
decay_time: Of the waves, in seconds.
forcing: γ/γ_F, in place of `decay_time`.
positions: Where the droplets start, in metres along the ring; by default equispaced.
velocities: In metres a second; zero by default.
noise: The size of a random shift of each droplet, in metres. By default it is 0.001 wavelengths if
    nothing else is given to start from, and otherwise 0.
initial: An earlier result or a file, to start from.
tol: The error of a step, which stays dimensionless; 1e-8 by default.
"""


def ordered(values: Floats, direction: str | None, *, starts_low: bool = True) -> Floats:
    """Both ways start at the calm end: a memory that starts high may wreck the ring."""
    if direction is None:
        return values
    up = np.sort(values)
    out = up if starts_low else up[..., ::-1]
    orders = {"down": up[..., ::-1], "up": up, "both": np.hstack([out, out[..., -2::-1]])}
    return orders[checks.choice("direction", direction, Direction)]


def decay_times(bath: Apparatus, decay_time: Any, forcing: Any) -> Any:
    """In seconds, as an array or a Ramp: from either argument, or else the experiment's own."""
    if forcing is not None and decay_time is not None:
        raise ValueError("give decay_time or forcing, not both")
    if isinstance(forcing, Ramp):
        corners = np.arange(len(forcing.times))
        fine = np.linspace(0, corners[-1], _RAMP_CORNERS * corners[-1] + 1)
        times, values = (np.interp(fine, corners, x) for x in (forcing.times, forcing.values))
        decay_time = Ramp(times, bath.decay_time_at(values))
    elif forcing is not None:
        decay_time = bath.decay_time_at(forcing)
    if (seconds := bath.decay_time if decay_time is None else decay_time) is None:
        return None
    if not isinstance(seconds, Ramp):
        seconds = checks.values("decay_time", checks.in_units("decay_time", seconds, "s"))
    warn_if_unlikely(
        "decay_time", float(np.max(seconds.values if isinstance(seconds, Ramp) else seconds))
    )
    return seconds


@documented(LATTICE + _IN_SI.lstrip())
@dataclass(frozen=True, kw_only=True)
class Experiment(Apparatus):
    """A ring of droplets in SI units. `ring` is its dimensionless form.

    Quantities of pint, astropy or unyt are converted, here and in the methods. A value that is far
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
        kernel: The measured wave of one bounce, in place of `decay_length`: a table of the
            distance and the height, in the units of its header or else in m; or those two arrays.
            If `wave_amplitude` is given too, the wave is scaled to that height.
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

    def _memory(self, decay_time: Any, forcing: Any, *, may_ramp: bool = False) -> Any:
        seconds, t0 = decay_times(self, decay_time, forcing), self.time_scale
        if not isinstance(seconds, Ramp):
            return None if seconds is None else seconds / t0
        if not may_ramp:
            raise ValueError("only simulate takes a Ramp; give values of decay_time or forcing")
        return Ramp(np.divide(seconds.times, t0), np.divide(seconds.values, t0))

    def _dimensionless(self, name: str, value: Any) -> Any:
        if name in ("initial", "sweep"):
            start = opened(value, of_lattice=True)
            if not isinstance(start, xr.Dataset):
                return start
            # A table without attributes is in the units of this call.
            is_si = validation.is_in_si(start) or not (
                "content" in start.attrs or "signature" in start
            )
            return units.from_si(start, self._scales) if is_si else start
        if value is None or not (dimension := _DIMENSIONS.get(name) or dimension_of(name)):
            return value
        value = checks.in_units(name, value, UNITS[dimension])
        if not (isinstance(value, xr.DataArray) and value.ndim):  # whose labels matter
            check: Any = (
                checks.real_array if name in ("positions", "velocities") else checks.non_negative
            )
            value = check(name, value)
        return value / self._scales.factor(dimension)

    def _study(self, study: Callable[..., xr.Dataset], given: Any, **level: Any) -> xr.Dataset:
        """`given` has the arguments of one of the methods below."""
        names = [
            x
            for x in given
            if x not in ("self", "options", "decay_time", "forcing", "direction", "wave")
        ]
        if level.get("memory", 0) is None and given["initial"] is None:
            raise ValueError("give decay_time or forcing, here or to the Experiment")
        try:
            return self.to_si(
                study(
                    **level,
                    **{x: self._dimensionless(x, given[x]) for x in names},
                    **given["options"],
                )
            )
        except BaseException as stop:
            if (done := getattr(stop, "result", None)) is not None:
                vars(stop)["result"] = self.to_si(done)
            if isinstance(stop, SimulationError):
                seconds = lambda x: f"{x[1]}{float(x[2]) * self.time_scale:.6g} s"  # noqa: E731
                stop.args = (re.sub(r"(at |, )time ([\d.e+-]*\d)", seconds, str(stop)),)
            raise

    @takes_job_options
    def simulate(
        self,
        decay_time: ArrayLike | Ramp | None = None,
        t_end: float = 100.0,
        *,
        forcing: ArrayLike | Ramp | None = None,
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
                By default it is the experiment's own.
            t_end: The length of the run, in seconds; 100 by default.
            save_every: The seconds between frames; by default a thousand are kept.
            tol: The error of a step, which stays dimensionless; 1e-10 by default.
            stop_gap: End the run when two droplets come this close, in metres. By default they may
                pass through each other.

        Returns:
            x(time, droplet) in metres, v in metres a second, and the rest of what `Ring.simulate`
            returns.
        """
        given = dict(locals())
        memory = self._memory(decay_time, forcing, may_ramp=True)
        return self._study(self.ring.simulate, given, memory=memory, wave=wave)

    @takes_job_options
    def sweep(
        self,
        *,
        decay_time: ArrayLike | None = None,
        forcing: ArrayLike | None = None,
        direction: Direction | None = "both",
        initial: xr.Dataset | FilePath | None = None,
        noise: float | None = None,
        seed: int = 0,
        t_settle: float | None = None,
        t_measure: float | None = None,
        effort: float = 1.0,
        t_window: float | None = None,
        save_every: float | None = None,
        tol: float = 1e-8,
        **options: Unpack[JobOptions],
    ) -> xr.Dataset:
        """`Ring.sweep` in seconds and metres: raise the forcing step by step, and lower it again.

        Args:
            decay_time: The values, in seconds. By default there are 15, from 2 % below the onset to
                12 % above it.
            direction: "up", "down", or None for the order given; "both" by default.
            t_settle: The seconds for which each step runs before it is measured. By default a step
                runs until its name is final.
            t_measure: The seconds for which it is then measured.
            t_window: The seconds at the end of each step that are kept; 400 frames by default.
            save_every: The seconds between frames; 1.25 periods by default.

        Returns:
            What `Ring.sweep` returns, over `decay_time` if that was given or the `damping_time` is
            not known, and otherwise over `forcing`.
        """
        given = dict(locals())
        over = "forcing" if decay_time is None and self.damping_time else "decay_time"
        if decay_time is None and forcing is None:
            if (onset := self.critical_decay_time) is None:
                raise ValueError(
                    "this ring has no onset to sweep across; give forcing or decay_time"
                )
            decay_time = onset * _AROUND_ONSET
        memory = self._memory(decay_time, forcing).ravel()
        memory = ordered(np.unique(memory) if direction else memory, direction)
        result = self._study(self.ring.sweep, given, memory=memory)
        # Rounded, so that `sel` finds the values that were given.
        values = [float(f"{x:.13g}") for x in result[over].values.round(14)]
        return result.assign_coords({over: result[over].copy(data=values)}).swap_dims(memory=over)

    @takes_job_options
    def lyapunov(
        self,
        decay_time: ArrayLike | None = None,
        count: int | None = 6,
        t_end: float = 3000.0,
        *,
        forcing: ArrayLike | None = None,
        initial: xr.Dataset | FilePath | None = None,
        noise: float | None = None,
        seed: ArrayLike = 0,
        t_transient: float | None = None,
        tol: float = 1e-8,
        **options: Unpack[JobOptions],
    ) -> xr.Dataset:
        """`Ring.lyapunov` in seconds and metres.

        Args:
            decay_time: Of the waves, in seconds; by default the experiment's own.
            count: How many of the largest exponents to find, or None for all; 6 by default.
            t_end: The length of the run, in seconds; 3000 by default.
            t_transient: The seconds at the start that are left out; a quarter by default.

        Returns:
            The `exponents` in 1/s, and the rest of what `Ring.lyapunov` returns.
        """
        given = dict(locals())
        return self._study(self.ring.lyapunov, given, memory=self._memory(decay_time, forcing))

    @takes_job_options
    def diagram(
        self,
        *,
        decay_time: tuple[float, float] | None = None,
        forcing: tuple[float, float] | None = None,
        sweep: xr.Dataset | FilePath | None = None,
        step: float = 0.04,
        tol: float = 1e-10,
        **options: Unpack[JobOptions],
    ) -> xr.Dataset:
        """`Ring.diagram` in seconds and metres.

        Args:
            decay_time: The two ends of the range, in seconds.
            forcing: Or those of γ/γ_F.
            sweep: A sweep of this experiment, or its file. By default one is run.
            tol: The error of a step, which stays dimensionless; 1e-10 by default.

        Returns:
            What `Ring.diagram` returns, with the `decay_time` and the `forcing` of each point.
        """
        given = dict(locals())
        if np.shape(memory := self._memory(decay_time, forcing)) != (2,):
            raise ValueError("a diagram needs the two ends of its range, as forcing or decay_time")
        return self._study(self.ring.diagram, given, nu_min=1 / max(memory), nu_max=1 / min(memory))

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
            run["v"] = smooth_velocity(validation.require_dims(run["x"], need, "time", "droplet"))
        scaled = units.from_si(run, self._scales)
        if is_tracked or decay_time is not None:
            seconds = checks.in_units("decay_time", decay_time, "s") or self.decay_time
            if seconds is None:
                raise ValueError("give decay_time, on which the size of A depends")
            scaled.coords["nu"] = self.time_scale / checks.positive("decay_time", seconds)
        return self.ring.amplitudes(scaled, check_ring=not is_tracked)
