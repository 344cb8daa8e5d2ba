"""SciPy's BLAS and LAPACK, which the core uses too.

Small matrices are fastest on one thread, and a pool inside a worker would be nested.
"""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from .native import core
from .threads import ThreadPool

_lock, _users, _shared = threading.Lock(), set[int](), ExitStack()


def _forget_other_threads() -> None:
    """A fork has only the thread that made it."""
    global _lock, _shared
    _lock, _shared = threading.Lock(), ExitStack()
    _users.intersection_update({threading.get_ident()})


os.register_at_fork(after_in_child=_forget_other_threads)


def _address_of(name: str) -> int:
    """From SciPy's interface for compiled code, where a routine's label is its C signature."""
    from scipy.linalg import cython_blas, cython_lapack  # slow to import

    capsule = vars(cython_blas if name == "dgemm" else cython_lapack)["__pyx_capi__"][name]
    label = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )(capsule)
    if b"int *" not in label or b"64_t" in label:
        raise RuntimeError("this SciPy has a LAPACK with 64-bit integers; install a standard build")
    kind = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return int(kind(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, label))


@cache
def connect() -> Any:
    """Load them, and give them to the core. Returns what controls their threads, and NumPy's."""
    core.connect_lapack(_address_of)
    return ThreadpoolController()


def _limit() -> Any:
    return connect().limit(limits=1, user_api="blas")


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
