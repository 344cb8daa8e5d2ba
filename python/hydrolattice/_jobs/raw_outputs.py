"""A running job's outputs, as raw files. HDF5 is not safe against a kill in mid-write; these are,
since a checkpoint vouches only for bytes that were flushed before it.
"""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._formats.lazy import deferred
from .._formats.locking import sync
from .._formats.netcdf import blocks
from .._types import Array
from . import stores
from .job import Output, Write

# Numbers are stored XOR this NaN. So what was never written, a hole in the file, reads as NaN.
_NAN_BITS = np.uint64(0x7FF8 << 48)


class RawOutputs:
    def __init__(self, folder: Path, token: str, outputs: dict[str, Output]) -> None:
        self._folder, self._outputs = folder, outputs
        self._paths = {name: folder / f"{token}.{name}.raw" for name in outputs}

    def create(self) -> None:
        for name, path in self._paths.items():
            with path.open("wb") as file:
                file.truncate(self._outputs[name].nbytes)

    def remove(self) -> None:
        for path in self._paths.values():
            path.unlink(missing_ok=True)

    def check(self) -> None:
        for name, path in self._paths.items():
            if not path.is_file():
                raise FileNotFoundError(
                    f"{path} is missing: an unfinished job needs its .partial folder beside it"
                )
            if path.stat().st_size != self._outputs[name].nbytes:
                raise ValueError(f"{path} is truncated")

    def write(self, writes: Iterable[Write]) -> None:
        for name, offset, values in writes:
            numbers: Array = np.ascontiguousarray(values, self._outputs[name].dtype)
            with self._paths[name].open("r+b") as file:
                file.seek(offset * numbers.itemsize)
                file.write((numbers.reshape(-1).view(np.uint64) ^ _NAN_BITS).data)

    def copy_from(self, earlier: xr.Dataset) -> None:
        """Take over the outputs of a shorter job, which differ in the length of one axis."""
        for name, output in self._outputs.items():
            source = earlier[name].variable
            axes = [k for k, size in enumerate(source.shape) if size != output.shape[k]]
            for index in np.ndindex(source.shape[: axes[0] if axes else 0]):
                part = source[index]
                for key in blocks(part.shape, part.dtype.itemsize):
                    corner = (*index, *(each.start for each in key))
                    values = part[key].values
                    if output.labels:
                        values = np.vectorize(output.labels.index)(values)
                    offset = int(np.ravel_multi_index(corner, output.shape))
                    self.write([Write(name, offset, values)])

    def flush(self) -> None:
        for path in (*self._paths.values(), self._folder):
            sync(path)

    def variables(self) -> dict[str, xr.Variable]:
        """Lazy. They outlast the files' removal, which the job's end may bring at any time."""
        return {name: self._variable(name, output) for name, output in self._outputs.items()}

    def _variable(self, name: str, output: Output) -> xr.Variable:
        source = _OpenFile(self._paths[name])

        def read(key: Any) -> Array:
            # Mapped anew for each read, so that pages do not pile up in this process.
            words = np.dtype(output.dtype).itemsize // 8
            with os.fdopen(os.dup(source.descriptor), "rb") as file:
                mapped = np.memmap(file, np.uint64, "r", shape=(*output.shape, words))
            bits = np.bitwise_xor(np.asarray(mapped[key]), _NAN_BITS, order="C")
            values: Array = bits.view(output.dtype)[..., 0]
            if not output.labels:
                return values
            codes = np.nan_to_num(values, nan=len(output.labels) - 1).astype(np.intp)
            return np.asarray(np.take(output.labels, codes), output.result_dtype)

        return stores.variable(output, deferred(output.shape, output.result_dtype, read))


class _OpenFile:
    descriptor = -1

    def __init__(self, path: Path) -> None:
        self.descriptor = os.open(path, os.O_RDONLY)

    def __del__(self, close: Any = os.close) -> None:
        if self.descriptor >= 0:
            close(self.descriptor)
