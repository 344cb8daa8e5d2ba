"""Plots of the droplets with their fast oscillation taken out."""

from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base import checks
from .._models.lattice import runs as motion
from . import _common as common
from . import _layout as layout
from . import _style as look
from ._common import DROPLET, SWING, unit
from ._layout import Where
from ._style import Style, styled

_RUN = "a run of the lattice"


@styled
def envelope(
    run: xr.Dataset,
    ax: Where = None,
    *,
    of: Literal["swing", "speed"] = "swing",
    **_: Unpack[Style],
) -> Axes:
    """The size of each droplet's oscillation over droplet and time.

    Args:
        run: A run of the lattice, or tracks.
        of: "swing", half the range of its position, or "speed", the amplitude of its velocity;
            "swing" by default.
    """
    run = common.require(run, _RUN, "x", over=("time", "droplet"))
    slow = motion.envelope(ordered := motion.in_ring_order(run)).inner()
    sizes, label = slow.size, f"{SWING}{unit(run['x'])}"
    if checks.choice("of", of, ("swing", "speed")) == "speed":
        sizes = sizes * abs(np.gradient(slow.phase, slow.time, axis=0))
        label = "amplitude of the velocity" + " (mm/s)" * bool(unit(run["x"]))
    values = common.over_time(run, slow.time, sizes)
    ax, shown = layout.axes_or_new(ax), common.averaged(values)
    x, y = shown["droplet"].values, shown["time"].values
    common.colorbar(ax, common.mesh(ax, x, y, shown.values, vmin=0), label)
    ax.set_xlabel(DROPLET if ordered is run else "droplets, in their last order")
    ax.set(ylabel=f"time $t${unit(run['time'])}")
    return ax


@styled
def coherence(result: xr.Dataset, figure: Where = None, **_: Unpack[Style]) -> Figure:
    """The last phases, the mean frequencies, the local order and g₀. Droplets at rest are blank.

    Args:
        result: From `hl.coherence`, of one run.
    """
    names = "order", "phase", "frequency", "g0", "h0", "state"
    result = common.require(result, "the result of coherence", *names, over=("time", "droplet"))
    figure = layout.figure_or_new(figure, (12, 5.5))
    mosaic: Any
    if np.divide(*layout.inches(figure)) > 1.5:
        mosaic, widths = [["phase", "order", "g0"], ["frequency", "order", "g0"]], [3, 3, 1.3]
    else:
        mosaic, widths = [["phase"] * 2, ["frequency"] * 2, ["order", "g0"]], [3, 1.3]
    axes = figure.subplot_mosaic(mosaic, width_ratios=widths)
    droplet, time = result["droplet"].values, f"time{unit(result['time'])}"
    last = np.angle(np.exp(1j * result["phase"].values[-1]))
    axes["phase"].plot(droplet, last, ".", color=look.colour(0))
    axes["phase"].set(xlabel=DROPLET, ylabel="phase at the end", ylim=(-3.4, 3.4))
    axes["phase"].set_yticks([-np.pi, 0, np.pi], [r"$-\pi$", "0", r"$\pi$"])
    axes["frequency"].plot(droplet, result["frequency"], ".", color=look.colour(0))
    axes["frequency"].set(xlabel=DROPLET, ylabel=r"mean $\omega_n$" + unit(result["frequency"]))
    middle, reach = result["frequency"].median().item(), result["frequency"].std().item()
    if reach < 0.01 * abs(middle):  # or round-off would fill the panel
        axes["frequency"].set_ylim(middle - 0.05 * abs(middle), middle + 0.05 * abs(middle))
    shown = common.averaged(result["order"])
    cells = shown["droplet"].values, shown["time"].values, shown.values
    mesh = common.mesh(axes["order"], *cells, vmin=0, vmax=1)
    common.colorbar(axes["order"], mesh, "local order")
    axes["order"].set(xlabel=DROPLET, ylabel=time, title=f"{result['state'].item()}")
    axes["g0"].plot(result["g0"], result["time"], color=look.colour(0), linewidth=look.width(1))
    axes["g0"].set(xlabel="$g_0$", xlim=(-0.05, 1.05), title=f"$h_0 = {result['h0'].item():.2f}$")
    axes["g0"].sharey(axes["order"])
    axes["g0"].tick_params(labelleft=False)
    return figure
