"""Results as CSV or MATLAB files."""

import csv
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._base import limits
from .._base.results import as_dataset
from .._base.types import Array, FilePath
from .locking import LockedPath, as_path
from .parts import blocks, real_parts, split_attributes

_MATLAB_BYTES = 2**31
_OF_THE_WAVE = ("t_reached", "nu_reached", "signature")


def _table_variables(result: xr.Dataset) -> list[Hashable]:
    """One table holds the variables that lie over the dimensions of the first one."""
    dims = set(next(iter(result.data_vars.values())).dims)
    names = [name for name, values in result.data_vars.items() if set(values.dims) <= dims]
    # Those that only serve the wave would fill a column each with one number.
    return [x for x in names if x not in _OF_THE_WAVE or result[x].ndim or x == names[0]]


def _is_numeric(value: object) -> bool:
    try:
        return np.asarray(value).dtype.kind in "biufc"
    except ValueError:  # ragged
        return False


def _as_text(cell: Any) -> Any:
    """A spreadsheet takes a cell that starts with such a sign for a formula, however it splits."""
    return (
        re.sub(r"(^|[,;\t\r\n])(?=[ \"]*[=+@-])", r"\1'", cell) if isinstance(cell, str) else cell
    )


def _write_csv(result: xr.Dataset, path: Path) -> None:
    names = _table_variables(result)
    lead = result[names[0]]
    result = result[names].assign_coords({dim: result[dim] for dim in lead.dims})
    columns = [*lead.dims, *(name for name in lead.coords if name not in lead.dims), *names]
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        for label, value in split_attributes(result.attrs).items():
            text = " ".join(map(str, np.ravel(value).tolist())) if _is_numeric(value) else value
            line = " ".join(f"{label} = {text}".splitlines()).replace('"', "'")
            file.write(f"# {_as_text(line)}\n")
        rows = csv.writer(file, lineterminator="\n")
        for count, key in enumerate(blocks(lead.shape, 8 * len(columns))):
            part = result.isel(dict(zip(lead.dims, key, strict=True)))
            table: dict[str, Array] = {}
            for name in columns:
                own = part[name].variable
                spread = [part.sizes[dim] if dim in own.dims else 1 for dim in lead.dims]
                values = own.transpose(*lead.dims, missing_dims="ignore").values.reshape(spread)
                values = np.broadcast_to(values, part[names[0]].shape)
                values = values.astype(str) if values.dtype.kind in "mM" else values
                if values.dtype.kind in "OU":
                    values = np.frompyfunc(_as_text, 1, 1)(values.ravel())
                elif values.dtype.kind == "f" and not own.ndim:  # spelled out once, for all rows
                    values = np.full(values.shape, repr(own.values.item()), object)
                table |= real_parts(_as_text(str(name)), values.ravel())
            if count == 0:
                rows.writerow(table)
            rows.writerows(zip(*(values.tolist() for values in table.values()), strict=True))


def _matlab_names(names: Iterable[Hashable], *reserved: str) -> dict[Hashable, str]:
    """Distinct identifiers: λ becomes lambda, and dB/dt dB_dt."""

    def spelled(match: re.Match[str]) -> str:
        words = unicodedata.name(match[0], "").replace("LAMDA", "LAMBDA").split()
        return words[-1].lower() if "GREEK" in words else "_"

    wanted = {name: re.sub("[^A-Za-z0-9_]", spelled, str(name))[:58] for name in names}
    chosen, taken = dict[Hashable, str](), set(reserved)
    for name in sorted(wanted, key=lambda x: x != wanted[x]):  # those that can stay come first
        stem = wanted[name] if wanted[name][:1].isalpha() else f"v{wanted[name]}"
        candidates = (f"{stem}_{k + 1}" if k else stem for k in range(len(taken) + 1))
        taken.add(chosen.setdefault(name, next(x for x in candidates if x not in taken)))
    return chosen


def _matlab_value(value: Any) -> Any:
    """Whole numbers become doubles, since MATLAB rounds all arithmetic with an integer type."""
    if isinstance(value, Mapping):
        return {new: _matlab_value(value[name]) for name, new in _matlab_names(value).items()}
    if value is None:
        return np.zeros((0, 0))
    if not _is_numeric(value):
        if not isinstance(value, np.ndarray):
            return str(value)
        return np.array([str(x) for x in value.flat], object).reshape(value.shape)
    array = np.asarray(value)
    fits = array.dtype.kind in "iu" and np.abs(array).max(initial=0) <= 2**53
    return array.astype(float) if fits else array


def _write_matlab(result: xr.Dataset, path: Path) -> None:
    import scipy.io

    largest = max(variable.nbytes for variable in result.variables.values())
    remedy = "export a slice of the result, or open the NetCDF file with MATLAB's ncread"
    limits.require_at_most("bytes in one MATLAB variable", largest, _MATLAB_BYTES - 1, remedy)
    limits.require_memory("the export", 2 * result.nbytes, remedy)
    names = _matlab_names(result.variables, "dimensions", "parameters")
    content = {names[name]: _matlab_value(x.values) for name, x in result.variables.items()}
    content["dimensions"] = {
        names[name]: " ".join(names.get(dim, str(dim)) for dim in x.dims)
        for name, x in result.variables.items()
    }
    content["parameters"] = _matlab_value({k: x for k, x in result.attrs.items() if x is not None})
    scipy.io.savemat(path, content, appendmat=False, oned_as="column", long_field_names=True)


def export(result: xr.Dataset | xr.DataArray, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a result for other programs.

    A MATLAB file holds every variable. A CSV file is one table, under the parameters as comments:
    the first variable, and those that share its dimensions. Select others to export them instead.

    Args:
        result: A Dataset or a DataArray.
        path: A name that ends in .csv or .mat.
        overwrite: Replace the file if it exists.
    """
    dataset, target = as_dataset(result), as_path("path", path)
    writer = {".csv": _write_csv, ".mat": _write_matlab}.get(target.suffix.lower())
    if writer is None:
        raise ValueError(f"an export's name must end in .csv or .mat, unlike {target}")
    if not dataset.data_vars:
        raise ValueError("the result has no variables to export")
    stacked = [dim for dim in dataset.dims if getattr(dataset.indexes.get(dim), "nlevels", 1) > 1]
    dataset = dataset.reset_index(stacked)
    with LockedPath(target, overwrite=overwrite) as locked, locked.replacing() as draft:
        writer(dataset, draft)
