"""A pool of threads that also works after the main thread has reached its last line.

The standard library's pool refuses work from then on, although other threads may run for days.
"""

from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future
from functools import partial
from queue import SimpleQueue
from threading import Event, Thread, local
from typing import Any

_own = local()


def stop_if_abandoned() -> None:
    """Raise if this pool is shut down. Long work on its threads hears no Ctrl-C otherwise."""
    if getattr(_own, "closed", None) and _own.closed.is_set():
        raise CancelledError


class ThreadPool(Executor):
    def __init__(self, count: int) -> None:
        self._queue: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._closed = Event()
        self._threads = [Thread(target=self._work) for _ in range(count)]
        for thread in self._threads:
            thread.start()

    def _work(self) -> None:
        _own.closed = self._closed
        for future, call in iter(self._queue.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(call())
                except BaseException as error:
                    future.set_exception(error)

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        self._queue.put((future := Future[Any](), partial(function, *args, **kwargs)))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closed.set()
        for _ in self._threads:
            self._queue.put(None)
        for thread in self._threads if wait else ():
            thread.join()
