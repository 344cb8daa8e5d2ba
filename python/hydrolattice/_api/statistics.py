"""The statistics of a long run, as users meet them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from .._analysis import statistics as study
from .._base import checks, validation
from .._base.results import categories, describe, labelled
from .._base.types import Attributes
from .._models.registry import model_of
from .._studies.blocks import Blocks

_NEED = "statistics needs a run over time and droplet, or a stream of one"
_OF_A_PART = ("status", "steps", "rejected_steps", "t_wave", "step_error")
_STATUSES = ("ok", "at rest", "slips are too fast for the frames", "too few frames")


def _parts(given: object) -> Iterator[xr.Dataset]:
    """Checked, and with only what the envelope needs."""
    is_stream = isinstance(given, Iterable) and not isinstance(given, xr.Dataset | str | np.ndarray)
    shape, end = None, -np.inf
    for each in given if is_stream else [given]:  # type: ignore[attr-defined]
        name = (model := model_of(each)).field
        part = validation.accept(each, _NEED, name)
        dims = ("run",) * ("run" in part[name].dims)
        validation.require_dims(part[name], _NEED, *dims, "time", "droplet")
        validation.every_droplet(part, name, part.attrs.get("n", part.sizes["droplet"]))
        if shape not in (None, part[name].shape[::-2]) or part["time"][0] <= end:
            raise ValueError(f"{_NEED}, and these parts do not follow one another")
        shape, end = part[name].shape[::-2], part["time"].values[-1]
        yield part[[k for k in (name, *model.beside_field) if k in part]]


def _of_one_run(sums: study.Accumulator, top: float) -> dict[str, Any]:
    n, width = sums.n, top / study.BINS
    sums.widen(top)
    functions: dict[tuple[str, tuple[str, ...]], Any] = {
        ("spectrum", ("wavenumber",)): lambda x: np.fft.fftshift(x.power / x.time),
        ("distribution", ("envelope",)): lambda x: x.counts / (x.time * n * width),
        ("correlation", ("distance",)): study.correlation,
        ("correlation_length", ()): study.correlation_length,
        ("slip_rate", ()): lambda x: x.slips / (n * x.time) if sums.sees_slips else np.nan,
    }
    is_short = sums.frames < study.LEAST_FRAMES  # a member of an ensemble that has ended early
    status = 3 if is_short else 1 if not sums.swings else 0 if sums.sees_slips else 2
    variables: dict[str, Any] = {"frames": ((), sums.frames)}
    variables["status"] = categories((), np.array(status), _STATUSES)
    for (name, dims), function in functions.items():
        if is_short:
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
        `slip_rate`, the phase slips for each droplet and unit of time. That is NaN, and the
        `status` says so, if the frames are too far apart to count them.

    Examples:
        >>> eqs = hl.AmplitudeEquations(64, sigma1=1, sigma2=1 + 3j, d1=1 - 2j, length=64)
        >>> found = hl.statistics(eqs.stream(t_end=2000, save_every=0.1), t_transient=100)
        >>> round(float(found["correlation_length"])), round(float(found["slip_rate"]), 2)
        (2, 0.04)
    """
    start, each = checks.non_negative("t_transient", t_transient), list[study.Accumulator]()
    attrs: Attributes = {}
    blocks: list[Blocks] = []
    for part in _parts(run):
        if not each:
            model = model_of(part)
            n, count = part.sizes["droplet"], part.sizes.get("run", 1)
            each = [study.Accumulator(n, has_carrier=model.has_carrier) for _ in range(count)]
            blocks = [Blocks(model, sums.add, start) for sums in each]
            attrs = {
                k: x for k, x in part.attrs.items() if k not in (*describe("", {}), *_OF_A_PART)
            }
            labels = {k: x.variable for k, x in part.coords.items() if x.dims == ("run",)}
        for row, own in enumerate(blocks):
            own.add(part.isel(run=row, missing_dims="ignore"))
    for own in blocks:
        own.finish()
    if max((sums.frames for sums in each), default=0) < study.LEAST_FRAMES:
        raise ValueError(f"{_NEED}, with at least {study.LEAST_FRAMES} frames after t_transient")
    top = max(sums.top for sums in each)
    rows = [xr.Dataset(_of_one_run(sums, top)) for sums in each]
    result = xr.concat(rows, "run", data_vars="all") if "run" in part.dims else rows[0]
    axes: Any = {"wavenumber": np.arange(n) - n // 2, "distance": np.arange(n // 2 + 1)}
    axes["envelope"] = (np.arange(study.BINS) + 0.5) * top / study.BINS
    result = result.assign_coords(labels).assign_coords(axes)
    return labelled(result.assign_attrs(describe("statistics", attrs | {"t_transient": start})))
