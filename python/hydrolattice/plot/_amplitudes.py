"""Plots of runs of the amplitude equations."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import _common as common
from ._common import BLUE, DROPLET, MODULUS, SLOW_TIME


def draw_modulus(
    ax: Axes, modulus: xr.DataArray, top: float | None = None, bottom: float = 0
) -> object:
    """Space across, time upwards."""
    shown = abs(common.thinned(modulus))
    x, y = shown["droplet"].values, shown["time"].values
    return common.mesh(ax, x, y, shown.values, cmap="magma", vmin=bottom, vmax=top)


def spacetime(run: xr.Dataset, ax: Axes | None = None) -> Axes:
    """|A| over droplet and time."""
    run = common.require(run, "a run of the amplitude equations", "A", "time")
    ax = common.axes_or_new(ax)
    common.colorbar(ax, draw_modulus(ax, common.one_run(run)["A"]), MODULUS)
    ax.set(xlabel=DROPLET, ylabel=SLOW_TIME)
    return ax


def snapshot(run: xr.Dataset, ax: Axes | None = None) -> Axes:
    """|A| of the last frame, or of each run of an ensemble."""
    run = common.require(run, "a run of the amplitude equations", "A")
    ax = common.axes_or_new(ax)
    last = abs(run["A"].isel(time=-1, missing_dims="ignore"))
    if "run" in last.dims:
        last = common.thinned(last)
        rows = np.arange(last.sizes["run"])
        by_mu = "mu" in last.coords and len(np.unique(last["mu"])) == len(rows)
        y = last["mu"].values if by_mu else rows
        cells = common.mesh(ax, last["droplet"].values, y, last.values, cmap="magma", vmin=0)
        common.colorbar(ax, cells, f"{MODULUS} at the end")
        ax.set(xlabel=DROPLET, ylabel=r"$\mu$" if by_mu else "run")
        return ax
    ax.plot(last["droplet"], last, ".-" if last.size <= 200 else "-", color=BLUE)
    ax.set(xlabel=DROPLET, ylabel=f"{MODULUS} at the end")
    ax.set_ylim(bottom=0)
    return ax


def run_figure(run: xr.Dataset, figure: Figure | None) -> Figure:
    if "run" in run.dims or run.sizes["time"] == 1:
        figure = common.figure_or_new(figure, (6.4, 4.2))
        snapshot(run, figure.subplots())
    else:
        figure = common.figure_or_new(figure, (10, 4.2))
        left, right = figure.subplots(1, 2)
        spacetime(run, left)
        snapshot(run, right)
    return figure


def exponents(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """A Lyapunov spectrum with its errors, or the exponents of an ensemble against μ."""
    result = common.require(result, "the result of lyapunov", "exponents", "symmetry")
    ax = common.axes_or_new(ax)
    ax.axhline(0, color="0.6", linewidth=0.8)
    against = "mu" if "run" in result.dims else "index"
    x, y, error, symmetry = xr.broadcast(
        result[against], result["exponents"], result["error"], result["symmetry"]
    )
    for neutral, label, colour in ((False, "exponent", BLUE), (True, "of a symmetry", common.RED)):
        chosen = (symmetry.values != "none") == neutral
        points = x.values[chosen], y.values[chosen], error.values[chosen]
        ax.errorbar(*points, fmt="o", markersize=4, color=colour, label=label)
    ax.set(xlabel=common.label_of(against), ylabel="Lyapunov exponent")
    ax.legend()
    return ax
