"""The wave as a height along the ring: h(x) = Σ_j Re(w_j exp(i q_j x))."""

from __future__ import annotations

import numpy as np
import scipy.fft
import xarray as xr
from numpy.typing import ArrayLike

from .. import _checks
from .._system import gate
from .._types import Complexes, Floats


def grid_points(circumference: float, modes: int) -> Floats:
    size = scipy.fft.next_fast_len(max(4 * modes, 64), real=True)
    return circumference / size * np.arange(size, dtype=float)


def on_grid(wave: Complexes) -> Floats:
    size = len(grid_points(1, wave.shape[-1]))
    return np.asarray(0.5 * (scipy.fft.irfft(wave, size, norm="forward") + wave[..., :1].real))


def wave_modes(result: xr.Dataset) -> xr.DataArray:
    """The w_j at every frame if h was kept; otherwise at the last, to which they must belong."""
    if "h" in result:
        h, count = result["h"], result.sizes["mode"]
        if h.sizes.get("position") != len(grid_points(1, count)):
            raise ValueError("h covers only part of the ring; select positions afterwards")
        series = scipy.fft.rfft(h.values, norm="forward")[..., :count]
        series[..., 1:] *= 2
        return xr.DataArray(series, h.isel(position=0, drop=True).coords, (*h.dims[:-1], "mode"))
    frame = result.isel(time=-1, missing_dims="ignore")
    reached = np.asarray(frame.get("t_reached", frame.attrs.get("t_wave", np.nan)))
    end = float(frame.coords.get("time", np.nan))
    if (wrong := reached[~np.isnan(reached) & ~np.isclose(end, reached, 1e-12, 0)]).size:
        raise ValueError(
            f"the result's wave is that of time {wrong[0]:g}, but its last frame is at {end:g}; "
            "use the whole result, or one made with wave=True, which keeps every frame's wave"
        )
    return frame["wave"].drop_vars("time", errors="ignore")


def wave_field(result: xr.Dataset, x: ArrayLike | None = None) -> xr.DataArray:
    """The wave h at arc lengths `x`; by default on an even grid round the ring.

    It is given at every frame of a run made with `wave=True`, and otherwise at the end.
    """
    result = gate.accept(result, "wave_field needs a run or a state of the lattice", "wave")
    if x is None and "h" in result:
        return result["h"]
    length = result.attrs["n"] * result.attrs["spacing"] * result.attrs.get("length_scale", 1)
    modes = wave_modes(result)
    if x is None:
        points, values = grid_points(length, modes.sizes["mode"]), on_grid(modes.values)
    else:
        points = _checks.real_array("x", x).ravel()
        turns = np.exp(2j * np.pi * points / length)
        values = np.polynomial.polynomial.polyval(turns, np.moveaxis(modes.values, -1, 0)).real
    coords = {**modes.isel(mode=0, drop=True).coords, "position": points}
    return xr.DataArray(values, coords, (*modes.dims[:-1], "position"), "h")
