"""A CRC-32 for each block of a variable's bytes, so a lazy read checks only what it touches."""

import os
import zlib
from collections.abc import Iterable
from math import prod
from typing import Any

import numpy as np

from .._base.types import Array

BLOCK_BYTES = 1 << 18


class Running:
    """Takes a variable's values piece by piece, in order."""

    def __init__(self) -> None:
        self.sums, self._filled = [0], 0

    def add(self, values: Array) -> None:
        if values.dtype.hasobject:
            self.sums[0] = zlib.crc32("".join(x + "\0" for x in values.flat).encode(), self.sums[0])
            return
        rest = np.ascontiguousarray(values).reshape(-1).view(np.uint8).data
        while rest:
            if self._filled == BLOCK_BYTES:
                self.sums.append(0)
                self._filled = 0
            part, rest = rest[: BLOCK_BYTES - self._filled], rest[BLOCK_BYTES - self._filled :]
            self.sums[-1] = zlib.crc32(part, self.sums[-1])
            self._filled += len(part)


def of_arrays(text: str, arrays: Iterable[Array]) -> int:
    total = zlib.crc32(text.encode())
    for array in arrays:
        total = zlib.crc32(np.ascontiguousarray(array).data, total)
    return total


class Verifier:
    """Checks the blocks of a variable that lies in one piece at `offset` in its file."""

    def __init__(self, sums: Array, offset: int, shape: tuple[int, ...], itemsize: int) -> None:
        self._sums, self._offset, self._shape, self._itemsize = sums, offset, shape, itemsize
        self._sound = np.zeros(len(sums), bool)

    def _touched(self, key: Any) -> Array:
        starts, stride = np.zeros(1, np.int64), prod(self._shape) * self._itemsize
        for size, part in zip(self._shape, key, strict=True):
            if stride <= BLOCK_BYTES:
                break
            stride //= size
            if isinstance(part, slice):
                # Of rows far smaller than a block, a few that lie a block apart at most will do.
                chosen = range(size)[part]
                part = [
                    *chosen[:: max(1, BLOCK_BYTES // (stride * abs(chosen.step)))],
                    *chosen[-1:],
                ]
            starts = np.add.outer(starts, stride * np.array(part, np.int64))
        return np.unique(np.array([starts, starts + stride - 1]) // BLOCK_BYTES)

    def passes(self, descriptor: int, key: Any) -> bool:
        total, blocks = prod(self._shape) * self._itemsize, self._touched(key)
        for block in blocks[~self._sound[blocks]].tolist():
            start = block * BLOCK_BYTES
            data = os.pread(descriptor, min(BLOCK_BYTES, total - start), self._offset + start)
            if zlib.crc32(data) != self._sums[block]:
                return False
            self._sound[block] = True
        return True
