"""The coherence of a run, as users meet it."""

from __future__ import annotations

import numpy as np
import xarray as xr

from .._analysis import coherence as study
from .._base import checks, validation
from .._base.results import categories, describe, labelled
from .._models.model import Model
from .._models.registry import model_of
from .._runtime.blas import single_threaded

_NEED = "coherence needs a run over time and droplet"


def _of_one_run(model: Model, run: xr.Dataset) -> xr.Dataset:
    if run[model.field].isnull().any():
        raise ValueError(f"{_NEED}, and this has gaps; select frames that are whole")
    seen, phase, doubt = model.phases(run)
    time = seen.time
    found = study.coherence(seen.swing, seen.rest, seen.opening)
    both = found.has_phase[1:] & found.has_phase[:-1]
    at_rest = found.has_phase.mean(axis=0) < 0.5
    with np.errstate(invalid="ignore", divide="ignore"):
        frequency = (np.diff(phase, axis=0) * both).sum(axis=0) / (np.diff(time) @ both)
    if (is_lost := ~at_rest & ((doubt * both > 2.5).mean(axis=0) > 0.1)).any():
        checks.warn(f"the frames are too far apart for the frequency of {is_lost.sum()} droplets")
    over = ("time", "droplet")
    variables = {
        "phase": (over, np.where(found.has_phase, phase, np.nan)),
        "order": (over, found.order),
        "frequency": ("droplet", np.where(at_rest | is_lost, np.nan, frequency)),
        "at_rest": ("droplet", at_rest),
        "g0": ("time", found.g0),
        "h0": ((), found.h0),
        "state": categories((), np.array(study.STATES.index(found.state)), study.STATES),
    }
    times = "time", time, run["time"].attrs
    return xr.Dataset(variables, {"time": times, "droplet": run["droplet"].variable})


@single_threaded()
def coherence(run: xr.Dataset) -> xr.Dataset:
    """Measure how the droplets' phases hold together, and tell a chimera from other states.

    Args:
        run: A run of either model, an ensemble of them, tracks, or any Dataset with a complex
            A(time, droplet). Select the frames after the transient first.

    Returns:
        `phase` and the local `order` over (time, droplet); each droplet's mean angular `frequency`;
        g0(time), the share of droplets whose phase is smooth; `h0`, the root of the share of pairs
        that are locked; and the `state`: "coherent", "chimera" or "incoherent". A droplet `at_rest`
        has no phase, and counts for nothing. If all are, the state is "at rest".
    """
    name = (model := model_of(run)).field
    run = validation.accept(run, _NEED, name)
    others = validation.require_dims(run[name], _NEED, "time", "droplet", only=False).dims[:-2]
    if run.sizes["time"] < 2 or (np.diff(run["droplet"]) != 1).any():
        raise ValueError(f"{_NEED}, with at least two frames and no droplet left out")

    def over(part: xr.Dataset, dims: tuple[object, ...]) -> xr.Dataset:
        if not dims:
            return _of_one_run(model, part)
        rows = [over(part.isel({dims[0]: k}), dims[1:]) for k in range(part.sizes[dims[0]])]
        return xr.concat(rows, dims[0], data_vars="all", join="exact")

    labels = {k: x.variable for k, x in run.coords.items() if set(x.dims) <= set(others)}
    attrs = {name: x for name, x in run.attrs.items() if name not in describe("", {})}
    result = over(run, others).assign_coords(labels)
    return labelled(result.assign_attrs(describe("coherence", attrs)))
