"""Arrays that are read only where they are used, by xarray's documented interface for backends."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from xarray.backends import BackendArray, CachingFileManager
from xarray.core import indexing

from .._base.types import Array


class ReplacedError(ValueError):
    """The path no longer leads to the file that was opened."""


def _identity(status: os.stat_result, grows: bool) -> tuple[int, int]:
    return status.st_size, 0 if grows else status.st_mtime_ns


def _reopen(
    path: Path, identity: tuple[int, int], grows: bool, wrap: Callable[[Any], Any] | None, mode: str
) -> Any:
    advice = "since this lazy result was opened; load it again, or with lazy=False"
    try:
        file = path.open(mode, buffering=0)
    except FileNotFoundError:
        raise FileNotFoundError(f"{path} has been removed {advice}") from None
    try:
        if _identity(os.fstat(file.fileno()), grows) != identity:
            raise ReplacedError(f"{path} has been changed or replaced {advice}")
        return wrap(file) if wrap else file
    except BaseException:
        file.close()
        raise


def managed(path: Path, wrap: Callable[[Any], Any] | None = None, *, grows: bool = False) -> Any:
    """The manager of an open binary file, or of what `wrap` makes of that. It outlasts its name.

    xarray keeps only so many files open. One that it has closed, or pickled, is found again by its
    path, and must then still be the same file.
    """
    while True:
        manager = CachingFileManager(
            _reopen, path.resolve(), _identity(path.stat(), grows), grows, wrap, mode="rb"
        )
        with suppress(ReplacedError):  # as a running job may do at any moment
            manager.acquire()
            return manager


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
