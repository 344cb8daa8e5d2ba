"""Run the pieces of a queued job side by side, and some before the job has asked for them.

An outcome depends on the bytes of its piece alone, and is kept under those. The job takes outcomes
in its own order, so a piece that was foreseen wrongly costs an idle core's time and changes no bit.
"""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import ExitStack
from itertools import chain, islice
from typing import Any

import numpy as np

from .._base.types import Array
from .._runtime.threads import ThreadPool
from . import cluster
from .job import QueuedJob

_SECONDS = 0.1  # between looks for a lost scheduler
# No prospect starts beside so many running pieces, since they all take turns at Python's lock.
_CROWDED = 4
_SPARED = 4  # places by which a running prospect may fall back in urgency before it is given up


class Lookahead(ExitStack):
    """On `count` threads, or on a Dask client. Leaving it stops what still runs."""

    def __init__(self, count: int, client: Any = None) -> None:
        super().__init__()
        self._count, self._client = count, client
        self._futures: dict[bytes, Future[Any]] = {}
        self._pools: dict[bytes, Executor] = {}

    def outcome(self, job: QueuedJob, state: Array) -> Any:
        """That of the piece which is to be entered next."""
        key = (piece := job.pieces(state)[0]).tobytes()
        if self._count == 1:
            return job.task(slice(1))(piece, _SECONDS)
        while not self._is_done(key):
            running = self._fill(job, state, self._count)
            while running and not wait(running, _SECONDS, FIRST_COMPLETED).done:
                if self._client is not None and self._client.status == "closed":
                    raise CancelledError  # Dask may leave its futures pending
        return self._futures.pop(key).result()

    def head_start(self, job: QueuedJob) -> Callable[[], None]:
        """A function to call often, which keeps this job going on all threads but the caller's.

        A later job that has the same pieces finds them done.
        """
        state = job.initial_state()

        def go_on() -> None:
            while self._count > 1 and self._client is None and state["progress"][0] < 1:
                if not self._is_done(key := job.pieces(state)[0].tobytes()):
                    self._fill(job, state, self._count - 1)
                    return
                update = job.entered(state, self._futures[key].result())
                state.view(np.uint8)[:] = update.state.view(np.uint8)

        return go_on

    def _is_done(self, key: bytes) -> bool:
        return key in self._futures and self._futures[key].done()

    def _known(self, piece: Array) -> Any:
        future = self._futures[key] if self._is_done(key := piece.tobytes()) else None
        return future.result() if future and not future.exception() else None

    def _fill(self, job: QueuedJob, state: Array, count: int) -> list[Future[Any]]:
        """Give up the pieces that are wanted no more, and start others. Returns all that run."""
        due = job.pieces(state)
        # A cluster would not let a piece that is due overtake a prospect.
        prospects = job.prospects(state, self._known) if self._client is None else ()
        unfinished = (x for x in chain(due, prospects) if not self._is_done(x.tobytes()))
        wanted = {x.tobytes(): x for x in islice(unfinished, len(due) + count + _SPARED)}
        for key in self._pools.keys() - wanted.keys():
            if not self._is_done(key) and key in self._futures:
                self._futures.pop(key).cancel()
            self._pools.pop(key).shutdown(wait=False)
        for key, piece in wanted.items():
            room = count if any(piece is x for x in due) else min(count, _CROWDED)
            if key not in self._pools and (len(self._pools) < room or piece is due[0]):
                self._start(job, piece)
        return [self._futures[key] for key in self._pools] * (not self._is_done(due[0].tobytes()))

    def _start(self, job: QueuedJob, piece: Array) -> None:
        """Each has a pool of its own, since shutting that down is what stops it."""
        task, is_local = job.task(slice(1)), self._client is None
        pool = ThreadPool(1) if is_local else self._client.get_executor(pure=False)
        self.callback(pool.shutdown, wait=is_local)
        task = task if is_local else cluster.as_on_the_client(task)
        self._pools[key := piece.tobytes()] = pool
        self._futures[key] = pool.submit(task, piece, _SECONDS)
