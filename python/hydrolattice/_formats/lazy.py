"""Arrays that are read only where they are used, by xarray's documented interface for backends."""

from collections.abc import Callable
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from .._types import Array


class _Deferred(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: Any, read: Callable[[Any], Array]) -> None:
        self.shape, self.dtype, self._read = shape, np.dtype(dtype), read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)


def deferred(shape: tuple[int, ...], dtype: Any, read: Callable[[Any], Array]) -> Any:
    """Data for a Variable that calls `read` with a tuple of slices, only for what is used."""
    return indexing.LazilyIndexedArray(_Deferred(shape, dtype, read))
