"""Tables that are not text, written as text, so that one reader tells every layout."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd


def _of_matlab(path: Path) -> str:
    import scipy.io

    try:
        variables = scipy.io.loadmat(path)
    except NotImplementedError:
        raise ValueError(f"{path} has MATLAB's format 7.3; save it with '-v7'") from None
    except (ValueError, TypeError, IndexError, scipy.io.matlab.MatReadError) as error:
        raise ValueError(f"{path} is no MATLAB file ({error})") from None
    arrays = {k: x for k, x in variables.items() if isinstance(x, np.ndarray) and x.size > 4}
    arrays = {k: x for k, x in arrays.items() if x.dtype.kind in "iuf" and x.ndim == 2}
    matrices = [k for k, x in arrays.items() if min(x.shape) > 1]
    if len(matrices) == 1:
        return str(pd.DataFrame(arrays[matrices[0]]).to_csv(header=False, index=False))
    if not matrices and len({x.size for x in arrays.values()}) == 1:
        return str(pd.DataFrame({k: x.ravel() for k, x in arrays.items()}).to_csv(index=False))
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


def as_text(source: Path | pd.DataFrame) -> str | None:
    """None for a file that should already be text."""
    if isinstance(source, pd.DataFrame):
        is_named = any(name and name not in source.columns for name in source.index.names)
        return str(source.to_csv(index=is_named or source.columns.nlevels > 1))
    readers = {".mat": _of_matlab, ".xlsx": _of_excel}
    reader = readers.get(source.suffix.lower()) if source.is_file() else None
    return reader(source) if reader else None
