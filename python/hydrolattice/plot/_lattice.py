"""Plots of the full lattice."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._analysis.envelope import TOO_FAR, gaps_between
from .._base import validation
from .._base.types import Floats
from .._models.lattice import runs as motion
from .._models.lattice.field import circumference_of, places_of, wave_field
from . import _common as common
from . import _layout as layout
from . import _style as look
from ._amplitudes import draw_modulus
from ._common import DROPLET, MODULUS, unit
from ._droplets import envelope
from ._gaps import gaps, widths_of
from ._layout import Where
from ._style import Style, styled

_MOST_TRAJECTORIES = 200
_ALONG = np.linspace(0, 1, 100)
_SMOOTHING = 0.4  # in the slow time
_BANDS = "bands: the range of each droplet's oscillation"


def _spacing(run: xr.Dataset) -> float:
    return circumference_of(run) / places_of(run)


def _tracks(run: xr.Dataset) -> tuple[xr.DataArray, Floats, str]:
    """What to draw of each droplet, the half-width of its band, and a note on what that means."""
    few = {"time": slice(None, None, -(-run.sizes["time"] // 5000))}
    shown = run.isel(few)
    if "v" not in run or shown.sizes["time"] < 2 or motion.is_resolved(shown):
        return shown["x"], np.zeros(shown["x"].shape), ""
    try:
        slow = motion.envelope(run if run["x"].size < 2e7 else shown)
    except ValueError:
        return shown["x"], np.zeros(shown["x"].shape), TOO_FAR
    slow = slow.select(few["time"]) if len(slow.time) > 5000 else slow
    return common.over_time(run, slow.time, slow.centre), slow.size, _BANDS


def _label_ramp(ax: Axes, run: xr.Dataset) -> None:
    """Above the axes, at even times, so that a ramp may also turn back."""
    name = common.level(run, "memory")
    values, label = 1 / run["nu"] if name == "memory" else run[name], common.label_of(name)
    times, top = (
        np.linspace(run["time"].values[0], run["time"].values[-1], 6),
        ax.secondary_xaxis("top"),
    )
    top.set_xticks(times, [f"{x:.4g}" for x in np.interp(times, run["time"], values)])
    top.set_xlabel(label)


@styled
def trajectories(
    run: xr.Dataset, ax: Where = None, *, magnify: float | None = None, **_: Unpack[Style]
) -> Axes:
    """Each droplet's position against time.

    If the frames are too far apart to follow the oscillation, each droplet is drawn as the band
    that it sweeps.

    Args:
        run: A run of the lattice, or tracks.
        magnify: A factor on the displacements from the equispaced ring. By default small ones are
            enlarged until they can be seen, and the axis says by how much.
    """
    run = common.require(run, "a run of the lattice", "x", over=("time", "droplet"))
    ax, run = layout.axes_or_new(ax), run.isel(droplet=slice(_MOST_TRAJECTORIES))
    x, half, note = _tracks(run)
    sites = _spacing(run) * x["droplet"].values
    if magnify is None:
        reach = np.nanmax(np.abs(x.values - sites) + half, initial=1e-12 * _spacing(run))
        magnify = float(f"{max(0.45 * _spacing(run) / reach, 1):.1g}")
    middles, widths = sites + magnify * (x.values - sites), magnify * half
    for k, (middle, width) in enumerate(zip(middles.T, widths.T, strict=True)):
        style: dict[str, Any] = {
            "color": look.colour(k % 2),
            "lw": look.width(0.6),
            "rasterized": x.size > 1e4,
        }
        if note == _BANDS:
            ax.fill_between(x["time"], middle - width, middle + width, **style)
        else:
            ax.plot(x["time"], middle, "," if note else "-", **style)
    ax.set_title(note, fontsize="medium", loc="left")
    note = "" if magnify == 1 else f", shifts × {magnify:g}"
    ax.set(xlabel=f"time $t${unit(x['time'])}", ylabel=f"position $x_n${unit(x)}{note}")
    ax.margins(x=0, y=0.02)
    if "nu" in run.coords and run["nu"].dims == ("time",) and run.sizes["time"] > 1:
        _label_ramp(ax, run)
    return ax


def ring_painter(run: xr.Dataset, h: xr.DataArray, ax: Axes) -> Callable[[Any, Any], None]:
    """Draw the ring once; the function returned shows other positions and another wave."""
    circumference, centres = circumference_of(run), h["position"].values
    angles = 2 * np.pi / circumference * common.edges(centres)
    radii, largest = np.array([[0.86], [1.14]]), float(abs(h).max()) or 1
    band = ax.pcolormesh(
        radii * np.cos(angles),
        radii * np.sin(angles),
        np.zeros((1, len(angles) - 1)),
        cmap=look.cmap("RdBu_r"),
        vmin=-largest,
        vmax=largest,
        rasterized=True,
    )
    size = min(7, 400 / run.attrs["n"])
    (opening,) = ax.plot([], [], ":", color=look.ink(), linewidth=look.width(1))
    (touching,) = ax.plot([], [], "o", color=look.ORANGE, ms=look.dot(1.8 * size))
    (drops,) = ax.plot([], [], "o", color="black", markeredgecolor="white", ms=look.dot(size))
    common.colorbar(ax, band, f"wave $h${unit(run['x'])}", shrink=0.7)
    ax.set(aspect="equal", xlim=(-1.2, 1.2), ylim=(-1.2, 1.2))
    ax.set_axis_off()

    places, widths = places_of(run), widths_of(run)

    def paint(x: Any, wave: Any) -> None:
        turn = np.exp(2j * np.pi * x / circumference)
        drops.set_data(turn.real, turn.imag)
        band.set_array(wave[None])
        apart = gaps_between(x, circumference)
        if places > len(x):
            arc = turn[apart.argmax()] * np.exp(2j * np.pi * apart.max() / circumference * _ALONG)
            opening.set_data(arc.real, arc.imag)
        is_near = apart <= widths
        pairs = turn[(is_near | np.roll(is_near, 1)) & ("diameter" in run.attrs)]
        touching.set_data(pairs.real, pairs.imag)

    return paint


@styled
def ring(
    run: xr.Dataset, ax: Where = None, *, time: float | None = None, **_: Unpack[Style]
) -> Axes:
    """The droplets and their wave, seen from above.

    Droplets that touch have a halo, and the opening of a chain is dotted.

    Args:
        run: A run or a state of the lattice.
        time: The time to show, if the run was made with `wave=True`; by default its end.
    """
    run = common.require(run, what := "a run or a state of the lattice", "x")
    if time is not None and "h" not in run:
        raise ValueError("only the last wave was kept; simulate with wave=True to see others")
    if "time" in run.dims:
        run = run.isel(time=-1 if time is None else int(np.argmin(abs(run["time"].values - time))))
    validation.require_dims(run["x"], f"this plot needs {what}", "droplet")
    x, h = run["x"], validation.require_dims(wave_field(run), f"this plot needs {what}", "position")
    ax = layout.axes_or_new(ax, (5.5, 4.6))
    ring_painter(run, h, ax)(x.values, h.values)
    if "time" in x.coords:
        ax.set_title(f"$t = {float(x['time']):.6g}${unit(x['time'])}")
    return ax


def _has_its_wave(run: xr.Dataset) -> bool:
    try:
        field = wave_field(run.isel(time=-1, missing_dims="ignore"))
        validation.require_dims(run["x"], "", "droplet", only=False)
    except ValueError:
        return False
    return field.dims == ("position",) and bool(np.isfinite(field).all())


def run_figure(run: xr.Dataset, figure: Where) -> Figure:
    """The ring is left out if the wave of the last frame is not there."""
    run = common.require(run, "a run of the lattice", "x").isel(run=0, missing_dims="ignore")
    has_wave, has_frames = _has_its_wave(run), run.sizes.get("time", 1) > 1
    drawings: list[Any] = [trajectories] * has_frames + [ring] * has_wave
    if has_wave and has_frames and "swing" in run:
        drawings.insert(1, envelope)
    if has_frames and "diameter" in run.attrs and run.get("contacts", 0) > 0:
        drawings.insert(1, gaps)
    size = {2: (12, 5.5), 3: (15, 5.2), 4: (18, 5)}.get(len(drawings), (6.4, 4.8))
    figure, axes = layout.panels(
        figure, size, (3, 2) if len(drawings) == 2 else [1] * (len(drawings) or 1)
    )
    for draw, ax in zip(drawings, axes, strict=False):
        draw(run, ax)
    if not drawings:
        frame = run.isel(time=-1, missing_dims="ignore")
        x, ax = common.require(frame, "one frame", "x", over=("droplet",))["x"], axes[0]
        ax.plot(
            x["droplet"],
            x - _spacing(run) * x["droplet"],
            "o",
            color=look.colour(0),
            markersize=look.dot(4),
        )
        ax.set(xlabel=DROPLET, ylabel=rf"displacement $x_n - n\delta${unit(x)}")
    return figure


def _without_ripple(values: xr.DataArray) -> xr.DataArray:
    """Frames would show the ripple of the lattice's |A|, at 2ω and 4ω, as slow stripes."""
    near = np.count_nonzero(abs(values["time"] - values["time"][0]) < _SMOOTHING / 4)
    width = 2 * min(int(near) - 1, values.sizes["time"] // 40) + 1
    for _ in range(2):  # one running mean leaves a fifth of it
        values = values.rolling(time=width, center=True, min_periods=1).mean()
    return values


@styled
def comparison(result: xr.Dataset, figure: Where = None, **_: Unpack[Style]) -> Figure:
    """|A| of the amplitude equations and of the lattice side by side, and their difference.

    All three are smoothed over at most 0.4 of the slow time, to hide the lattice's fast ripple.

    Args:
        result: From `Ring.compare`.
    """
    result = common.require(
        result, "the result of Ring.compare", "A", "difference", over=("model", "time", "droplet")
    )
    if set(result["model"].values) != {"theory", "lattice"}:
        raise ValueError("this plot needs both models; draw one with hl.plot.spacetime")
    result["difference"] = result["difference"].isel(model=0, missing_dims="ignore")
    figure, axes = layout.panels(figure, (12, 4.5), (1, 1, 1), sharey=True)
    moduli = _without_ripple(common.averaged(result["A"]))
    top, bottom = float(moduli.max()), float(moduli.min())
    for ax, model, title in zip(
        axes, ("theory", "lattice"), ("amplitude equations", "full lattice"), strict=False
    ):
        cells = draw_modulus(ax, moduli.sel(model=model), top, bottom)
        ax.set_title(title)
        valid = result["valid"].sel(model=model) if "valid" in result else xr.DataArray(True)
        if not valid.all():
            ax.axhline(float(valid["time"].where(valid == 0).min()), color="w", linestyle="--")
            ax.set_title(f"{title}\nnot valid from the dashed line", fontsize="medium")
    common.colorbar(axes[1], cells, MODULUS)
    gap = _without_ripple(common.averaged(result["difference"], lambda each: each))
    largest = float(abs(gap).max()) or 1
    x, y = gap["droplet"].values, gap["time"].values
    cells = common.mesh(
        axes[2], x, y, gap.values, cmap=look.cmap("RdBu_r"), vmin=-largest, vmax=largest
    )
    common.colorbar(axes[2], cells, f"difference of {MODULUS}")
    axes[2].set(title="lattice − theory", xlabel=DROPLET)
    for ax in (x for x in axes if x.get_subplotspec().is_first_col()):  # type: ignore[union-attr]
        ax.set_ylabel(common.time_label(result))
    return figure
