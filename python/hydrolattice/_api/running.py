"""Start and resume jobs, with the options that all long work shares."""

from __future__ import annotations

import inspect
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, NoReturn, TypedDict

import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.docstrings import documented, forwards_to
from .._base.results import SimulationError
from .._base.types import FilePath
from .._io.locking import LockedPath, as_path
from .._jobs.job import Job
from .._jobs.runner import Progress, Store, Workers, run
from .._jobs.stores import MemoryStore
from .._runtime.native import instruction_set
from .._studies import stream
from .._studies.simulation import Simulation
from .files import load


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


def _seconds(checkpoint_every: object) -> float:
    seconds = 60 if checkpoint_every is None else checkpoint_every
    return checks.non_negative("checkpoint_every", seconds)


class JobOptions(TypedDict, total=False):
    """The keywords of `execute`, which every long call takes."""

    out: FilePath | None
    overwrite: bool
    checkpoint_every: float | None
    threads: int | None
    client: Any
    progress: bool | Progress | None


def execute(
    job: Job,
    *,
    out: FilePath | None = None,
    overwrite: bool = False,
    checkpoint_every: float | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: bool | Progress | None = None,
) -> xr.Dataset:
    workers, seconds = Workers.choose(threads, client), _seconds(checkpoint_every)
    with reporting(progress) as report:
        if out is None:
            if checkpoint_every is not None:
                raise ValueError("checkpoint_every needs out=, the file to keep them in")
            return _in_turn(job, MemoryStore, workers, report)
        with LockedPath(out, overwrite=overwrite) as target, _stopping_on_sigterm():
            return _in_turn(job, partial(_on_disk, target, seconds), workers, report)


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


takes_job_options = forwards_to(execute)


def arguments_of(method: Callable[..., Any], *given: Any, **keywords: Any) -> dict[str, Any]:
    """All that a call would get, with the defaults."""
    bound = inspect.signature(method).bind(*given, **keywords)
    bound.apply_defaults()
    return bound.arguments


def streamed(job: Simulation, every: object, options: Mapping[str, Any]) -> Iterator[xr.Dataset]:
    """`options` has all of `JobOptions`. They are checked now, and not at the first part."""
    if job.record["keep"] != "frames" or options["out"] or options["checkpoint_every"] is not None:
        raise ValueError("a stream yields frames and writes no file; for that, use simulate")
    length, workers = (
        checks.positive("every", every),
        Workers.choose(options["threads"], options["client"]),
    )

    def parts() -> Iterator[xr.Dataset]:
        with reporting(options["progress"]) as report:
            yield from stream.parts(job, length, workers, report)

    return parts()


@documented()
def resume(
    path: FilePath,
    *,
    t_end: float | None = None,
    mu: ArrayLike | None = None,
    nu: ArrayLike | None = None,
    memory: ArrayLike | None = None,
    kernel: Callable[..., Any] | None = None,
    operator: Any = None,
    checkpoint_every: float | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: bool | Progress | None = None,
) -> xr.Dataset:
    """Finish a job that was started with `out=`, or extend it.

    On the same machine the result has the bits of an unbroken run.

    Args:
        path: The job's file.
        t_end: A later end, to extend a simulation.
        mu: Further values, to extend a sweep over μ.
        nu: Likewise for a sweep over ν.
        memory: Likewise for a sweep over the memory.
        kernel: The family of kernels of a scan over your own function, since files hold no code.
        operator: Likewise, its operator or family of them.

    Returns:
        The whole result.

    Examples:
        >>> _ = hl.Ring(40).simulate(1.55, 10, out="run.nc")
        >>> float(hl.resume("run.nc", t_end=20)["time"][-1])
        20.0
    """
    from .._jobs.disk_store import DiskStore
    from .._studies.saved import read_job

    workers, seconds = Workers.choose(threads, client), _seconds(checkpoint_every)
    source = as_path("path", path)
    given = {"t_end": t_end, "mu": mu, "nu": nu, "memory": memory}
    changes = {name: x for name, x in given.items() if x is not None}
    if not source.is_file():
        raise FileNotFoundError(f"there is no file {source}")
    with (
        LockedPath(source, overwrite=True) as target,
        _stopping_on_sigterm(),
        reporting(progress) as report,
    ):
        job, state, voucher = read_job(source)
        if changes:
            job.extended(state, **changes)  # refuse a bad extension before any work
        if voucher or changes:
            job = job.with_code(kernel, operator)
            before, now = job.attributes.get("instruction_set"), instruction_set()
            if before not in (None, now):
                checks.warn(
                    f"this job began with {before} and goes on with {now}: its last bits may differ"
                )
        if voucher:
            job.reopen(state)
            store = DiskStore(job, target, seconds, load, voucher)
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
