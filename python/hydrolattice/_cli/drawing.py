"""A command's figure."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._io.locking import LockedPath, check_writable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Drawing = Callable[["Figure"], object]
FIGURE_FORMATS = ("png", "pdf", "svg")
_DPI = 130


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
