"""The variable `valid` of a result of the amplitude equations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..._base.types import Array, Floats
from ..._io.lazy import deferred
from ..._runtime.native import core
from ..._theory.equations import EquationsModel
from ..._theory.validity import is_valid


class Thresholds:
    """Over (model, run), the theory's and the lattice's: an array that is found when first read."""

    def __init__(self, equations: Sequence[EquationsModel | None]) -> None:
        self._equations = equations

    def __array__(self, *_: object, **__: object) -> Floats:
        return np.array([x.thresholds if x else (np.nan, np.nan) for x in self._equations]).T

    def __reduce__(self) -> tuple[Any, ...]:
        """A ring may hold a user's function, which cannot be pickled."""
        return np.array, (np.asarray(self),)


@dataclass(frozen=True, eq=False)
class Expansion:
    """Of some runs."""

    n: int
    mu: Floats
    kernel_lengths: Floats
    thresholds: Thresholds | Floats | None  # a job of format 3 or earlier has none

    def flags(self, frames: Floats) -> Array:
        # In units of ε = α / μ, as A and B are.
        lengths = self.kernel_lengths * self.mu * self.n / (2 * np.pi)
        return core.validity_flags(frames, self.n, lengths)

    def valid(self, flags: xr.Variable, controls: Floats | None = None) -> Any:
        """It is lazy, so that a run never waits for the thresholds."""
        return deferred(flags.shape, bool, partial(self._read, flags, controls), cached=True)

    def _read(self, flags: xr.Variable, mu: Floats | None, key: Any) -> Array:
        if self.thresholds is None:
            return np.asarray(flags[key].values % 2 == 0)
        own, *both = (
            x[:, None] if flags.ndim > 1 else x[0] for x in (self.mu, *np.asarray(self.thresholds))
        )
        by_run = own if mu is None else mu, *both
        spread = (xr.Variable(flags.dims, np.broadcast_to(x, flags.shape)) for x in by_run)
        return is_valid(*(x[key].values for x in (flags, *spread)))
