"""The wave as a height along the ring: h(x) = Σ_j Re(w_j exp(i q_j x))."""

from __future__ import annotations

import numpy as np
import scipy.fft
import xarray as xr
from numpy.typing import ArrayLike

from ..._base import checks, validation
from ..._base.series import series_at
from ..._base.types import Complexes, Floats
from ..._base.variables import described


def grid_points(circumference: float, modes: int) -> Floats:
    size = scipy.fft.next_fast_len(max(4 * modes, 64), real=True)
    return circumference / size * np.arange(size, dtype=float)


def on_grid(wave: Complexes) -> Floats:
    size = len(grid_points(1, wave.shape[-1]))
    return np.asarray(0.5 * (scipy.fft.irfft(wave, size, norm="forward") + wave[..., :1].real))


def wave_names(order: int) -> list[str]:
    """The names that results give to the wave's modes and their time derivatives."""
    return ["wave", *(f"wave_d{k}" for k in range(1, order))]


def wave_variables(waves: Complexes, signature: float | None) -> dict[str, xr.Variable]:
    """What a result keeps of the wave at its end, given as (order, modes) for each run."""
    dims, variables = ("run", "mode")[1 - waves.ndim :], {}
    for k, name in enumerate(wave_names(waves.shape[-2])):
        variables[name] = xr.Variable(
            dims, waves[..., k, :], described(name) | {"modes": waves.shape[-1]}
        )
    if signature is not None:
        variables["signature"] = xr.Variable((), signature, described("signature"))
    return variables


def places_of(result: xr.Dataset) -> int:
    """For droplets, filled or vacant."""
    return int(result.attrs["n"] + validation.fact(result, "vacancies").max(initial=0))


def circumference_of(result: xr.Dataset) -> float:
    if "radius" in result.attrs and "spacing" not in result.attrs:  # as tracks have
        return float(2 * np.pi * result.attrs["radius"])
    if not {"n", "spacing"} <= set(result.attrs):
        raise ValueError("the result has lost its attributes n and spacing; copy them from the run")
    return float(places_of(result) * result.attrs["spacing"] * result.attrs.get("length_scale", 1))


def _from_heights(result: xr.Dataset) -> xr.DataArray:
    h = validation.require_dims(
        result["h"], "the wave needs h round the ring", "position", only=False
    )
    size = h.sizes["position"]
    if not np.allclose(h["position"], circumference_of(result) / size * np.arange(size)):
        raise ValueError("h covers only part of the ring; select positions afterwards")
    wave = result.get("wave", xr.DataArray())
    count = wave.attrs.get("modes", wave.sizes.get("mode", 0))
    if 2 * count > size:
        raise ValueError("h has too few positions to hold the wave; select them afterwards")
    series = scipy.fft.rfft(h.values, norm="forward")[..., : count or size // 2]
    series[..., 1:] *= 2
    return xr.DataArray(series, h.isel(position=0, drop=True).coords, (*h.dims[:-1], "mode"))


def wave_modes(result: xr.Dataset) -> xr.DataArray:
    """The w_j at every frame if h was kept; otherwise at the last, to which they must belong."""
    if "h" in result:
        return _from_heights(result)
    frame = result.isel(time=-1, missing_dims="ignore")
    last_wave(validation.Frame(frame))
    return frame["wave"].drop_vars(["time", "mode"], errors="ignore")


def last_wave(frame: validation.Frame) -> Complexes:
    """The w_j that a result keeps of its end, if they belong to this frame."""
    variables, dims = frame.result.variables, frame.dims("wave")
    if "mode" not in dims:
        raise ValueError("the wave needs all its modes, and its wave has no dimension mode")
    count = (wave := frame["wave"]).shape[-1]
    labels = frame["mode"] if "mode" in frame else np.arange(count)
    if not np.array_equal(labels, np.arange(variables["wave"].attrs.get("modes") or count)):
        raise ValueError("the wave needs all its modes, and some have been left out")
    reached = validation.fact(frame, "t_reached" if "t_reached" in frame else "t_wave")
    end = frame["time"].flat[-1] if "time" in frame and "window" not in frame else np.nan
    if (wrong := reached[~(np.abs(end - reached) <= 1e-12 * reached)]).size:
        last = "has no time" if np.isnan(end) else f"is at {end:g}"
        raise ValueError(
            f"the result's wave is that of time {wrong[0]:g}, but its last frame {last}; "
            "use the whole result, or one made with wave=True, which keeps every frame's wave"
        )
    if "droplet" in dims or set(dims) - {"mode", *(frame.dims("x") if "x" in frame else dims)}:
        raise ValueError("the wave has gained a dimension, as from a mask; use the whole result")
    return wave


def wave_field(result: xr.Dataset, x: ArrayLike | None = None) -> xr.DataArray:
    """The height of the wave along the ring.

    Args:
        result: A run or a state of the lattice.
        x: Arc lengths, in the run's unit; by default an even grid round the ring.

    Returns:
        h at every frame of a run made with `wave=True`, and otherwise at its end.
    """
    kept = "h" if isinstance(result, xr.Dataset) and "h" in result else "wave"
    result = validation.accept(result, "wave_field needs a run or a state of the lattice", kept)
    if x is None and "h" in result:
        return result["h"]
    length, modes = circumference_of(result), wave_modes(result)
    if x is None:
        points, values = grid_points(length, modes.sizes["mode"]), on_grid(modes.values)
    else:
        x = checks.in_units("x", x, "m") if validation.is_in_si(result) else x
        points = checks.real_array("x", x).ravel()
        values = series_at(modes.values, points / length)
    coords = {**modes.isel(mode=0, drop=True).coords, "position": points}
    return xr.DataArray(values, coords, (*modes.dims[:-1], "position"), "h")
