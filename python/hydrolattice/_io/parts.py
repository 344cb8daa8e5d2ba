"""Arrays in pieces that fit in memory, and values in the types that files have."""

import itertools
from collections.abc import Iterator, Mapping
from math import ceil
from typing import Any

import numpy as np

from .._base.types import Array, Attributes

_BLOCK_BYTES = 1 << 20


def block_shape(shape: tuple[int, ...], itemsize: int) -> tuple[int, ...]:
    """Of contiguous pieces of about a megabyte, as nearly equal as may be."""
    steps, room = [], _BLOCK_BYTES // max(itemsize, 1)
    for size in (max(each, 1) for each in reversed(shape)):
        steps.append(ceil(size / ceil(size / max(room, 1))))
        room //= size
    return tuple(reversed(steps))


def blocks(shape: tuple[int, ...], itemsize: int) -> Iterator[tuple[slice, ...]]:
    """Those pieces in order, eight at a time, since each call of a library takes its time."""
    steps = list(block_shape(shape, itemsize))
    for axis in [k for k, size in enumerate(shape) if steps[k] < size][-1:]:
        steps[axis] *= 8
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
