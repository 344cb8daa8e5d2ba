"""Plots of sweeps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from .._types import Floats
from . import _common as common
from ._amplitudes import draw_modulus
from ._common import BLUE, DROPLET, MODULUS, RED, SLOW_TIME

_NUMERALS = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x")
_HUES = {
    "steady": BLUE,
    "travelling": common.GREEN,
    "periodic": common.ORANGE,
    "quasi-periodic": common.PURPLE,
    "chaotic": RED,
}


def _regime_colours() -> dict[str, Any]:
    """The motion sets the hue, and the shape the lightness."""
    colours: dict[str, Any] = {"uniform": common.YELLOW}
    for motion, hue in _HUES.items():
        pure = np.array(to_rgb(hue))
        shades = {"modulated": pure, "dark": 0.55 * pure, "bright": 0.4 + 0.6 * pure}
        colours |= {f"{motion} {shape}": tuple(shade) for shape, shade in shades.items()}
    return colours | {"unsettled": common.GREY, "unstable": "0.35", "none": "white"}


def _abscissa(result: xr.Dataset) -> tuple[Floats, str]:
    mu_c = float(result["mu_c"]) if "mu_c" in result.coords else result.attrs.get("mu_c", 0)
    if mu_c > 0:
        return mu_c - result["mu"].values, r"$\mu_c - \mu$"
    return result["mu"].values, r"$\mu$"


def _draw_bounds(result: xr.Dataset, ax: Axes | None, prefix: str, label: str) -> Axes:
    result = common.require(result, "the result of a sweep", "a_min", "regime", over=("mu",))
    common.require(result, "the result of a sweep", f"{prefix}_min", f"{prefix}_max")
    ax = common.axes_or_new(ax)
    x, ax_label = _abscissa(result)
    rising = np.diff(result["mu"].values, prepend=result["mu"].values[:1]) > 0
    if len(x) > 1:
        rising[0] = rising[1]
    legs = ((~rising, BLUE, "o", r"$\mu$ falling"), (rising, RED, "x", r"$\mu$ rising"))
    for leg, colour, marker, name in legs:
        for bound in ("min", "max") if leg.any() else ():
            y = np.where(leg, result[f"{prefix}_{bound}"].values, np.nan)
            shown = name if bound == "min" else None
            ax.plot(x, y, color=colour, marker=marker, markersize=3.5, linewidth=1, label=shown)
    if rising.any():
        ax.legend(fontsize="small")
    else:
        names = result["regime"].values
        for step in np.flatnonzero(names[1:] != names[:-1]):
            ax.axvline(x[step : step + 2].mean(), color="0.5", linestyle=":", linewidth=0.8)
    ax.set(xlabel=ax_label, ylabel=label)
    return ax


def bounds(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The least and largest |A| of each step of a sweep. Dotted lines part the regimes."""
    return _draw_bounds(result, ax, "a", f"bounds of {MODULUS}")


def drift_bounds(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The least and largest δB = B − ⟨B⟩ of each step of a sweep."""
    return _draw_bounds(result, ax, "db", r"bounds of $\delta B_n$")


def _few_ticks(ax: Axes) -> None:
    """For a narrow panel. Ticks are also most of the time that a figure takes."""
    ax.locator_params(nbins=3, min_n_ticks=2)


def _one_of_each_regime(result: xr.Dataset, most: int = 7) -> list[int]:
    names = result["regime"].values
    stretches = np.split(np.arange(len(names)), 1 + np.flatnonzero(names[1:] != names[:-1]))
    middles = [
        int(steps[len(steps) // 2])
        for steps in stretches
        if names[steps[0]] in _regime_colours().keys() - {"none"}
    ]
    spread = np.linspace(0, len(middles) - 1, min(most, len(middles))).round().astype(int)
    return [middles[k] for k in spread]


def sweep(
    result: xr.Dataset, figure: Figure | None = None, *, mu: Sequence[float] | None = None
) -> Figure:
    """The paper's four panels: the bounds of |A| and δB, snapshots, and space-time windows.

    The steps nearest to the values in `mu` are shown; by default, one of each regime.
    """
    result = common.require(result, "the result of a sweep", "a_min", "regime", over=("mu",))
    steps = _one_of_each_regime(result)
    if mu is not None:
        steps = [int(np.argmin(np.abs(result["mu"].values - value))) for value in mu]
    if len(steps) > len(_NUMERALS):
        raise ValueError(f"at most {len(_NUMERALS)} values of mu can be shown")
    has_window = "window" in result and {"time", "droplet"} <= set(result["window"].dims)
    steps = steps if "A" in result and "droplet" in result["A"].dims else []
    # Fixed margins: solving for the layout of two dozen axes takes longer than drawing them.
    figure = common.figure_or_new(figure, (13, 9.5 if has_window else 6), solve=False)
    margins, split = {"left": 0.055, "right": 0.985}, 0.69 if has_window else 0.53
    top = figure.add_gridspec(1, 2, bottom=split, top=0.92, wspace=0.14, **margins)
    left, right = top.subplots(squeeze=False)[0]
    bounds(result, left).set_title("(a)", loc="left", y=1)
    drift_bounds(result, right).set_title("(b)", loc="left", y=1)
    if not steps:
        return figure

    x, symbol = _abscissa(result)
    heights, gap = ((1, 2.3), 0.115) if has_window else ((1,), 0.17)
    lower = figure.add_gridspec(
        len(heights),
        len(steps),
        bottom=0.115 if has_window else 0.09,
        top=split - gap,
        height_ratios=heights,
        wspace=0.3,
        hspace=0.27,
        **margins,
    )
    grid = lower.subplots(squeeze=False)
    for column, (step, numeral) in enumerate(zip(steps, _NUMERALS, strict=False)):
        state, ax = result.isel(mu=step), grid[0, column]
        peak = float(state["a_max"])
        left.annotate(numeral, (x[step], peak), (0, 5), textcoords="offset points", ha="center")
        ax.plot(state["droplet"], abs(state["A"]), ".-", color=BLUE, markersize=4, linewidth=1)
        title = f"({numeral}) {symbol} = {x[step]:.3g}\n{state['regime'].item()}"
        ax.set(ylim=(0, 1.08 * np.nan_to_num(peak) or 1), xlabel=DROPLET)
        ax.set_title(title, fontsize=9.5, y=1)
        _few_ticks(ax)
        if has_window:
            cells = draw_modulus(grid[1, column], state["window"], peak)
            bar = figure.colorbar(
                cells, grid[1, column].inset_axes((0, -0.2, 1, 0.035)), orientation="horizontal"
            )
            bar.set_ticks([0, peak], labels=["0", f"{peak:.2g}"])
            bar.set_label(MODULUS, labelpad=-9)
            _few_ticks(grid[1, column])
            if column:
                grid[1, column].set_yticks([])
    left.margins(y=0.1)
    grid[0, 0].set_ylabel(f"(c)  {MODULUS}")
    if has_window:
        grid[1, 0].set_ylabel(f"(d)  {SLOW_TIME} in the last window")
    return figure


def states(result: xr.Dataset, ax: Axes | None = None, *, against: str | None = None) -> Axes:
    """The regimes of a sweep of many rings, over μ and a parameter in which the rings differ."""
    result = common.require(result, "a sweep of many rings", "regime", over=("mu", "ring"))
    ax = common.axes_or_new(ax, (7, 5.5))
    if against is None:
        distinct = (
            name
            for name in ("spacing", "decay", "amplitude")
            if name in result.coords and len(np.unique(result[name])) == result.sizes["ring"]
        )
        against = next(distinct, "ring")
    names = result["regime"].transpose("mu", "ring").values
    common.category_mesh(ax, result[against].values, result["mu"].values, names, _regime_colours())
    ax.set(xlabel=common.label_of(against), ylabel=r"$\mu$")
    return ax
