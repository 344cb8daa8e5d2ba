"""Run a job's tasks here, on threads, or on a Dask cluster."""

from collections import deque
from collections.abc import Callable, Collection, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import closing, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import xarray as xr

from .._base import checks, machine
from .._base.results import SimulationError
from .._base.types import Array
from .._runtime.blas import single_threaded
from .._runtime.threads import ThreadPool
from . import cluster
from .job import Job, QueuedJob, Task, Update
from .lookahead import Lookahead

if TYPE_CHECKING:  # it imports HDF5, which is slow
    from .disk_store import DiskStore
    from .stores import MemoryStore

Store: TypeAlias = "MemoryStore | DiskStore"
Progress = Callable[[float], object]

# Short enough for Ctrl-C; on a cluster, long enough to hide the round trip.
_LOCAL_SECONDS = 0.1
_CLUSTER_SECONDS = 2.0
_TASKS_A_WORKER = 3  # in hand at once, so that none runs dry while the caller is busy


@dataclass(frozen=True)
class Workers:
    """How many tasks run at once, and on which Dask client, if any."""

    count: int = 1
    client: Any = None

    @classmethod
    def choose(cls, threads: object, client: Any = None) -> "Workers":
        if client is None:
            if threads is not None:
                return cls(checks.integer("threads", threads, 1, 4096))
            return cls(machine.cores())
        if not hasattr(client, "get_executor"):
            raise TypeError(f"client must be a distributed.Client, not {type(client).__name__}")
        if threads is not None:
            raise ValueError("give threads or client, not both: a cluster brings its own threads")
        # A cluster from a batch queue may have no workers yet.
        with cluster.watching(client):
            return cls(max(8, sum(client.nthreads().values())), client)


def run(
    job: Job, state: Array, store: Store, workers: Workers, progress: Progress | None = None
) -> xr.Dataset:
    """Take the job from `state` to its end. The state changes only by whole slices."""
    try:
        blas = single_threaded() if job.uses_blas else nullcontext()
        updates = (
            _in_order(job, state, workers)
            if isinstance(job, QueuedJob)
            else _updates(job, state, workers)
        )
        with blas, cluster.watching(workers.client), closing(updates):
            for rows, update in updates:
                store.write(update.writes)
                state[rows].view(np.uint8)[:] = update.state.view(np.uint8)  # not field by field
                store.checkpoint_if_due(state)
                if progress:
                    progress(float(np.interp(state["progress"].mean(), (0, 1), job.span)))
    except (KeyboardInterrupt, SystemExit) as stop:
        stop.result = store.stop(_closed(job, state, store))  # type: ignore[union-attr]
        raise
    except Exception as error:
        if workers.client is None or type(error) is not ConnectionError:
            store.rescue(state)
            raise
        lost = ConnectionError(f"{error}; what is done is in {store.place}")
        lost.result = store.stop(_closed(job, state, store))  # type: ignore[attr-defined]
        raise lost from None
    result = store.finish(_closed(job, state, store))
    if message := job.failure(state):
        raise SimulationError(message, result)
    if concern := job.concern(result):
        checks.warn(concern)
    return result


def _closed(job: Job, state: Array, store: Store) -> Array:
    update = job.close(state)
    store.write(update.writes)
    return update.state


def _updates(
    job: Job, state: Array, workers: Workers
) -> Generator[tuple[slice, Update], None, None]:
    """Yield slices of work. The caller stores each in `state` before it asks for the next."""
    size, count = job.rows_per_task(workers.count), len(state)
    groups = (slice(start, min(start + size, count)) for start in range(0, count, size))

    def unfinished(rows: slice) -> bool:
        return bool(min(state["progress"][rows].tolist()) < 1)

    if workers.client is None and (workers.count == 1 or size >= count):
        for rows in groups:
            task = job.task(rows)
            while unfinished(rows):
                yield rows, task(state[rows], _LOCAL_SECONDS)
        return

    remote = workers.client is not None
    # Here the caller is one of the workers: waking a core that has gone idle can take milliseconds.
    executor: Executor = (
        workers.client.get_executor(pure=False) if remote else ThreadPool(workers.count - 1)
    )
    seconds = _CLUSTER_SECONDS if remote else _LOCAL_SECONDS
    fresh: Iterator[slice] = filter(unfinished, groups)
    resumed: deque[tuple[slice, Task]] = deque()
    running: dict[Future[Update], tuple[slice, Task]] = {}
    try:
        while True:
            while len(running) < _TASKS_A_WORKER * workers.count:
                if resumed:
                    rows, task = resumed.popleft()
                elif (new := next(fresh, None)) is not None:
                    rows, task = new, job.task(new)
                    task = cluster.as_on_the_client(task) if remote else task
                else:
                    break
                running[executor.submit(task, state[rows], seconds)] = rows, task
            if not running:
                return
            for future in _next_ready(running, client=workers.client):
                rows, task = running.pop(future)
                taken_back = not remote and future.cancelled()
                yield rows, task(state[rows], seconds) if taken_back else future.result()
                if unfinished(rows):
                    resumed.append((rows, task))
    finally:
        for future in running:
            future.cancel()
        executor.shutdown(wait=not remote)


def _in_order(
    job: QueuedJob, state: Array, workers: Workers
) -> Generator[tuple[slice, Update], None, None]:
    """Enter the outcomes of the job's pieces in its own order."""
    with job.lookahead or Lookahead(workers.count, workers.client) as lookahead:
        while state["progress"][0] < 1:
            yield slice(1), job.entered(state, lookahead.outcome(job, state))


def _next_ready(futures: Collection[Future[Update]], client: Any) -> Collection[Future[Update]]:
    """Those that are done; or, rather than wait, one that is cancelled for the caller to run."""
    while not (done := [future for future in futures if future.done()]):
        for future in futures if client is None else ():
            if future.cancel():
                return [future]
        if client is not None and client.status == "closed":  # Dask may leave its futures pending
            raise CancelledError
        wait(futures, 1, FIRST_COMPLETED)
    return done
