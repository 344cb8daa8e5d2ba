"""The studies of a ring, in SI units."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .._base import checks, validation
from .._base.options import declared, method_taking
from .._base.results import SimulationError
from .._base.types import Floats
from .._base.variables import UNITS
from .._laboratory import units
from .._laboratory.options import Direction, ForcingOptions
from .._models.lattice.field import circumference_of
from .._models.lattice.model import LATTICE
from .._models.lattice.ramp import Ramp
from .._models.lattice.runs import is_film, smooth_velocity
from .._models.lattice.sweep_setup import AROUND_ONSET
from .._theory.orbit.threshold import LatticeThreshold
from . import arguments
from .apparatus import Apparatus, scales_of
from .files import opened
from .orbits import Orbit
from .unit_checks import warn_if_unlikely

_NO_LEVEL = "give decay_time or forcing, here or to the Experiment"
_RAMP_CORNERS = 32  # the decay time is not linear in the forcing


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


def as_run(bath: Apparatus, tracks: xr.Dataset, slack: float = 0.05) -> xr.Dataset:
    """On the experiment's own circle, which a film measures only roughly."""
    stretch = 2 * np.pi * bath.radius / circumference_of(tracks)
    if tracks.attrs["n"] != bath.n or abs(stretch - 1) > slack:
        raise ValueError(
            f"the tracks are of another ring: they have {tracks.attrs['n']} droplets on a radius "
            f"of {bath.radius / stretch:.4g} m, and the experiment {bath.n} on {bath.radius:.4g} m"
        )
    return tracks.assign(x=tracks["x"].copy(data=stretch * tracks["x"].values))


def dimensionless(
    bath: Apparatus, given: Mapping[str, Any], options: type, epsilon: float | None = None
) -> dict[str, Any]:
    """Options in SI units, as the lattice takes them; with an ε, as the amplitudes do."""
    found, scales = dict(given), scales_of(bath)
    for name, value in given.items():
        if value is None or not (dimension := declared(options)[name].dimension):
            continue
        if dimension != "result":
            value = checks.in_units(name, value, UNITS[dimension])
            if not (isinstance(value, xr.DataArray) and value.ndim):  # whose labels matter
                is_array = "ArrayLike" in declared(options)[name].annotation
                value = (
                    checks.real_array(name, value) if is_array else checks.non_negative(name, value)
                )
            found[name] = value / scales.factor(dimension, epsilon)
        elif not epsilon and isinstance(start := opened(value, LATTICE), xr.Dataset):
            # A table without attributes is in the units of this call.
            is_si = validation.is_in_si(start) or not (
                "content" in start.attrs or "signature" in start
            )
            start = as_run(bath, start) if is_film(start) else start
            found[name] = units.from_si(start, scales) if is_si else start
    return found


@dataclass(frozen=True, kw_only=True, repr=False)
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
        diameter: Of one droplet, in m. By default it follows from the mass, at the density of
            silicone oil, 950 kg/m³. With 0, droplets pass through each other, as in the paper.
        vacancies: Empty places after the last droplet, for an open chain; by default none. The
            circle has n + vacancies places.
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

    def _study(self, study: Callable[..., xr.Dataset], given: Any, **level: Any) -> xr.Dataset:
        """The ring's `study`, at this `level` in place of the given forcing."""
        if level.get("memory", 0) is None and given.initial is None:
            raise ValueError(_NO_LEVEL)
        own = {
            k: x
            for k, x in vars(given).items()
            if k not in (*declared(ForcingOptions), "direction")
        }
        try:
            return self.to_si(study(**level, **dimensionless(self, own, type(given))))
        except BaseException as stop:
            if (done := getattr(stop, "result", None)) is not None:
                vars(stop)["result"] = self.to_si(done)
            if isinstance(stop, SimulationError):
                seconds = lambda x: f"{x[1]}{float(x[2]) * self.time_scale:.6g} s"  # noqa: E731
                stop.args = (re.sub(r"(at |, )time ([\d.e+-]*\d)", seconds, str(stop)),)
            raise

    @method_taking(arguments.ExperimentSimulate)
    def simulate(self, given: arguments.ExperimentSimulate) -> xr.Dataset:
        """`Ring.simulate` in seconds and metres.

        The decay time or the forcing may be an array, for an ensemble, or a `Ramp`. A file written
        with `out=` stays dimensionless, and `to_si` converts it. With tracks as `initial`, the run
        goes on from their last frame, in the wave that the filmed droplets have made.

        Returns:
            x(time, droplet) in metres, v in metres a second, and the rest of what `Ring.simulate`
            returns.
        """
        memory = self._memory(given.decay_time, given.forcing, may_ramp=True)
        return self._study(self.ring.simulate, given, memory=memory)

    @method_taking(arguments.ExperimentSweep)
    def sweep(self, given: arguments.ExperimentSweep) -> xr.Dataset:
        """`Ring.sweep` in seconds and metres: raise the forcing step by step, and lower it again.

        Returns:
            What `Ring.sweep` returns, over `decay_time` if that was given or the `damping_time` is
            not known, and otherwise over `forcing`.
        """
        decay_time, forcing, direction = given.decay_time, given.forcing, given.direction
        over = "forcing" if decay_time is None and self.damping_time else "decay_time"
        if decay_time is None and forcing is None:
            if (onset := self.critical_decay_time) is None:
                raise ValueError(
                    "this ring has no onset to sweep across; give forcing or decay_time"
                )
            decay_time = onset * AROUND_ONSET
        memory = self._memory(decay_time, forcing).ravel()
        memory = ordered(np.unique(memory) if direction else memory, direction)
        result = self._study(self.ring.sweep, given, memory=memory)
        # Rounded, so that `sel` finds the values that were given.
        values = [float(f"{x:.13g}") for x in result[over].values.round(14)]
        return result.assign_coords({over: result[over].copy(data=values)}).swap_dims(memory=over)

    @method_taking(arguments.ExperimentLyapunov)
    def lyapunov(self, given: arguments.ExperimentLyapunov) -> xr.Dataset:
        """`Ring.lyapunov` in seconds and metres.

        Returns:
            The `exponents` in 1/s, and the rest of what `Ring.lyapunov` returns.
        """
        memory = self._memory(given.decay_time, given.forcing)
        return self._study(self.ring.lyapunov, given, memory=memory)

    @method_taking(arguments.ExperimentDiagram)
    def diagram(self, given: arguments.ExperimentDiagram) -> xr.Dataset:
        """`Ring.diagram` in seconds and metres.

        Returns:
            What `Ring.diagram` returns, with the `decay_time` and the `forcing` of each point.
        """
        if np.shape(memory := self._memory(given.decay_time, given.forcing)) != (2,):
            raise ValueError("a diagram needs the two ends of its range, as forcing or decay_time")
        return self._study(self.ring.diagram, given, nu_min=1 / max(memory), nu_max=1 / min(memory))

    def orbit(
        self, decay_time: float | None = None, *, forcing: float | None = None, crossing: int = 0
    ) -> Orbit:
        """`Ring.orbit` in seconds and metres.

        Args:
            decay_time: Of the waves, in seconds; by default the experiment's.
            forcing: Or γ/γ_F.
            crossing: Which meeting of a folded branch with that value; by default the first, 0.

        Returns:
            The uniform oscillation, with its `swing` in metres and its `frequency` in hertz.
        """
        if (memory := self._memory(decay_time, forcing)) is None:
            raise ValueError(_NO_LEVEL)
        found, speed = self.ring.orbit(memory=memory, crossing=crossing), 1 / self.time_scale
        own: Any = {"omega": found.omega * speed, "drift": found.drift * self.wavelength * speed}
        return replace(found, **own, _length=self.wavelength, _in_units=self.to_si)

    def threshold(self) -> LatticeThreshold:
        """`Ring.threshold`: where the uniform oscillation begins to be modulated.

        Returns:
            The threshold, with its `decay_time` in seconds and its `forcing`.
        """
        if (found := self.ring.threshold()).nu is None:
            return found
        return replace(found, **units.levels(found.nu, self.time_scale, self.damping_time))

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
            run = as_run(self, run)
            run["v"] = smooth_velocity(validation.require_dims(run["x"], need, "time", "droplet"))
        scaled = units.from_si(run, scales_of(self))
        if is_tracked or decay_time is not None:
            seconds = checks.in_units("decay_time", decay_time, "s") or self.decay_time
            if seconds is None:
                raise ValueError("give decay_time, on which the size of A depends")
            scaled.coords["nu"] = self.time_scale / checks.positive("decay_time", seconds)
        return self.ring.amplitudes(scaled, check_ring=not is_tracked)
