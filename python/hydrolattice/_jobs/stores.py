"""Where a job's outputs go."""

from collections.abc import Iterable
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from .._base import limits
from .._base.results import flag_attributes
from .._base.types import Array
from .._base.variables import described
from .job import Job, Output, Write

_FILLED_AT_ONCE = 1 << 20  # Ctrl-C is heard in between


class MemoryStore:
    """`DiskStore` has the same methods."""

    place = "this error's `result`"  # where a stopped job's work is, for messages

    def __init__(self, job: Job) -> None:
        self._job, self._outputs = job, job.outputs()
        size = sum(prod(x.shape) * x.result_dtype.itemsize for x in self._outputs.values())
        remedy = "pass out= to stream it to a file, or keep less of it"
        limits.require_memory("the result", size, remedy)
        self._arrays = {name: _blank(output) for name, output in self._outputs.items()}

    def write(self, writes: Iterable[Write]) -> None:
        # Labels are spelled out now, so that a stop has no work that grows with the result.
        for name, offset, values in writes:
            labels = self._outputs[name].labels
            target = self._arrays[name].reshape(-1)[offset : offset + values.size]
            target.reshape(values.shape)[...] = np.take(labels, values) if labels else values

    def checkpoint_if_due(self, state: Array) -> None:
        """Memory needs none."""

    start = rescue = checkpoint_if_due

    def finish(self, state: Array) -> xr.Dataset:
        variables = {
            name: variable(name, output, self._arrays[name])
            for name, output in self._outputs.items()
        }
        return self._job.dataset(state, variables)

    stop = finish


def _blank(output: Output) -> Array:
    missing = complex(np.nan, np.nan) if output.dtype is complex else np.nan
    array = np.empty(output.shape, output.result_dtype)
    flat = array.reshape(-1)
    for start in range(0, flat.size, _FILLED_AT_ONCE):
        flat[start : start + _FILLED_AT_ONCE] = output.labels[-1] if output.labels else missing
    return array


def variable(name: str, output: Output, data: Any) -> xr.Variable:
    names = tuple(each for each in output.labels if isinstance(each, str))
    flags = flag_attributes(names) if names else {}
    return xr.Variable(output.dims, data, described(name) | flags)
