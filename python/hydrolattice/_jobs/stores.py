"""Where a job's outputs go."""

from collections.abc import Callable, Iterable
from typing import Any, Protocol

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from .. import _limits
from .._types import Array
from .job import Job, Output, Write, flag_attributes


class Store(Protocol):
    def write(self, writes: Iterable[Write]) -> None: ...

    def checkpoint_if_due(self, state: Array) -> None: ...

    def rescue(self, state: Array) -> None:
        """Keep what can be kept after an error, without raising another."""

    def stop(self, state: Array) -> xr.Dataset:
        """Keep what is done of a job that may go on later."""

    def finish(self, state: Array) -> xr.Dataset: ...


class MemoryStore:
    def __init__(self, job: Job) -> None:
        self._job, self._outputs = job, job.outputs()
        _limits.require_memory(
            "the result",
            sum(output.nbytes for output in self._outputs.values()),
            "pass out= to stream it to a file, or keep less of it",
        )
        self._arrays: dict[str, Array] = {
            name: np.full(output.shape, _missing(output), output.dtype)
            for name, output in self._outputs.items()
        }

    def write(self, writes: Iterable[Write]) -> None:
        for name, offset, values in writes:
            target = self._arrays[name].reshape(-1)[offset : offset + values.size]
            target.reshape(values.shape)[...] = values

    def checkpoint_if_due(self, state: Array) -> None:
        """Memory needs none."""

    rescue = checkpoint_if_due

    def finish(self, state: Array) -> xr.Dataset:
        variables = {
            name: variable(output, decode(output, self._arrays[name]))
            for name, output in self._outputs.items()
        }
        return self._job.dataset(state, variables)

    stop = finish


def _missing(output: Output) -> complex:
    return complex(np.nan, np.nan) if output.dtype is complex else np.nan


def decode(output: Output, values: Array) -> Array:
    if not output.labels:
        return values
    codes = np.nan_to_num(values, nan=len(output.labels) - 1).astype(np.intp)
    return np.asarray(np.array(output.labels)[codes])


def variable(output: Output, data: Any) -> xr.Variable:
    flags = flag_attributes(output.labels) if output.labels else {}
    return xr.Variable(output.dims, data, {"long_name": output.description, **flags}, fastpath=True)


class _Deferred(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: Any, read: Callable[[Any], Array]) -> None:
        self.shape, self.dtype, self._read = shape, np.dtype(dtype), read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)


def deferred(shape: tuple[int, ...], dtype: Any, read: Callable[[Any], Array]) -> Any:
    """Data for a Variable that calls `read` with a tuple of slices, only for what is used."""
    return indexing.LazilyIndexedArray(_Deferred(shape, dtype, read))
