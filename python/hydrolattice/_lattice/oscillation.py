"""The fast oscillation of the droplets, from frames that may lie many periods apart."""

import numpy as np
import xarray as xr

from .._types import Complexes, Floats


def is_resolved(run: xr.Dataset) -> bool:
    """Whether the frames follow the motion: then their differences give the velocities."""
    x, v, steps = run["x"].values, run["v"].values, np.diff(run["time"].values)[:, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        mismatch = np.diff(x, axis=0) / steps - (v[1:] + v[:-1]) / 2
    return bool(np.nansum(mismatch**2) <= 0.2**2 * np.nansum(v**2))


def swings(v: Floats, acceleration: Floats, omega: float | None) -> tuple[Complexes, float]:
    """z = X exp(iθ) of x = centre + X cos θ, as (frames, droplets), and the ω that it is based on.

    That ω is the one that leaves the least ripple in |z|, within a factor of two of the given one.
    """
    v = v - v.mean(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        found = float(np.sqrt(np.nansum(acceleration**2) / np.nansum(v**2)))
    if omega and not (len(v) >= 20 and omega / 2 < found < 2 * omega):
        found = omega
    found = found if 0 < found < np.inf else 1.0
    return -(acceleration / found + 1j * v) / found, found
