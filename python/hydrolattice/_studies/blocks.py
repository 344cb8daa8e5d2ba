"""The envelope of a run of any length, in constant memory, however it is cut into parts."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from .._analysis.envelope import REACH, Envelope
from .._base.types import Array, Attributes
from .._models.model import Model

_NUMBERS, _MOST_NUMBERS = 1 << 17, 1 << 23  # in a block: usually, and if its frames are very close
_LEAST_FRAMES = 256
_MARGIN = 8  # a block overlaps the next by this part of its length on either side of their border


class Blocks:
    """Hands on the envelope from the time `start`, a block of frames at a time."""

    def __init__(self, model: Model, take: Callable[[Envelope], None], start: float) -> None:
        self._model = model
        self._take, self._done = take, np.nextafter(start, -np.inf)
        self._held: list[dict[str, Array]] = []
        self._count, self._length = 0, 0
        self._attrs: Attributes = {}

    def add(self, part: xr.Dataset) -> None:
        """Frames with a NaN, as after a run's end, are left out."""
        n, self._attrs = part.sizes["droplet"], part.attrs
        self._length = self._length or max(_NUMBERS // n, _LEAST_FRAMES)
        for first in range(0, part.sizes["time"], step := self._length):
            names, frames = ("time", *map(str, part.data_vars)), slice(first, first + step)
            new = {name: part.variables[name][frames].values for name in names}
            is_whole = np.isfinite(new[names[1]]).all(axis=1)
            self._held.append({name: x[is_whole] for name, x in new.items()})
            self._count += int(is_whole.sum())
            while self._count > self._length:
                self._next_block(n)

    def _next_block(self, n: int) -> None:
        found, margin = self._envelope(self._length), self._length // _MARGIN
        held = self._held[0]
        needs_margin = self._model.has_carrier and "swing" not in held
        # No line is found at rest, but nor is it in a part of one period.
        has_room = found.omega * (found.time[margin] - found.time[0]) > 2 * np.pi * REACH
        if needs_margin and not has_room and self._length * n < _MOST_NUMBERS:
            self._length *= 2
            return
        self._hand_on(found, found.time[-1 - margin * needs_margin])
        first = self._length - 2 * margin  # the last block keeps enough frames to tell its noise
        self._held, self._count = [{k: x[first:] for k, x in held.items()}], self._count - first

    def finish(self) -> None:
        if self._count > 1:
            self._hand_on(self._envelope(self._count), np.inf)

    def _envelope(self, count: int) -> Envelope:
        self._held = [{k: np.concatenate([x[k] for x in self._held]) for k in self._held[0]}]
        dims = "time", "droplet"
        variables = {name: (dims[: x.ndim], x[:count]) for name, x in self._held[0].items()}
        return self._model.envelope(xr.Dataset(variables, attrs=self._attrs))

    def _hand_on(self, found: Envelope, until: float) -> None:
        if (is_new := (found.time > self._done) & (found.time <= until)).any():
            self._take(found.select(is_new))
            self._done = until
