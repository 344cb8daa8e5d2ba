"""The droplets as x = centre + swing cos(phase), with the fast oscillation taken out."""

import numpy as np
import xarray as xr

from .._base.types import Array
from .field import circumference_of

NAMES = ("centre", "swing", "phase")
TOO_FAR = "the frames are too far apart to follow the oscillation"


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


def _frequency(time: Array, v: Array) -> float:
    """The frequency of the strongest line in the spectrum of the velocities."""
    power = (
        np.abs(np.fft.rfft((v - v.mean(axis=0)) * np.hanning(len(v))[:, None], axis=0)) ** 2
    ).sum(1)
    return float(2 * np.pi * np.fft.rfftfreq(len(v), time[1] - time[0])[1 + np.argmax(power[1:])])


def in_ring_order(run: xr.Dataset) -> xr.Dataset:
    """With the droplets numbered as they lie at the end, if they have passed each other."""
    last, length = run["x"].values[-1], circumference_of(run)
    order = np.argsort((last - last[0]) % length, kind="stable")
    if (np.diff(order) > 0).all():
        return run
    return run.isel(droplet=order).assign_coords(droplet=run["droplet"].values)


def slow_motion(run: xr.Dataset) -> xr.Dataset:
    """Of one run over (time, droplet): as its stepper has kept it, or else from close frames."""
    import scipy.ndimage

    if all(name in run for name in NAMES):
        return run[list(NAMES)]
    if run.sizes["time"] < 8:
        raise ValueError("the oscillation needs at least eight frames")
    steps = np.diff(run["time"].values)
    run = run.isel(time=slice(None if np.isclose(steps[-1], steps[0], 0.05) else -1))
    time, x = run["time"].values, run["x"].values
    if not np.allclose(np.diff(time), np.median(steps), 0.25):
        raise ValueError("the oscillation needs evenly spaced frames")
    if "v" in run and not is_resolved(run):
        raise ValueError(f"{TOO_FAR}; use every frame of the run")
    v = run["v"].values if "v" in run else np.gradient(x, time, axis=0)
    omega = _frequency(time, v)
    width = 0.6 * 2 * np.pi / (omega * np.median(steps))  # lets through 0.1 % of the oscillation

    def mean(values: Array) -> Array:
        """A Gaussian window, cut and scaled where it meets an end."""
        options = {"sigma": width, "axis": 0, "mode": "constant"}
        weight = scipy.ndimage.gaussian_filter1d(np.ones((len(values), 1)), **options)
        return np.asarray(scipy.ndimage.gaussian_filter1d(values, **options) / weight)

    drift = (time - time[0])[:, None] * np.polyfit(time, x.mean(axis=1), 1)[0]
    centre = mean(x - drift) + drift
    carrier = np.exp(1j * omega * (time - time[0]))[:, None]
    envelope = 2 * mean((x - centre) / carrier)
    phase = np.unwrap(np.angle(envelope), axis=0) + omega * (time - time[0])[:, None]
    parts = centre, np.sqrt(2 * mean((x - centre) ** 2)), phase
    variables = {k: run["x"].copy(data=each) for k, each in zip(NAMES, parts, strict=True)}
    return xr.Dataset(variables, attrs=run.attrs)


def smooth_velocity(x: xr.DataArray) -> xr.DataArray:
    """Of noisy positions over (time, droplet): the slope of a quartic through half a period."""
    import scipy.signal

    time = x["time"].values
    if len(time) < 8 or not np.allclose(np.diff(time), step := time[1] - time[0]):
        raise ValueError("velocities need at least eight evenly spaced frames")
    omega = _frequency(time, np.gradient(x.values, step, axis=0))
    width = int(np.clip(np.pi / (omega * step), 5, len(time) - 1)) | 1
    slopes = scipy.signal.savgol_filter(x.values, width, 4, deriv=1, delta=step, axis=0)
    return xr.DataArray(slopes, x.coords, x.dims)
