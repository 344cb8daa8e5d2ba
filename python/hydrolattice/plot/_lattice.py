"""Plots of the full lattice."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import _checks
from .._formats.locking import LockedPath
from .._lattice.field import wave_field
from .._types import FilePath
from . import _common as common
from ._amplitudes import draw_modulus
from ._common import BLUE, DROPLET, MODULUS, RED, SLOW_TIME

_MOST_TRAJECTORIES = 200


def _unit(values: xr.DataArray) -> str:
    return f" ({values.attrs['units']})" if "units" in values.attrs else ""


def _spacing(run: xr.Dataset) -> float:
    return float(run.attrs["spacing"] * run.attrs.get("length_scale", 1))


def trajectories(run: xr.Dataset, ax: Axes | None = None, *, magnify: float | None = None) -> Axes:
    """Each droplet's position against time.

    Displacements from the equispaced ring are multiplied by `magnify`; by default, small ones are
    enlarged until they can be seen, and the axis says by how much.
    """
    run = common.require(run, "a run of the lattice", "x", "time")
    ax = common.axes_or_new(ax)
    x = common.one_run(run)["x"].isel(droplet=slice(_MOST_TRAJECTORIES))
    x = common.thinned(x, 5000)
    sites = _spacing(run) * x["droplet"].values
    displacement = x.values - sites
    if magnify is None:
        room = 0.45 * _spacing(run) / max(np.abs(displacement).max(), 1e-12 * _spacing(run))
        magnify = float(f"{max(room, 1):.1g}")
    for parity, colour in enumerate((BLUE, RED)):
        lines = (sites + magnify * displacement)[:, parity::2]
        if lines.size:
            ax.plot(x["time"], lines, color=colour, linewidth=0.6, rasterized=lines.size > 1e4)
    note = "" if magnify == 1 else f", displacements × {magnify:g}"
    ax.set(xlabel=f"time $t${_unit(x['time'])}", ylabel=f"position $x_n${_unit(x)}{note}")
    ax.margins(x=0, y=0.02)
    return ax


def _ring_painter(run: xr.Dataset, h: xr.DataArray, ax: Axes) -> Callable[[Any, Any], None]:
    """Draw the ring once; the function returned shows other positions and another wave."""
    circumference = run.attrs["n"] * _spacing(run)
    angles = np.linspace(0, 2 * np.pi, h.sizes["position"] + 1)
    angles -= angles[1] / 2
    radii, largest = np.array([[0.86], [1.14]]), float(abs(h).max()) or 1
    band = ax.pcolormesh(
        radii * np.cos(angles),
        radii * np.sin(angles),
        np.zeros((1, len(angles) - 1)),
        cmap="RdBu_r",
        vmin=-largest,
        vmax=largest,
        rasterized=True,
    )
    size = min(7, 400 / run.attrs["n"])
    (drops,) = ax.plot([], [], "o", color="black", markeredgecolor="white", ms=size)
    common.colorbar(ax, band, f"wave $h${_unit(run['wave'])}", shrink=0.7)
    ax.set(aspect="equal", xlim=(-1.2, 1.2), ylim=(-1.2, 1.2))
    ax.set_axis_off()

    def paint(x: Any, wave: Any) -> None:
        turn = np.exp(2j * np.pi * x / circumference)
        drops.set_data(turn.real, turn.imag)
        band.set_array(wave[None])

    return paint


def ring(run: xr.Dataset, ax: Axes | None = None, *, time: float | None = None) -> Axes:
    """The droplets and their wave, seen from above: at the end, or near `time` if h was kept."""
    run = common.require(run, "a run or a state of the lattice", "x", "wave")
    if time is not None and "h" not in run:
        raise ValueError("only the last wave was kept; simulate with wave=True to see others")
    ax = common.axes_or_new(ax, (5.5, 4.6))
    x, h = common.one_run(run)["x"], wave_field(run)
    if time is None:
        x, h = (each.isel(time=-1, missing_dims="ignore") for each in (x, h))
    else:
        x, h = (each.sel(time=time, method="nearest") for each in (x, h))
    _ring_painter(run, h, ax)(x.values, h.values)
    if "time" in x.coords:
        ax.set_title(f"$t = {float(x['time']):.6g}${_unit(x['time'])}")
    return ax


def animation(
    run: xr.Dataset, path: FilePath, *, fps: float = 20, frames: int = 200, overwrite: bool = False
) -> None:
    """Write the last `frames` frames of a run made with `wave=True` as a GIF."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    run = common.require(run, "a run of the lattice with wave=True", "x", "h")
    rate, count = _checks.within("fps", fps, 0.1, 50), _checks.integer("frames", frames, 1, 10**4)
    shown = common.one_run(run).isel(time=slice(-count, None))
    with LockedPath(path, overwrite=overwrite) as target:
        figure = Figure(figsize=(5.5, 4.6), dpi=90)
        canvas, ax = FigureCanvasAgg(figure), figure.subplots()
        paint = _ring_painter(shown, shown["h"], ax)
        images: list[Image.Image] = []
        for time, x, h in zip(
            shown["time"].values, shown["x"].values, shown["h"].values, strict=True
        ):
            paint(x, h)
            ax.set_title(f"t = {time:.6g}{_unit(shown['time'])}")
            canvas.draw()  # type: ignore[no-untyped-call]
            picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")  # type: ignore[no-untyped-call]
            images.append(
                picture.quantize(palette=images[0] if images else None, dither=Image.Dither.NONE)
            )
        with target.replacing() as draft:
            options = {"append_images": images[1:], "duration": 1000 / rate, "loop": 0}
            images[0].save(draft, "GIF", save_all=True, **options)


def run_figure(run: xr.Dataset, figure: Figure | None) -> Figure:
    run = run.isel(run=0, missing_dims="ignore")
    if run.sizes.get("time", 1) == 1:
        figure = common.figure_or_new(figure, (5.5, 4.6))
        ring(run, figure.subplots())
        return figure
    figure = common.figure_or_new(figure, (12, 5.5))
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    trajectories(run, left)
    if np.isfinite(run["x"].isel(time=-1)).all():
        ring(run, right)
    return figure


def comparison(result: xr.Dataset, figure: Figure | None = None) -> Figure:
    """|A| of the amplitude equations and of the lattice side by side, and their difference."""
    result = common.require(result, "the result of Ring.compare", "A", "difference")
    figure = common.figure_or_new(figure, (12, 4.5))
    axes = figure.subplots(1, 3, sharey=True)
    top, bottom = float(abs(result["A"]).max()), float(abs(result["A"]).min())
    for ax, model, title in zip(
        axes, ("theory", "lattice"), ("amplitude equations", "full lattice"), strict=False
    ):
        cells = draw_modulus(ax, result["A"].sel(model=model), top, bottom)
        ax.set(title=title, xlabel=DROPLET)
    common.colorbar(axes[1], cells, MODULUS)
    gap = common.thinned(result["difference"])
    largest = float(abs(gap).max()) or 1
    x, y = gap["droplet"].values, gap["time"].values
    cells = common.mesh(axes[2], x, y, gap.values, cmap="RdBu_r", vmin=-largest, vmax=largest)
    common.colorbar(axes[2], cells, f"difference of {MODULUS}")
    axes[2].set(title="lattice − theory", xlabel=DROPLET)
    axes[0].set_ylabel(SLOW_TIME)
    return figure
