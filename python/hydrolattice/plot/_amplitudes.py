"""Plots of runs of the amplitude equations."""

from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base.types import Floats
from .._models.registry import model_of
from . import _common as common
from . import _layout as layout
from . import _style as look
from ._common import DROPLET
from ._droplets import envelope
from ._layout import Where
from ._style import Style, styled

_RUN = "a run of the amplitude equations"


def _across(values: xr.DataArray) -> tuple[Floats, str]:
    """The sites, or the places on a domain with a length."""
    return (
        (values["x"].values, "$x$") if "x" in values.coords else (values["droplet"].values, DROPLET)
    )


def draw_modulus(
    ax: Axes, modulus: xr.DataArray, top: float | None = None, bottom: float = 0
) -> Any:
    """Space across, time upwards."""
    (x, label), shown = _across(common.thinned(modulus)), common.averaged(modulus)
    ax.set_xlabel(label)
    y, values = shown["time"].values, shown.transpose("time", "droplet").values
    return common.mesh(ax, x, y, values, vmin=bottom, vmax=top)


@styled
def spacetime(run: xr.Dataset, ax: Where = None, **_: Unpack[Style]) -> Axes:
    """|A| over droplet and time; of a run of the lattice, its `envelope`.

    Args:
        run: A run of either model.
    """
    if isinstance(run, xr.Dataset) and (model := model_of(run)).has_carrier and model.field in run:
        return envelope(run, ax)
    run = common.require(run, _RUN, "A", over=("time", "droplet"))
    ax = layout.axes_or_new(ax)
    common.colorbar(ax, draw_modulus(ax, run["A"]), common.size_label(run["A"]))
    ax.set_ylabel(common.time_label(run))
    if "valid" in run and (beyond := (run["valid"] == 0).values).any():
        edge: dict[str, Any] = {
            "transform": ax.get_yaxis_transform(),
            "color": look.colour(1),
            "linewidth": 0,
        }
        beyond = np.asarray(beyond.reshape(len(run["time"]), -1).any(1))  # a mask may widen it
        ax.fill_betweenx(run["time"], 0, 0.02, where=beyond, label=common.BEYOND, **edge)
        look.legend(ax, below=layout.makes_room(ax))
    return ax


@styled
def phase(run: xr.Dataset, ax: Where = None, **_: Unpack[Style]) -> Axes:
    """The phase of A over droplet and time.

    If A turns too fast for the frames to follow, each frame's phase is taken relative to that of
    one droplet, and the colour bar says so.

    Args:
        run: A run of the amplitude equations.
    """
    run = common.require(run, _RUN, "A", over=("time", "droplet"))
    ax, a, label = layout.axes_or_new(ax), common.thinned(run["A"]), "phase of $A_n$"
    values, sigma1, sigma2 = a.values, *(run.attrs.get(x, 0) for x in ("sigma1", "sigma2"))
    turning = np.nanmax(np.abs(np.imag(sigma1 - sigma2 * abs(values) ** 2)))
    if (
        "sigma2" not in run.attrs
        or common.unit(a)
        or turning * np.diff(a["time"]).max(initial=0) > 2
    ):
        steadiest = int(np.argmax(np.fmin.reduce(abs(values))))
        values = values * values[:, steadiest, None].conj()
        label += f",\nrelative to $n = {a['droplet'].values[steadiest]}$"
    x, across = _across(a)
    style = {"cmap": look.cmap("twilight"), "vmin": -np.pi, "vmax": np.pi}
    bar = common.colorbar(
        ax, common.mesh(ax, x, a["time"].values, np.angle(values), **style), label
    )
    bar.set_ticks([-np.pi, 0, np.pi], labels=[r"$-\pi$", "0", r"$\pi$"])
    ax.set(xlabel=across, ylabel=common.time_label(run))
    return ax


@styled
def snapshot(run: xr.Dataset, ax: Where = None, **_: Unpack[Style]) -> Axes:
    """|A| of the last frame, or of each run of an ensemble.

    Args:
        run: A run or an ensemble of the amplitude equations.
    """
    run = common.require(run, _RUN, "A").isel(time=-1, instant=-1, missing_dims="ignore")
    label, level = common.size_label(run["A"]) + " at the end", common.level(run, "mu")
    over = ("run", "droplet") if "run" in run["A"].dims else ("droplet",)
    last, ax = abs(common.require(run, _RUN, "A", over=over)["A"]), layout.axes_or_new(ax)
    if "valid" in run and (run["valid"] == 0).any():
        ax.set_title(("partly " if run["valid"].any() else "") + common.BEYOND, fontsize="medium")
    if "run" in last.dims:
        last = common.thinned(last)
        rows = np.arange(last.sizes["run"])
        by_mu = level in last.coords and len(np.unique(last[level])) == len(rows) > 1
        y = last[level].values if by_mu else rows
        cells = common.mesh(ax, _across(last)[0], y, last.values, vmin=0)
        common.colorbar(ax, cells, label)
        ax.set(xlabel=_across(last)[1], ylabel=common.label_of(level) if by_mu else "run")
        if len(y) <= 6:
            ax.set_yticks(y, [f"{each:.6g}" for each in y])
        elif not by_mu:
            ax.locator_params(axis="y", integer=True)
        return ax
    ax.plot(_across(last)[0], last, ".-" if last.size <= 200 else "-", color=look.colour(0))
    ax.set(xlabel=_across(last)[1], ylabel=label)
    ax.set_ylim(0, 1.1 * float(last.fillna(0).max()) or 1)
    ax.locator_params(axis="x", integer="x" not in last.coords)
    return ax


def run_figure(run: xr.Dataset, figure: Where) -> Figure:
    has_frames = "run" not in run.dims and run.sizes.get("time", 1) > 1
    figure, axes = layout.panels(figure, (10 if has_frames else 6.4, 4.2), [1] * (1 + has_frames))
    if has_frames:
        spacetime(run, axes[0])
    (phase if has_frames and "x" in run.coords else snapshot)(run, axes[-1])
    return figure


@styled
def exponents(result: xr.Dataset, ax: Where = None, **_: Unpack[Style]) -> Axes:
    """A Lyapunov spectrum with its errors, or the exponents of an ensemble against μ.

    Args:
        result: From `lyapunov`, of either model.
    """
    result = common.require(result, "the result of lyapunov", "exponents", "symmetry")
    over = ("run", "index") if "run" in result.dims else ("index",)
    result = common.require(result, "the result of lyapunov", "exponents", "error", over=over)
    ax = layout.axes_or_new(ax)
    ax.axhline(0, color="0.6", linewidth=look.width(0.8))
    varied = (
        x for x in (common.level(result, "mu"), "nu") if "run" in result.dims and x in result.coords
    )
    against = next(varied, "index")
    x, y, error, symmetry = xr.broadcast(
        result[against], result["exponents"], result["error"], result["symmetry"]
    )
    for neutral, label, colour in (
        (False, "exponent", look.colour(0)),
        (True, "of a symmetry", look.colour(1)),
    ):
        chosen = (symmetry.values != "none") == neutral
        points = x.values[chosen], y.values[chosen], error.values[chosen]
        ax.errorbar(*points, fmt="o", markersize=look.dot(4), color=colour, label=label)
    ax.set(
        xlabel=common.label_of(against), ylabel="Lyapunov exponent" + common.unit(result["error"])
    )
    ax.locator_params(axis="x", integer=against == "index")
    look.legend(ax)
    return ax
