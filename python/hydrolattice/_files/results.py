"""Save and load results."""

import re
from pathlib import Path

import xarray as xr

from .._jobs.job import Job
from .._results import describe
from .._types import Array, FilePath
from . import netcdf, restart
from .claim import Claim, as_path, folder_of
from .spool import Spool

_EAGER_BYTES = 1 << 25


def as_dataset(result: object) -> xr.Dataset:
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "values", promote_attrs=True)
        for variable in result.data_vars.values():
            variable.attrs = {}
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"expected a result, an xarray Dataset, not {type(result).__name__}")
    return result


def save(result: xr.Dataset | xr.DataArray, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a result as NetCDF-4. The file appears whole or not at all."""
    dataset = as_dataset(result).copy()
    dataset.attrs = describe("other", dataset.attrs)
    with Claim(path, overwrite=overwrite) as claim:
        with claim.replacing() as draft:
            netcdf.write(draft, dataset)
        claim.discard_data()


def read_restart(path: Path) -> tuple[Job, Array, str | None]:
    """The job, its state and, unless the file is finished, the token of its raw files."""
    saved, token = netcdf.read_restart(path)
    try:
        job, state = restart.from_saved(saved)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if token is not None and not re.fullmatch("[0-9a-f]+", token):
        raise ValueError(f"{path}: the checkpoint is damaged (its token is {token!r})")
    return job, state, token


def load(path: FilePath, *, lazy: bool | None = None) -> xr.Dataset:
    """Open a saved result, or what an unfinished job has done by its last checkpoint.

    A result above 32 MB is opened lazily, and read only where it is used; `lazy` overrides that.
    No code is ever run from a file.
    """
    source = as_path("path", path)
    result = netcdf.open_dataset(source)
    if netcdf.TOKEN in result.attrs:
        result.close()
        job, state, token = read_restart(source)
        if token is None:
            return load(source, lazy=lazy)
        spool = Spool(folder_of(source), token, job.outputs())
        spool.check()
        result = job.dataset(state, spool.variables())
    if lazy or (lazy is None and result.nbytes > _EAGER_BYTES):
        return result
    with result:
        try:
            return result.load()
        except (OSError, IndexError) as error:
            raise ValueError(f"{source} is truncated or damaged ({error})") from None
