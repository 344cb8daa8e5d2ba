"""Save and load results."""

from __future__ import annotations

import os
from inspect import signature
from typing import Any

import xarray as xr

from .._base.options import Options, declared
from .._base.results import FORMAT_VERSION, as_dataset, describe, of_state
from .._base.types import FilePath
from .._io.locking import LockedPath, as_path
from .._io.tables.states import is_result, read_state
from .._models.model import Model
from .backend import Backend

_EAGER_BYTES = 1 << 25
_NO_INDEXES = "create_default_indexes"


def save(result: xr.Dataset | xr.DataArray, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a result as NetCDF-4. The file appears whole or not at all.

    `load` gives back an equal Dataset, with all that you have added to it. What a file cannot hold
    is refused by name.

    Args:
        result: A Dataset or a DataArray.
        path: The file's name, usually ending in .nc.
        overwrite: Replace the file if it exists.

    Examples:
        >>> hl.save(hl.Ring(40).analyse(), "onset.nc")
        >>> hl.load("onset.nc").attrs["k_c"]
        20
    """
    dataset = as_dataset(result)
    with LockedPath(path, overwrite=overwrite) as target:
        write_result(dataset, target)


def write_result(result: xr.Dataset, target: LockedPath) -> None:
    from .._io import netcdf  # HDF5 is slow to import

    dataset = result.copy(deep=False)
    dataset.attrs = describe("other", dataset.attrs) | {"format_version": FORMAT_VERSION}
    with target.replacing() as draft:
        netcdf.write(draft, dataset)
    target.discard_data()


def load(path: FilePath, *, lazy: bool | None = None, verify: bool = True) -> xr.Dataset:
    """Open a saved result, or what an unfinished job has done by its last checkpoint.

    No code is ever run from a file. `xr.open_dataset(path, engine="hydrolattice")` does the same,
    and also takes `chunks`.

    Args:
        path: A file written by `save` or with `out=`.
        lazy: Read the numbers only where they are used. By default that is done above 32 MB.
        verify: Refuse numbers that fail their checksum. Turn it off for a file of an
            earlier release that another program has edited in place.

    Returns:
        The result.
    """
    # Newer versions of xarray would index a coordinate that was saved without an index.
    options: Any = (
        {_NO_INDEXES: False} if _NO_INDEXES in signature(xr.open_dataset).parameters else {}
    )
    result = xr.open_dataset(as_path("path", path), engine=Backend, verify=verify, **options)
    if lazy or (lazy is None and result.nbytes > _EAGER_BYTES):
        return result
    with result:
        return result.load()


def opened(initial: object, model: Model) -> Any:
    """Read an earlier result of this model, if `initial` names a file or is an exact state."""
    if not isinstance(initial, str | os.PathLike):
        return of_state(initial)
    path = as_path("initial", initial)
    return load(path, lazy=True) if is_result(path) else read_state(path, model.columns)


def with_results(given: Options, model: Model) -> Options:
    """These options with every earlier result among them opened."""
    for name, each in declared(type(given)).items():
        if each.dimension == "result":
            setattr(given, name, opened(getattr(given, name), model))
    return given
