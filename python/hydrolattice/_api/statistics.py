"""The statistics of a long run, as users meet them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from .._base import checks
from .._base.results import describe, labelled
from .._base.types import Attributes, Complexes
from .._lattice import oscillation
from .._studies import statistics as study
from .._studies.sweep.amplitudes import AmplitudeModel
from .._studies.sweep.lattice import DropletModel
from .._system import validation

_NEED = "statistics needs a run over time and droplet, or a stream of one"
_NUMBERS_AT_ONCE = 1 << 20  # so that a result in a file is never read whole
_DOUBTFUL = 0.02  # of all bonds in all frames
_OF_A_PART = ("status", "steps", "rejected_steps", "t_wave", "gap_min", "t_crossing", "step_error")


def _parts(given: object) -> Iterator[xr.Dataset]:
    """Checked. A short part is joined to the one before, since an envelope needs some periods."""
    is_stream = isinstance(given, Iterable) and not isinstance(given, xr.Dataset | str | np.ndarray)
    held: xr.Dataset | None = None
    for each in given if is_stream else [given]:  # type: ignore[attr-defined]
        name = "A" if isinstance(each, xr.Dataset) and "A" in each else "x"
        part = validation.accept(each, _NEED, name)
        dims = ("run",) * ("run" in part[name].dims)
        validation.require_dims(part[name], _NEED, *dims, "time", "droplet")
        validation.every_droplet(part[name], part.attrs.get("n", part.sizes["droplet"]))
        part = part[[k for k in (name, "v", *oscillation.NAMES) if k in part]]
        if held is not None:
            if (
                part[name].shape[::-2] != held[name].shape[::-2]
                or part["time"][0] <= held["time"][-1]
            ):
                raise ValueError(f"{_NEED}, and these parts do not follow one another")
            if (
                "A" not in part
                and "swing" not in part
                and 2 * part.sizes["time"] < held.sizes["time"]
            ):
                part = xr.concat([held, part], "time")
            else:
                yield held
        held = part
    if held is not None:
        yield held


def _envelopes(run: xr.Dataset) -> Iterator[tuple[Any, Complexes]]:
    """Times and complex envelopes of one run. Frames after its end, which are NaN, are left out."""
    if "A" not in run and "swing" not in run:
        if not (run := run.dropna("time")).sizes["time"]:
            return
        run = oscillation.slow_motion(run)
    step = max(1, _NUMBERS_AT_ONCE // max(run.sizes["droplet"], study.BINS))
    for first in range(0, run.sizes["time"], step):
        part = run.isel(time=slice(first, first + step))
        a = (
            part["A"].values
            if "A" in part
            else part["swing"].values * np.exp(1j * part["phase"].values)
        )
        is_whole = np.isfinite(a).all(axis=1)
        yield part["time"].values[is_whole], a[is_whole]


def _of_one_run(sums: study.Accumulator, top: float) -> dict[str, Any]:
    n, width = sums.n, top / study.BINS
    sums.widen(top)
    functions: dict[tuple[str, tuple[str, ...]], Any] = {
        ("spectrum", ("wavenumber",)): lambda x: np.fft.fftshift(x.power / x.frames),
        ("distribution", ("envelope",)): lambda x: x.counts / (x.frames * n * width),
        ("correlation", ("distance",)): study.correlation,
        ("correlation_length", ()): study.correlation_length,
        ("slip_rate", ()): lambda x: x.slips / (n * x.time),
    }
    variables: dict[str, Any] = {"frames": ((), sums.frames)}
    for (name, dims), function in functions.items():
        if sums.frames < study.LEAST_FRAMES:  # a member of an ensemble that has ended early
            sizes = {"wavenumber": n, "envelope": study.BINS, "distance": n // 2 + 1}
            value = error = np.full([sizes[dim] for dim in dims], np.nan)
        else:
            value, error = sums.estimate(function)
        variables |= {name: (dims, value), f"{name}_error": (dims, error)}
    return variables


def statistics(run: xr.Dataset | Iterable[xr.Dataset], t_transient: float = 0.0) -> xr.Dataset:
    """Reduce a long run to its means, with standard errors from 16 to 32 blocks of time.

    All are of the complex envelope: A, or the droplets' swing · exp(i phase).

    Args:
        run: A run of either model, an ensemble, tracks, or what `stream` returns.
        t_transient: Frames before this time are left out; by default none are.

    Returns:
        Each of these, and its error as `spectrum_error` and so on: the mean `spectrum` |Â|² over
        `wavenumber`; the `distribution` of the `envelope` |A|, as a density; the `correlation` over
        `distance`, and the `correlation_length` at which it falls to 1/e, both in droplets; and
        `slip_rate`, the phase slips for each droplet and unit of time.

    Examples:
        >>> eqs = hl.AmplitudeEquations(64, sigma1=1, sigma2=1 + 3j, d1=1 - 2j, length=64)
        >>> found = hl.statistics(eqs.stream(t_end=2000, save_every=0.1), t_transient=100)
        >>> round(float(found["correlation_length"])), round(float(found["slip_rate"]), 2)
        (2, 0.04)
    """
    start, each = checks.non_negative("t_transient", t_transient), list[study.Accumulator]()
    attrs: Attributes = {}
    for part in _parts(run):
        if not each:
            has_carrier, n = "A" not in part, part.sizes["droplet"]
            nothing = (DropletModel if has_carrier else AmplitudeModel).rules.nothing
            nothing *= part.attrs.get("length_scale", 1e-2 if "radius" in part.attrs else 1)
            count = part.sizes.get("run", 1)
            each = [study.Accumulator(n, nothing, has_carrier=has_carrier) for _ in range(count)]
            attrs = {
                k: x for k, x in part.attrs.items() if k not in (*describe("", {}), *_OF_A_PART)
            }
            labels = {k: x.variable for k, x in part.coords.items() if x.dims == ("run",)}
        for row, sums in enumerate(each if part["time"][-1] >= start else ()):
            for time, a in _envelopes(part.isel(run=row, missing_dims="ignore")):
                if (is_late := time >= start).any():
                    sums.add(time[is_late], a[is_late])
    if max((sums.frames for sums in each), default=0) < study.LEAST_FRAMES:
        raise ValueError(f"{_NEED}, with at least {study.LEAST_FRAMES} frames after t_transient")
    if any(sums.total.doubts > _DOUBTFUL * n * sums.frames for sums in each):
        checks.warn("the frames are too far apart to count the phase slips; lower save_every")
    top = max(sums.top for sums in each)
    rows = [xr.Dataset(_of_one_run(sums, top)) for sums in each]
    result = xr.concat(rows, "run", data_vars="all") if "run" in part.dims else rows[0]
    axes: Any = {"wavenumber": np.arange(n) - n // 2, "distance": np.arange(n // 2 + 1)}
    axes["envelope"] = (np.arange(study.BINS) + 0.5) * top / study.BINS
    result = result.assign_coords(labels).assign_coords(axes)
    return labelled(result.assign_attrs(describe("statistics", attrs | {"t_transient": start})))
