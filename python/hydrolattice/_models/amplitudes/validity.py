"""The variable `valid` of a result of the amplitude equations."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..._base.types import Array, Floats
from ..._io.lazy import deferred
from ..._theory.validity import BEYOND, Thresholds, is_valid


def _read(flags: xr.Variable, mu: Floats, thresholds: Thresholds | None, key: Any) -> Array:
    if thresholds is None:  # a job of format 3 or earlier knows only the expansion
        return np.asarray(flags[key].values % 2 == 0)
    by_run = (x[:, None] if flags.ndim > 1 else x[0] for x in thresholds.values)
    spread = (xr.Variable(flags.dims, np.broadcast_to(x, flags.shape)) for x in (mu, *by_run))
    return is_valid(*(x[key].values for x in (flags, *spread)))


def valid_data(flags: xr.Variable, mu: Floats, thresholds: Thresholds | None) -> Any:
    """Over (runs, frames) or (frames,). It is lazy, so a run never waits for the thresholds."""
    return deferred(flags.shape, bool, partial(_read, flags, mu, thresholds), cached=True)


def stored_thresholds(record: Any) -> Thresholds | None:
    return Thresholds(record["thresholds"].copy) if "thresholds" in record else None


def as_flags(result: xr.Dataset) -> xr.Dataset:
    """With flags that give the same `valid` again, for a longer job."""
    return result.assign(valid=BEYOND * ~result["valid"]) if "valid" in result else result
