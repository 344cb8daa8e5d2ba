"""Small matrices are fastest on one BLAS thread, and a pool inside a worker would be nested."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from .threads import ThreadPool

_lock, _users, _shared = threading.Lock(), set[int](), ExitStack()


@cache
def _controller(has_scipy: bool) -> Any:
    """SciPy brings a BLAS of its own, which is found only once it is loaded."""
    return ThreadpoolController()


def _limit() -> Any:
    return _controller("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")


@contextmanager
def single_threaded() -> Iterator[None]:
    """A limit must be lifted by the thread that set it.

    Some libraries limit each thread, so each sets its own. Others limit the whole process, so a
    helper thread holds that limit from the first caller's entry to the last one's exit.
    """
    me = threading.get_ident()
    if me in _users:
        yield
        return
    try:
        with _lock:
            _users.add(me)
            if len(_users) == 1:
                helper, limit = _shared.enter_context(ThreadPool(1)), ExitStack()
                _shared.callback(helper.submit, limit.close)
                helper.submit(lambda: limit.enter_context(_limit())).result()
        with _limit():
            yield
    finally:
        with _lock:
            _users.discard(me)
            if not _users:
                _shared.close()
