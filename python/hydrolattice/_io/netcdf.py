"""Write results as NetCDF-4. docs/files.md describes the format."""

import io
import itertools
import json
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from .._base.results import FORMAT_VERSION
from .._base.types import Array, Attributes
from .._runtime.threads import ThreadPool
from . import checksums, encoding, records

# The attribute that marks a checkpoint, and names its raw files.
TOKEN = "checkpoint"
RESTART_GROUP, CHECKSUM_GROUP = "restart", "checksums"
_BLOCK_BYTES = 1 << 22


class Restart(NamedTuple):
    """Plain data that is kept beside a result, in a group of its own."""

    record: Attributes
    arrays: dict[str, Array]  # read back flat
    token: str | None = None  # of a checkpoint's raw files
    version: int = FORMAT_VERSION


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
    steps, room = [], _BLOCK_BYTES // max(itemsize, 1)
    for size in reversed(shape):
        steps.append(max(1, min(size, room)))
        room = room // size if 0 < size <= room else 0
    steps.reverse()
    starts = (range(0, size, step) for size, step in zip(shape, steps, strict=True))
    for corner in itertools.product(*starts):
        yield tuple(slice(start, start + step) for start, step in zip(corner, steps, strict=True))


def real_parts(name: str, value: Any) -> Attributes:
    """NetCDF has no complex numbers."""
    if isinstance(value, complex) or getattr(value, "dtype", np.dtype(int)).kind == "c":
        return {f"{name}_real": value.real, f"{name}_imag": value.imag}
    return {name: value}


def split_attributes(attrs: Mapping[Any, Any]) -> Attributes:
    return {part: x for name in attrs for part, x in real_parts(name, attrs[name]).items()}


def flag_labels(attrs: Mapping[Any, Any]) -> Array:
    return np.array([word.replace("_", " ") for word in attrs["flag_meanings"].split()])


def _write_variable(group: Any, name: str, variable: xr.Variable, sums: Any) -> Iterator[None]:
    """Yields after each block."""
    attrs, kind = split_attributes(variable.attrs), variable.dtype.kind
    parts: dict[str, tuple[Any, Any]] = {name: (variable.dtype, np.asarray)}
    if kind == "c":
        parts = {f"{name}_real": (float, np.real), f"{name}_imag": (float, np.imag)}
    elif kind == "b":
        parts, attrs["dtype"] = {name: (np.int8, np.int8)}, "bool"  # as xarray marks it
    elif kind == "U" and "flag_meanings" in attrs:
        labels = flag_labels(attrs)
        order = np.argsort(labels)
        attrs["flag_values"] = np.arange(len(labels), dtype=np.int8)

        def encode(values: Array) -> Array:
            return np.asarray(order[np.searchsorted(labels, values, sorter=order)], np.int8)

        parts = {name: (np.int8, encode)}
    elif kind == "U":
        parts = {name: (h5py.string_dtype(), lambda values: values.astype(object))}
    targets = {part: group.create_variable(part, variable.dims, parts[part][0]) for part in parts}
    for target in targets.values():
        target.attrs.update(attrs)
    running = {part: checksums.Running() for part in parts}
    for key in blocks(variable.shape, variable.dtype.itemsize):
        values = variable[key].values
        for part, target in targets.items():
            target[key or ...] = stored = np.asarray(parts[part][1](values))
            running[part].add(stored)
        yield
    sums.attrs.update({f"of_{k}": np.array(x.sums, np.uint32) for k, x in running.items()})


def _write_group(group: Any, dataset: xr.Dataset) -> Iterator[None]:
    group.attrs.update(split_attributes(dataset.attrs))
    sums = group.create_group(CHECKSUM_GROUP)
    loose = {str(name): x for name, x in dataset.coords.items() if x.dims != (name,)}
    if extra := [part for name, x in loose.items() for part in real_parts(name, x)]:
        group.attrs["coordinates"] = " ".join(extra)
    group.dimensions = dict(dataset.sizes)
    for name, variable in dataset.variables.items():
        yield from _write_variable(group, str(name), variable, sums)


def _write_restart(group: h5py.Group, arrays: dict[str, Array]) -> Iterator[None]:
    """Through h5py: h5netcdf spends milliseconds on each of these many small variables."""
    parts = {part: x for name in arrays for part, x in real_parts(name, arrays[name]).items()}
    for part, values in parts.items():
        variable = group.create_dataset(part, data=values.ravel())
        variable.dims[0].attach_scale(group[_flat_dimension(values)])
        yield
    total = checksums.of_arrays(group.attrs["job"], (parts[name] for name in sorted(parts)))
    group.attrs["checksum"] = np.uint32(total)


def _flat_dimension(array: Array) -> str:
    return f"size_{array.size}"


def write(path: Path, dataset: xr.Dataset, restart: Restart | None = None) -> None:
    """Write block by block, so that a dataset larger than memory passes through."""
    dataset = encoding.encode(dataset)
    if restart and restart.token:
        dataset.attrs[TOKEN] = restart.token
    cancelled, arrays = threading.Event(), dict(restart.arrays if restart else {})

    def work() -> None:
        with _ForgivingFile(path, "w+") as raw:

            def completes(steps: Iterator[None]) -> bool:
                return not any(raw.error or cancelled.is_set() for _ in steps)

            with h5netcdf.File(raw, "w") as file:
                whole = completes(_write_group(file, dataset))
                if restart and whole:
                    group = file.create_group(RESTART_GROUP)
                    group.attrs["job"] = json.dumps(records.encode(restart.record, "job", arrays))
                    group.dimensions = {_flat_dimension(x): x.size for x in arrays.values()}
            if restart and whole and not raw.error:
                with h5py.File(raw, "r+") as file:
                    completes(_write_restart(file[RESTART_GROUP], arrays))
            if raw.error:
                raise raw.error

    # Ctrl-C reaches the main thread only; in the middle of HDF5 it would leave the library broken.
    with ThreadPool(1) as pool:
        try:
            pool.submit(work).result()
        finally:
            cancelled.set()
