"""Save and load results."""

from __future__ import annotations

import os
from typing import Any

import xarray as xr

from .._base.results import FORMAT_VERSION, as_dataset, describe, of_state
from .._base.types import FilePath
from .._formats.locking import LockedPath, as_path, folder_of
from .._tables.states import is_result, read_state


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
    from .._formats import netcdf

    dataset = as_dataset(result).copy(deep=False)
    dataset.attrs = describe("other", dataset.attrs) | {"format_version": FORMAT_VERSION}
    with LockedPath(path, overwrite=overwrite) as target:
        with target.replacing() as draft:
            netcdf.write(draft, dataset)
        target.discard_data()


def load(path: FilePath, *, lazy: bool | None = None) -> xr.Dataset:
    """Open a saved result, or what an unfinished job has done by its last checkpoint.

    No code is ever run from a file.

    Args:
        path: A file written by `save` or with `out=`.
        lazy: Read the numbers only where they are used. By default that is done above 32 MB.

    Returns:
        The result.
    """
    from .._formats.reading import in_memory, open_dataset

    source = as_path("path", path)
    if (result := open_dataset(source)) is None:
        from .._jobs.raw_outputs import RawOutputs
        from .._studies.saved import read_job

        job, state, token = read_job(source)
        if token is None:
            return load(source, lazy=lazy)
        raw = RawOutputs(folder_of(source), token, job.outputs())
        raw.check()
        result = raw.dataset(job, state)
    return in_memory(result, lazy)


def opened(initial: object, *, of_lattice: bool = False) -> Any:
    """Read a starting state, if `initial` names a file or is an exact state."""
    if not isinstance(initial, str | os.PathLike):
        return of_state(initial)
    path = as_path("initial", initial)
    return load(path, lazy=True) if is_result(path) else read_state(path, of_lattice=of_lattice)
