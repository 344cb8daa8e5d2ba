"""Users' files: starting states and measured kernels, from text tables, .npy or .mat."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from .._base.types import Array, Attributes, Complexes, Floats
from .._formats.locking import as_path
from .containers import load_matlab
from .short import Table, read_table

_INDEX = ("droplet", "n", "index", "site", "drop", "i", "")
_TIME = ("time", "t")
_A = ("a", "an", "amplitude")
_A_REAL = ("rea", "areal", "are", "reala", "ar", "re", "real")
_A_IMAG = ("ima", "aimag", "aim", "imaga", "ai", "im", "imag")
_B = ("b", "bn", "drift", "mean")
_X = ("x", "xn", "position", "positions")
_V = ("v", "vn", "velocity", "velocities", "speed")
_R = ("r", "radius", "distance", "x")
_F = ("f", "fr", "h", "hr", "height", "profile", "wave", "kernel", "amplitude", "y")


def _start_of(path: Path) -> bytes:
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    with path.open("rb") as file:
        return file.read(128)


def _from_array(path: Path, array: Array, names: tuple[str, ...] | None = None) -> Table:
    if array.dtype.names:
        names = tuple(name.lower().replace("_", "") for name in array.dtype.names)
        array = np.column_stack([array[name] for name in array.dtype.names])
    if array.dtype.kind not in "iufc" or array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"{path} must hold a table of numbers, not {array.dtype} {array.shape}")
    values = np.array(array, dtype=complex).reshape(len(array), -1)
    if names is None and len(values) <= 3 < values.shape[1]:  # saved as rows: np.array([A, B])
        values = values.T
    return Table(path, names, values, tuple(range(1, len(values) + 1)), "row")


def _read_matlab(path: Path) -> Mapping[str, Array]:
    return {
        name.lower().replace("_", ""): value
        for name, value in load_matlab(path).items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and value.size
    }


def _from_matlab(path: Path, wanted: tuple[str, ...]) -> Table:
    variables = _read_matlab(path)
    named = {name: value for name, value in variables.items() if name in wanted}
    if not named or (len(variables) == 1 and min(next(iter(variables.values())).shape) > 1):
        if len(variables) != 1:
            raise ValueError(f"{path} has none of the variables expected, only {sorted(variables)}")
        return _from_array(path, next(iter(variables.values())))
    for name, value in named.items():
        if value.ndim == 2 and len(value) == np.size(variables.get("time", ())):  # the last frame
            named[name] = value[-1]
        elif value.size != max(value.shape):
            raise ValueError(f"{path}: {name} must be a vector, not of shape {value.shape}")
    if len({value.size for value in named.values()}) > 1:
        raise ValueError(f"{path}: {' and '.join(named)} differ in length")
    return _from_array(path, np.column_stack([x.ravel() for x in named.values()]), tuple(named))


def _read(path: Path, wanted: tuple[str, ...]) -> Table:
    """Read a text table, .npy or .mat, told apart by content and not by name."""
    start = _start_of(path)
    if start.startswith(b"\x93NUMPY"):
        try:
            array = np.load(path, mmap_mode="r", allow_pickle=False)
        except (ValueError, EOFError, SyntaxError) as error:
            raise ValueError(f"{path} is damaged, or holds Python objects ({error})") from None
        return _from_array(path, array)
    return _from_matlab(path, wanted) if _is_matlab(path) else read_table(path)


def _is_matlab(path: Path) -> bool:
    start = _start_of(path)
    is_marked = start.startswith(b"MATLAB") and start[126:] in (b"IM", b"MI")
    return is_marked or (path.suffix.lower() == ".mat" and not start.startswith(b"\x93NUMPY"))


def _exported_result(path: Path) -> xr.Dataset | None:
    """What `export` wrote to a MATLAB file, with its wave and its units."""
    content = load_matlab(path)
    structs = [content.get(name) for name in ("dimensions", "parameters")]
    if not all(isinstance(x, np.ndarray) and x.dtype.names and x.size == 1 for x in structs):
        return None
    listed, given = (dict(zip(x.dtype.names, x.item(), strict=True)) for x in structs)  # type: ignore[union-attr]
    dims = {name: "".join(x).split() for name, x in listed.items()}
    dims |= {dim: [dim] for each in list(dims.values()) for dim in each}
    try:
        variables = {
            name: (dims[name], x.reshape({0: (), 1: -1}.get(len(dims[name]), x.shape)))
            for name, x in content.items()
            if name in dims and x.dtype.kind in "iufc"
        }
        result = xr.Dataset(variables, attrs={k: x.item() for k, x in given.items() if x.size == 1})
    except ValueError as error:
        raise ValueError(f"{path}: its variables do not fit its dimensions ({error})") from None
    return result.set_coords([name for name in ("nu", "mu") if name in result])


def _exported_attributes(table: Table) -> Attributes:
    """What the comments of an export say of a table, or else the units in its header."""
    found = (re.match(r'\s*"?# (\w+) = ([^,;\t"]+)', line) for line in table.heading)
    notes: Attributes = {each[1]: each[2].strip() for each in found if each}
    if "hydrolattice_version" in notes:
        attrs: Attributes = {name: notes[name] for name in ("content", "units") if name in notes}
        if (column := table.column("nu")) is not None:
            return attrs | {"nu": table.real(column)[0]}
        with suppress(KeyError, ValueError):
            attrs["nu"] = float(notes["nu"])
        return attrs
    lengths = r"(?:[\[(/,;\t]|^) ?([cmuµμn]?m)(?:/s)? ?(?:[\]),;\t]|$)"
    units = set(re.findall(lengths, "\n".join(table.heading[-2:]), re.MULTILINE))
    if units - {"m"}:
        raise ValueError(
            f"{table.path} gives lengths in {(units - {'m'}).pop()}; convert them to wavelengths, "
            "or to metres for an Experiment"
        )
    return {"units": "SI"} if units else {}


def _one_frame(table: Table) -> Table:
    """The rows of the last time, in the order of the droplets."""
    if table.column("run", "ring", "model") is not None:
        raise ValueError(f"{table.path} holds several runs; keep the rows of one")
    rows = np.arange(len(table.values))
    if table.column("time") is None and (column := table.column("mu")) is not None:
        rows = rows[table.real(column) == table.real(column)[-1]]
    elif (column := table.column(*_TIME)) is not None:
        rows = rows[table.real(column) == table.real(column).max()]
    index = next((k for name in _INDEX if (k := table.column(name)) is not None), None)
    if index is not None:
        rows = rows[np.argsort(table.real(index)[rows], kind="stable")]
        if (bad := np.flatnonzero(np.diff(table.real(index)[rows]) != 1)).size:
            raise table.error(
                rows[bad[0] + 1], "the droplets' numbers must run without gap or repeat"
            )
    lines = tuple(np.array(table.lines)[rows].tolist())
    return replace(table, values=table.values[rows], lines=lines)


def _require_known(table: Table, *known: str) -> None:
    """A misspelt column would silently count as zero."""
    for name in table.names or ():
        if name not in (*known, *_INDEX, *_TIME):
            raise ValueError(f"{table.path}: the column {name!r} is not one that is expected")


def _counts_rows(table: Table) -> bool:
    first = table.values[:, 0]
    return len(first) > 2 and first[0] in (0, 1) and bool((np.diff(first) == 1).all())


def _amplitudes(table: Table) -> dict[str, Complexes | Floats]:
    a, real, imag, b = (table.column(*names) for names in (_A, _A_REAL, _A_IMAG, _B))
    width = table.values.shape[1]
    if a is None and real is None:
        header = "A, B or Re A, Im A, B"
        if width > 3 or (table.names and (imag, b) != (None, None)):
            raise ValueError(f"{table.path}: no column gives A; name the columns {header}")
        is_complex = bool(table.values[:, 0].imag.any()) or (table.unit == "row" and width == 1)
        if (width > 1 and _counts_rows(table)) or (width == 2 and not is_complex):
            raise table.error(
                0, f"these {width} columns can be read in two ways; name them: {header}"
            )
        a, real, imag, b = (
            (None, 0, 1, 2) if width == 3 else (0, None, None, 1 if width == 2 else None)
        )
    elif (a is None) == (real is None or imag is None):
        raise ValueError(f"{table.path}: give either A, or both its real and its imaginary part")
    elif b is None:
        _require_known(table, *_A, *_A_REAL, *_A_IMAG)
    if real is not None and imag is not None:
        amplitude = table.real(real) + 1j * table.real(imag)
    else:
        amplitude = table.numbers(a or 0)
    return {"A": amplitude, "B": np.zeros(len(amplitude)) if b is None else table.real(b)}


def _droplets(table: Table) -> dict[str, Complexes | Floats]:
    x, v, width = table.column(*_X), table.column(*_V), table.values.shape[1]
    if x is None:
        if width > 2 or v is not None or (width == 2 and _counts_rows(table)):
            raise table.error(0, f"these {width} columns can be read in two ways; name them: x, v")
        x, v = 0, 1 if width == 2 else None
    elif v is None:
        _require_known(table, *_X)
    return {"x": table.real(x), "v": np.zeros(len(table.values)) if v is None else table.real(v)}


def is_result(path: Path) -> bool:
    return _start_of(path).startswith(b"\x89HDF") or path.suffix.lower() == ".nc"


def read_state(path: Path, *, of_lattice: bool) -> xr.Dataset:
    wanted = (*_X, *_V) if of_lattice else (*_A, *_A_REAL, *_A_IMAG, *_B)
    if _is_matlab(path) and (result := _exported_result(path)) is not None:
        return result
    table = _one_frame(_read(path, wanted))
    columns = (_droplets if of_lattice else _amplitudes)(table)
    attrs = _exported_attributes(table) if of_lattice else {}
    return xr.Dataset({name: ("droplet", values) for name, values in columns.items()}, attrs=attrs)


def read_profile(path: object) -> tuple[Floats, Floats]:
    """The columns r and F(r)."""
    table = _read(as_path("the kernel's table", path), (*_R, *_F))
    r, f, width = table.column(*_R), table.column(*_F), table.values.shape[1]
    if r is None or f is None:
        if width != 2:
            raise table.error(0, f"expected the two columns r and F, or those names; found {width}")
        r, f = (1, 0) if r == 1 or f == 0 else (0, 1)
    distances = table.real(r)
    if (bad := np.flatnonzero(distances < 0)).size:
        raise table.error(bad[0], f"r = {distances[bad[0]]:g} is negative; r is a distance")
    return distances, table.real(f)
