"""Plots of the lattice's own orbit."""

from typing import Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from . import _common as common
from . import _layout as layout
from . import _style as look
from ._diagrams import diagram
from ._layout import Where
from ._style import Style, styled


@styled
def branch(result: xr.Dataset, ax: Where = None, **_: Unpack[Style]) -> Axes:
    """The swing of the uniform oscillation against ν, from `Ring.branch`.

    Args:
        result: From `Ring.branch`. That of `State.branch` is drawn as by `diagram`.
    """
    if getattr(result, "attrs", {}).get("content") in ("state_branch", "diagram"):
        return diagram(result, ax)
    result = common.require(
        result, "the result of Ring.branch", "fold", "harmonics", "nu", over=("point",)
    )
    ax = layout.axes_or_new(ax)
    level = common.level(result, "nu")
    nu, swing = (
        result[level].values,
        2 * np.linalg.norm(result["harmonics"].values.reshape(result.sizes["point"], -1), axis=1),
    )
    if "stable" in result:
        stable = result["stable"].values == 1
        # The stretch in which stability changes is drawn as unstable.
        doubtful = np.convolve(~stable, [1, 1, 1], "full")[1:-1] > 0
        for shown, style, colour, label in (
            (stable, ".-", look.colour(0), "stable"),
            (doubtful, "--", look.colour(1), "unstable"),
        ):
            if shown.any():
                ax.plot(nu, np.where(shown, swing, np.nan), style, color=colour, label=label)
    else:
        ax.plot(nu, swing, color=look.colour(0), label="orbit")
    folds = result["fold"].values == 1
    if folds.any():
        ax.plot(
            nu[folds], swing[folds], "s", color=look.ink(), markersize=look.dot(5), label="fold"
        )
    ax.plot(
        common.parameter(result, f"{level}_c"),
        0,
        "o",
        color=look.ink(),
        clip_on=False,
        label="onset",
    )
    ax.set(
        xlabel=common.label_of(level),
        ylabel=common.SWING + common.unit(result["harmonics"]),
    )
    ax.set_ylim(bottom=0)
    look.legend(ax)
    return ax


@styled
def floquet(result: xr.Dataset, ax: Where = None, **_: Unpack[Style]) -> Axes:
    """The lattice's Floquet exponents by wavenumber, with those of the amplitude equations.

    Args:
        result: From `Orbit.floquet`.
    """
    result = common.require(
        result,
        "the result of Orbit.floquet",
        "exponents",
        "neutral",
        "growth",
        over=("wavenumber", "root"),
    )
    ax = layout.axes_or_new(ax)
    ax.axhline(0, color="0.6", linewidth=look.width(0.8))
    xi, rates, neutral = xr.broadcast(
        result["wavenumber"], result["exponents"].real, result["neutral"]
    )
    x, y, is_neutral = xi.values, rates.values, neutral.values == 1
    ax.plot(
        x[~is_neutral],
        y[~is_neutral],
        "o",
        color=look.colour(1),
        ms=look.dot(4),
        label="full lattice",
    )
    ax.plot(x[is_neutral], y[is_neutral], "s", color=look.ink(), ms=look.dot(4), label="neutral")
    if "theory" in result:
        xi, rates = xr.broadcast(result["wavenumber"], result["theory"].real)
        label = r"amplitude equations, $\varepsilon^2 \Lambda_\xi$"
        ax.plot(xi.values.ravel(), rates.values.ravel(), "x", color=look.colour(0), label=label)
    # Linear near zero, where stability is decided, and logarithmic for the fast decays.
    ax.set_yscale(
        "symlog", linthresh=10 ** np.floor(np.log10(np.abs(result["growth"]).min().item() + 1e-9))
    )
    ax.set(xlabel=r"wavenumber $\xi$", ylabel=r"Re $\lambda$" + common.unit(result["exponents"]))
    ax.locator_params(axis="x", integer=True)
    look.legend(ax)
    return ax
