"""Start and resume jobs, with the options that all long work shares."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import NoReturn

import xarray as xr

from .._base import checks
from .._base.options import function_taking
from .._base.results import SimulationError
from .._io.locking import LockedPath, as_path
from .._jobs import cluster
from .._jobs.job import Job
from .._jobs.options import JobOptions, WorkOptions
from .._jobs.runner import Progress, Store, Workers, run
from .._jobs.stores import MemoryStore
from .._runtime.native import instruction_set
from .._studies import stream
from .._studies.simulation import Simulation
from .arguments import Resume
from .files import load, write_result


def _notebook_bar() -> Progress:
    from IPython.display import ProgressBar

    bar = ProgressBar(100)
    bar.display()

    def show(share: float) -> None:
        if int(100 * share) != bar.progress:
            bar.progress = int(100 * share)

    return show


@contextmanager
def reporting(progress: object) -> Iterator[Progress | None]:
    if progress is None or progress is False or callable(progress):
        yield progress or None
        return
    if progress is not True:
        raise TypeError(f"progress must be True, False or a function, not {progress!r}")
    import rich.console
    import rich.progress

    console = rich.console.Console(stderr=True)
    if console.is_jupyter:  # where Rich's bar would need ipywidgets
        yield _notebook_bar()
        return
    with rich.progress.Progress(console=console, transient=True) as bar:
        task = bar.add_task("hydrolattice", total=1)
        yield lambda share: bar.update(task, completed=share)


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    """Unwind as Ctrl-C does, unless the program has its own plans for the signal."""

    def stop(number: int, frame: object) -> NoReturn:
        signal.signal(number, signal.SIG_IGN)  # a second one must not cut the checkpoint short
        raise SystemExit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _checked(given: WorkOptions) -> tuple[Workers, float]:
    """Who does the work, and the seconds between checkpoints."""
    if (seconds := given.checkpoint_every) is not None and getattr(given, "out", "") is None:
        raise ValueError("checkpoint_every needs out=, the file to keep them in")
    seconds = checks.non_negative("checkpoint_every", 60 if seconds is None else seconds)
    return Workers.choose(given.threads, given.client), seconds


def execute(job: Job, given: JobOptions) -> xr.Dataset:
    workers, seconds = _checked(given)
    with reporting(given.progress) as report:
        if given.out is None:
            return _in_turn(job, MemoryStore, workers, report)
        with LockedPath(given.out, overwrite=given.overwrite) as target, _stopping_on_sigterm():
            return _in_turn(job, partial(_on_disk, target, seconds), workers, report)


def execute_whole(work: Callable[[Progress], xr.Dataset], given: JobOptions) -> xr.Dataset:
    """Brief work, in one piece and on one worker. Its file appears at the end."""
    client, path = _checked(given)[0].client, given.out
    locked = nullcontext() if path is None else LockedPath(path, overwrite=given.overwrite)
    with reporting(given.progress) as shown, locked as target, cluster.watching(client):
        report = shown or float
        if client is None:
            result = work(report)
        else:
            result = client.submit(cluster.as_on_the_client(work), float, pure=False).result()
        if target:
            write_result(result, target)
        report(1.0)
    return result


def streamed(job: Simulation, every: object, given: JobOptions) -> Iterator[xr.Dataset]:
    """The options are checked now, and not at the first part."""
    if job.record["keep"] != "frames" or given.out or given.checkpoint_every is not None:
        raise ValueError("a stream yields frames and writes no file; for that, use simulate")
    length, workers = checks.positive("every", every), _checked(given)[0]

    def parts() -> Iterator[xr.Dataset]:
        with reporting(given.progress) as report:
            yield from stream.parts(job, length, workers, report)

    return parts()


def _on_disk(target: LockedPath, seconds: float, job: Job) -> Store:
    from .._jobs.disk_store import DiskStore

    return DiskStore(job, target, seconds, load)


def _in_turn(
    job: Job, store_of: Callable[[Job], Store], workers: Workers, report: Progress | None
) -> xr.Dataset:
    """Run a new job, and any that follows it."""
    store, state = store_of(job), job.initial_state()
    store.start(state)
    result = run(job, state, store, workers, report)
    following = job.successor(result)
    return _in_turn(following, store_of, workers, report) if following else result


@function_taking(Resume)
def resume(given: Resume) -> xr.Dataset:
    """Finish a job that was started with `out=`, or extend it.

    On the same machine the result has the bits of an unbroken run.

    Returns:
        The whole result.

    Examples:
        >>> _ = hl.Ring(40).simulate(1.55, 10, out="run.nc")
        >>> float(hl.resume("run.nc", t_end=20)["time"][-1])
        20.0
    """
    from .._jobs.disk_store import DiskStore
    from .._studies.saved import read_job

    (workers, seconds), source = _checked(given), as_path("path", given.path)
    changes = {
        k: x for k in ("t_end", "mu", "nu", "memory") if (x := getattr(given, k)) is not None
    }
    if not source.is_file():
        raise FileNotFoundError(f"there is no file {source}")
    with (
        LockedPath(source, overwrite=True) as target,
        _stopping_on_sigterm(),
        reporting(given.progress) as report,
    ):
        job, state, stamp = read_job(source)
        if changes:
            job.extended(state, **changes)  # refuse a bad extension before any work
        if stamp or changes:
            job = job.with_code(given.kernel, given.operator)
            before, now = job.attributes.get("instruction_set"), instruction_set()
            if before not in (None, now):
                checks.warn(
                    f"this job began with {before} and goes on with {now}: its last bits may differ"
                )
        if stamp:
            job.reopen(state)
            store = DiskStore(job, target, seconds, load, stamp)
            store.start(state)
            run(job, state, store, workers, report).close()
        target.discard_data()
        if message := job.failure(state):
            raise SimulationError(message, load(source))
        if not changes:
            if following := job.successor(result := load(source)):
                return _in_turn(following, partial(_on_disk, target, seconds), workers, report)
            return result
        longer, state = job.extended(state, **changes)
        store = DiskStore(longer, target, seconds, load)
        with load(source, lazy=True) as earlier:
            store.start(state, job.carried_over(earlier))
        return run(longer, state, store, workers, report)
