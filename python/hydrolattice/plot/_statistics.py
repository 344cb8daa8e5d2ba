"""The figure of a long run's statistics."""

from typing import Unpack

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from . import _common as common
from . import _layout as layout
from . import _style as look
from ._layout import Where
from ._style import Style, styled

_PANELS = {
    "spectrum": ("wavenumber", "wavenumber", r"mean $|\hat A_k|^2$"),
    "distribution": ("envelope", "envelope $|A_n|$", "probability density"),
    "correlation": ("distance", "distance, in droplets", "correlation"),
}
_DECADES = 12  # of the spectrum, at most


@styled
def statistics(result: xr.Dataset, figure: Where = None, **_: Unpack[Style]) -> Figure:
    """The spectrum, the envelope's distribution and its correlation, each within two errors.

    Args:
        result: From `hl.statistics`. Each run of an ensemble gets a line.
    """
    result = common.require(result, "the statistics of a run", *_PANELS)
    figure, axes = layout.panels(figure, (12, 3.8), (1, 1, 1))
    for ax, (name, (dim, across, up)) in zip(axes, _PANELS.items(), strict=True):
        values, errors = (np.atleast_2d(result[name + end]) for end in ("", "_error"))
        for k, (y, error) in enumerate(zip(values, 2 * errors, strict=True)):
            (line,) = ax.plot(result[dim], y, color=look.colour(k))
            ax.fill_between(
                result[dim], y - error, y + error, color=line.get_color(), alpha=0.3, lw=0
            )
        ax.set(xlabel=across + common.unit(result[dim]), ylabel=up + common.unit(result[name]))
    if (top := float(result["spectrum"].max())) > 0:
        floor = max(float(result["spectrum"].min()), top / 10**_DECADES)
        axes[0].set(yscale="log", ylim=(floor / 2, 2 * top))
    used = result["envelope"][(np.atleast_2d(result["distribution"]) > 0).any(axis=0)]
    axes[1].set(xlim=(0, 1.1 * float(used[-1])), ylim=(0, None))
    axes[2].set(ylim=(0, 1.05))
    axes[2].axhline(np.exp(-1), color="0.6", linestyle=":")
    if "run" not in result.dims:
        rate, length = (float(result[name]) for name in ("slip_rate", "correlation_length"))
        axes[1].set_title(f"{rate:.3g} slips a droplet and unit of time", fontsize="medium")
        title = f"it falls to 1/e at {length:.3g}" if length < np.inf else "it stays above 1/e"
        axes[2].set_title(title, fontsize="medium")
    return figure
