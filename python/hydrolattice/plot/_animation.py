"""Runs of either model as films."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.artist import setp
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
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


@dataclass(frozen=True)
class Animation:
    """A file is read only when it is shown."""

    source: Path | bytes

    def __repr__(self) -> str:
        return f"<animation in {self.source if isinstance(self.source, Path) else 'memory'}>"

    def _repr_html_(self) -> str:
        source = self.source
        data = b64encode(source.read_bytes() if isinstance(source, Path) else source).decode()
        if isinstance(source, Path) and source.suffix.lower() == ".mp4":
            return f'<video src="data:video/mp4;base64,{data}" controls loop></video>'
        return f'<img src="data:image/gif;base64,{data}" alt="an animation of the run">'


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
    from PIL import GifImagePlugin, Image

    # One palette for all frames, or the film flickers: greys, the line's tints, and the wave's map.
    palette = Image.new("P", (1, 1))
    shares = np.linspace(0, 1, 24)[:, None]
    tints = [1 - shares * (1 - np.array(to_rgb(x))) for x in ("black", look.colour(0))]
    hues = look.cmap("RdBu_r")(np.linspace(0, 1, 208))[:, :3]
    palette.putpalette(np.rint(255 * np.vstack([*tints, hues])).astype(np.uint8).tobytes())
    # Frame by frame, since `save` would hold them all.
    with path.open("wb") as file:
        for k, picture in enumerate(pictures):
            image = Image.fromarray(picture).quantize(palette=palette, dither=Image.Dither.NONE)
            if k == 0:
                file.writelines(GifImagePlugin.getheader(image, info={"loop": 0})[0])
            # A GIF counts in hundredths of a second, so the frames' ends are rounded, not each.
            duration = 10 * (round(100 * (k + 1) / rate) - round(100 * k / rate))
            file.writelines(GifImagePlugin.getdata(image, duration=duration))
        file.write(b";")


def _pictures(run: xr.Dataset, ax: Axes) -> Iterator[Array]:
    """What stays is drawn once, and what moves is laid on it."""
    before, figure = set(ax.get_children()), ax.figure.figure
    paint, own = _painter(run, ax), figure.canvas
    moving: Any = [x for x in (*ax.collections, *ax.lines) if x not in before] + [ax.title]

    times, unit = run["time"].values, common.unit(run["time"])

    def show(k: int) -> None:
        paint(k)
        ax.title.set_text(f"time {times[k]:.6g}{unit}")

    canvas: Any = FigureCanvasAgg(figure)
    try:
        show(0)
        canvas.draw()  # the layout is solved once, or the axes would jitter
        figure.set_layout_engine("none")
        setp(moving, animated=True)
        canvas.draw()
        still = canvas.copy_from_bbox(figure.bbox)
        setp(moving, animated=False)
        for k in range(run.sizes["time"]):
            show(k)
            canvas.restore_region(still)
            for each in moving:
                ax.draw_artist(each)
            yield np.array(np.asarray(canvas.buffer_rgba())[..., :3])
    finally:
        figure.set_canvas(own)


@styled
def animation(
    run: xr.Dataset,
    path: FilePath | None = None,
    *,
    fps: float = 20,
    frames: int = 200,
    overwrite: bool = False,
    ax: Where = None,
    **_: Unpack[Style],
) -> Animation:
    """Show a run as a film: |A| of the amplitude equations, or the droplets and their wave.

    Args:
        run: A run of either model. One of the lattice must be made with `wave=True`.
        path: A .gif file to write or, with the extra "video", an .mp4. By default there is none.
        fps: Frames a second; 20 by default.
        frames: How many of the run's last frames to show; 200 by default.
        overwrite: Replace the file if it exists.

    Returns:
        The film, which plays in a notebook.
    """
    names = (model := model_of(run)).field, *["h"] * model.has_carrier
    need = "a run of the amplitude equations, or of the lattice with wave=True"
    run = common.require(run, need, *names, over=("time", "droplet"))
    rate, count = checks.within("fps", fps, 0.1, 50), checks.integer("frames", frames, 1, 10**4)
    shown = run.isel(time=slice(-count, None)).transpose("time", ...)

    def pictures() -> Iterator[Array]:
        return _pictures(shown, layout.axes_or_new(Figure((5.5, 4.6), 90) if ax is None else ax))

    if path is None:
        with TemporaryDirectory() as folder:
            _write_gif(pictures(), draft := Path(folder, "film.gif"), rate)
            return Animation(draft.read_bytes())
    write = video.write_mp4 if film_format(path) == "mp4" else _write_gif
    with LockedPath(path, overwrite=overwrite) as target, target.replacing() as draft:
        write(pictures(), draft, rate)
    return Animation(target.path)
