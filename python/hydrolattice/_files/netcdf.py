"""Results as NetCDF-4. docs/files.md describes the format."""

import io
import itertools
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from .._jobs.stores import deferred
from .._results import FORMAT_VERSION
from .._types import Array, Attributes

RESTART_GROUP = "restart"
_BLOCK_BYTES = 1 << 22
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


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


def split_attributes(attrs: Mapping[Any, Any]) -> Attributes:
    """Without complex numbers, booleans and None, which NetCDF does not have."""
    plain: Attributes = {}
    for name, value in attrs.items():
        if isinstance(value, complex):
            plain.update({f"{name}_real": value.real, f"{name}_imag": value.imag})
        elif value is not None:
            plain[name] = int(value) if isinstance(value, bool | np.bool_) else value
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
    extra = [
        name
        for coord in dataset.coords
        if coord not in dataset.dims
        for name in (
            [f"{coord}_real", f"{coord}_imag"] if dataset[coord].dtype.kind == "c" else [str(coord)]
        )
    ]
    if extra:
        group.attrs["coordinates"] = " ".join(extra)
    group.dimensions = dict(dataset.sizes)
    for name, variable in dataset.variables.items():
        yield from _write_variable(group, str(name), variable)


def write(path: Path, dataset: xr.Dataset, restart: xr.Dataset | None = None) -> None:
    """Write block by block, so that a dataset larger than memory passes through."""
    cancelled = threading.Event()

    def work() -> None:
        with _ForgivingFile(path, "w+") as raw:
            with h5netcdf.File(raw, "w") as file:
                steps = _write_group(file, dataset)
                if restart is not None:
                    more = _write_group(file.create_group(RESTART_GROUP), restart)
                    steps = itertools.chain(steps, more)
                for _ in steps:
                    if raw.error or cancelled.is_set():
                        break
            if raw.error:
                raise raw.error

    # Ctrl-C reaches the main thread only; in the middle of HDF5 it would leave the library broken.
    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(work).result()
        finally:
            cancelled.set()


def open_group(path: Path, group: str | None = None) -> xr.Dataset:
    """Open lazily, and say what is wrong with a file that is not ours."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    with path.open("rb") as file:
        signature = file.read(len(HDF5_SIGNATURE))
    if not HDF5_SIGNATURE.startswith(signature):
        raise ValueError(f"{path} is not a hydrolattice result: it is no NetCDF-4 file")
    try:
        with h5py.File(path) as file:
            version, has_group = file.attrs.get("format_version"), group is None or group in file
            writer = file.attrs.get("hydrolattice_version")
        if version is None or writer is None:
            raise LookupError(f"{path} is not a hydrolattice result: it has no format version")
        if int(np.ravel(version)[0]) > FORMAT_VERSION:
            raise LookupError(
                f"{path} has format version {np.ravel(version)[0]}, from a newer hydrolattice; "
                f"this one reads up to version {FORMAT_VERSION}. Upgrade hydrolattice"
            )
        if not has_group:
            raise LookupError(f"{path} cannot be resumed: it was not written by a job with out=")
        return xr.open_dataset(
            path, engine="h5netcdf", group=group, decode_times=False, cache=False
        )
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        raise ValueError(f"{path} is truncated or damaged ({error})") from None
    except LookupError as refusal:
        raise ValueError(str(refusal)) from None


def _joined(real: xr.Variable, imag: xr.Variable) -> xr.Variable:
    def read(key: Any) -> Array:
        values = real[key].values.astype(complex)
        values.imag = imag[key].values
        return np.asarray(values)

    return xr.Variable(real.dims, deferred(real.shape, complex, read), real.attrs)


def _named(flags: xr.Variable) -> xr.Variable:
    labels = _labels(flags.attrs)
    attrs = {name: value for name, value in flags.attrs.items() if name != "flag_values"}
    data = deferred(flags.shape, labels.dtype, lambda key: np.asarray(labels[flags[key].values]))
    return xr.Variable(flags.dims, data, attrs)


def decode(stored: xr.Dataset) -> xr.Dataset:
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
