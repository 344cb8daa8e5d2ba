"""The one way in for results and arrays that users hand back, sliced, reordered or joined.

They are transposed and sorted into the usual order; what does not fit is refused. A join
keeps the attributes of its first part alone, so variables are trusted before attributes.
"""

from collections.abc import Hashable
from functools import lru_cache

import numpy as np
import xarray as xr

from . import checks
from .types import Array

CONTROLS = ("forcing", "decay_time", "nu", "memory", "mu", "step")  # what a sweep may lie over
_LAST = ("time", "droplet", "position", "mode")
_ORDERED = (*_LAST, "wavenumber", "index", "harmonic")


def accept(result: object, need: str, *names: str) -> xr.Dataset:
    """A result with these variables, its dimensions and their labels in the usual order.

    It looks at the bare variables, since to build a DataArray takes as long as a short run.
    """
    if not isinstance(result, xr.Dataset):
        raise ValueError(f"{need}, not {type(result).__name__}")
    if missing := [name for name in names if name not in result.data_vars]:
        raise ValueError(f"{need}, and this has no {' and no '.join(missing)}")
    if "slow_time" in result.coords and result["slow_time"].dims in ((), ("time",)):
        result = result.assign_coords(time=result["slow_time"].variable).drop_vars("slow_time")
    if "n" in result.coords and not result["n"].ndim and "droplet" in result.indexes:
        result = result.isel(droplet=result["droplet"].values < result["n"].item())  # of a map
    if "regime" in result and result["regime"].dims == ("step",):  # one ring of a map
        result = result.swap_dims(step=swept_name(result))
    for dim, size in result.sizes.items():
        if size == 0:
            raise ValueError(f"{need}, and this is empty along {dim}: it has no frame")
        if dim in _ORDERED and isinstance(labels := result.variables.get(dim), xr.IndexVariable):
            if (index := labels.to_index()).is_monotonic_increasing:
                continue
            if not index.is_unique:
                raise ValueError(f"labels of {dim} repeat, as in joined runs; select one run")
            result = result.sortby(dim)
    if all(_is_in_order(x.dims) for x in result.variables.values()):
        return result
    return result.transpose(..., *_LAST, missing_dims="ignore")


@lru_cache(maxsize=256)
def _is_in_order(dims: tuple[Hashable, ...]) -> bool:
    places = [_LAST.index(dim) if dim in _LAST else -1 for dim in dims]
    return places == sorted(places)


def swept_name(result: xr.Dataset) -> str:
    """The parameter of a map in which each ring has its own steps."""
    return "mu" if "mu" in result and result["mu"].notnull().any() else "memory"


def require_dims(values: xr.DataArray, need: str, *dims: str, only: bool = True) -> xr.DataArray:
    """The values with these dimensions last, in this order. Others are refused if `only`."""
    if missing := [dim for dim in dims if dim not in values.dims]:
        raise ValueError(f"{need}, and its {values.name} has no dimension {missing[0]}")
    if only and (extra := [dim for dim in values.dims if dim not in dims]):
        raise ValueError(f"{need}; choose one {extra[0]} with result.isel({extra[0]}=0)")
    return values.transpose(..., *dims)


class Frame:
    """The end of a run or of a sweep, by the dimensions of one of its variables, if it is named."""

    def __init__(self, result: xr.Dataset, name: str | None = None) -> None:
        self.result, self.attrs, self._variables = result, result.attrs, result.variables
        self._ends = {*CONTROLS, "time"} & set(self._variables[name].dims if name else ())
        if name and np.isnan(self[name]).any():
            raise ValueError(
                f"the last frame of {name} has gaps: it is masked, or its run failed or is "
                "unfinished; select a whole frame"
            )

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def __getitem__(self, name: str) -> Array:
        variable = self._variables[name]
        key = tuple(-1 if dim in self._ends else slice(None) for dim in variable.dims)
        # Of a file, only that much is read.
        return np.asarray(variable.values[key] if variable.size < 1 << 16 else variable[key].values)

    def dims(self, name: str) -> list[Hashable]:
        return [dim for dim in self._variables[name].dims if dim not in self._ends]

    def dataset(self) -> xr.Dataset:
        return self.result.isel(dict.fromkeys(self._ends, -1))


def fact(result: xr.Dataset | Frame, name: str) -> Array:
    """The distinct values of a variable or else an attribute, without those that a mask blanks."""
    values = np.ravel(result[name] if name in result else result.attrs.get(name, np.nan))
    values = values[~np.isnan(values)]
    return np.unique(values) if len(values) > 1 else values


def dimensionless(result: xr.Dataset, remedy: str) -> None:
    if is_in_si(result):
        raise ValueError(f"the result or table is in SI units; {remedy}")


def is_in_si(result: xr.Dataset) -> bool:
    in_metres = "x" in result and result.variables["x"].attrs.get("units") == "m"
    return in_metres or result.attrs.get("units") == "SI"


def every_droplet(result: xr.Dataset, name: str, n: int) -> None:
    values = result.variables[name]
    if (count := values.sizes.get("droplet", 1)) != n or "droplet" not in values.dims:
        raise ValueError(
            f"{name} must have one value for each of the {n} droplets, but it has {count}"
        )
    labels = result.variables["droplet"].values if "droplet" in result else np.arange(n)
    if (gaps := (labels[1:] - labels[:-1] != 1).nonzero()[0]).size:
        raise ValueError(
            f"the droplets of {name} must be numbered without gap or repeat, but "
            f"{labels[gaps[0] + 1]} follows {labels[gaps[0]]}; number them anew with assign_coords"
        )


def per_droplet(name: str, value: object, n: int, dtype: type = float) -> Array:
    """A clean copy of shape (n,), or (runs, n) for an ensemble. One number stands for all n."""
    if isinstance(value, xr.DataArray):
        if (unit := value.attrs.get("units")) in ("m", "m/s"):
            raise ValueError(f"{name} is in {unit}; start from it with Experiment.simulate")
        if "droplet" in value.coords:
            need = f"{name} needs a value a droplet"
            every_droplet(whole := accept(value.to_dataset(name=name), need), name, n)
            value = whole[name]
        elif "droplet" in value.dims:
            value = value.transpose(..., "droplet")
    array = (checks.complex_array if dtype is complex else checks.real_array)(name, value)
    if array.ndim > 2 or (array.ndim and array.shape[-1] != n):
        raise ValueError(
            f"{name} must have one value for each of the {n} droplets, with shape ({n},) "
            f"or (runs, {n}), not {array.shape}"
        )
    return array if array.ndim else np.full(n, array)
