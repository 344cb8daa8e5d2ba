"""Build Datasets quickly. xarray's constructor takes longer than a short run does."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from .._types import Array, Attributes

_LARGEST_CACHED_INDEX = 1 << 12


@lru_cache(maxsize=16)
def _indexes_alone(indexes: tuple[tuple[str, str, bytes], ...]) -> xr.Dataset:
    return xr.Dataset(coords={name: np.frombuffer(data, dtype) for name, dtype, data in indexes})


def labelled(
    variables: Mapping[str, xr.Variable],
    indexes: Mapping[str, Array],
    coords: Mapping[str, xr.Variable],
    attrs: Attributes,
) -> xr.Dataset:
    """The same as `xr.Dataset`, for variables and coordinates that are known to fit."""
    # xarray has no public way round its alignment, so the shortcut is taken only while it exists.
    shortcut = hasattr(xr.Dataset, "_replace_with_new_dims")
    if not shortcut or max(map(len, indexes.values())) > _LARGEST_CACHED_INDEX:
        return xr.Dataset(variables, {**indexes, **coords}, attrs)
    blank = _indexes_alone(tuple((name, x.dtype.str, x.tobytes()) for name, x in indexes.items()))
    # Indexes are immutable and may be shared, but each result needs its own attributes.
    contents: dict[Any, Any] = dict(variables)
    for name, x in blank.variables.items():
        contents[name] = xr.IndexVariable(x.dims, x._data, fastpath=True)  # type: ignore[no-untyped-call]
    contents.update(coords)
    return blank._replace_with_new_dims(contents, {*indexes, *coords}, attrs=attrs)  # type: ignore[arg-type]
