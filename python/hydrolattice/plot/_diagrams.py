"""Plots of exact states and their branches."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from . import _common as common

_KINDS = {"steady": common.BLUE, "travelling": common.GREEN, "periodic": common.ORANGE}
_MARKERS = {"fold": "s", "hopf": "o", "pitchfork": "D", "period-doubling": "P", "torus": "*"}
_CURVES = {"fold": "black", "hopf": common.RED, "pitchfork": common.BLUE}
_HALO = [withStroke(linewidth=3.5, foreground="white")]
_MEASURES = {
    "a_max": "largest $|A_n|$",
    "a_min": "least $|A_n|$",
    "a_rms": "root mean square of $|A_n|$",
    "v_max": "top speed of the fastest droplet",
    "v_min": "top speed of the slowest droplet",
    "gap_min": "least gap between droplets",
}
# Twin branches lie on each other, and with clear gaps their dashes would merge into a line.
_UNSTABLE: dict[str, Any] = {"linestyle": (0, (3, 2)), "linewidth": 1, "gapcolor": "white"}
_STABLE: dict[str, Any] = {"linestyle": "-", "linewidth": 2.2}


def _draw_branches(ax: Axes, result: xr.Dataset, places: Any) -> list[Line2D]:
    stable, kinds = result["stable"].values == 1, result["kind"].values
    is_stable = stable[1:] & stable[:-1]
    # Stretches of one branch with one stability, so that the dashes run on from point to point.
    keys = np.where(np.diff(result["branch"].values) == 0, 1 + is_stable, 0)
    stretches = np.split(np.arange(len(keys)), 1 + np.flatnonzero(np.diff(keys)))
    for key, style in ((1, _UNSTABLE), (2, _STABLE)):
        for each in (x for x in stretches if x.size and keys[x[0]] == key):
            ax.plot(*places[each[0] : each[-1] + 2].T, color=_KINDS[kinds[each[0]]], **style)
    handles = [Line2D([], [], color=x, label=k, **_STABLE) for k, x in _KINDS.items() if k in kinds]
    return [*handles, Line2D([], [], color="0.3", label="unstable", **_UNSTABLE)]


def _draw_sweep(ax: Axes, x: Any, y: Any, symbol: str) -> list[Line2D]:
    rising, handles = np.diff(x, prepend=x[:1]) > 0, []
    for leg, marker, way in ((~rising, "<", "falling"), (rising, ">", "rising")):
        if leg.any():
            style: Any = {"markersize": 5, "markerfacecolor": "none", "markeredgewidth": 0.8}
            label = f"sweep, {symbol} {way}"
            handles += ax.plot(x[leg], y[leg], marker, color=common.RED, label=label, **style)
    return handles


def _draw(result: xr.Dataset, ax: Axes, measure: str) -> list[Line2D]:
    control = common.level(result, "mu" if "mu" in result else "nu")
    if measure not in result or result[measure].dims != ("point",):
        raise ValueError(f"the result has no variable {measure!r} with one number a point")
    places = np.column_stack([result[control].values, result[measure].values])
    handles, label = _draw_branches(ax, result, places), common.label_of(control)
    for name, marker in _MARKERS.items():
        if (here := result["bifurcation"].values == name).any():
            style: Any = {"markersize": 8 if marker == "*" else 4.5, "markerfacecolor": "white"}
            text = name.replace("hopf", "Hopf")
            handles += ax.plot(*places[here].T, marker, color="black", label=text, **style)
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


def diagram(result: xr.Dataset, ax: Axes | None = None, *, measure: str | None = None) -> Axes:
    """Branches of exact states: stable solid, unstable dashed, with a sweep's points on top.

    Args:
        result: From `diagram` or `State.branch`.
        measure: The variable on the vertical axis, such as "a_min", "period" or "speed". By default
            it is "a_max", or "v_max" for the lattice.
    """
    result, ax = _branches(result), common.axes_or_new(ax, (7.5, 5.5))
    common.legend_below(
        ax, _draw(result, ax, measure or ("a_max" if "mu" in result else "v_max")), 4
    )
    return ax


def curve(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Curves of bifurcations over the ring's parameter: solid where they border a stable state.

    Args:
        result: From `AmplitudeEquations.curve`.
        ax: Where to draw. Pass what `states` returns, to draw over a map of states.
    """
    names = "curve", "bifurcation", "unstable", "turns", "ending", "mu"
    result = common.require(result, "a curve of bifurcations", *names, over=("point",))
    ax, name = common.axes_or_new(ax, (7, 5.5)), "spacing" if "spacing" in result else "decay"
    is_over_map, limits = ax.has_data(), (ax.get_xlim(), ax.get_ylim())
    places, lines = np.column_stack([result[name], result["mu"]]), {}
    borders = result["unstable"].values == 0
    for number in np.unique(result["curve"]):
        own = result["curve"].values == number
        kind = result["bifurcation"].values[own][0]
        style: Any = {"color": _CURVES[kind], "path_effects": _HALO if is_over_map else None}
        ax.plot(*places[own].T, linestyle=":", linewidth=1, color=style["color"])
        solid = np.where(borders[own, None], places[own], np.nan)
        (lines[kind],) = ax.plot(*solid.T, label=kind.replace("hopf", "Hopf"), **style)
    handles = list(lines.values())
    if not borders.all():
        handles.append(Line2D([], [], color="0.3", linestyle=":", label="among unstable states"))
    ends = ~np.isin(result["ending"], ("none", "leaves the range"))
    for here, marker, label in ((result["turns"].values > 0, "D", "turns"), (ends, "X", "ends")):
        if here.any():
            style = {"color": "black", "markerfacecolor": "white", "markersize": 5}
            handles += ax.plot(*places[here].T, marker, label=label, **style)
    if is_over_map:
        ax.set(xlim=limits[0], ylim=limits[1])
    if earlier := ax.get_legend():
        shown = zip(earlier.legend_handles, earlier.get_texts(), strict=True)
        for handle, text in ((x, text) for x, text in shown if x):
            handle.set_label(text.get_text())
            handles.append(handle)  # type: ignore[arg-type]
    ax.set(xlabel=common.label_of(name), ylabel=common.label_of("mu"))
    common.legend_below(ax, handles)
    return ax


def diagram_figure(result: xr.Dataset, figure: Figure | None) -> Figure:
    result, figure = _branches(result), common.figure_or_new(figure, (13, 5.8))
    measures = ("a_max", "a_min") if "mu" in result else ("v_max", "gap_min")
    for ax, measure in zip(figure.subplots(1, 2), measures, strict=True):
        handles = _draw(result, ax, measure)
    figure.legend(handles=handles, loc="outside lower center", ncols=6, frameon=False)
    return figure


def state_figure(result: xr.Dataset, figure: Figure | None) -> Figure:
    result = common.require(result, "an exact state", "eigenvalues")
    figure, rates = common.figure_or_new(figure, (11, 4.2)), result["eigenvalues"].values
    left, right = figure.subplots(1, 2)
    values, label = (
        (abs(result["A"]), common.size_label(result["A"]))
        if "A" in result
        else (result["v"], "$v_n$" + common.unit(result["v"]))
    )
    left.plot(result["droplet"], values, ".-", color=common.BLUE)
    left.set(xlabel=common.DROPLET, ylabel=label, title=f"{result.attrs.get('kind', 'a')} state")
    unit = common.unit(result["eigenvalues"])
    right.axvline(0, color="0.6", linewidth=0.8)
    right.plot(rates.real[:40], rates.imag[:40], "o", color=common.RED, markersize=4)
    right.set(
        xlabel=r"Re $\lambda$" + unit, ylabel=r"Im $\lambda$" + unit, title="leading eigenvalues"
    )
    return figure
