"""Hand the core a private copy of the FFTW that pyFFTW carries.

Shared, the library would take the user's plans, wisdom and threads into our runs, and MKL, which
has functions of the same names, would take over its inner calls. pyFFTW does not promise where its
FFTW lies, so all that relies on that is here.
"""

import ctypes
import importlib.machinery
import importlib.util
import os
import struct
import tempfile
import threading
from functools import cache
from pathlib import Path

_PT_DYNAMIC, _DT_SONAME, _DT_SYMBOLIC = 2, 14, 16
_lock = threading.Lock()
os.register_at_fork(
    before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
)
_REMEDY = (
    "Install pyFFTW from conda-forge, or: pip install --force-reinstall --only-binary pyfftw pyfftw"
)


def _extension() -> str:
    """PyFFTW's compiled module, found without running it."""
    package = importlib.util.find_spec("pyfftw")
    folders = list(package.submodule_search_locations or ()) if package else []
    module = importlib.machinery.PathFinder.find_spec("pyfftw", folders)
    if module is None or module.origin is None:
        raise ImportError(f"hydrolattice takes FFTW from pyFFTW, which is missing. {_REMEDY}")
    return module.origin


def _library_behind(extension: str) -> Path:
    function = getattr(ctypes.CDLL(extension), "fftw_plan_guru_dft", None)
    place = (ctypes.c_char_p * 4)()  # a Dl_info, which starts with the name of the file
    if function is None or not ctypes.CDLL(None).dladdr(function, place):
        raise ImportError(
            f"hydrolattice takes FFTW from pyFFTW, but it is not behind {extension}. {_REMEDY}"
        )
    return Path(os.fsdecode(place[0] or b""))


def _self_contained(image: bytearray) -> bytearray:
    """An ELF library with its name replaced by the mark that makes it bind to itself first.

    Without the name, the loader never hands this copy to anyone who asks for FFTW.
    """
    if image.startswith(b"\x7fELF\x02"):
        start, size, count = struct.unpack_from("=32xQ14xHH", image)
        for header in range(start, start + size * count, size):
            kind, offset, length = struct.unpack_from("=I4xQ16xQ", image, header)
            for entry in range(offset, offset + length, 16) if kind == _PT_DYNAMIC else ():
                if struct.unpack_from("=q", image, entry) == (_DT_SONAME,):
                    struct.pack_into("=qQ", image, entry, _DT_SYMBOLIC, 0)
    return image


def _loaded(image: bytearray) -> ctypes.CDLL:
    """From memory if possible, since a cluster's temporary folder may forbid running code."""
    create = getattr(ctypes.CDLL(None), "memfd_create", None)
    if create and (descriptor := create(b"hydrolattice-fftw", 1)) >= 0:  # 1: closed on exec
        try:
            # It stays open: the loader would take the next file of this number for this one.
            with os.fdopen(descriptor, "wb", closefd=False) as memory:
                memory.write(image)
            return ctypes.CDLL(f"/proc/self/fd/{descriptor}")
        except OSError:
            os.close(descriptor)
    try:
        with tempfile.NamedTemporaryFile(prefix="hydrolattice-fftw-") as file:
            file.write(image)
            file.flush()
            return ctypes.CDLL(file.name)
    except OSError as error:
        message = f"cannot load FFTW ({error}); set TMPDIR to a folder from which code may run"
        raise ImportError(message) from None


@cache
def _library() -> ctypes.CDLL:
    """The wheel's FFTW is a library of its own; conda-forge's is a part of pyFFTW's module."""
    return _loaded(_self_contained(bytearray(_library_behind(_extension()).read_bytes())))


def address_of(name: str) -> int:
    """The address of a function of FFTW. The first call loads the library."""
    with _lock:
        return int(ctypes.cast(getattr(_library(), name), ctypes.c_void_p).value or 0)
