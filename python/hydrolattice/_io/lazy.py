"""Arrays that are read only where they are used, by xarray's documented interface for backends."""

import os
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from .._base.types import Array


class Source:
    """The file behind lazy arrays. While it is open it outlasts its name.

    Once closed or pickled it is found by its path, and must then still be the same file.
    """

    def __init__(self, path: Path, *, grows: bool = False) -> None:
        self.path, self._grows, self._lock = path.resolve(), grows, threading.Lock()
        self._descriptor = os.open(path, os.O_RDONLY)
        self._closer: Any = weakref.finalize(self, os.close, self._descriptor)
        self._identity = self._identify(self._descriptor)

    def _identify(self, descriptor: int) -> tuple[int, int]:
        status = os.fstat(descriptor)
        return status.st_size, 0 if self._grows else status.st_mtime_ns

    def __getstate__(self) -> dict[str, Any]:
        return {"path": self.path, "_grows": self._grows, "_identity": self._identity}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock(), _closer=None)

    def __deepcopy__(self, memo: object) -> "Source":
        return self

    def close(self) -> None:
        with self._lock:
            closer, self._closer = self._closer, None
        if closer:
            closer()

    @contextmanager
    def opened(self) -> Iterator[int]:
        """A descriptor of the caller's own. Its offset is shared, so read it by position."""
        advice = "since this lazy result was opened; load it again, or with lazy=False"
        try:
            with self._lock:
                own = os.dup(self._descriptor) if self._closer else os.open(self.path, os.O_RDONLY)
        except FileNotFoundError:
            raise FileNotFoundError(f"{self.path} has been removed {advice}") from None
        try:
            if self._identify(own) != self._identity:
                raise ValueError(f"{self.path} has been changed or replaced {advice}")
            yield own
        finally:
            os.close(own)


class _Deferred(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: Any, read: Callable[[Any], Array]) -> None:
        self.shape, self.dtype, self._read = shape, np.dtype(dtype), read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)


def deferred(
    shape: tuple[int, ...], dtype: Any, read: Callable[[Any], Array], *, cached: bool = False
) -> Any:
    """Data for a Variable that calls `read`, which must be picklable, with the key to read.

    That has whole numbers, slices and at most one rising array, which indexes its own axis alone.
    """
    data = indexing.LazilyIndexedArray(_Deferred(shape, dtype, read))
    return indexing.MemoryCachedArray(data) if cached else data  # type: ignore[no-untyped-call]
