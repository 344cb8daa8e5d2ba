"""Runs of either model as films."""

import io
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Unpack

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from .._analysis.envelope import TOO_FAR
from .._base import checks
from .._base.types import Array, FilePath
from .._io import video
from .._io.locking import LockedPath, as_path
from .._models.lattice.runs import is_resolved
from .._models.registry import model_of
from . import _common as common
from . import _layout as layout
from . import _style as look
from ._lattice import ring_painter
from ._layout import Where
from ._style import Style, styled


def film_format(path: FilePath) -> str:
    """By the file's name. It refuses what cannot be written."""
    if (suffix := as_path("path", path).suffix.lower()) not in ("", ".gif", ".mp4"):
        raise ValueError(f"a film's name must end in .gif or .mp4, unlike {path}")
    if suffix == ".mp4":
        video.codecs()
    return suffix[1:] or "gif"


def _painter(run: xr.Dataset, ax: Axes) -> Callable[[int], object]:
    """Draw what stays. The function returned shows a frame."""
    if model_of(run).has_carrier:
        if "v" in run and not is_resolved(run):
            checks.warn(f"{TOO_FAR}; simulate with a lower save_every")
        paint, x, h = ring_painter(run, run["h"], ax), run["x"].values, run["h"].values
        return lambda k: paint(x[k], h[k])
    sizes = np.abs(run["A"].values)
    (line,) = ax.plot(run["droplet"], sizes[0], ".-", color=look.colour(0))
    ax.set(xlabel=common.DROPLET, ylabel=common.size_label(run["A"]))
    ax.set_ylim(0, 1.05 * np.nanmax(sizes) or 1)
    return lambda k: line.set_ydata(sizes[k])


def _write_gif(pictures: Iterable[Array], path: Path, rate: float) -> None:
    from PIL import Image

    # One palette for all frames, or the film flickers: greys, the line's tints, and the wave's map.
    images, palette = list[Image.Image](), Image.new("P", (1, 1))
    shares = np.linspace(0, 1, 24)[:, None]
    tints = [1 - shares * (1 - np.array(to_rgb(x))) for x in ("black", look.colour(0))]
    hues = look.cmap("RdBu_r")(np.linspace(0, 1, 208))[:, :3]
    palette.putpalette(np.rint(255 * np.vstack([*tints, hues])).astype(np.uint8).tobytes())
    for picture in pictures:
        images.append(Image.fromarray(picture).quantize(palette=palette, dither=Image.Dither.NONE))
    # A GIF counts in hundredths of a second, so the frames' ends are rounded, not each.
    durations = 10 * np.diff(np.rint(100 / rate * np.arange(len(images) + 1)))
    options = {"append_images": images[1:], "duration": durations.tolist(), "loop": 0}
    images[0].save(path, "GIF", save_all=True, **options)


@styled
def animation(
    run: xr.Dataset,
    path: FilePath,
    *,
    fps: float = 20,
    frames: int = 200,
    overwrite: bool = False,
    ax: Where = None,
    **_: Unpack[Style],
) -> None:
    """Write a run as a film: |A| of the amplitude equations, or the droplets and their wave.

    Args:
        run: A run of either model. One of the lattice must be made with `wave=True`.
        path: A .gif file or, with the extra "video", an .mp4.
        fps: Frames a second; 20 by default.
        frames: How many of the run's last frames to show; 200 by default.
        overwrite: Replace the file if it exists.
    """
    names = (model := model_of(run)).field, *["h"] * model.has_carrier
    need = "a run of the amplitude equations, or of the lattice with wave=True"
    run = common.require(run, need, *names, over=("time", "droplet"))
    rate, count = checks.within("fps", fps, 0.1, 50), checks.integer("frames", frames, 1, 10**4)
    write = video.write_mp4 if film_format(path) == "mp4" else _write_gif
    shown = run.isel(time=slice(-count, None)).transpose("time", ...)
    with LockedPath(path, overwrite=overwrite) as target, mpl.rc_context({"savefig.bbox": None}):
        ax = layout.axes_or_new(Figure((5.5, 4.6), 90) if ax is None else ax)
        paint, figure = _painter(shown, ax), ax.figure.figure

        def painted() -> Iterator[Array]:
            for k, time in enumerate(shown["time"].values):
                paint(k)
                ax.set_title(f"time {time:.6g}{common.unit(shown['time'])}")
                figure.savefig(buffer := io.BytesIO(), format="raw", dpi=figure.dpi)
                width, height = figure.canvas.get_width_height(physical=True)
                yield np.frombuffer(buffer.getvalue(), np.uint8).reshape(height, width, 4)[..., :3]
                figure.set_layout_engine("none")  # it is solved once, or the axes would jitter

        with target.replacing() as draft:
            write(painted(), draft, rate)
