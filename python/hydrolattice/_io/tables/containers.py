"""Tables that are not text: workbooks, and the files of NumPy and MATLAB."""

import re
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._base import limits
from ..._base.types import Array
from .names import split
from .text import PLAIN_SIGNS

_DAMAGE = (ValueError, TypeError, OSError, IndexError, EOFError, SyntaxError, zlib.error)
_EMPTY_CELLS = 2 * 10**6  # of a sheet's rectangle, beside ten for each cell that it has


def _require_compact(path: Path) -> None:
    """A sheet is read as the whole rectangle up to its last cell, however little that holds."""
    with zipfile.ZipFile(path) as book:
        size = sum(each.file_size for each in book.infolist())
        limits.require_at_most("bytes, unpacked,", size, limits.WORKBOOK_BYTES, "save it as CSV")
        for sheet in (book.read(x) for x in book.namelist() if re.search(r"sheets/[^/]+$", x)):
            letters = re.findall(rb' r="([A-Z]+)', sheet)
            column = max(set(letters), key=lambda x: (len(x), x), default=b"A")
            width = sum((x - 64) * 26**k for k, x in enumerate(column[::-1]))
            last = re.findall(rb' r="[A-Z]*(\d+)', sheet[max(sheet.rfind(b"row r="), 0) :])
            if (height := int(max(last, key=int, default=1))) * width > _EMPTY_CELLS + 10 * len(
                letters
            ):
                raise ValueError(
                    f"it has a stray cell out to {column.decode()}{height}; clear that"
                )
            if not sheet.rstrip().endswith(b"sheet>"):
                raise ValueError("a sheet is cut short")


def of_workbook(path: Path) -> pd.DataFrame:
    """All the cells of the one sheet that has a table."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _require_compact(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            sheets = [
                book.get_sheet_by_name(name, load_merged_cells=False) for name in book.sheet_names
            ]
            filled = [x.to_python(skip_empty_area=False) for x in sheets if x.height]
    except (*_DAMAGE, zipfile.BadZipFile, CalamineError, RuntimeError) as error:
        raise ValueError(f"{path} is no whole spreadsheet that can be read: {error}") from None
    if len(filled) > 1:  # one of notes has few numbers
        filled = [x for x in filled if sum(float in map(type, row) for row in x[:100]) > 3]
    if len(filled) != 1:
        raise ValueError(f"{path} has {len(filled)} sheets with a table; save the right one alone")
    cells = pd.DataFrame(filled[0], range(1, len(filled[0]) + 1), dtype=object)
    return cells.map(lambda x: x.translate(PLAIN_SIGNS) if isinstance(x, str) else x).astype(object)


def _of_array(path: Path, array: Array) -> pd.DataFrame:
    if not array.dtype.names and (array.dtype.kind not in "iufc" or array.ndim not in (1, 2)):
        raise ValueError(f"{path} must hold a table of numbers, not {array.dtype} {array.shape}")
    is_turned = array.ndim == 2 and len(array) <= 3 < array.shape[1]  # as by np.array([A, B])
    array = array.T if is_turned else array
    limits.require_at_most(f"columns in {path}", int(np.prod(array.shape[1:])), limits.COLUMNS)
    return pd.DataFrame(array.astype(array.dtype.newbyteorder("="), copy=False), copy=False)


def of_numpy(path: Path) -> pd.DataFrame:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except _DAMAGE as error:
        raise ValueError(f"{path} is damaged, or holds Python objects ({error})") from None
    return _of_array(path, array)


def _exported(content: dict[str, Any]) -> xr.Dataset:
    """What `export` wrote to a MATLAB file, with its wave and its units."""
    structs = (content[name] for name in ("dimensions", "parameters"))
    listed, given = (dict(zip(x.dtype.names, x.item(), strict=True)) for x in structs)
    dims = {name: "".join(x).split() for name, x in listed.items()}
    dims |= {dim: [dim] for each in list(dims.values()) for dim in each}
    variables = {
        name: (dims[name], x.reshape({0: (), 1: -1}.get(len(dims[name]), x.shape)))
        for name, x in content.items()
        if name in dims and x.dtype.kind in "iufc"
    }
    result = xr.Dataset(variables, attrs={k: x.item() for k, x in given.items() if x.size == 1})
    return result.set_coords([name for name in ("nu", "mu") if name in result])


def of_matlab(path: Path, wanted: Collection[str]) -> pd.DataFrame | xr.Dataset:
    """Its vectors, or those of them that are `wanted`; or else its one matrix."""
    import scipy.io

    try:
        content = {k: x for k, x in scipy.io.loadmat(path).items() if isinstance(x, np.ndarray)}
        if {"dimensions", "parameters"} <= content.keys():
            return _exported(content)
    except NotImplementedError:
        raise ValueError(f"{path} has MATLAB's format 7.3; save it with -v7") from None
    except (*_DAMAGE, scipy.io.matlab.MatReadError) as error:
        raise ValueError(
            f"{path} is no MATLAB file, or is truncated or damaged ({error})"
        ) from None
    arrays = {k: x for k, x in content.items() if x.dtype.kind in "iufc" and x.size > 1}
    vectors = {k: x.ravel() for k, x in arrays.items() if x.size == max(x.shape)}
    named = {k: x for k, x in vectors.items() if split(k).name in wanted}
    if (
        not named
        and len(others := [arrays[k] for k in arrays.keys() - vectors] or [*vectors.values()]) == 1
    ):
        return _of_array(path, others[0])
    if len({x.size for x in (named or vectors).values()}) != 1 or (wanted and not named):
        raise ValueError(
            f"{path} must hold one matrix, or vectors of one length with the columns' names, but "
            f"it has {', '.join(arrays) or 'neither'}; save those alone"
        )
    return pd.DataFrame(named or vectors, copy=False)
