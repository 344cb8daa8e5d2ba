"""The right figure for any result."""

from collections.abc import Callable
from typing import Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._analysis.envelope import gaps_between
from .._base.results import as_dataset
from .._models.lattice.field import circumference_of
from . import (
    _amplitudes,
    _diagrams,
    _droplets,
    _fit,
    _lattice,
    _maps,
    _orbits,
    _statistics,
    _sweep_figure,
    _sweeps,
    _theory,
    _tracks,
)
from . import _common as common
from . import _layout as layout
from . import _style as look
from ._layout import Where
from ._style import Style, styled


def _onset(data: xr.Dataset, figure: Where) -> Figure:
    data, panels = common.require(data, "eigenvalues", "eigenvalues"), 1 + ("mu_xi" in data)
    figure, axes = layout.panels(figure, (5.5 * panels, 4.2), [1] * panels)
    _theory.eigenvalues(data, axes[0])
    if (onset := common.level(data, "memory") + "_c") in data.attrs:
        axes[0].axvline(data.attrs[onset], color=look.colour(1), linestyle=":", label="onset")
        look.legend(axes[0])
    if "mu_xi" in data:
        _theory.mode_thresholds(data, axes[1])
        if "mu_lattice" in data.attrs:
            label = f"full lattice, {data.attrs['mu_lattice']:.3f}"
            axes[1].axhline(
                data.attrs["mu_lattice"], color=look.colour(2), linestyle="--", label=label
            )
            look.legend(axes[1])
    return figure


def _uneven_onset(data: xr.Dataset, figure: Where) -> Figure:
    figure, kind = layout.figure_or_new(figure, (11, 4)), common.parameter(data, "kind")
    if "x" not in data:
        figure.text(0.5, 0.5, f"this ring is {kind}, and has no onset", ha="center")
        return figure
    x, (left, right) = data["x"].values, layout.panels(figure, (11, 4), (1, 1))[1]
    gaps = gaps_between(x, circumference_of(data))
    if data.attrs.get("vacancies"):  # which would dwarf the others
        left.set_title(f"the opening is {gaps.max():.4g}", fontsize="medium", loc="left")
        gaps[gaps.argmax()] = np.nan
    left.plot(data["droplet"], gaps, ".-", color=look.colour(0))
    left.set(xlabel=common.DROPLET, ylabel="gap at rest" + common.unit(data["x"]))
    right.plot(data["droplet"], abs(data["critical_mode"]), ".-", color=look.colour(1))
    right.set(xlabel=common.DROPLET, ylabel="mode that grows first", ylim=(0, 1.05))
    return figure


_PLOTS: dict[str, Callable[[xr.Dataset, Axes], Axes]] = {
    "branch": _orbits.branch,
    "curve": _diagrams.curve,
    "floquet": _orbits.floquet,
    "lyapunov": _amplitudes.exponents,
    "map": _sweeps.states,
    "mode_eigenvalues": _theory.eigenvalues,
    "mode_thresholds": _theory.mode_thresholds,
}
_FIGURES: dict[str, Callable[[xr.Dataset, Where], Figure]] = {
    "amplitudes": _amplitudes.run_figure,
    "diagram": _diagrams.diagram_figure,
    "state": _diagrams.state_figure,
    "state_branch": _diagrams.diagram_figure,
    "scan": _maps.scan_figure,
    "coherence": _droplets.coherence,
    "comparison": _lattice.comparison,
    "fit": _fit.fit,
    "lattice": _lattice.run_figure,
    "lattice_state": _lattice.run_figure,
    "onset": _onset,
    "ring_eigenvalues": _onset,
    "statistics": _statistics.statistics,
    "sweep": _sweep_figure.sweep,
    "tracks": _tracks.tracks,
    "uneven_onset": _uneven_onset,
}


@styled
def result(data: xr.Dataset | xr.DataArray, figure: Where = None, **_: Unpack[Style]) -> Figure:
    """Draw any result of this package, with its main parameters as the title.

    Args:
        data: A result, or what `load` returns of one.
    """
    dataset = as_dataset(data)
    content = dataset.attrs.get("content")
    if content not in _FIGURES | _PLOTS:
        raise ValueError(f"there is no figure for a result whose content is {content!r}")
    dataset = dataset if content == "fit" else common.require(dataset, "a result")
    if content == "comparison" and "model" not in dataset.dims:
        content = "amplitudes"
    content = "map" if content == "sweep" and "ring" in dataset.dims else content
    # A figure has room for one run of the lattice, and for two dimensions of a scan.
    spare = ["run"] if content == "lattice" and "run" in dataset.dims else []
    spare += map(str, dataset["kind"].squeeze().dims[:-2]) if content == "scan" else []
    shown = dataset.isel(dict.fromkeys(spare, 0))
    notes = [f"the first of {dataset.sizes[dim]} along {dim}" for dim in spare]
    notes = [f"run 0 of {dataset.sizes['run']}"] if spare == ["run"] else notes
    notes += ["unfinished"] * (dataset.attrs.get("status") == "unfinished")
    title = ",  ".join([common.caption(shown), *notes])
    if content in _PLOTS:
        ax = _PLOTS[content](
            dataset, layout.axes_or_new(figure, (8, 6) if content == "map" else (7, 5))
        )
        ax.set_title(title) if ax is figure else ax.figure.suptitle(title, wrap=True)
        return ax.figure  # type: ignore[return-value]
    drawn = _FIGURES[content](dataset, figure)
    drawn.suptitle(title, wrap=True)
    return drawn
