"""A running job's outputs, as raw files.

HDF5 is not safe against a kill in mid-write. These are, since a checkpoint counts only on bytes
that were flushed before it. Each file starts with the number of the last checkpoint that it was
flushed for, so a copy that is older than its checkpoint, as a backup may hold, is known.
"""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._base.types import Array
from .._io.lazy import deferred, managed
from .._io.locking import sync
from .._io.parts import blocks
from . import stores
from .job import Job, Output, Write

# Numbers are stored XOR this NaN. So what was never written, a hole in the file, reads as NaN.
_NAN_BITS = np.uint64(0x7FF8 << 48)


NUMBER, _STAMP_BYTES = "number", 8  # its name in a checkpoint, and its size in a raw file


class Stamp(NamedTuple):
    """What a checkpoint says of its raw files."""

    token: str  # with which their names begin
    number: int | None  # the checkpoint's number; the files of format 3 have none


class RawOutputs:
    def __init__(self, folder: Path, stamp: Stamp, outputs: dict[str, Output]) -> None:
        self._folder, self._outputs, self.stamp = folder, outputs, stamp
        self._paths = {name: folder / f"{stamp.token}.{name}.raw" for name in outputs}
        self._start = 0 if stamp.number is None else _STAMP_BYTES

    def create(self) -> None:
        for name, path in self._paths.items():
            with path.open("wb") as file:
                file.truncate(self._start + self._outputs[name].nbytes)

    def remove(self) -> None:
        for path in self._paths.values():
            path.unlink(missing_ok=True)

    def check(self) -> None:
        for name, path in self._paths.items():
            if not path.is_file():
                raise FileNotFoundError(
                    f"{path} is missing: an unfinished job needs its .partial folder beside it"
                )
            if path.stat().st_size != self._start + self._outputs[name].nbytes:
                raise ValueError(f"{path} is truncated")
            with path.open("rb") as file:
                if int.from_bytes(file.read(self._start), "little") < (self.stamp.number or 0):
                    raise ValueError(
                        f"{path} is older than its checkpoint, and lacks a part of the result. "
                        "Back up a running job's file first, and its .partial folder after that"
                    )

    def write(self, writes: Iterable[Write]) -> None:
        for name, offset, values in writes:
            numbers: Array = np.ascontiguousarray(values, self._outputs[name].dtype)
            with self._paths[name].open("r+b") as file:
                file.seek(self._start + offset * numbers.itemsize)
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
        """For the next checkpoint."""
        if self.stamp.number is not None:
            self.stamp = self.stamp._replace(number=(number := self.stamp.number + 1))
            # Before the first checkpoint, number 0, the files stay empty, so they hold no work.
            for path in self._paths.values() if number else ():
                with path.open("r+b") as file:
                    file.write(number.to_bytes(_STAMP_BYTES, "little"))
        for path in (*self._paths.values(), self._folder):
            sync(path)

    def dataset(self, job: Job, state: Array) -> xr.Dataset:
        """Lazy. It outlasts the files' removal, which the job's end may bring at any time."""
        sources = {name: managed(path, grows=True) for name, path in self._paths.items()}
        variables = {
            name: stores.variable(
                name,
                x,
                deferred(x.shape, x.result_dtype, partial(_read, sources[name], self._start, x)),
            )
            for name, x in self._outputs.items()
        }
        result = job.dataset(state, variables)
        result.set_close(partial(_close, list(sources.values())))
        return result


def _close(sources: list[Any]) -> None:
    for source in sources:
        source.close()


def _read(source: Any, start: int, output: Output, key: Any) -> Array:
    # Mapped anew for each read, so that pages do not pile up in this process.
    words = np.dtype(output.dtype).itemsize // 8
    with source.acquire_context() as file:
        mapped = np.memmap(file, np.uint64, "r", start, shape=(*output.shape, words))
    bits = np.bitwise_xor(
        xr.Variable([*output.dims, "word"], mapped)[key].values, _NAN_BITS, order="C"
    )
    values: Array = bits.view(output.dtype)[..., 0]
    if not output.labels:
        return values
    codes = np.nan_to_num(values, nan=len(output.labels) - 1).astype(np.intp)
    return np.asarray(np.take(output.labels, codes), output.result_dtype)
