"""Long columns, worked on in blocks that stay in the cache, on several cores."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from .._base import machine
from .._base.types import Array
from .._runtime.threads import ThreadPool

T = TypeVar("T")
BLOCK = 1 << 16
_MOST_THREADS = 4


def blocks(count: int, first: int = 0, size: int = BLOCK) -> list[slice]:
    return [slice(k, min(k + size, count)) for k in range(first, count, size)]


def for_each(function: Callable[[Any], T], parts: Sequence[Any]) -> list[T]:
    if len(parts) < 2:
        return [function(x) for x in parts]
    with ThreadPool(min(machine.cores(), _MOST_THREADS)) as pool:
        return list(pool.map(function, parts))


def mapped(function: Callable[[Array], Array], values: Array, out: Array | None = None) -> Array:
    """Of a function that acts on each number alone. `out` may share the memory of `values`."""
    flat = values.reshape(-1)
    result = np.empty(len(flat), function(flat[:0]).dtype) if out is None else out

    def write(part: slice) -> None:
        result[part] = function(flat[part])

    for_each(write, blocks(len(flat)))
    return result.reshape(values.shape)
