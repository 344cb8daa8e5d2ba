"""A guard against damage that makes the HDF5 library loop for ever.

HDF5 keeps strings in global heaps, which have no checksum. It walks a heap by the sizes of its
entries, and never gets past one that has been zeroed.
"""

import io
import os
import struct
from typing import Any

_SIGNATURE = b"GCOL\x01"
_HEADER = struct.Struct("<H6xQ")  # of an entry: its number and size; a heap's size lies alike


class CheckedFile(io.RawIOBase):
    """For h5py to read from, which then takes no lock. It refuses to hand over a damaged heap."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._place = descriptor, 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._place = offset + (0, self._place, os.fstat(self._descriptor).st_size)[whence]
        return self._place

    def readinto(self, buffer: Any) -> int:
        start, target, count = self._place, memoryview(buffer).cast("B"), 0
        # The system reads at most 2 GB at a time, and h5py asks only once.
        while more := os.preadv(self._descriptor, [target[count:]], start + count):
            count += more
        self._place += count
        if target[: len(_SIGNATURE)] == _SIGNATURE:
            self._walk(start)
        return count

    def _walk(self, start: int) -> None:
        def header(place: int) -> tuple[int, int]:
            data = os.pread(self._descriptor, _HEADER.size, place)
            return _HEADER.unpack(data.ljust(_HEADER.size, b"\0"))

        place, end = start + _HEADER.size, start + header(start)[1]
        while place + _HEADER.size <= end:
            number, size = header(place)
            step = _HEADER.size + size + -size % 8 if number else size  # entry 0 is the free space
            if not 0 < step <= end - place:
                raise OSError(f"the heap of strings at byte {start} is broken")
            place += step
