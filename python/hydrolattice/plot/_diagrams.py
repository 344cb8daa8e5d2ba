"""Plots of exact states and their branches."""

from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke

from .._models.registry import model_of
from .._studies.branches.job import FAILURES
from . import _common as common
from . import _layout as layout
from . import _style as look
from ._layout import Where
from ._style import Style, styled

_KINDS = {"steady": 0, "travelling": 2, "periodic": 3}  # the ranks of their colours
_MARKERS = {"fold": "s", "hopf": "o", "pitchfork": "D", "period-doubling": "P", "torus": "*"}
_CURVES = {"pitchfork": 0, "hopf": 1}
_ZOOM, _CROWD = (
    0.16,
    6,
)  # a share of the range, and the bifurcations in it that call for a closer look
_HALO = [withStroke(linewidth=3.5, foreground="white")]
_MEASURES = {
    "a_max": "largest $|A_n|$",
    "a_min": "least $|A_n|$",
    "a_rms": "root mean square of $|A_n|$",
    "v_max": "top speed of the fastest droplet",
    "v_min": "top speed of the slowest droplet",
    "gap_min": "least gap between droplets",
}


def _draw_branches(ax: Axes, result: xr.Dataset, places: Any) -> list[Line2D]:
    stable, kinds = result["stable"].values == 1, result["kind"].values
    is_stable = stable[1:] & stable[:-1]
    # Stretches of one branch with one stability, so that the dashes run on from point to point.
    keys = np.where(np.diff(result["branch"].values) == 0, 1 + is_stable, 0)
    stretches = np.split(np.arange(len(keys)), 1 + np.flatnonzero(np.diff(keys)))
    # Twin branches lie on each other, and with clear gaps their dashes would merge into a line.
    dashed: Any = {"linestyle": (0, (3, 2)), "lw": look.width(1), "gapcolor": ax.get_facecolor()}
    solid: Any = {"linestyle": "-", "lw": look.width(2.2)}
    colours = {name: look.colour(rank, name) for name, rank in _KINDS.items() if name in kinds}
    for key, style in ((1, dashed), (2, solid)):
        for each in (x for x in stretches if x.size and keys[x[0]] == key):
            ax.plot(*places[each[0] : each[-1] + 2].T, color=colours[kinds[each[0]]], **style)
    handles = [Line2D([], [], color=x, label=name, **solid) for name, x in colours.items()]
    return [*handles, Line2D([], [], color="0.3", label="unstable", **dashed)]


def _draw_sweep(ax: Axes, x: Any, y: Any, symbol: str) -> list[Line2D]:
    rising, handles = np.diff(x, prepend=x[:1]) > 0, []
    for leg, marker, way in ((~rising, "<", "falling"), (rising, ">", "rising")):
        if leg.any():
            style: Any = {"ms": look.dot(5), "mfc": "none", "mew": look.width(0.8)}
            label = f"sweep, {symbol} {way}"
            handles += ax.plot(x[leg], y[leg], marker, color=look.colour(1), label=label, **style)
    return handles


def _control(result: xr.Dataset) -> str:
    return common.level(result, model_of(result).control)


def _draw(result: xr.Dataset, ax: Axes, measure: str, is_marked: Any = True) -> list[Line2D]:
    """`is_marked` leaves some points without their markers."""
    control = _control(result)
    if measure not in result or result[measure].dims != ("point",):
        raise ValueError(f"the result has no variable {measure!r} with one number a point")
    places = np.column_stack([result[control].values, result[measure].values])
    handles, label = _draw_branches(ax, result, places), common.label_of(control)
    borders = result["unstable"].values == 0 if "unstable" in result else np.ones(len(places), bool)
    for name, marker in _MARKERS.items():
        if (here := (result["bifurcation"].values == name) & is_marked).any():
            # Those among unstable states change nothing that a run would show.
            size, text = look.dot(8 if marker == "*" else 4.5), name.replace("hopf", "Hopf")
            ax.plot(*places[here & ~borders].T, marker, color="0.5", ms=0.5 * size, mew=0)
            style: Any = {"ms": size, "mfc": ax.get_facecolor(), "mew": look.width(1), "zorder": 3}
            handles += ax.plot(
                *places[here & borders].T, marker, color=look.ink(), label=text, **style
            )
    if (lost := np.isin(result.get("ending", ()), FAILURES)).any():
        handles += ax.plot(
            *places[lost].T, "x", color=look.ink(), ms=look.dot(5), label="branch lost"
        )
    if result.attrs.get("status") == "unfinished":
        ax.set_title("unfinished: branches are missing", loc="left", fontsize="medium")
    if f"sweep_{measure}" in result:
        x, y = (result[f"sweep_{name}"].values for name in (control, measure))
        handles += _draw_sweep(
            ax, x, y, control.replace("_", " ") if "(" in label else label.split()[-1]
        )
    text, unit = _MEASURES.get(measure, common.label_of(measure)), common.unit(result[measure])
    ax.set(xlabel=label, ylabel=(text.replace("$|A_n|$", "swing") if unit else text) + unit)
    return handles


def _branches(result: xr.Dataset) -> xr.Dataset:
    names = "stable", "kind", "branch", "bifurcation"
    return common.require(result, "a branch or a diagram", *names, over=("point",))


@styled
def diagram(
    result: xr.Dataset, ax: Where = None, *, measure: str | None = None, **_: Unpack[Style]
) -> Axes:
    """Branches of exact states: stable solid, unstable dashed, with a sweep's points on top.

    A bifurcation is large if it ends a stable state, and otherwise small and grey.

    Args:
        result: From `diagram` or `State.branch`.
        measure: The variable on the vertical axis, such as "a_min", "period" or "speed". By default
            it is "a_max", or "v_max" for the lattice.
    """
    result, ax = _branches(result), layout.axes_or_new(ax, (7.5, 5.5))
    handles = _draw(result, ax, measure or model_of(result).shown.measures[0])
    look.legend(ax, handles, below=True)
    return ax


@styled
def curve(result: xr.Dataset, ax: Where = None, **_: Unpack[Style]) -> Axes:
    """Curves of bifurcations over the ring's parameter: solid where they border a stable state.

    Args:
        result: From `AmplitudeEquations.curve`.
        ax: Where to draw. Pass what `states` returns, to draw over a map of states.
    """
    names = "curve", "bifurcation", "unstable", "turns", "ending", "mu"
    result = common.require(result, "a curve of bifurcations", *names, over=("point",))
    ax, name = layout.axes_or_new(ax, (7, 5.5)), "spacing" if "spacing" in result else "decay"
    is_over_map, limits = ax.has_data(), (ax.get_xlim(), ax.get_ylim())
    places, lines = np.column_stack([result[name], result["mu"]]), {}
    borders = result["unstable"].values == 0
    for number in np.unique(result["curve"]):
        own = result["curve"].values == number
        kind = result["bifurcation"].values[own][0]
        style: Any = {
            "color": look.colour(_CURVES[kind], kind) if kind in _CURVES else look.ink(),
            "path_effects": _HALO if is_over_map else None,
        }
        ax.plot(*places[own].T, linestyle=":", linewidth=look.width(1), color=style["color"])
        solid = np.where(borders[own, None], places[own], np.nan)
        (lines[kind],) = ax.plot(*solid.T, label=kind.replace("hopf", "Hopf"), **style)
    handles = list(lines.values())
    if not borders.all():
        handles.append(Line2D([], [], color="0.3", linestyle=":", label="among unstable states"))
    ends = ~np.isin(result["ending"], ("none", "leaves the range"))
    for here, marker, label in ((result["turns"].values > 0, "D", "turns"), (ends, "X", "ends")):
        if here.any():
            style = {"color": "black", "markerfacecolor": "white", "markersize": look.dot(5)}
            handles += ax.plot(*places[here].T, marker, label=label, **style)
    if is_over_map:
        ax.set(xlim=limits[0], ylim=limits[1])
    if earlier := ax.get_legend():
        shown = zip(earlier.legend_handles, earlier.get_texts(), strict=True)
        for handle, text in ((x, text) for x, text in shown if x):
            handle.set_label(text.get_text())
            handles.append(handle)  # type: ignore[arg-type]
    ax.set(xlabel=common.label_of(name), ylabel=common.label_of("mu"))
    look.legend(ax, handles, below=True)
    return ax


def _crowd(result: xr.Dataset, measure: str) -> tuple[Any, Any] | None:
    """The box that holds most of the bifurcations of stable states, if they lie close."""
    is_shown = (result["bifurcation"] != "none") & (result.get("unstable", 0) == 0)
    places = np.column_stack([result[_control(result)], result[measure]])
    marked, spans = places[is_shown.values], np.ptp(places, axis=0)
    is_near = (np.abs(marked[:, None] - marked) < _ZOOM * spans).all(axis=2)
    if is_near.sum(axis=1).max(initial=0) < _CROWD:
        return None
    crowd = marked[is_near[is_near.sum(axis=1).argmax()]]
    margin = 0.15 * np.ptp(crowd, axis=0) + 0.005 * spans
    return crowd.min(axis=0) - margin, crowd.max(axis=0) + margin


def diagram_figure(result: xr.Dataset, figure: Where) -> Figure:
    result = _branches(result)
    first, second = model_of(result).shown.measures
    box = _crowd(result, first)
    figure, axes = layout.panels(figure, (15 if box else 13, 5.8), [1] * (3 if box else 2))
    handles, is_outside = _draw(result, axes[-1], second), True
    if box:
        _draw(result, axes[1], first)
        axes[1].set(xlim=(box[0][0], box[1][0]), ylim=(box[0][1], box[1][1]))
        axes[1].set_title("within the box", loc="right", fontsize="medium")
        axes[0].add_patch(Rectangle(box[0], *(box[1] - box[0]), fill=False, color="0.4", zorder=4))
        places = np.column_stack([result[_control(result)], result[first]])
        is_outside = ((places < box[0]) | (places > box[1])).any(axis=1)
    _draw(result, axes[0], first, is_outside)
    look.legend(figure if layout.makes_room(figure) else axes[-1], handles, below=True)
    return figure


def state_figure(result: xr.Dataset, figure: Where) -> Figure:
    result = common.require(result, "an exact state", "eigenvalues")
    figure, (left, right) = layout.panels(figure, (11, 4.2), (1, 1))
    rates = result["eigenvalues"].values
    name, label = model_of(result).shown.profile
    values, label = result[name], label + common.unit(result[name])
    if values.dtype.kind == "c":
        values, label = abs(values), common.size_label(values)
    left.plot(result["droplet"], values, ".-", color=look.colour(0))
    left.set(xlabel=common.DROPLET, ylabel=label, title=f"{result.attrs.get('kind', 'a')} state")
    unit = common.unit(result["eigenvalues"])
    right.axvline(0, color="0.6", linewidth=look.width(0.8))
    right.plot(rates.real[:40], rates.imag[:40], "o", color=look.colour(1), markersize=look.dot(4))
    right.set(
        xlabel=r"Re $\lambda$" + unit, ylabel=r"Im $\lambda$" + unit, title="leading eigenvalues"
    )
    return figure
