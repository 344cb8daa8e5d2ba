"""Options and summaries in SI units, for commands that are given an experiment."""

from typing import Any

import numpy as np
import xarray as xr

import hydrolattice as hl

from .._base import checks
from .._base.types import Attributes
from . import inputs
from . import options as o

_RAMP_CORNERS = 32  # the decay time is not linear in the forcing


def decay_time(bath: "hl.Experiment | None", given: o.Bath, **others: object) -> Any:
    """In seconds, from the flags or else from the file. None if `others` set the level instead."""
    own = {k: x for k, x in {"decay-time": given.decay_time, "forcing": given.forcing}.items() if x}
    if own and bath is None:
        raise ValueError(f"--{next(iter(own))} needs --experiment")
    if len(flags := [*own, *(name for name, x in others.items() if x is not None)]) > 1 and own:
        raise ValueError(f"give only one of --{flags[0]} and --{flags[1]}")
    if bath is None or (flags and not own):
        return None
    if given.decay_time:
        return inputs.level("--decay-time", given.decay_time)
    if not given.forcing:
        return bath.decay_time
    forcing = inputs.level("--forcing", given.forcing)
    if not isinstance(forcing, hl.Ramp):
        return bath.decay_time_at(forcing)
    corners = np.arange(len(forcing.times))
    fine = np.linspace(0, corners[-1], _RAMP_CORNERS * corners[-1] + 1)
    times, values = (np.interp(fine, corners, x) for x in (forcing.times, forcing.values))
    return hl.Ramp(times, bath.decay_time_at(values))


def swept(bath: "hl.Experiment | None", given: o.Bath, level: o.Level, model: str) -> Any:
    """The name and the values of the model's own parameter."""
    seconds = decay_time(bath, given, **vars(level))
    if bath is None or isinstance(seconds, hl.Ramp):
        raise ValueError("a sweep takes values, not a ramp")
    memory = checks.values("--decay-time", seconds).ravel() / bath.time_scale
    if model == "lattice":
        return "memory", memory
    if (onset := bath.critical_decay_time) and np.min(seconds) <= onset:
        raise ValueError(
            f"the amplitude equations hold past the onset, at a decay time of {onset:.5g} s; "
            "start above it, or use --model lattice"
        )
    return "mu", np.array([bath.ring.mu(1 / x) for x in memory])


def _level(bath: "hl.Experiment", nu: float | None, prefix: str = "") -> Attributes:
    if nu is None or not np.isfinite(nu):
        return {}
    found = {f"{prefix}decay_time_s": bath.time_scale / nu}
    if bath.damping_time:
        found[f"{prefix}forcing"] = 1 - bath.damping_time * nu / bath.time_scale
    return found


def onset(bath: "hl.Experiment", result: xr.Dataset) -> Attributes:
    summary: Attributes = {
        "time_scale_s": bath.time_scale,
        "spacing_m": bath.ring.spacing * bath.wavelength,
    }
    summary |= _level(bath, result.attrs.get("nu_c"), "onset_")
    if bath.frequency:
        summary |= {
            "frequency_hz": bath.frequency,
            "angular_frequency_per_s": bath.angular_frequency,
        }
    if result.attrs.get("status") == "threshold":
        nu = result.attrs["nu_c"] - (bath.ring.alpha / result.attrs["mu_c"]) ** 2
        summary |= _level(bath, nu if nu > 0 else None, "theory_modulation_")
    return summary | _level(bath, result.attrs.get("nu_lattice"), "modulation_")


def sweep(bath: "hl.Experiment", result: xr.Dataset) -> list[Attributes]:
    """The swing is half the range of a droplet's position."""
    rows, dim = [], result["regime"].dims[0]
    for step in (result.isel({dim: k}) for k in range(result.sizes[dim])):
        length, time = bath.wavelength, bath.time_scale
        nu = float(step["nu"]) if "nu" in step.coords else bath.ring.nu(float(step["mu"]))
        if "drift" not in step:  # equation (8), in the slow time
            square = result.attrs["nu_c"] - nu
            length, time = 2 * square**0.5 * length, time / square
        row = _level(bath, nu) | {
            f"swing_{x}_m": length * float(step[f"a_{x}"]) for x in ("min", "max")
        }
        row |= {"drift_m_per_s": length / time * float(step["drift"])} if "drift" in step else {}
        row |= {"regime": step["regime"].item(), "droplets_per_s": float(step["speed"]) / time}
        row |= {"period_s": time * float(step["period"])}
        rows.append(row | {"exponent_per_s": float(step["exponent"]) / time})
    return rows


def beside(bath: "hl.Experiment", tracks: xr.Dataset) -> list[Attributes]:
    found, radius = bath.ring.onset(), tracks.attrs["radius"]
    if tracks.attrs["n"] != bath.n or abs(radius / bath.radius - 1) > 0.03:
        checks.warn(
            f"the tracks have {tracks.attrs['n']} droplets on a radius of {radius:.4g} m, but the "
            f"experiment {bath.n} on {bath.radius:.4g} m: the model is of another ring"
        )
    model = {"wavenumber": found.wavenumber, "angular_frequency": bath.angular_frequency}
    rows: list[Any] = [("kind of onset", None, None, found.kind)]
    rows += [("radius", radius, tracks.attrs.get("radius_error"), bath.radius)]
    rows += [(k, tracks[k].item(), tracks[f"{k}_error"].item(), x) for k, x in model.items()]
    rows += [("decay_time", bath.decay_time, None, bath.critical_decay_time)]
    names = "quantity", "measured", "error", "model_at_onset"
    return [dict(zip(names, row, strict=True)) for row in rows]
