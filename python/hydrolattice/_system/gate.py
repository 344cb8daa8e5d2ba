"""The one way in for results and arrays that users hand back, sliced, reordered or joined.

Dimensions go by name and positions by label. What does not fit is refused with the cause.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .. import _checks
from .._types import Array

# What makes one ring differ from another.
_RING = ("n", "spacing", "decay", "amplitude", "smoothing")


def accept(result: object, need: str, *names: str) -> xr.Dataset:
    """A result with these variables, its dimensions and their labels in the usual order."""
    if not isinstance(result, xr.Dataset):
        raise ValueError(f"{need}, not {type(result).__name__}")
    if missing := [name for name in names if name not in result]:
        raise ValueError(f"{need}, and this has no {' and no '.join(missing)}")
    for dim, size in result.sizes.items():
        if size == 0:
            raise ValueError(f"{need}, and this is empty along {dim}: it has no frame")
        is_ordered = dim in ("time", "droplet", "position", "mode") and dim in result.indexes
        if is_ordered and not result.indexes[dim].is_monotonic_increasing:
            if not result.indexes[dim].is_unique:
                raise ValueError(f"labels of {dim} repeat, as in joined runs; select one run")
            result = result.sortby(dim)
    return result.transpose(..., "time", "droplet", "position", "mode", missing_dims="ignore")


def of_ring(result: xr.Dataset, ring: Mapping[str, Any], remedy: str) -> None:
    for name in _RING:
        if name in ring and not np.isclose(
            result.attrs.get(name, ring[name]), ring[name], 1e-12, 0
        ):
            raise ValueError(
                f"the result is of another ring: it has {name} = {result.attrs[name]}, "
                f"and this ring {ring[name]}; {remedy}"
            )


def dimensionless(result: xr.Dataset, remedy: str) -> None:
    if result.attrs.get("units") == "SI":
        raise ValueError(f"the result is in SI units; {remedy}")


def last_frame(result: xr.Dataset, name: str) -> xr.Dataset:
    """The end of a run or of a sweep, by the dimensions of one variable."""
    frame = result.isel({dim: -1 for dim in ("mu", "time") if dim in result[name].dims})
    if frame[name].isnull().any():
        raise ValueError(
            f"the last frame of {name} has gaps: it is masked, or its run failed or is unfinished; "
            "select a whole frame"
        )
    return frame


def per_droplet(name: str, value: object, n: int, dtype: type = float) -> Array:
    """A clean copy of shape (n,), or (runs, n) for an ensemble. One number stands for all n."""
    if isinstance(value, xr.DataArray) and "droplet" in value.dims:
        value = accept(value.to_dataset(name="values"), f"{name} needs a value a droplet")["values"]
        if (np.diff(value["droplet"]) != 1).any():
            raise ValueError(f"the droplets of {name} must be numbered without gap or repeat")
    array = (_checks.complex_array if dtype is complex else _checks.real_array)(name, value)
    if array.ndim > 2 or (array.ndim and array.shape[-1] != n):
        raise ValueError(
            f"{name} must have one value for each of the {n} droplets, with shape ({n},) "
            f"or (runs, {n}), not {array.shape}"
        )
    return array if array.ndim else np.full(n, array)
