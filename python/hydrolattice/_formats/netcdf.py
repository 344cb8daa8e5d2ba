"""Results as NetCDF-4. docs/files.md describes the format."""

import io
import itertools
import json
import re
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from .._results import FORMAT_VERSION
from .._types import Array, Attributes
from . import records
from .heaps import CheckedFile, read_every_heap
from .lazy import deferred

# The attribute that marks a checkpoint, and names its raw files.
TOKEN = "checkpoint"
_RESTART_GROUP = "restart"
_BLOCK_BYTES, _EAGER_BYTES = 1 << 22, 1 << 25
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class Restart(NamedTuple):
    """Plain data that is kept beside a result, in a group of its own."""

    record: Attributes
    arrays: dict[str, Array]  # read back flat
    token: str | None = None  # of a checkpoint's raw files


class _ForgivingFile(io.FileIO):
    """Notes a failed write, and hides it from HDF5, which cannot close a file after one."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0


def blocks(shape: tuple[int, ...], itemsize: int) -> Iterator[tuple[slice, ...]]:
    """Cut an array into contiguous pieces of a few megabytes, in order."""
    steps, room = [], _BLOCK_BYTES // itemsize
    for size in reversed(shape):
        steps.append(max(1, min(size, room)))
        room = room // size if 0 < size <= room else 0
    steps.reverse()
    starts = (range(0, size, step) for size, step in zip(shape, steps, strict=True))
    for corner in itertools.product(*starts):
        yield tuple(slice(start, start + step) for start, step in zip(corner, steps, strict=True))


def real_parts(name: str, value: Any) -> Attributes:
    """NetCDF has no complex numbers."""
    if np.iscomplexobj(value):
        return {f"{name}_real": value.real, f"{name}_imag": value.imag}
    return {name: value}


def split_attributes(attrs: Mapping[Any, Any]) -> Attributes:
    """Without complex numbers, booleans and None."""
    plain: Attributes = {}
    for name, value in attrs.items():
        if value is not None:
            plain |= real_parts(name, int(value) if isinstance(value, bool | np.bool_) else value)
    return plain


def _joined_attributes(attrs: Mapping[Any, Any]) -> Attributes:
    joined = {name: x.item() if isinstance(x, np.generic) else x for name, x in attrs.items()}
    for name in _complex_names(joined):
        joined[name] = complex(joined.pop(f"{name}_real"), joined.pop(f"{name}_imag"))
    return joined


def _complex_names(names: Mapping[Any, Any]) -> list[str]:
    stems = [name.removesuffix("_real") for name in names if name.endswith("_real")]
    return [stem for stem in stems if f"{stem}_imag" in names]


def _labels(attrs: Mapping[Any, Any]) -> Array:
    return np.array([word.replace("_", " ") for word in attrs["flag_meanings"].split()])


def _write_variable(group: Any, name: str, variable: xr.Variable) -> Iterator[None]:
    """Yields after each block."""
    attrs, kind = split_attributes(variable.attrs), variable.dtype.kind
    parts: dict[str, tuple[Any, Any]] = {name: (variable.dtype, np.asarray)}
    if kind == "c":
        parts = {f"{name}_real": (float, np.real), f"{name}_imag": (float, np.imag)}
    elif kind == "b":
        parts, attrs["dtype"] = {name: (np.int8, np.int8)}, "bool"  # as xarray marks it
    elif kind == "U" and "flag_meanings" in attrs:
        labels = _labels(attrs)
        order = np.argsort(labels)
        attrs["flag_values"] = np.arange(len(labels), dtype=np.int8)

        def encode(values: Array) -> Array:
            codes = order[np.searchsorted(labels, values, sorter=order) % len(labels)]
            if (labels[codes] != values).any():
                raise ValueError(f"{name} holds a value that is not among its flag_meanings")
            return np.asarray(codes)

        parts = {name: (np.int8, encode)}
    elif kind in "UOT":
        parts = {name: (h5py.string_dtype(), lambda values: values.astype(str).astype(object))}
    targets = {part: group.create_variable(part, variable.dims, parts[part][0]) for part in parts}
    for target in targets.values():
        target.attrs.update(attrs)
    for key in blocks(variable.shape, variable.dtype.itemsize):
        values = variable[key].values
        for part, target in targets.items():
            target[key or ...] = parts[part][1](values)
        yield


def _write_group(group: Any, dataset: xr.Dataset) -> Iterator[None]:
    group.attrs.update(split_attributes(dataset.attrs))
    loose = {str(name): x for name, x in dataset.coords.items() if name not in dataset.dims}
    if extra := [part for name, x in loose.items() for part in real_parts(name, x)]:
        group.attrs["coordinates"] = " ".join(extra)
    group.dimensions = dict(dataset.sizes)
    for name, variable in dataset.variables.items():
        yield from _write_variable(group, str(name), variable)


def _write_restart(group: h5py.Group, arrays: dict[str, Array]) -> Iterator[None]:
    """Through h5py: h5netcdf spends milliseconds on each of these many small variables."""
    for name, array in arrays.items():
        for part, values in real_parts(name, array).items():
            variable = group.create_dataset(part, data=values.ravel())
            variable.dims[0].attach_scale(group[_flat_dimension(array)])
            yield


def _flat_dimension(array: Array) -> str:
    return f"size_{array.size}"


def write(path: Path, dataset: xr.Dataset, restart: Restart | None = None) -> None:
    """Write block by block, so that a dataset larger than memory passes through."""
    cancelled, arrays = threading.Event(), dict(restart.arrays if restart else {})

    def work() -> None:
        with _ForgivingFile(path, "w+") as raw:

            def completes(steps: Iterator[None]) -> bool:
                return not any(raw.error or cancelled.is_set() for _ in steps)

            with h5netcdf.File(raw, "w") as file:
                whole = completes(_write_group(file, dataset))
                if restart and whole:
                    group = file.create_group(_RESTART_GROUP)
                    group.attrs["job"] = json.dumps(records.encode(restart.record, "job", arrays))
                    group.dimensions = {_flat_dimension(x): x.size for x in arrays.values()}
            if restart and whole and not raw.error:
                with h5py.File(raw, "r+") as file:
                    completes(_write_restart(file[_RESTART_GROUP], arrays))
            if raw.error:
                raise raw.error

    # Ctrl-C reaches the main thread only; in the middle of HDF5 it would leave the library broken.
    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(work).result()
        finally:
            cancelled.set()


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, LookupError, RuntimeError, ValueError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is truncated or damaged ({error})") from None


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    """Says what is wrong with a file that is not ours."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    with CheckedFile(path) as raw, ExitStack() as stack:
        if not HDF5_SIGNATURE.startswith(raw.read(len(HDF5_SIGNATURE))):
            raise ValueError(f"{path} is not a hydrolattice result: it is no NetCDF-4 file")
        with _reading(path):
            file = stack.enter_context(h5py.File(raw))
            is_ours = "format_version" in file.attrs and "hydrolattice_version" in file.attrs
            version = int(np.ravel(file.attrs["format_version"])[0]) if is_ours else 0
        if not is_ours:
            raise ValueError(f"{path} is not a hydrolattice result: it has no format version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{path} has format version {version}, from a newer hydrolattice; "
                f"this one reads up to version {FORMAT_VERSION}. Upgrade hydrolattice"
            )
        yield file


def open_dataset(path: Path) -> xr.Dataset:
    """The result in a file, lazily."""
    with _opened(path) as file, _reading(path):
        read_every_heap(file)
        return _decode(xr.open_dataset(path, engine="h5netcdf", decode_times=False, cache=False))


def in_memory(path: Path, result: xr.Dataset, lazy: bool | None = None) -> xr.Dataset:
    """Read a result, unless it is large or `lazy`."""
    if lazy or (lazy is None and result.nbytes > _EAGER_BYTES):
        return result
    with result, _reading(path):
        return result.load()


def read_restart(path: Path) -> Restart:
    """In one opening: a running job may replace the file."""
    with _opened(path) as file, _reading(path):
        if _RESTART_GROUP in file:
            group, token = file[_RESTART_GROUP], file.attrs.get(TOKEN)
            arrays = {name: x[...] for name, x in group.items() if not x.is_scale}
            for name in _complex_names(arrays):
                arrays[name] = _complex(arrays.pop(f"{name}_real"), arrays.pop(f"{name}_imag"))
            if token is not None and not re.fullmatch("[0-9a-f]+", token := _text(token)):
                raise ValueError(f"its token is {token!r}")
            return Restart(records.decode(json.loads(group.attrs["job"]), arrays), arrays, token)
    raise ValueError(f"{path} cannot be resumed: it was not written by a job with out=")


def _text(attribute: object) -> str:
    return attribute.decode() if isinstance(attribute, bytes) else str(attribute)


def _complex(real: Array, imag: Array) -> Array:
    values = real.astype(complex)
    values.imag = imag  # a product with 1j would turn an infinity into NaN
    return values


def _joined(real: xr.Variable, imag: xr.Variable) -> xr.Variable:
    def read(key: Any) -> Array:
        return _complex(real[key].values, imag[key].values)

    return xr.Variable(real.dims, deferred(real.shape, complex, read), real.attrs)


def _named(flags: xr.Variable) -> xr.Variable:
    labels = _labels(flags.attrs)
    attrs = {name: value for name, value in flags.attrs.items() if name != "flag_values"}
    data = deferred(flags.shape, labels.dtype, lambda key: np.asarray(labels[flags[key].values]))
    return xr.Variable(flags.dims, data, attrs)


def _decode(stored: xr.Dataset) -> xr.Dataset:
    """Join complex parts and name flags, lazily."""
    variables = {str(name): variable for name, variable in stored.variables.items()}
    coords = {str(name) for name in stored.coords}
    for name in _complex_names(variables):
        variables[name] = _joined(variables.pop(f"{name}_real"), variables.pop(f"{name}_imag"))
        coords |= {name} if f"{name}_real" in coords else set()
    for name, variable in variables.items():
        variable.encoding = {}
        if "flag_values" in variable.attrs:
            variables[name] = _named(variable)
    result = xr.Dataset(
        {name: x for name, x in variables.items() if name not in coords},
        {name: x for name, x in variables.items() if name in coords},
        _joined_attributes(stored.attrs),
    )
    result.set_close(stored.close)
    return result
