"""How near the droplets come to each other."""

from typing import Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._analysis.envelope import gaps_between
from .._base.types import Floats
from .._models.lattice.field import circumference_of
from .._theory.imperfections import widths_between
from . import _common as common
from . import _layout as layout
from . import _style as look
from ._common import unit
from ._layout import Where
from ._style import Style, styled

_MOST_POINTS = 2000


def widths_of(run: xr.Dataset) -> Floats:
    """The gap at which each droplet touches the next."""
    sizes = np.ravel(run.get("droplet_diameter", run.attrs.get("diameter", 0)))
    return widths_between(sizes)


@styled
def gaps(run: xr.Dataset, ax: Where = None, **_: Unpack[Style]) -> Axes:
    """The least gap between neighbours in each frame, with their diameter and the first contact.

    A contact between two frames is not seen in the curve, but the run has counted it.

    Args:
        run: A run of the lattice, or tracks.
    """
    run = common.require(run, "a run of the lattice", "x", over=("time", "droplet"))
    ax, time = layout.axes_or_new(ax), run["time"].values
    places = np.sort(run["x"].values % (length := circumference_of(run)), axis=1)
    starts = np.arange(0, len(time), 1 + len(time) // _MOST_POINTS)
    least = np.minimum.reduceat(gaps_between(places, length).min(axis=1), starts)
    ax.plot(time[starts], least, color=look.colour(0), linewidth=look.width(0.8))
    if "diameter" in run.attrs:
        ax.axhline(run.attrs["diameter"], color=look.ink(), linestyle="--", label="diameter")
        if count := int(run.get("contacts", 0)):
            label = f"first of {count} contacts" if count > 1 else "the only contact"
            ax.axvline(float(run["t_contact"]), color=look.ORANGE, label=label)
        look.legend(ax)
    ax.set(xlabel=f"time $t${unit(run['time'])}", ylabel=f"least gap{unit(run['x'])}")
    ax.set(xlim=(time[0], time[-1] + 1e-300), ylim=(0, None))
    return ax
