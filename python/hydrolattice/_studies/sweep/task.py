"""Advance the rings of a sweep for a slice of time, those at the same stage together."""

import time
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any

import numpy as np

from ..._base.types import Array
from ..._jobs.job import Output, Update, Write
from ..._models.system import live
from .protocol import RUN_OF, Protocol
from .step import EARLY_FRAMES, Step

_MOST_BYTES = 1 << 25  # of the writes of one slice


@dataclass(frozen=True)
class SweepTask:
    protocol: Protocol
    first_row: int
    names: tuple[str, ...]  # of the regimes
    outputs: dict[str, Output]  # with the dimensions that they have at one step

    def __call__(self, state: Array, seconds: float) -> Update:
        state, end = state.copy(), time.monotonic() + seconds
        writes: list[Write] = []
        while (rows := np.flatnonzero(state["progress"] < 1)).size:
            # The rings furthest behind go first, so that they stay together and share vectors.
            plans = state[["index", "stage", "interval", "frames"]][rows].tolist()
            keys = [(*x, y > 0) for x, y in zip(plans, state["exponent"][rows], strict=True)]
            plan = min(keys)[1:]
            rows = rows[[key[1:] == plan for key in keys]]
            self.advance(state, rows, plan, max(0.0, end - time.monotonic()), writes)
            if time.monotonic() >= end or sum(x.values.nbytes for x in writes) > _MOST_BYTES:
                break
        return Update(state, writes)

    def _controls(self, state: Array, rows: Array) -> Array:
        controls = self.protocol.controls
        return np.asarray(controls[rows % len(controls), state["index"][rows]])

    def step(self, state: Array, row: int, writes: list[Write]) -> Step:
        protocol, index = self.protocol, state["index"][row]
        cell = (self.first_row + row) * protocol.steps + index
        system = protocol.at(state["exponent"][row] > 0).select(
            np.array([row]), self._controls(state, np.array([row]))
        )
        own = replace(protocol.model, system=system)
        return Step(protocol, own, state[row], self.names, partial(self._write, writes, cell))

    def advance(
        self, state: Array, rows: Array, plan: Any, seconds: float, writes: list[Write]
    ) -> None:
        """These rings, which have the same stage, interval, frames and accuracy: the `plan`."""
        protocol, field = self.protocol, RUN_OF[plan[0]]
        runs, controls = state[field][rows], self._controls(state, rows)
        cursor, times = runs["cursor"], protocol.timeline(*plan[:3])
        starts, system = cursor["frame"].tolist(), protocol.system_of(plan[0], plan[3])
        # A probe pauses where it may be found to have done enough.
        looks = [x + 1 for x in EARLY_FRAMES if x >= min(starts) and field == "probe"]
        frames, first, _ = system.select(rows, controls).advance(
            runs, times, seconds, most_work=0, until=min(looks, default=None)
        )
        state[field][rows] = runs
        ended = ~live(runs, times) | (cursor["work"] >= 0)
        for k, (row, start) in enumerate(zip(rows, starts, strict=True)):
            step = self.step(state, row, writes)
            step.keep(start, frames[k, start - first : cursor["frame"][k] - first])
            step.go_on(has_ended=ended[k])

    def _write(self, writes: list[Write], cell: int, first: int = 0, **values: Any) -> None:
        for name in values.keys() & self.outputs:
            dims, shape, array = self.outputs[name].dims, self.outputs[name].shape, values[name]
            # A ring may have fewer droplets, or modes of its wave, than another of the same map.
            if shape and (gap := shape[-1] - array.shape[-1]):
                blank = np.nan if dims[-1] == "droplet" else 0
                array = np.pad(array, ((0, 0), (0, gap)), constant_values=blank)
            offset = cell * prod(shape) + first * prod(shape[1:])
            writes.append(Write(name, int(offset), np.ravel(array)))
