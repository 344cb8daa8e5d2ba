"""The right figure for any result."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base.results import as_dataset
from .._lattice.field import circumference_of
from . import (
    _amplitudes,
    _diagrams,
    _droplets,
    _lattice,
    _maps,
    _orbits,
    _statistics,
    _sweeps,
    _theory,
    _tracks,
)
from . import _common as common

Drawing = Callable[[xr.Dataset, Figure | None], Figure]


def _alone(draw: Callable[[xr.Dataset, Axes], Axes]) -> Drawing:
    def drawing(data: xr.Dataset, figure: Figure | None) -> Figure:
        figure = common.figure_or_new(figure, (7, 5))
        draw(data, figure.subplots())
        return figure

    return drawing


def _onset(data: xr.Dataset, figure: Figure | None) -> Figure:
    data, panels = common.require(data, "eigenvalues", "eigenvalues"), 1 + ("mu_xi" in data)
    figure = common.figure_or_new(figure, (5.5 * panels, 4.2))
    axes = figure.subplots(1, panels, squeeze=False)[0]
    _theory.eigenvalues(data, axes[0])
    if (onset := common.level(data, "memory") + "_c") in data.attrs:
        axes[0].axvline(data.attrs[onset], color=common.RED, linestyle=":", label="onset")
        axes[0].legend(fontsize="small")
    if "mu_xi" in data:
        _theory.mode_thresholds(data, axes[1])
        if "mu_lattice" in data.attrs:
            label = f"full lattice, {data.attrs['mu_lattice']:.3f}"
            axes[1].axhline(
                data.attrs["mu_lattice"], color=common.GREEN, linestyle="--", label=label
            )
            axes[1].legend(fontsize="small")
    return figure


def _uneven_onset(data: xr.Dataset, figure: Figure | None) -> Figure:
    figure, kind = common.figure_or_new(figure, (11, 4)), common.parameter(data, "kind")
    if "x" not in data:
        figure.text(0.5, 0.5, f"this ring is {kind}, and has no onset", ha="center")
        return figure
    x, (left, right) = data["x"].values, figure.subplots(1, 2)
    gaps = np.diff(x, append=x[0] + circumference_of(data))
    left.plot(data["droplet"], gaps, ".-", color=common.BLUE)
    left.set(
        xlabel=common.DROPLET, ylabel="gap to the next droplet, at rest" + common.unit(data["x"])
    )
    right.plot(data["droplet"], abs(data["critical_mode"]), ".-", color=common.RED)
    right.set(xlabel=common.DROPLET, ylabel="size of the mode that grows first", ylim=(0, 1.05))
    return figure


def _sweep(data: xr.Dataset, figure: Figure | None) -> Figure:
    return (_alone(_sweeps.states) if "ring" in data.dims else _sweeps.sweep)(data, figure)


_DRAWINGS: dict[str, Drawing] = {
    "amplitudes": _amplitudes.run_figure,
    "branch": _alone(_orbits.branch),
    "curve": _alone(_diagrams.curve),
    "diagram": _diagrams.diagram_figure,
    "state": _diagrams.state_figure,
    "state_branch": _diagrams.diagram_figure,
    "floquet": _alone(_orbits.floquet),
    "scan": _maps.scan_figure,
    "coherence": _droplets.coherence,
    "comparison": _lattice.comparison,
    "lattice": _lattice.run_figure,
    "lattice_state": _lattice.run_figure,
    "lyapunov": _alone(_amplitudes.exponents),
    "mode_eigenvalues": _alone(_theory.eigenvalues),
    "mode_thresholds": _alone(_theory.mode_thresholds),
    "onset": _onset,
    "ring_eigenvalues": _onset,
    "statistics": _statistics.statistics,
    "sweep": _sweep,
    "tracks": _tracks.tracks,
    "uneven_onset": _uneven_onset,
}


def result(data: xr.Dataset | xr.DataArray, figure: Figure | None = None) -> Figure:
    """Draw any result of this package, with its main parameters as the title.

    Args:
        data: A result, or what `load` returns of one.
    """
    dataset = as_dataset(data)
    content = dataset.attrs.get("content")
    if content not in _DRAWINGS:
        raise ValueError(f"there is no figure for a result whose content is {content!r}")
    dataset = common.require(dataset, "a result")
    if content == "comparison" and "model" not in dataset.dims:
        content = "amplitudes"
    figure = _DRAWINGS[content](dataset, figure)
    # A figure has room for one run of the lattice, and for two dimensions of a scan.
    spare = ["run"] if content == "lattice" and "run" in dataset.dims else []
    spare += map(str, dataset["kind"].squeeze().dims[:-2]) if content == "scan" else []
    shown = dataset.isel(dict.fromkeys(spare, 0))
    notes = [f"the first of {dataset.sizes[dim]} along {dim}" for dim in spare]
    notes = [f"run 0 of {dataset.sizes['run']}"] if spare == ["run"] else notes
    figure.suptitle(",  ".join([common.caption(shown), *notes]))
    return figure
