"""Start and resume jobs, with the options that all long work shares."""

import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, TypedDict, Unpack

import xarray as xr
from numpy.typing import ArrayLike

from .. import _checks
from .._jobs.job import Job
from .._jobs.runner import Progress, Workers, run
from .._jobs.stores import MemoryStore
from .._native import instruction_set
from .._results import SimulationError
from .._types import FilePath

_CHECKPOINT_SECONDS = 60.0


class ResumeOptions(TypedDict, total=False):
    threads: int | None  # default: every core that this process may use
    client: Any  # a distributed.Client, in place of threads
    progress: bool | Progress | None  # True for a bar, or a function of the share that is done
    checkpoint_every: float | None  # seconds


class RunOptions(ResumeOptions, total=False):
    out: FilePath | None  # stream to this NetCDF file, with checkpoints
    overwrite: bool


@contextmanager
def reporting(progress: object) -> Iterator[Progress | None]:
    if progress is None or progress is False or callable(progress):
        yield progress or None
        return
    if progress is not True:
        raise TypeError(f"progress must be True, False or a function, not {progress!r}")
    import rich.console
    import rich.progress

    with rich.progress.Progress(console=rich.console.Console(stderr=True), transient=True) as bar:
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


def _read(options: ResumeOptions, known: type) -> tuple[Workers, float]:
    if unknown := sorted(set(options) - set(known.__annotations__)):
        raise TypeError(f"unexpected argument {unknown[0]!r}")
    seconds = options.get("checkpoint_every")
    return (
        Workers.choose(options.get("threads"), options.get("client")),
        _CHECKPOINT_SECONDS
        if seconds is None
        else _checks.non_negative("checkpoint_every", seconds),
    )


def execute(job: Job, options: RunOptions) -> xr.Dataset:
    workers, seconds = _read(options, RunOptions)
    out = options.get("out")
    with reporting(options.get("progress")) as progress:
        if out is None:
            if options.get("checkpoint_every") is not None:
                raise ValueError("checkpoint_every needs out=, the file to keep them in")
            memory = MemoryStore(job)
            return run(job, job.initial_state(), memory, workers, progress)

        from .._files.claim import Claim
        from .._files.disk_store import DiskStore

        with Claim(out, overwrite=options.get("overwrite", False)) as claim, _stopping_on_sigterm():
            store, state = DiskStore(job, claim, seconds), job.initial_state()
            store.start(state)
            return run(job, state, store, workers, progress)


def resume(
    path: FilePath,
    *,
    t_end: float | None = None,
    mu: ArrayLike | None = None,
    kernel: Callable[..., Any] | None = None,
    **options: Unpack[ResumeOptions],
) -> xr.Dataset:
    """Finish a job that was started with `out=`, or extend it.

    A later `t_end` extends a simulation; further values of `mu` extend a sweep. On the same machine
    the result has the bits of an unbroken run. Files hold no code, so a scan over your own kernel
    family needs that function again, as `kernel`; no other job does.
    """
    from .._files.claim import Claim, as_path
    from .._files.disk_store import DiskStore
    from .._files.results import load, read_restart

    workers, seconds = _read(options, ResumeOptions)
    source = as_path("path", path)
    changes = {name: x for name, x in (("t_end", t_end), ("mu", mu)) if x is not None}
    if not source.is_file():
        raise FileNotFoundError(f"there is no file {source}")
    with (
        Claim(source, overwrite=True) as claim,
        _stopping_on_sigterm(),
        reporting(options.get("progress")) as progress,
    ):
        job, state, token = read_restart(source)
        if changes:
            job.extended(state, **changes)  # refuse a bad extension before any work
        if token or changes:
            job = job.with_kernel(kernel)
            _warn_of_other_instructions(job)
        if token:
            job.reopen(state)
            store = DiskStore(job, claim, seconds, token)
            store.start(state)
            run(job, state, store, workers, progress).close()
        claim.discard_data()
        if message := job.failure(state):
            raise SimulationError(message, load(source))
        if not changes:
            return load(source)
        longer, state = job.extended(state, **changes)
        store = DiskStore(longer, claim, seconds)
        with load(source, lazy=True) as earlier:
            store.start(state, job.carried_over(earlier))
        return run(longer, state, store, workers, progress)


def _warn_of_other_instructions(job: Job) -> None:
    before, now = job.parameters.get("instruction_set"), instruction_set()
    if before not in (None, now):
        message = f"this job began with {before} and goes on with {now}: its last bits may differ"
        warnings.warn(message, stacklevel=3)
