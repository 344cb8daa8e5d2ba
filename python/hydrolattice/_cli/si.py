"""Options and summaries in SI units, for commands that are given an experiment."""

from typing import Any

import numpy as np
import xarray as xr

import hydrolattice as hl

from .._api.experiment import decay_times, dimensionless, ordered
from .._base import checks
from .._base.options import declared
from .._base.types import Attributes
from .._laboratory.units import levels
from .._models.lattice.options import NuOptions
from . import options as o
from . import values
from .flags import Given


def decay_time(bath: "hl.Experiment | None", given: o.Bath, study: Given) -> Any:
    """In seconds, from the flags or else from the file. None if the `study` has a level."""
    own = {k: x for k, x in {"decay-time": given.decay_time, "forcing": given.forcing}.items() if x}
    if own and bath is None:
        raise ValueError(f"--{next(iter(own))} needs --experiment")
    if len(flags := [*own, *(name for name in declared(NuOptions) if name in study)]) > 1 and own:
        raise ValueError(f"give only one of --{flags[0]} and --{flags[1]}")
    if bath is None or (flags and not own):
        return None
    texts = {"--decay-time": given.decay_time, "--forcing": given.forcing}
    return decay_times(bath, *(values.level(k, x) if x else None for k, x in texts.items()))


def control(
    bath: "hl.Experiment", seconds: Any, model: str, direction: str | None = None
) -> tuple[str, Any]:
    """The name and the values of the model's own parameter, at these decay times."""
    if isinstance(seconds, hl.Ramp):
        raise ValueError("only `lattice` takes a ramp; give values")
    seconds = ordered(seconds.ravel(), direction) if direction is not None else seconds
    if model == "lattice":
        return "memory", seconds / bath.time_scale
    if (onset := bath.critical_decay_time) and np.min(seconds) <= onset:
        raise ValueError(
            f"the amplitude equations hold past the onset, at a decay time of {onset:.5g} s; "
            "start above it, or use the lattice"
        )
    return "mu", np.vectorize(bath.ring.mu)(bath.time_scale / seconds)


def in_model_units(bath: "hl.Experiment | None", mu: Any, given: Given, options: type) -> Given:
    """With a `mu`, times become slow times."""
    timed = [name for name in given if declared(options)[name].dimension == "time"]
    if bath is None or (mu is not None and not timed):
        return given
    if np.size(mu) > 1:
        raise ValueError(
            "the slow time of the amplitude equations differs with the forcing, so "
            f"{timed[0]}= in seconds needs one value of that"
        )
    epsilon = None if mu is None else bath.ring.alpha / checks.positive("mu", np.ravel(mu)[0])
    return dimensionless(bath, given, options, epsilon)


def _level(bath: "hl.Experiment", nu: float | None, prefix: str = "") -> Attributes:
    found = levels(nu, bath.time_scale, bath.damping_time) if nu and np.isfinite(nu) else {}
    return {prefix + name.replace("_time", "_time_s"): x for name, x in found.items()}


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


def steps(result: xr.Dataset) -> list[Attributes]:
    """Of a sweep in SI units. The swing is half the range of a droplet's position."""
    names = {"decay_time_s": "decay_time", "forcing": "forcing", "swing_min_m": "a_min"}
    names |= {"swing_max_m": "a_max", "drift_m_per_s": "drift", "regime": "regime"}
    names |= {"droplets_per_s": "speed", "period_s": "period", "exponent_per_s": "exponent"}
    names |= {"contacts": "contacts"}
    columns = {name: result[x].values.tolist() for name, x in names.items() if x in result}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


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
