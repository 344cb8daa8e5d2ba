"""From films to an experiment that predicts."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._analysis.envelope import is_even
from .._base import checks, validation
from .._base.results import describe, labelled
from .._base.types import Attributes, FilePath, Floats
from .._jobs.runner import Workers
from .._laboratory.fitting.estimate import WILD, Estimate, Shooting
from .._laboratory.fitting.family import PARAMETERS, Family
from .._laboratory.fitting.film import Film
from .._models.lattice.field import circumference_of
from .._runtime.blas import single_threaded
from .._runtime.threads import ThreadPool
from .apparatus import as_variables
from .experiment import Experiment, as_run, decay_times
from .files import load
from .fitted import Fit
from .ring import ring_model
from .running import reporting
from .unit_checks import quietly

_NEED = "a fit needs tracks, or runs in SI units"
_USUAL = ("wave_amplitude", "decay_length", "damping_time")
_LEAST_TIME, _LEAST_FRAMES = 12.0, 30  # that are fitted of a film; about two periods
_LONGEST_FRAME = 1.5  # four or five frames a period
_MOST_DROPLETS = 300
_LAG = 0.02  # pixels, by which a compressed video puts a moving droplet out of place
# Beyond these the model does not describe the films.
_MISFIT, _TENSION, _WRONG_SCALE = 1.2, 3.0, 0.02
_LOOSE = 0.1  # the error of a logarithm from which it counts as not fixed


def _varied(vary: object, start: Experiment) -> list[int]:
    if vary is None:
        vary = [name for name in _USUAL if getattr(start, name)]
    listed = [vary] if isinstance(vary, str) or not isinstance(vary, Iterable) else list(vary)
    names = dict.fromkeys(checks.choice("vary", name, PARAMETERS) for name in listed)
    if not names:
        raise ValueError(f"vary must name one or more of {', '.join(PARAMETERS)}")
    for name in names:
        if start.kernel is not None and name in ("decay_length", "wavelength"):
            raise ValueError(
                f"{name} cannot vary, since the measured kernel fixes the wave's shape"
            )
        if getattr(start, name) is None:
            raise ValueError(f"to vary {name}, the start needs a value of it")
    return [PARAMETERS.index(name) for name in names]


def _film(start: Experiment, level: float, tracks: xr.Dataset) -> Film:
    x = validation.require_dims(
        (run := as_run(start, tracks, np.inf))["x"], _NEED, "time", "droplet"
    )
    validation.every_droplet(run, "x", start.n)
    time, values = x["time"].values / start.time_scale, x.values / start.wavelength
    is_seen = np.isfinite(values) & ~np.asarray(tracks.get("filled", False), bool)
    if len(time) < _LEAST_FRAMES or not is_even(time) or is_seen.mean(axis=0).min() < 0.5:
        raise ValueError(
            f"it needs {_LEAST_FRAMES} evenly spaced frames, and each droplet in half of them"
        )
    if time[1] - time[0] > _LONGEST_FRAME:
        rate = 1 / (_LONGEST_FRAME * start.time_scale)
        raise ValueError(f"it needs {rate:.2g} frames a second, to follow the oscillation")
    seconds = decay_times(start, *((None, level) if start.damping_time else (level, None)))
    lag = _LAG * tracks.attrs["pixel_size"] if tracks.attrs.get("layout") == "video" else 0
    film = Film.of(time, values, is_seen, start.time_scale / float(seconds), lag / start.wavelength)
    if len(film.frames) < max(_LEAST_FRAMES, _LEAST_TIME / (time[1] - time[0])):
        needed = _LEAST_TIME * start.time_scale + film.lead * start.time_scale
        raise ValueError(
            f"it is too short: it needs {needed:.2g} s, and {_LEAST_FRAMES} frames more"
        )
    return film


def _loose(names: list[str], covariance: Floats) -> list[str]:
    """Each product of powers that the films hardly fix."""
    variances, axes = np.linalg.eigh(covariance)
    found = []
    for axis in axes.T[variances > _LOOSE**2][::-1]:
        powers = np.round(axis / axis[np.argmax(np.abs(axis))], 1)
        terms = (k if x == 1 else f"{k}^{x:g}" for k, x in zip(names, powers, strict=True) if x)
        found.append(" * ".join(terms))
    return found


def _faults(found: Estimate, misfit: float, scales: Floats) -> list[str]:
    scale = scales[np.argmax(np.abs(scales - 1))]
    faults = {
        f"a film's radius is {scale:.3g} times the experiment's": abs(scale - 1) > _WRONG_SCALE,
        f"the residuals are {misfit:.3g} times the films' errors": misfit > _MISFIT,
        f"the films ask for other values or another wave, with a tension of {found.tension:.3g}": (
            found.tension > _TENSION * np.hypot(1, found.of_lags)
        ),
    }
    return [text for text, is_so in faults.items() if is_so]


def _stacked(arrays: list[Floats]) -> Floats:
    frames = max(map(len, arrays))
    return np.array(
        [np.pad(x, ((0, frames - len(x)), (0, 0)), constant_values=np.nan) for x in arrays]
    )


def _result(
    start: Experiment, varied: list[int], films: dict[float, Film], found: Estimate, scales: Floats
) -> xr.Dataset:
    names, each = [PARAMETERS[k] for k in varied], list(films.values())
    values = np.array([getattr(start, name) for name in names]) * np.exp(found.point[varied])
    changes: Any = dict(zip(names, values.tolist(), strict=True))
    with quietly():  # the start has been warned of
        bath = replace(start, **changes)
    seen, fitted = (
        _stacked([np.where(x.is_seen, x.past.x, np.nan) for x in each]),
        _stacked(found.fitted),
    )
    residual, jitter = (
        np.sqrt(np.nanmean((seen - fitted) ** 2, axis=(1, 2))),
        np.array([x.jitter for x in each]),
    )
    misfit = float((residual / np.hypot(jitter, [x.lag for x in each])).max())
    faults = _faults(found, misfit, scales)
    covariance = found.covariance * (np.nan if faults else 1)
    errors, length = np.sqrt(np.diag(covariance)), start.wavelength
    over, pairs = ("film", "frame", "droplet"), ("parameter", "other_parameter")
    variables, attrs = as_variables(bath)
    variables = {
        "estimate": ("parameter", values),
        "standard_error": ("parameter", values * errors),
        "error_correlation": (pairs, covariance / np.outer(errors, errors)),
        "x": (over, length * seen),
        "x_fitted": (over, length * fitted),
        "frame_interval": ("film", [np.diff(x.past.time[:2])[0] * start.time_scale for x in each]),
        "residual": ("film", length * residual),
        "jitter": ("film", length * jitter),
    } | variables
    coords = dict.fromkeys(pairs, names) | {
        "forcing" if start.damping_time else "decay_time": ("film", list(films))
    }
    own: Attributes = {"model": "lattice", "units": "SI", "status": "misfit" if faults else "ok"}
    own |= {"misfit": misfit, "tension": found.tension, "faults": "; ".join(faults)}
    own["not_fixed"] = "" if faults else "; ".join(_loose(names, covariance))
    return labelled(xr.Dataset(variables, coords, describe("fit", attrs | own)))


@single_threaded()
def fit(
    films: Mapping[float, xr.Dataset | FilePath],
    start: Experiment,
    vary: Iterable[str] | None = None,
    *,
    threads: int | None = None,
    progress: bool | Callable[[float], object] | None = None,
) -> Fit:
    """Find the experiment whose droplets move as those in the films do.

    Args:
        films: Tracks, or their saved files, by their γ/γ_F. If the start has no `damping_time`,
            they go by their decay time in seconds.
        start: The experiment, with values that may be wrong by 30 %.
        vary: Which of "wave_amplitude", "decay_length", "wavelength", "damping_time" and "drag" to
            find. By default the first two and the damping time vary, if the start has them.
        threads: How many to use; by default all cores.
        progress: True for a bar, or a function that takes the share that is done; by default none.

    Returns:
        The fit. If the model does not describe the films, a warning says why, and its errors are
        NaN.
    """
    if not isinstance(start, Experiment) or not isinstance(films, Mapping) or not films:
        raise TypeError(
            "a fit needs a dict from each film's forcing to its tracks, and an Experiment"
        )
    if start.scatter or start.tilt:
        raise ValueError(
            "a film does not tell a draw of the scatter, or where the top of a tilt lies; leave "
            "those out of the start, and give measured droplets= in the film's order"
        )
    checks.within("the n of a fit", start.n, 1, _MOST_DROPLETS)
    varied, workers = _varied(vary, start), Workers.choose(threads)
    prepared, scales = dict[float, Film](), []
    for key, given in films.items():
        try:
            tracks = validation.accept(
                given if isinstance(given, xr.Dataset) else load(given), _NEED, "x"
            )
            if not validation.is_in_si(tracks):
                raise ValueError(_NEED)
            prepared[checks.real("its key", key)] = _film(start, key, tracks)
        except ValueError as error:
            raise ValueError(f"the film at {key}: {error}") from None
        scales.append(circumference_of(tracks) / (2 * np.pi * start.radius))
    with quietly():
        family = Family(ring_model(replace(start, force_noise=None).ring))
    with reporting(progress) as report, ThreadPool(workers.count) as pool:
        shooting = Shooting(family, list(prepared.values()), varied, pool, report or float)
        try:
            found = shooting.estimate()
        except WILD:
            raise ValueError(
                "no run near the start can follow these films; check its values and the forcings"
            ) from None
        (report or float)(1.0)
    result = Fit(_result(start, varied, prepared, found, np.array(scales)))
    if result.status != "ok":
        checks.warn(
            f"the model does not describe the films, so the fit has no errors: {result.faults}. "
            "Check the scale, the forcings and the kernel, or let more values vary"
        )
    return result
