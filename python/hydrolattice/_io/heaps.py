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

    def __init__(self, file: Any) -> None:
        self._file, self._place = file, 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        is_from_end = whence == os.SEEK_END
        self._place = offset + (self._file.seek(0, whence) if is_from_end else self._place * whence)
        return self._place

    def readinto(self, buffer: Any) -> int:
        start, target, count = self._place, memoryview(buffer).cast("B"), 0
        # The system reads at most 2 GB at a time, and h5py asks only once.
        while count < len(target) and (more := self._fill(target[count:], start + count)):
            count += more
        self._place += count
        if target[: len(_SIGNATURE)] == _SIGNATURE:
            self._walk(start)
        return count

    def at(self, place: int, size: int) -> bytearray:
        data = bytearray(size)
        return data[: self._fill(data, place)]

    def _fill(self, buffer: Any, place: int) -> int:
        if isinstance(self._file, io.FileIO):  # whose offset a forked process shares
            return os.preadv(self._file.fileno(), [buffer], place)
        self._file.seek(place)
        return int(self._file.readinto(buffer))

    def _walk(self, start: int) -> None:
        def header(place: int) -> tuple[int, int]:
            return _HEADER.unpack(self.at(place, _HEADER.size).ljust(_HEADER.size, b"\0"))

        place, end = start + _HEADER.size, start + header(start)[1]
        while place + _HEADER.size <= end:
            number, size = header(place)
            step = _HEADER.size + size + -size % 8 if number else size  # entry 0 is the free space
            if not 0 < step <= end - place:
                raise OSError(f"the heap of strings at byte {start} is broken")
            place += step
