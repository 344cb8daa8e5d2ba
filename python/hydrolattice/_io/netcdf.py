"""Write results as NetCDF-4. docs/files.md describes the format."""

import io
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import h5netcdf
import h5py
import numpy as np
import xarray as xr
from xarray.backends import H5NetCDFStore

from .._base.types import Array, Attributes
from .._runtime.threads import ThreadPool
from . import encoding, records
from .parts import block_shape, blocks, flag_labels, split_attributes

# The attribute that marks a checkpoint, and names its raw files.
TOKEN = "checkpoint"
RESTART_GROUP = "restart"
# From HDF5 1.10 on, the index of a variable's chunks has checksums too.
_VERSIONS = "v110", "v110"


class Restart(NamedTuple):
    """Plain data that is kept beside a result, in a group of its own."""

    record: Attributes
    arrays: dict[str, Array]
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


class _Store(H5NetCDFStore):
    """Gives every number one of HDF5's checksums."""

    def __init__(self, file: h5py.File, root: h5netcdf.File, group: str | None) -> None:
        # h5py has its own lock, which unlike xarray's is free after a fork.
        super().__init__(root, group, "w", lock=False)
        self._file = file

    def prepare_variable(self, name: str, variable: xr.Variable, *rest: Any, **more: Any) -> Any:
        if not variable.ndim:  # it can have no chunk, so it goes into its header, which is checked
            (layout := h5py.h5p.create(h5py.h5p.DATASET_CREATE)).set_layout(h5py.h5d.COMPACT)
            kind, space = h5py.h5t.py_create(variable.dtype), h5py.h5s.create(h5py.h5s.SCALAR)
            layout.set_obj_track_times(False)
            scalar = h5py.Dataset(
                h5py.h5d.create(self._file.id, name.encode(), kind, space, layout)
            )
            scalar.attrs.update(variable.attrs)
            return scalar, variable.data
        if variable.size:
            chunks = block_shape(
                variable.shape, variable.encoding.get("itemsize", variable.dtype.itemsize)
            )
            variable.encoding = {"fletcher32": True, "chunksizes": chunks}
            # A lone chunk that has been zeroed would pass that, but zlib's header gives it away.
            if chunks == variable.shape:
                variable.encoding |= {"compression": "gzip", "compression_opts": 0}
        return super().prepare_variable(name, variable, *rest, **more)  # type: ignore[no-untyped-call]


def _codes(labels: Array, values: Array) -> Array:
    order = np.argsort(labels)
    return np.asarray(order[np.searchsorted(labels, values, sorter=order)], np.int8)


def _parts(
    name: str, variable: xr.Variable
) -> tuple[dict[str, Callable[[Array], Array]], Attributes]:
    """How the variables that the file has in its place follow from it; and their attributes."""
    attrs, kind = split_attributes(variable.attrs), variable.dtype.kind
    if kind == "c":
        return {f"{name}_real": np.real, f"{name}_imag": np.imag}, attrs
    if kind == "b":
        return {name: partial(np.asarray, dtype=np.int8)}, attrs | {
            "dtype": "bool"
        }  # xarray's mark
    if kind == "U" and "flag_meanings" in attrs:
        labels = flag_labels(attrs)
        attrs["flag_values"] = np.arange(len(labels), dtype=np.int8)
        return {name: partial(_codes, labels)}, attrs
    return {name: np.asarray}, attrs


class _Writer:
    """xarray would read each variable whole. So it gets blanks, which are filled block by block."""

    def __init__(self, check: Callable[[], None]) -> None:
        self._check, self._blanks = check, dict[str, Any]()

    def add(self, source: Array, target: Any) -> None:
        """As xarray calls it for each variable."""
        self._check()
        if source.ndim and target.variable_name in self._blanks:
            self._blanks[target.variable_name] = target.get_array()
        elif source.size:
            target[...] = source

    def write(self, dataset: xr.Dataset, store: _Store) -> None:
        variables, coords, large = dict[str, xr.Variable](), set[str](), []
        for name, source in dataset.variables.items():
            parts, attrs = _parts(str(name), source)
            size, is_text = (
                source.dtype.itemsize,
                source.dtype.kind == "U" and "flag_values" not in attrs,
            )
            is_large = (
                block_shape(source.shape, size) != source.shape
                and bool(source.size)
                and not is_text
            )
            values = source[(0,) * source.ndim if is_large else ...].values
            for part, convert in parts.items():
                kept = {"dtype": "S1"} if is_text else {"_FillValue": None, "itemsize": size}
                data = np.broadcast_to(convert(values), source.shape)
                variables[part] = xr.Variable(source.dims, data, attrs, kept)
            coords |= set(parts) if name in dataset.coords else set()
            if is_large:
                large.append((source, parts))
                self._blanks |= parts
        stored = encoding.assembled(variables, coords, split_attributes(dataset.attrs))
        stored.dump_to_store(store, writer=self)
        for source, parts in large:
            for key in blocks(source.shape, source.dtype.itemsize):
                self._check()
                values = source[key].values
                for part, convert in parts.items():
                    self._blanks[part][key] = convert(values)


def write(path: Path, dataset: xr.Dataset, restart: Restart | None = None) -> None:
    """A dataset that is larger than memory passes through."""
    groups: dict[str | None, xr.Dataset] = {None: encoding.encode(dataset)}
    if restart:
        groups[None].attrs |= {TOKEN: restart.token} if restart.token else {}
        archive = records.packed(restart.record, restart.arrays)
        groups[RESTART_GROUP] = xr.Dataset({"job": ("byte", archive)})
    cancelled = threading.Event()

    def work() -> None:
        with _ForgivingFile(path, "w+") as raw:

            def check() -> None:
                if raw.error or cancelled.is_set():
                    raise raw.error or CancelledError

            with (
                h5py.File(raw, "w", libver=_VERSIONS, track_order=True) as file,
                h5netcdf.File(file, "w") as root,
            ):
                for group, each in groups.items():
                    _Writer(check).write(each, _Store(file, root, group))
            check()

    # Ctrl-C reaches the main thread only; in the middle of HDF5 it would leave the library broken.
    with ThreadPool(1) as pool:
        try:
            pool.submit(work).result()
        finally:
            cancelled.set()
