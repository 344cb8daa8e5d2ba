"""Tables that are not text. They are written as text, so that one reader tells every layout."""

import zipfile
import zlib
from collections.abc import Generator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_DAMAGE = (ValueError, TypeError, OSError, IndexError, zlib.error)
_ENDS = 100  # rows at each end that tell the layout


def load_matlab(path: Path) -> dict[str, Any]:
    import scipy.io

    try:
        return dict(scipy.io.loadmat(path))
    except NotImplementedError:
        raise ValueError(f"{path} has MATLAB's format 7.3; save it with -v7") from None
    except (*_DAMAGE, scipy.io.matlab.MatReadError) as error:
        raise ValueError(
            f"{path} is no MATLAB file, or is truncated or damaged ({error})"
        ) from None


def _of_matlab(path: Path) -> pd.DataFrame:
    variables = load_matlab(path)
    arrays = {k: x for k, x in variables.items() if isinstance(x, np.ndarray) and x.size > 4}
    arrays = {k: x for k, x in arrays.items() if x.dtype.kind in "iuf" and x.ndim == 2}
    matrices = [k for k, x in arrays.items() if min(x.shape) > 1]
    if len(matrices) == 1:
        return pd.DataFrame(arrays[matrices[0]], copy=False)
    if not matrices and len({x.size for x in arrays.values()}) == 1:
        return pd.DataFrame({k: x.ravel() for k, x in arrays.items()}, copy=False)
    raise ValueError(
        f"{path} must hold one matrix of tracks, or a vector for each column, but it has "
        f"{', '.join(arrays) or 'neither'}; save those alone"
    )


def _of_excel(path: Path) -> str:
    try:
        sheets = pd.read_excel(path, None, header=None, engine="openpyxl")
    except (zipfile.BadZipFile, KeyError) as error:
        raise ValueError(f"{path} is no Excel workbook ({error})") from None
    if len(filled := [name for name, x in sheets.items() if x.size]) != 1:
        raise ValueError(
            f"{path} has {len(filled)} sheets with cells; choose one with pandas.read_excel, and "
            "pass that"
        )
    return str(sheets[filled[0]].to_csv(header=False, index=False))


def as_text(source: Path | pd.DataFrame) -> tuple[str | None, pd.DataFrame | None]:
    """The text, or None for a file that should be that; and any table whose ends alone it holds."""
    if isinstance(source, Path):
        suffix = source.suffix.lower() if source.is_file() else ""
        if suffix != ".mat":
            return _of_excel(source) if suffix == ".xlsx" else None, None
        source = _of_matlab(source)
    is_named = any(name and name not in source.columns for name in source.index.names)
    if is_named or source.columns.nlevels > 1:
        source = source if is_named else source.rename_axis([tuple(source.columns.names)])
        source = source.reset_index(allow_duplicates=True)
    ends = pd.concat([source[:_ENDS], source[_ENDS:][-_ENDS:]])
    has_names = not pd.api.types.is_integer_dtype(source.columns)
    return str(ends.to_csv(index=False, header=has_names)), source


def blocks_of(
    table: pd.DataFrame, columns: list[int], labels: int | None
) -> Generator[dict[int, Any], None, None]:
    """As `LongTable.blocks`."""
    for first in range(0, len(table), 1 << 16):
        block = {}
        for k in columns:
            cells = table.iloc[first : first + (1 << 16), k]
            try:
                block[k] = cells.to_numpy(float, na_value=np.nan)
            except (ValueError, TypeError) as error:
                if k != labels:
                    raise ValueError(
                        f"column {k + 1} of the table must hold numbers ({error})"
                    ) from None
                block[k] = cells.to_numpy(object)
            if k != labels and np.isinf(block[k]).any():
                raise ValueError(f"column {k + 1} of the table is not finite")
        yield block
