"""A lone ring's sweep on two cores: the next step runs while a step's exponent is found.

It starts on a copy, as if the exponent had borne the name out. If the ring then really arrives at
that start, the copy takes its place; if not, it is dropped. So the bits are those of one core.
"""

import time
from threading import Event, Thread

import numpy as np

from ..._analysis.naming import IRREGULAR, MOTIONS
from ..._base.types import Array
from ..._jobs.job import Update, Write
from .protocol import Stage
from .task import MOST_BYTES, SweepTask

_WORTHWHILE = 1e7  # the least work of a probe, in about nanoseconds, that pays for a thread
_SLICE = 0.01  # seconds, within which a copy that is not wanted stops
# What a probe leaves behind in a ring's record. The next one starts afresh.
_SPENT = ("probe", "growth", "spent")


def _advance(task: SweepTask, state: Array, seconds: float, writes: list[Write]) -> None:
    plan = state[["stage", "interval", "frames"]][0].item()
    task.advance(state, np.zeros(1, int), plan, seconds, writes)


def _is_probing(state: Array) -> bool:
    return bool(state["stage"][0] >= Stage.PROBE and state["progress"][0] < 1)


class _Copy:
    """It runs until it is stopped, or needs a probe itself."""

    def __init__(self, task: SweepTask, state: Array) -> None:
        self.state, self.writes = state.copy(), list[Write]()
        task.step(self.state, 0, []).presume_regular()
        self._start, self._is_stopped, self._is_sound = self.state.copy(), Event(), True
        self._thread = Thread(target=self._run, args=(task,))
        self._thread.start()

    def _run(self, task: SweepTask) -> None:
        try:
            while not (self._is_stopped.is_set() or _is_probing(self.state)):
                if (
                    self.state["progress"][0] >= 1
                    or sum(x.values.nbytes for x in self.writes) > MOST_BYTES
                ):
                    break
                _advance(task, self.state, _SLICE, self.writes)
        except Exception:  # the ring itself will meet it, if it comes this way
            self._is_sound = False

    def stop(self) -> None:
        self._is_stopped.set()
        self._thread.join()

    def follows(self, state: Array) -> bool:
        names = (x for x in state.dtype.names or () if x not in _SPENT)
        return self._is_sound and all(state[x].tobytes() == self._start[x].tobytes() for x in names)


class TaskRunningAhead:
    """For one ring, in this process. Call `close` at the end."""

    def __init__(self, task: SweepTask) -> None:
        self._task = task
        self._copy: _Copy | None = None

    def __call__(self, state: Array, seconds: float) -> Update:
        state, end, writes = state.copy(), time.monotonic() + seconds, list[Write]()
        while state["progress"][0] < 1:
            if not self._copy and self._may_run_ahead(state):
                self._copy = _Copy(self._task, state)
            _advance(self._task, state, max(0.0, end - time.monotonic()), writes)
            if (copy := self._copy) and not _is_probing(state):
                self.close()
                if copy.follows(state):
                    state, writes = copy.state, writes + copy.writes
            if time.monotonic() >= end or sum(x.values.nbytes for x in writes) > MOST_BYTES:
                break
        return Update(state, writes)

    def _may_run_ahead(self, state: Array) -> bool:
        ring = state[0]
        work = ring["cost"] * ring["interval"] * ring["frames"]
        # The steps after an irregular motion are planned by its exponent.
        is_regular = MOTIONS[ring["motion"]] not in (IRREGULAR, "unsettled")
        return _is_probing(state) and is_regular and work > _WORTHWHILE

    def close(self) -> None:
        if self._copy:
            self._copy.stop()
        self._copy = None
