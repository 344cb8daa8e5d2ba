"""A long simulation, a part at a time."""

from collections.abc import Iterator
from copy import copy

import numpy as np
import xarray as xr

from .._jobs.runner import Progress, Workers, run
from .._jobs.stores import MemoryStore
from .._models.system import live
from .simulation import Simulation


class _Part(Simulation, study="part of a simulation"):
    frames = range(0)


def _frame_ranges(job: Simulation, every: float) -> Iterator[range]:
    """Each ends with the last frame at or before a multiple of `every`."""
    times, first = job.timeline, 0
    while first < times.frames:
        part = max(np.ceil(times.times(range(first, first + 1))[0] / every - 1e-9), 1)
        stop = times.frames
        if part * every < times.t_end * (1 - 1e-12):
            stop = int(part * every / times.interval + 1e-9) + 1 if times.interval else 1
        yield range(first, first := max(min(stop, times.frames), first + 1))


def parts(
    job: Simulation, every: float, workers: Workers, progress: Progress | None
) -> Iterator[xr.Dataset]:
    """The stepper merely pauses between them, so they have the bits of the unbroken run."""
    whole, state = _Part(job.record), job.initial_state()
    for frames in _frame_ranges(job, every):
        if not (is_live := live(state["run"], job.timeline)).any():
            return
        (part := copy(whole)).frames, state["progress"] = frames, ~is_live
        yield run(part, state, MemoryStore(part), workers)
        if progress:
            progress(frames.stop / job.timeline.frames)
