"""Results as CSV or MATLAB files."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import _limits
from .._results import as_dataset
from .._types import Array, FilePath
from .locking import LockedPath, as_path
from .netcdf import blocks, real_parts, split_attributes

_MATLAB_BYTES = 2**31


def _table_variables(result: xr.Dataset) -> list[str]:
    """One table holds the variables that lie over the dimensions of the first one."""
    dims = set(next(iter(result.data_vars.values())).dims)
    return [str(name) for name, values in result.data_vars.items() if set(values.dims) <= dims]


def _write_csv(result: xr.Dataset, path: Path) -> None:
    names = _table_variables(result)
    lead = result[names[0]]
    result = result[names].assign_coords({dim: result[dim] for dim in lead.dims})
    columns = [*lead.dims, *(name for name in lead.coords if name not in lead.dims), *names]
    with path.open("w", encoding="utf-8", newline="") as file:
        for name, value in split_attributes(result.attrs).items():
            text = " ".join(map(str, np.ravel(value).tolist()))
            file.write(f"# {name} = {' '.join(text.splitlines())}\n")
        rows = csv.writer(file, lineterminator="\n")
        for count, key in enumerate(blocks(lead.shape, 8 * len(columns))):
            part = result.isel(dict(zip(lead.dims, key, strict=True)))
            table: dict[str, Array] = {}
            for name in map(str, columns):
                values = part[name].broadcast_like(part[names[0]]).transpose(*lead.dims).values
                table |= real_parts(name, values.ravel())
            if count == 0:
                rows.writerow(table)
            rows.writerows(zip(*(values.tolist() for values in table.values()), strict=True))


def _write_matlab(result: xr.Dataset, path: Path) -> None:
    import scipy.io

    largest = max(variable.nbytes for variable in result.variables.values())
    remedy = "export a slice of the result, or open the NetCDF file with MATLAB's ncread"
    _limits.require_at_most("bytes in one MATLAB variable", largest, _MATLAB_BYTES - 1, remedy)
    _limits.require_memory("the export", 2 * result.nbytes, remedy)
    content: dict[str, Any] = {
        str(name): x.values.astype(object) if x.dtype.kind == "U" else x.values
        for name, x in result.variables.items()
    }
    content["dimensions"] = {
        name: " ".join(map(str, x.dims)) for name, x in result.data_vars.items()
    }
    content["parameters"] = {name: x for name, x in result.attrs.items() if x is not None}
    scipy.io.savemat(path, content, appendmat=False, oned_as="column", long_field_names=True)


def export(result: xr.Dataset | xr.DataArray, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a result as .csv or .mat, for other programs.

    A MATLAB file holds every variable. A CSV file is one table, under the parameters as comments:
    the first variable, and those that share its dimensions. Select others to export them instead.
    """
    dataset, target = as_dataset(result), as_path("path", path)
    writer = {".csv": _write_csv, ".mat": _write_matlab}.get(target.suffix.lower())
    if writer is None:
        raise ValueError(f"an export's name must end in .csv or .mat, unlike {target}")
    if not dataset.data_vars:
        raise ValueError("the result has no variables to export")
    with LockedPath(target, overwrite=overwrite) as locked, locked.replacing() as draft:
        writer(dataset, draft)
