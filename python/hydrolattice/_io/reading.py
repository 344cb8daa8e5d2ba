"""Read what netcdf.py writes, and say what is wrong with any other file."""

import errno
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from .._base.results import FORMAT_VERSION
from .._base.types import Array, Attributes
from . import checksums, encoding, records
from .heaps import CheckedFile
from .lazy import Source, deferred
from .netcdf import CHECKSUM_GROUP, RESTART_GROUP, TOKEN, Restart, flag_labels

_IF_EDITED = "if another program has edited them, load the file with verify=False"
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, LookupError, RuntimeError, ValueError, TypeError, AttributeError) as error:
        # An address that damage has made up is invalid; any other number is the system's fault.
        if getattr(error, "errno", None) not in (None, errno.EINVAL, errno.EOVERFLOW):
            raise
        raise ValueError(f"{path} is truncated or damaged ({error})") from None


def _source(path: Path) -> Source:
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    return Source(path)


@contextmanager
def _opened(path: Path, source: Source) -> Iterator[h5py.File]:
    with source.opened() as descriptor, ExitStack() as stack:
        if not _SIGNATURE.startswith(os.pread(descriptor, len(_SIGNATURE), 0)):
            raise ValueError(f"{path} is not a hydrolattice result: it is no NetCDF-4 file")
        with _reading(path):
            file = stack.enter_context(h5py.File(CheckedFile(descriptor)))
            is_ours = "format_version" in file.attrs and "hydrolattice_version" in file.attrs
            version = int(np.ravel(file.attrs["format_version"])[0]) if is_ours else 0
        if not is_ours:
            raise ValueError(f"{path} is not a hydrolattice result: it has no format version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{path} has format version {version}, from a newer hydrolattice; "
                f"this one reads up to version {FORMAT_VERSION}. Upgrade hydrolattice"
            )
        with _reading(path):
            yield file


@dataclass(frozen=True, eq=False)
class _Numbers:
    source: Source
    name: str
    verifier: checksums.Verifier | None

    def __call__(self, key: Any) -> Array:
        with self.source.opened() as descriptor, _reading(self.source.path):
            if self.verifier and not self.verifier.passes(descriptor, key):
                raise ValueError(f"the numbers of {self.name} fail their checksum; {_IF_EDITED}")
            with h5py.File(CheckedFile(descriptor)) as file:
                return np.asarray(file[self.name][key])


def _data(source: Source, file: h5py.File, name: str, checked: Mapping[str, Array]) -> Any:
    name = next(x for x in (f"_nc4_non_coord_{name}", name) if x in file)  # as NetCDF renames
    stored = file[name]
    sums = checked.get(f"of_{name}")
    if not stored.size:
        return np.zeros(stored.shape, str if stored.dtype.hasobject else stored.dtype)
    if stored.dtype.hasobject:
        strings, found = np.asarray(stored.asstr()[...], object), checksums.Running()
        found.add(strings)
        if sums is not None and found.sums != np.ravel(sums).tolist():
            raise ValueError(f"the strings of {name} fail their checksum; {_IF_EDITED}")
        return strings.astype(str)
    offset, verifier = stored.id.get_offset(), None
    if sums is not None and offset is not None:
        verifier = checksums.Verifier(np.ravel(sums), offset, stored.shape, stored.dtype.itemsize)
    return deferred(stored.shape, stored.dtype, _Numbers(source, name, verifier))


def _complex_names(names: Mapping[Any, Any]) -> list[str]:
    stems = [name.removesuffix("_real") for name in names if name.endswith("_real")]
    return [stem for stem in stems if f"{stem}_imag" in names]


def _complex(real: Array, imag: Array) -> Array:
    values = real.astype(complex)
    values.imag = imag  # a product with 1j would turn an infinity into NaN
    return values


def _joined_attributes(attrs: Mapping[Any, Any]) -> Attributes:
    joined = {name: x.item() if isinstance(x, np.generic) else x for name, x in attrs.items()}
    for name in _complex_names(joined):
        joined[name] = complex(joined.pop(f"{name}_real"), joined.pop(f"{name}_imag"))
    return joined


def _read_complex(real: xr.Variable, imag: xr.Variable, key: Any) -> Array:
    return _complex(real[key].values, imag[key].values)


def _read_flags(labels: Array, codes: xr.Variable, key: Any) -> Array:
    return np.asarray(labels[codes[key].values], labels.dtype)


def _decoded(stored: xr.Dataset) -> xr.Dataset:
    """Join complex parts and name flags, lazily."""
    variables = {str(name): x.to_base_variable() for name, x in stored.variables.items()}
    coords = {str(name) for name in stored.coords}
    for name in _complex_names(variables):
        real, imag = variables.pop(f"{name}_real"), variables.pop(f"{name}_imag")
        data = deferred(real.shape, complex, partial(_read_complex, real, imag))
        variables[name] = xr.Variable(real.dims, data, real.attrs)
        coords |= {name} if f"{name}_real" in coords or real.dims == (name,) else set()
    for name, variable in variables.items():
        variable.encoding, variable.attrs = {}, _joined_attributes(variable.attrs)
        if variable.attrs.pop("flag_values", None) is not None:
            labels = flag_labels(variable.attrs)
            data = deferred(variable.shape, labels.dtype, partial(_read_flags, labels, variable))
            variables[name] = xr.Variable(variable.dims, data, variable.attrs)
    return encoding.decode(variables, coords, _joined_attributes(stored.attrs))


def open_dataset(path: Path, *, verify: bool) -> xr.Dataset | None:
    """The result in a file, lazily; None if the file is a checkpoint."""
    source = _source(path)
    with _opened(path, source) as file:
        if TOKEN in file.attrs and RESTART_GROUP in file:
            return None
        # A tool that writes a new file, as ncks does, copies checksums that no longer apply.
        is_as_written = "h5netcdf" in str(file.attrs.get("_NCProperties", "h5netcdf"))
        sums = (
            file[CHECKSUM_GROUP].attrs
            if verify and is_as_written and CHECKSUM_GROUP in file
            else {}
        )
        with source.opened() as descriptor, h5netcdf.File(CheckedFile(descriptor), "r") as root:
            variables = {
                name: xr.Variable(x.dimensions, _data(source, file, name, sums), dict(x.attrs))
                for name, x in root.variables.items()
            }
            stored = xr.Dataset(variables, attrs=dict(root.attrs))
        options = dict.fromkeys(("decode_times", "decode_timedelta", "concat_characters"), False)
        result = _decoded(xr.decode_cf(stored, **options))  # type: ignore[arg-type]
    result.set_close(source.close)
    return result


def read_restart(path: Path) -> Restart:
    """A job's record and state, read in one opening, since a running job may replace the file."""
    with _opened(path, _source(path)) as file:
        if RESTART_GROUP in file:
            group, token = file[RESTART_GROUP], file.attrs.get(TOKEN)
            arrays = {name: x[...] for name, x in group.items() if not x.is_scale}
            total = checksums.of_arrays(group.attrs["job"], (arrays[x] for x in sorted(arrays)))
            if group.attrs.get("checksum", total) != total:
                raise ValueError("the state of its job fails its checksum")
            for name in _complex_names(arrays):
                arrays[name] = _complex(arrays.pop(f"{name}_real"), arrays.pop(f"{name}_imag"))
            token = token.decode() if isinstance(token, bytes) else token
            if token is not None and not re.fullmatch("[0-9a-f]+", token):
                raise ValueError(f"its token is {token!r}")
            record = records.decode(json.loads(group.attrs["job"]), arrays)
            return Restart(record, arrays, token, int(np.ravel(file.attrs["format_version"])[0]))
    raise ValueError(f"{path} cannot be resumed: it was not written by a job with out=")
