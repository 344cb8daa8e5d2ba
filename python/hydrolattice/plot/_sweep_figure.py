"""The figure of a whole sweep: figures 5 and 6 of arXiv:2010.12655."""

import textwrap
from collections.abc import Sequence
from itertools import count, pairwise
from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base import validation
from .._models.registry import model_of
from .._theory.validity import validity_note
from . import _common as common
from . import _layout as layout
from . import _style as look
from ._amplitudes import draw_modulus
from ._layout import Where
from ._style import Style, styled
from ._sweeps import (
    REGIME_COLOURS,
    abscissa,
    bifurcation,
    bounds,
    divide,
    drift_bounds,
    of_one_ring,
    swept,
)

_NUMERALS = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x")
# In font sizes: the least width of a column of snapshots, and that of the two upper panels.
_COLUMN, _UPPER = 9, 45


def _divide_between(ax: Axes, result: xr.Dataset, steps: list[int]) -> None:
    """One region for each step that is shown: where the name changes, or else the bounds jump."""
    for line in [each for each in ax.lines if each.get_gid() == "divide"]:
        line.remove()
    names, x = result["regime"].values, abscissa(result)[0]
    changes = np.diff(result["a_max"].values)
    for first, last in pairwise(sorted(set(steps))):
        jumps = np.abs(changes[first:last] - np.median(changes[first:last]))
        renamed = np.flatnonzero(names[first + 1 : last + 1] != names[first])
        divide(ax, x, first + (renamed[0] if renamed.size else np.argmax(jumps)))


def _one_of_each_regime(result: xr.Dataset, most: int) -> list[int]:
    names, known = result["regime"].values, REGIME_COLOURS.keys() - {"none"}
    stretches = np.split(np.arange(len(names)), 1 + np.flatnonzero(names[1:] != names[:-1]))
    middles = [int(steps[len(steps) // 2]) for steps in stretches if names[steps[0]] in known]
    # If there is no room for all, those that are only passing go first.
    passing = [step for step in middles if names[step] in ("unsettled", "unstable")]
    middles = [step for step in middles if step not in passing[: max(0, len(middles) - most)]]
    spread = np.linspace(0, len(middles) - 1, min(most, len(middles))).round().astype(int)
    return [middles[k] for k in spread]


def _frames(state: xr.Dataset) -> xr.DataArray | None:
    """The envelope of one step over time, if possible in frames that follow its motion."""
    own = state.get("envelope")
    if own is not None and "frame" in own.dims and (own := own.dropna("frame")).size:
        times = state["frame_interval"].item() * np.arange(own.sizes["frame"])
        return own.drop_vars("time", errors="ignore").rename(frame="time").assign_coords(time=times)
    has_window = "window" in state and "time" in state["window"].dims
    return state["window"] if has_window and state["window"].notnull().all() else None


def _profile(state: xr.Dataset) -> xr.DataArray:
    """The envelope at the end or, of a dark state, when its dip is deepest."""
    if "dark" in state["regime"].item() and (frames := _frames(state)) is not None:
        return frames.isel(time=int(np.argmin(frames.min("droplet").values)))
    return abs(state[model_of(state).shown.envelope])


def _grid(figure: Figure, heights: list[float], columns: int, footnotes: int) -> Any:
    """Margins are fixed, unless the figure has a layout: solving one takes as long as drawing."""
    if figure.figure.get_layout_engine():
        return figure.add_gridspec(len(heights), columns, height_ratios=heights)
    wide, high = (x / look.em() for x in layout.inches(figure))
    margins = {
        "left": 5.5 / wide,
        "right": 1 - 4 / wide,
        "bottom": (5.5 + 1.2 * footnotes) / high,
        "top": 1 - 4.5 / high,
    }
    gaps = {
        name: gap * count / max(room - gap * (count - 1), count)
        for name, gap, count, room in (
            ("wspace", 3.9, columns, wide - 9.5),
            ("hspace", 7.0, len(heights), high - 10 - 1.2 * footnotes),
        )
    }
    return figure.add_gridspec(len(heights), columns, height_ratios=heights, **margins, **gaps)


def _number(ax: Axes, result: xr.Dataset, steps: list[int]) -> None:
    """Over the upper bounds, lifted so that no numeral covers another."""
    x, peaks, lifts = abscissa(result)[0], np.nan_to_num(result["a_max"].values), list[int]()
    ax.margins(y=0.15)
    across, up = np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1) * look.em() / layout.inches(ax)
    for step, numeral in zip(steps, _NUMERALS, strict=False):
        near = [
            lift
            for other, lift in zip(steps, lifts, strict=False)
            if abs(x[step] - x[other]) < 1.8 * across and abs(peaks[step] - peaks[other]) < 2.5 * up
        ]
        lifts.append(lift := next(each for each in count() if each not in near))
        label = ax.annotate(
            numeral, (x[step], peaks[step]), (0, 0.7 + 1.2 * lift), textcoords="offset fontsize"
        )
        # Not an outline, with which a small picture loses strokes of "iii".
        label.set(
            ha="center", bbox={"facecolor": ax.get_facecolor(), "edgecolor": "none", "pad": 0.5}
        )


def _draw_state(axes: list[Axes], state: xr.Dataset, top: float, *, has_scale: bool) -> None:
    """Its profile and, if there are two axes, its course in time."""
    ticks = np.unique(np.quantile(state["droplet"], [0, 0.5, 1], method="higher"))
    axes[0].plot(
        state["droplet"],
        _profile(state),
        ".-",
        color=look.colour(0),
        markersize=look.dot(4),
        linewidth=look.width(1),
    )
    axes[0].set(ylim=(0, 1.08 * top), xlabel=common.DROPLET, xticks=ticks)
    axes[0].set_yticks([0, top], ["0", f"{top:.2g}"])
    if axes[1:] and (frames := _frames(state)) is not None:
        cells = draw_modulus(axes[1], frames, top)
        if has_scale:
            letter = look.em() / layout.inches(axes[1])[0]
            bar = axes[1].figure.colorbar(
                cells, axes[1].inset_axes((1 + 0.4 * letter, 0, 0.7 * letter, 1))
            )
            bar.set_ticks([0, top], labels=["0", "top"])
        end = float(frames["time"][-1])
        axes[1].set(xticks=ticks)
        axes[1].set_yticks([0, end], ["0", f"{end:.0f}" if end > 20 else f"{end:.2g}"])


@styled
def sweep(
    result: xr.Dataset,
    figure: Where = None,
    *,
    mu: Sequence[float] | None = None,
    **_: Unpack[Style],
) -> Figure:
    """The paper's four panels: two kinds of bounds, snapshots, and space-time windows.

    Each window's colours run from 0 to the top of the snapshot above it.

    Args:
        result: A sweep of one ring, by either model.
        mu: The steps nearest to these values are shown. By default there is one of each regime, as
            far as they fit side by side.
    """
    result = of_one_ring(result, "a_min", "a_max")
    model, has_window = model_of(result), "window" in result and "droplet" in result["window"].dims
    has_window &= "time" in result.dims or "instant" in result.dims
    figure = layout.figure_or_new(figure, (13, 9.5 if has_window else 6), solve=False)
    if (wide := layout.inches(figure)[0] / look.em()) < _UPPER:  # too narrow for fixed margins
        layout.figure_or_new(figure, layout.inches(figure))
    steps = _one_of_each_regime(result, most := int(np.clip(wide / _COLUMN, 2, 7)))
    if mu is not None:
        steps = [int(np.nanargmin(np.abs(result["mu"].values - value))) for value in mu]
        most = max(2, int(wide / _COLUMN))
    if len(steps) > len(_NUMERALS):
        raise ValueError(f"at most {len(_NUMERALS)} values of mu can be shown")
    if "droplet" not in result.get(model.shown.envelope, xr.DataArray()).dims:
        steps = []
    columns, band = min(len(steps), most) or 1, [0.45, 1][: 1 + has_window]
    upper = [1.15] * (1 + (wide < _UPPER))
    note = textwrap.wrap(("valid" in result and validity_note(result.attrs)) or "", int(1.8 * wide))
    grid = _grid(figure, upper + band * -(-len(steps) // columns), columns, len(note))
    gap = {} if figure.figure.get_layout_engine() else {"wspace": 14 / wide}
    places = [grid[0, :], grid[1, :]] if upper[1:] else grid[0, :].subgridspec(1, 2, **gap)
    left, right = (figure.add_subplot(places[k]) for k in (0, 1))
    (bounds if model.is_slow else bifurcation)(result, left, legend=False).set_title(
        "(a)", loc="left", y=1
    )
    drift_bounds(result, right, legend=False).set_title("(b)", loc="left", y=1)
    if len(handles := left.get_legend_handles_labels()[0]) > 1:  # away from the numerals
        look.legend(right, handles)
    if note:
        figure.supxlabel("\n".join(note), fontsize="medium")
    for ax in (left, right) if mu is not None else ():
        _divide_between(ax, result, steps)
    _number(left, result, steps)
    x, symbol = abscissa(result)
    turn = np.sign(np.gradient(x)) if len(x) > 1 else [0]
    size = common.size_label(result["a_max"]) if validation.is_in_si(result) else model.shown.size
    for k, (step, numeral) in enumerate(zip(steps, _NUMERALS, strict=False)):
        state, (row, column) = result.isel({swept(result): step}), divmod(k, columns)
        axes = [
            figure.add_subplot(grid[len(upper) + row * len(band) + j, column])
            for j in range(len(band))
        ]
        # A ring at rest stays dark.
        _draw_state(
            axes,
            state,
            max(float(state["a_max"].fillna(0)), 0.01 * float(result["a_max"].max())) or 1,
            has_scale=k == len(steps) - 1,
        )
        way = {1: " →", -1: " ←"}.get(int(turn[step]), "") if np.ptp(turn) == 2 else ""
        name = state["regime"].item()
        name = "\n".join(name.rsplit(" ", 1)) if 0.55 * len(name) > wide / columns - 2 else name
        # Matplotlib is slow to set a formula, so one column names the parameter for all.
        level = f"{symbol} = " * (k == 0 and wide / columns > 1.3 * _COLUMN)
        axes[0].set_title(f"({numeral}) {level}{x[step]:.4g}{way}\n{name}", fontsize="medium", y=1)
        for ax, label in zip(
            axes * (column == 0),
            (f"(c)  {size}", f"(d)  {common.time_label(result)}"),
            strict=False,
        ):
            ax.set_ylabel(label)
    return figure
