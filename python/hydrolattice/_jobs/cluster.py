"""Tasks on a Dask cluster, whose workers may differ from the client, or vanish."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any, TypeVar

import cloudpickle

from .._runtime.native import instruction_set
from .._version import __version__

T = TypeVar("T")


def as_on_the_client(task: Callable[..., T]) -> Callable[..., T]:
    """The task with the client's instruction set, on a worker with the client's version."""
    payload, version, isa = cloudpickle.dumps(task), __version__, instruction_set()

    # A local function travels as its own code, so it runs beside any version of this package.
    def run(*arguments: Any) -> Any:
        import pickle
        from importlib import import_module

        if (own := import_module("hydrolattice").__version__) != version:
            raise RuntimeError(f"a worker has hydrolattice {own}, and the client {version}")
        native = import_module("hydrolattice._runtime.native")
        if isa not in (sets := native.core.instruction_sets()):
            raise RuntimeError(
                f"a worker's CPU lacks the client's {isa}; set HYDROLATTICE_ISA={sets[-1]} "
                "where the client runs"
            )
        before = native.CLIENT_ISA.set(isa)
        try:
            return pickle.loads(payload)(*arguments)
        finally:
            native.CLIENT_ISA.reset(before)

    return run


@contextmanager
def watching(client: Any) -> Iterator[None]:
    """Turns the many ways in which Dask reports a lost scheduler into a ConnectionError."""
    try:
        yield
    except Exception as error:
        is_dasks = type(error).__module__.startswith("distributed")
        if client is None or not (is_dasks or isinstance(error, CancelledError)):
            raise
        cause = "a piece of work keeps killing its worker"
        if type(error).__name__ != "KilledWorker":
            cause = "the connection to Dask's scheduler is lost"
        raise ConnectionError(cause) from None
