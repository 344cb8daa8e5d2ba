"""Plots of the droplets with their fast oscillation taken out."""

from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base import checks
from .._lattice import oscillation
from . import _common as common
from ._common import BLUE, DROPLET, SWING, unit

_RUN = "a run of the lattice"


def envelope(
    run: xr.Dataset, ax: Axes | None = None, *, of: Literal["swing", "speed"] = "swing"
) -> Axes:
    """The size of each droplet's oscillation over droplet and time.

    Args:
        run: A run of the lattice, or tracks.
        of: "swing", half the range of its position, or "speed", the amplitude of its velocity;
            "swing" by default.
    """
    run = common.require(run, _RUN, "x", over=("time", "droplet"))
    slow = oscillation.slow_motion(oscillation.in_ring_order(run))
    values, label = slow["swing"], f"{SWING}{unit(run['x'])}"
    if checks.choice("of", of, ("swing", "speed")) == "speed":
        values = values * abs(slow["phase"].differentiate("time"))
        label = "amplitude of the velocity" + " (mm/s)" * bool(unit(run["x"]))
    if "swing" not in run:  # within a period of an end, the running mean lacks frames
        turned = abs(slow["phase"] - slow["phase"][0]).median("droplet").values
        is_inner = (turned > 2 * np.pi) & (turned < turned[-1] - 2 * np.pi)
        values = values[is_inner] if is_inner.sum() > 8 else values
    ax, shown = common.axes_or_new(ax), common.averaged(values)
    x, y = shown["droplet"].values, shown["time"].values
    common.colorbar(ax, common.mesh(ax, x, y, shown.values, cmap="magma", vmin=0), label)
    ax.set(xlabel=DROPLET, ylabel=f"time $t${unit(run['time'])}")
    return ax


def coherence(result: xr.Dataset, figure: Figure | None = None) -> Figure:
    """The last phases, the mean frequencies, the local order and g₀, from `hl.coherence`.

    Args:
        result: Of one run.
    """
    names = "order", "phase", "frequency", "g0", "h0", "state"
    result = common.require(result, "the result of coherence", *names, over=("time", "droplet"))
    figure = common.figure_or_new(figure, (12, 5.5))
    axes = figure.subplot_mosaic(
        [["phase", "order", "g0"], ["frequency", "order", "g0"]], width_ratios=(3, 3, 1.3)
    )
    droplet, time = result["droplet"].values, f"time{unit(result['time'])}"
    last = np.angle(np.exp(1j * result["phase"].values[-1]))
    axes["phase"].plot(droplet, last, ".", color=BLUE)
    axes["phase"].set(xlabel=DROPLET, ylabel="phase at the end", ylim=(-3.4, 3.4))
    axes["phase"].set_yticks([-np.pi, 0, np.pi], [r"$-\pi$", "0", r"$\pi$"])
    axes["frequency"].plot(droplet, result["frequency"], ".", color=BLUE)
    axes["frequency"].set(
        xlabel=DROPLET, ylabel="mean angular frequency" + unit(result["frequency"])
    )
    middle, reach = result["frequency"].median().item(), result["frequency"].std().item()
    if reach < 0.01 * abs(middle):  # or round-off would fill the panel
        axes["frequency"].set_ylim(middle - 0.05 * abs(middle), middle + 0.05 * abs(middle))
    shown = common.averaged(result["order"])
    cells = shown["droplet"].values, shown["time"].values, shown.values
    mesh = common.mesh(axes["order"], *cells, cmap="viridis", vmin=0, vmax=1)
    common.colorbar(axes["order"], mesh, "local order; blank: at rest")
    axes["order"].set(xlabel=DROPLET, ylabel=time, title=f"{result['state'].item()}")
    axes["g0"].plot(result["g0"], result["time"], color=BLUE, linewidth=1)
    axes["g0"].set(xlabel="$g_0$", xlim=(-0.05, 1.05), title=f"$h_0 = {result['h0'].item():.2f}$")
    axes["g0"].sharey(axes["order"])
    axes["g0"].tick_params(labelleft=False)
    return figure
