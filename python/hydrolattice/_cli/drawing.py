"""A command's figure, drawn by a second process that loads Matplotlib while the job runs."""

import io
import multiprocessing
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import hydrolattice as hl

from .._base import machine
from .._io.locking import LockedPath, check_writable
from . import options

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

Drawing = Callable[["Figure"], object]
FIGURE_FORMATS = ("png", "pdf", "svg")
_DPI = 130
_MOST_BYTES = 1 << 25  # of a result that is sent; a larger one is read only where it is drawn


def check_figure(path: Path, *, overwrite: bool) -> Path:
    if path.suffix[1:].lower() not in FIGURE_FORMATS:
        raise ValueError(f"a figure's name must end in .png, .pdf or .svg, unlike {path}")
    return check_writable(path, overwrite=overwrite)


def write_figure(draw: Drawing, *paths: Path, overwrite: bool) -> None:
    from ..plot._layout import Unsized

    draw(figure := Unsized())
    for path in paths:
        kind = path.suffix[1:].lower()
        quickly: Any = {"pil_kwargs": {"compress_level": 2}} if kind == "png" else {}
        with LockedPath(path, overwrite=overwrite) as target, target.replacing() as draft:
            figure.savefig(draft, format=kind, dpi=_DPI, **quickly)


def _serve(own: Connection, other: Connection) -> None:
    """Get ready, and then draw one result."""
    other.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(Exception):  # the command then draws by itself, and says what is wrong
        from ..plot._layout import Unsized

        figure = Unsized((1, 1))
        figure.subplots().set(title=r"$\mu$", xlabel="droplet $n$", ylabel="$|A_n|$")
        figure.savefig(io.BytesIO(), format="png", dpi=_DPI)
        result, path, overwrite = own.recv()
        write_figure(lambda blank: hl.plot.result(result, blank), path, overwrite=overwrite)
        own.send(True)


class Helper:
    """It ends with the command. A thread would not do, since both need Python all the time."""

    def __init__(self) -> None:
        self._pipe, other = multiprocessing.Pipe()
        context = multiprocessing.get_context("fork")
        context.Process(target=_serve, args=(other, self._pipe), daemon=True).start()
        other.close()

    @classmethod
    def if_possible(cls) -> "Helper | None":
        with suppress(OSError):
            return (
                cls()
                if options.owns_process and sys.platform == "linux" and machine.cores() > 1
                else None
            )
        return None

    def has_drawn(self, result: "xr.Dataset", figure: Path, overwrite: bool) -> bool:
        with suppress(EOFError, OSError), self._pipe:
            if result.nbytes < _MOST_BYTES:
                self._pipe.send((result.compute(), figure, overwrite))
                return bool(self._pipe.recv())
        return False
