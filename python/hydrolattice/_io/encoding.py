"""Any Dataset as one that NetCDF holds exactly, and back.

What NetCDF lacks (odd names, dates, stacked indexes, nested attributes) is replaced by something
plain, and a JSON attribute says how to restore it. What cannot be restored is refused by name.
"""

import json
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._base.types import Array, Attributes
from . import tagged

_NOTES = "hydrolattice_notes"
_NAME = re.compile(r"(?!.*_(real|imag)$|string\d+$)[A-Za-zΑ-Ωα-ω][A-Za-zΑ-Ωα-ω0-9_.+-]{0,120}")
# NetCDF, its conventions, or this package give these a meaning.
_RESERVED = {"CLASS", "NAME", "DIMENSION_LIST", "DIMENSION_LABELS", "REFERENCE_LIST", _NOTES}
_RESERVED |= {"coordinates", "dtype", "scale_factor", "add_offset", "missing_value", "endian"}
_RESERVED |= {"flag_values", "checkpoint", "checksums", "restart", "pynio_coordinates", "bounds"}
_PLAIN_TYPES = ("?", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8", "c16")
_UNITS = {"D": "days", "h": "hours", "m": "minutes", "s": "seconds"}
_UNITS |= {"ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


@contextmanager
def _naming(what: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, RecursionError) as error:
        raise TypeError(f"cannot save {what}: {error}; convert it or drop it") from None


def _is_name(name: Hashable) -> bool:
    return isinstance(name, str) and bool(_NAME.fullmatch(name)) and name not in _RESERVED


def _is_text(value: object) -> bool:
    return isinstance(value, str) and not re.search("[\0\ud800-\udfff]", value)


def _is_plain(value: object) -> bool:
    if type(value) is np.ndarray:
        return value.ndim == 1 and value.size > 1 and value.dtype in (np.float64, np.int64)
    if type(value) is int:
        return abs(value) < 2**63
    is_word = type(value) is str and value != "" and _is_text(value)
    return is_word or type(value) in (float, complex, np.float64, np.complex128, np.int64)


def _attributes(attrs: Mapping[Any, Any], owner: str) -> tuple[Attributes, list[Any]]:
    """Those that NetCDF holds, or nearly, for other readers; and notes on all that it does not."""
    plain, notes = {}, []
    for name, value in attrs.items():
        if _is_name(name) and _is_plain(value):
            plain[str(name)] = value
            continue
        with _naming(f"the attribute {name!r}{owner}"):
            notes.append([tagged.encode(name), tagged.encode(value)])
        is_numbers = isinstance(value, list | tuple) and all(type(x) is float for x in value)
        if _is_name(name) and (is_numbers or isinstance(value, int | np.bool_ | np.number)):
            near = np.asarray(np.array(value) + 0)
            plain |= {str(name): near} if near.size and near.dtype in _PLAIN_TYPES[1:-1] else {}
    return plain, notes


def _restored_attributes(attrs: Mapping[Any, Any], notes: list[Any]) -> dict[Any, Any]:
    return {**attrs, **{tagged.decode(name): tagged.decode(value) for name, value in notes}}


def _holds_its_flags(variable: xr.Variable) -> bool:
    meanings = variable.attrs.get("flag_meanings")
    if variable.dtype.kind != "U" or not _is_text(meanings) or not variable.size:
        return False
    labels = [word.replace("_", " ") for word in str(meanings).split()]
    rows = max(1, 2**16 * len(variable) // variable.size) if variable.ndim else 0
    parts = [variable[k : k + rows] for k in range(0, len(variable), rows)] if rows else [variable]
    return len(labels) < 128 and all(np.isin(part.values, labels).all() for part in parts)


def _plain_values(variable: xr.Variable) -> tuple[Array, Attributes]:
    """Values of a type that NetCDF has, and how to restore them."""
    dtype = variable.dtype
    values = variable.values if isinstance(dtype, np.dtype) else np.array(variable.data, object)
    note = {"dtype": values.dtype.str} if isinstance(dtype, np.dtype) else {"pandas": str(dtype)}
    if values.dtype.kind in "mM":
        return values.astype(np.int64), note
    if values.dtype.kind in "iufc" and values.dtype.char not in "gG":
        wide = {"e": np.float32, "F": np.complex128}.get(values.dtype.char)
        return values.astype(wide or values.dtype.newbyteorder("=")), note
    if values.dtype.kind == "T":  # NumPy's strings of any length
        gap = getattr(dtype, "na_object", "")
        note = {"dtype": "T"} | ({"gap": tagged.encode(gap)} if gap != "" else {})
    elif values.dtype.kind not in "OSU":
        raise TypeError(f"a file cannot hold the type {dtype}")
    items = values.ravel().tolist()
    if not all(map(_is_text, items)):
        items, note["tagged"] = [json.dumps(tagged.encode(x)) for x in items], "yes"
    return np.array(items, str).reshape(values.shape), note


def _restored_values(values: Array, note: Attributes) -> Any:
    if "tagged" in note:
        values = tagged.objects([tagged.decode(json.loads(x)) for x in values.flat], values.shape)
    if "pandas" in note:
        return pd.array(values.astype(object), note["pandas"])
    if "gap" in note:
        return values.astype(np.dtypes.StringDType(na_object=tagged.decode(note["gap"])))
    return values.astype(note["dtype"])


def _variable(name: Hashable, variable: xr.Variable) -> tuple[xr.Variable, Attributes]:
    attrs, notes = _attributes(variable.attrs, f" of {name!r}")
    dtype, note = variable.dtype, Attributes()
    is_plain = isinstance(dtype, np.dtype) and dtype in _PLAIN_TYPES
    if is_plain or ("flag_meanings" in attrs and _holds_its_flags(variable)):
        plain = variable.to_base_variable().copy(deep=False)
    else:
        with _naming(f"the variable {name!r}"):
            values, note = _plain_values(variable)
            if "pandas" in note and _restored_values(values, note).dtype != dtype:
                raise TypeError(f"a file cannot hold the type {dtype!r}")
        plain = xr.Variable(variable.dims, values)
        if "flag_meanings" in attrs:
            notes.append(["flag_meanings", tagged.encode(attrs.pop("flag_meanings"))])
        if values.dtype.kind == "i" and dtype.kind in "mM" and "units" not in variable.attrs:
            since = " since 1970-01-01" if dtype.kind == "M" else ""
            attrs["units"] = note["units"] = _UNITS[np.datetime_data(dtype)[0]] + since
        if dtype.kind == "U" and "tagged" not in note:
            note = {}
    plain.attrs = attrs
    return plain, note | ({"attributes": notes} if notes else {})


def _stored_names(names: Iterable[Hashable], taken: set[Any]) -> dict[Hashable, str]:
    """A free and valid name for each."""
    stored = {}
    for name in names:
        words = re.sub(r"[^A-Za-z0-9]+", "_", str(name)).strip("_")[:100]
        stem = words if words[:1].isalpha() else f"v{words}"
        candidates = (f"{stem}{k or ''}" for k in range(len(taken) + 2))
        stored[name] = next(x for x in candidates if _is_name(x) and x not in taken)
        taken.add(stored[name])
    return stored


def _indexes(dataset: xr.Dataset) -> list[Any]:
    """The coordinates of each index."""
    groups = []
    for index, coords in dataset.xindexes.group_by_index():
        if type(index) not in (xr.indexes.PandasIndex, xr.indexes.PandasMultiIndex):
            raise TypeError(f"cannot save the {type(index).__name__} of {[*coords]}; drop it")
        groups.append([*coords])
    return groups


def encode(dataset: xr.Dataset) -> xr.Dataset:
    """Large variables of plain types are not read."""
    indexes = _indexes(dataset)
    dataset = dataset.reset_index([each[0] for each in indexes if len(each) > 1])
    given, notes = dataset.variables, Attributes()
    dims = _stored_names([x for x in dataset.dims if not _is_name(x)], {*given, *dataset.dims})
    own = [name for name, x in given.items() if x.dims == (name,) and name in dataset.coords]
    odd = [x for x in given if x not in own and (not _is_name(x) or x in dataset.dims)]
    names = _stored_names(odd, {*given, *dataset.dims, *dims.values()})
    names |= {name: dims[name] for name in own if name in dims}
    variables, notes["variables"] = {}, {}
    for name, variable in given.items():
        plain, note = _variable(name, variable)
        plain.dims = tuple(dims.get(dim, dim) for dim in plain.dims)
        variables[stored := names.get(name, name)] = plain
        notes["variables"] |= {stored: note} if note else {}
    with _naming("a name"):
        notes["dims"] = {stored: tagged.encode(name) for name, stored in dims.items()}
        notes["names"] = {stored: tagged.encode(name) for name, stored in names.items()}
        if {tuple(each) for each in indexes} != {(name,) for name in own}:
            notes["indexes"] = [tagged.encode(indexes)]
    attrs, notes["attributes"] = _attributes(dataset.attrs, "")
    if any(notes.values()):
        attrs[_NOTES] = json.dumps({name: x for name, x in notes.items() if x})
    return assembled(variables, {names.get(name, name) for name in dataset.coords}, attrs)


def assembled(variables: Mapping[Any, Any], coords: set[Any], attrs: Any) -> xr.Dataset:
    labels = xr.Coordinates({k: x for k, x in variables.items() if k in coords}, indexes={})
    result = xr.Dataset({k: x for k, x in variables.items() if k not in coords}, labels, attrs)
    # Newer versions of xarray make a coordinate of every variable that is named like a dimension.
    promoted = [name for name in result.coords if name not in coords]
    return result.drop_indexes(promoted, errors="ignore").reset_coords(promoted)


def decode(
    stored: Mapping[str, xr.Variable], coords: set[str], attrs: Attributes, as_numbers: str = ""
) -> xr.Dataset:
    """Variables whose types are of the kinds `as_numbers` stay as the file has them."""
    notes, variables = json.loads(attrs.pop(_NOTES, "{}")), {}
    dims, names = (
        {k: tagged.decode(x) for k, x in notes.get(part, {}).items()} for part in ("dims", "names")
    )
    for name, variable in stored.items():
        note = notes.get("variables", {}).get(name, {})
        if variable.dtype == "S1" or np.dtype(note.get("dtype", float)).kind in as_numbers:
            note = {}
        own = _restored_attributes(variable.attrs, note.get("attributes", []))
        if "dtype" in note or "pandas" in note:
            variable = xr.Variable(variable.dims, _restored_values(variable.values, note))
        variable.attrs = {k: x for k, x in own.items() if k != "units" or "units" not in note}
        variable.dims = tuple(dims.get(dim, dim) for dim in variable.dims)
        variables[names.get(name, name)] = variable
    labels = {names.get(name, name) for name in coords}
    result = assembled(variables, labels, _restored_attributes(attrs, notes.get("attributes", [])))
    usual = [[name] for name, x in variables.items() if x.dims == (name,) and name in labels]
    for first, *levels in tagged.decode(notes["indexes"][0]) if "indexes" in notes else usual:
        if {first, *levels} <= {*result.coords, *result.dims}:
            result = result.set_xindex(levels or [first])
    return result
