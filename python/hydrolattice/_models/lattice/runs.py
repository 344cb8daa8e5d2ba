"""What the frames of a run of the droplets, or of a film, show of their motion."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ..._analysis.envelope import (
    LEAST_FRAMES,
    LEAST_SWING,
    TOO_FAR,
    Envelope,
    carrier,
    is_even,
    of_positions,
)
from .field import circumference_of
from .system import SLOW


def is_film(run: xr.Dataset) -> bool:
    return "frame_rate" in run.attrs


def is_resolved(run: xr.Dataset) -> bool:
    """Whether the frames follow the motion: then their differences give the velocities."""
    x, v, steps = run["x"].values, run["v"].values, np.diff(run["time"].values)[:, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        mismatch = np.diff(x, axis=0) / steps - (v[1:] + v[:-1]) / 2
    # Droplets at rest have only the stepper's noise.
    return bool(
        np.nanmean(mismatch**2)
        <= 0.2**2 * np.nanmean(v**2) + (1e-8 * np.nanmax(abs(x)) / steps.max(initial=1e-300)) ** 2
    )


def in_ring_order(run: xr.Dataset) -> xr.Dataset:
    """With the droplets numbered as they lie at the end, if they have passed each other."""
    last, length = run["x"].values[-1], circumference_of(run)
    order = np.argsort((last - last[0]) % length, kind="stable")
    if (np.diff(order) > 0).all():
        return run
    return run.isel(droplet=order).assign_coords(droplet=run["droplet"].values)


def envelope(run: xr.Dataset) -> Envelope:
    """Of one run over (time, droplet), or of tracks."""
    time = run["time"].values
    length = circumference_of(run) if run.attrs.keys() & {"spacing", "radius"} else np.nan
    # A film does not know its wavelength, but that is about a spacing.
    rest = LEAST_SWING * (
        length / run.sizes["droplet"] if is_film(run) else run.attrs.get("length_scale", 1)
    )
    vacancies = None if is_film(run) else run.attrs.get("vacancies", 0)
    if all(name in run for name in SLOW):
        centre, size, phase = (run[name].values for name in SLOW)
        return Envelope(time, size, phase, centre, length, rest, vacancies=vacancies)
    if "v" in run and len(time) >= LEAST_FRAMES and not is_resolved(run):
        raise ValueError(f"{TOO_FAR}; use every frame of the run")
    found = of_positions(time, run["x"].values, length, rest, is_film=is_film(run))
    return replace(found, vacancies=vacancies)


def smooth_velocity(x: xr.DataArray) -> xr.DataArray:
    """Of noisy positions over (time, droplet): the slope of a quartic through half a period."""
    import scipy.signal

    time = x["time"].values
    if len(time) < LEAST_FRAMES or not is_even(time):
        raise ValueError("velocities need at least eight evenly spaced frames")
    omega, step = carrier(time, x.values, is_film=True).omega, time[1] - time[0]
    width = int(np.clip(np.nan_to_num(np.pi / (omega * step)), 5, len(time) - 1)) | 1
    slopes = scipy.signal.savgol_filter(x.values, width, 4, deriv=1, delta=step, axis=0)
    return xr.DataArray(slopes, x.coords, x.dims)
