"""Films beside the model that was fitted to them."""

from typing import Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._analysis.envelope import of_positions
from .._api.fitted import Fit
from .._base.results import as_dataset
from . import _common as common
from . import _layout as layout
from . import _style as look
from ._layout import Where
from ._style import Style, styled

_NARROW = 50  # font sizes: the width below which the panels lie one above the other
_MOST_FILMS, _SECONDS, _FORCINGS = 5, 4.0, 12


def _draw_film(left: Axes, right: Axes, film: xr.Dataset) -> None:
    film = film.dropna("frame", how="all", subset=["x_fitted"])
    time = float(film["frame_interval"]) * np.arange(film.sizes["frame"])
    x, fitted, last = film["x"].values, film["x_fitted"].values, time >= time[-1] - _SECONDS
    for k, (seen, own) in enumerate(zip(x[last].T[:2], fitted[last].T[:2], strict=True)):
        style = {"color": look.colour(k), "markersize": look.dot(3), "linewidth": look.width(0.8)}
        left.plot(time[last], seen - own.mean(), ".", time[last], own - own.mean(), "-", **style)
    left.set(xlabel="time (s)", ylabel="shift (mm)")
    ratios = xr.DataArray((x - fitted) / float(film["jitter"]), {"time": time}, ("time", "droplet"))
    rest = common.thinned(ratios)
    cells = common.mesh(
        right,
        rest["droplet"].values,
        rest["time"].values,
        rest.values,
        cmap=look.cmap("RdBu_r"),
        vmin=-4,
        vmax=4,
    )
    common.colorbar(right, cells, "over the jitter")
    ratio = float(film["residual"] / film["jitter"])
    right.set(xlabel=common.DROPLET, ylabel="time (s)", title=f"residuals: {ratio:.2f} jitters")


def _swing(film: xr.Dataset) -> float:
    """As `measure` has it."""
    x = film["x_fitted"].dropna("frame").values
    found = of_positions(np.arange(len(x), dtype=float), x, np.nan, 0).inner()
    return float(np.sqrt(np.mean(found.size**2)))


def _draw_swings(ax: Axes, found: Fit, films: xr.Dataset, level: str) -> None:
    filmed, onset = films[level].values, found.predict()[f"onset_{level}"].item()
    low, high = np.fmin(onset, filmed.min()), np.fmax(onset, filmed.max())
    levels = np.maximum(low + (high - low) * np.linspace(0, 1, _FORCINGS) ** 2, 0)
    predicted = found.predict(levels, errors=False)["swing"]
    ax.plot(levels, 1e3 * predicted, color=look.colour(0), label="model, once settled")
    swings = [_swing(films.isel(film=k)) for k in range(len(filmed))]
    ax.plot(filmed, swings, "o", color=look.ink(), label="films")
    ax.set(xlabel=common.label_of(level), ylabel="swing (mm)")
    ax.locator_params(axis="x", nbins=4)
    look.legend(ax)


@styled
def fit(found: Fit | xr.Dataset, figure: Where = None, **_: Unpack[Style]) -> Figure:
    """For each film, two droplets as dots over the model's lines, and all residuals; and the swing.

    Args:
        found: A fit. Its first five films are shown.
    """
    result = common.require(as_dataset(found), "a fit", "x", "x_fitted", "estimate")
    level, rows = common.level(result, ""), min(result.sizes["film"], _MOST_FILMS)
    figure = layout.figure_or_new(figure, (13, 1 + 2.4 * rows))
    if layout.inches(figure)[0] / look.em() < _NARROW:
        *axes, last = figure.subplots(2 * rows + 1)
    else:
        grid = figure.add_gridspec(rows, 3)
        axes = [figure.add_subplot(grid[row, column]) for row in range(rows) for column in (0, 1)]
        last = figure.add_subplot(grid[:, 2])
    for row, (left, right) in enumerate(zip(axes[::2], axes[1::2], strict=True)):
        _draw_film(left, right, film := result.isel(film=row))
        left.set_title(f"{common.label_of(level)} = {float(film[level]):.5g}")
    _draw_swings(last, Fit(as_dataset(found)), result, level)
    last.set_title("" if result.attrs["status"] == "ok" else "the model does not fit")
    return figure
