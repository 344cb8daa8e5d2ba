"""Plots of the kernel and of linear stability."""

from typing import Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from .._api.equations import AmplitudeEquations
from .._api.ring import Ring
from .._base import checks, validation
from .._theory.kernels.tabulated import TabulatedKernel
from . import _common as common
from . import _layout as layout
from . import _style as look
from ._layout import Where
from ._style import Style, styled


def _expected(value: object, what: str, *classes: type) -> None:
    if not isinstance(value, classes):
        raise TypeError(f"this plot needs {what}, not {type(value).__name__}")


def _variable(result: xr.Dataset | xr.DataArray, name: str) -> xr.DataArray:
    """A variable, given alone or in a Dataset such as `load` returns."""
    given = result.to_dataset(name=name) if isinstance(result, xr.DataArray) else result
    values = common.require(given, f"the {name} over wavenumber", name)[name]
    if "wavenumber" in values.coords and "wavenumber" not in values.dims:
        values = values.expand_dims("wavenumber")
    others = [dim for dim in ("mu", "memory", "root") if dim in values.dims]
    return validation.require_dims(values, f"this plot needs the {name}", "wavenumber", *others)


@styled
def kernel(ring: Ring, ax: Where = None, **_: Unpack[Style]) -> Axes:
    """The wave of one droplet along the ring, with the places of the others.

    Args:
        ring: The ring.
    """
    _expected(ring, "a Ring", Ring)
    ax = layout.axes_or_new(ax)
    reach = min(ring.circumference / 2, 10 * max(ring.spacing, 1))
    x = np.linspace(-reach, reach, 2001)
    sites = ring.spacing * np.arange(-(reach // ring.spacing), reach // ring.spacing + 1)
    ax.plot(x, ring.kernel(x, ring.circumference), color=look.colour(0), linewidth=look.width(1))
    ax.plot(
        sites,
        ring.kernel(sites, ring.circumference),
        "o",
        color=look.colour(1),
        ms=look.dot(4),
        label="droplets",
    )
    ax.set(xlabel="arc length $x$", ylabel=r"$\mathcal{H}(x)$")
    look.legend(ax)
    return ax


@styled
def kernel_fit(measured: TabulatedKernel | Ring, ax: Where = None, **_: Unpack[Style]) -> Axes:
    """A measured kernel's samples, the smooth profile that stands for them, and the misfit.

    Args:
        measured: A `TabulatedKernel`, or a ring that has one.
    """
    if isinstance(measured, Ring) and isinstance(measured.kernel, TabulatedKernel):
        measured = measured.kernel
    if not isinstance(measured, TabulatedKernel):
        raise TypeError("this plot needs a TabulatedKernel, or a ring that has one")
    ax = layout.axes_or_new(ax)
    r = np.linspace(0, 1.1 * measured.r[-1], 3001)
    misfit = measured.values - measured.profile(measured.r)
    ax.plot(measured.r, measured.values, ".", color="0.6", markersize=look.dot(3), label="table")
    ax.plot(
        r,
        measured.profile(r),
        color=look.colour(0),
        lw=look.width(1),
        label=f"smoothing {measured.smoothing:.3g}",
    )
    ax.plot(
        measured.r,
        misfit,
        color=look.colour(1),
        lw=look.width(0.6),
        label=f"misfit, rms {measured.residual:.2g}",
    )
    ax.set(xlabel="distance $r$", ylabel="$F(r)$")
    look.legend(ax)
    return ax


@styled
def eigenvalues(roots: xr.DataArray | xr.Dataset, ax: Where = None, **_: Unpack[Style]) -> Axes:
    """The growth rates by wavenumber, from `eigenvalues` of a ring or of amplitude equations.

    Args:
        roots: The eigenvalues, at one value of the parameter or over several.
    """
    roots = _variable(roots, "eigenvalues")
    ax = layout.axes_or_new(ax)
    ax.axhline(0, color="0.6", linewidth=look.width(0.8))
    name, axis, mode, symbol = ("memory", "memory $M$", "wavenumber $k$", r"\lambda_k")
    if "mu" in roots.coords:
        name, axis, mode, symbol = ("mu", r"$\mu$", r"wavenumber $\xi$", r"\Lambda_\xi")
    k = roots["wavenumber"].values
    ax.set_ylabel(f"Re ${symbol}${common.unit(roots)}")
    if (level := common.level(roots, name)) != name and name in roots.dims:
        roots, name, axis = roots.swap_dims({name: level}), level, common.label_of(level)
    if name not in roots.dims:
        ax.plot(
            k,
            roots.real.transpose("wavenumber", ...),
            "o",
            color=look.colour(0),
            markersize=look.dot(4),
        )
        ax.set_xlabel(mode)
        return ax
    colours = ScalarMappable(Normalize(0, max(k[-1], 1)), look.cmap())
    for wavenumber in common.thinned(roots["wavenumber"], 64).values:
        growth = roots.sel(wavenumber=wavenumber).real.sortby(name).transpose(name, ...)
        ax.plot(growth[name], growth, color=colours.to_rgba(wavenumber), linewidth=look.width(0.9))
    common.colorbar(ax, colours, mode, ticks=MaxNLocator("auto", integer=True))
    ax.set_xlabel(axis)
    ax.margins(x=0)
    return ax


@styled
def stability(
    equations: AmplitudeEquations | Ring,
    ax: Where = None,
    *,
    wavenumber: int = 1,
    **_: Unpack[Style],
) -> Axes:
    """The real parts of the eigenvalues of one M_ξ against μ, shaded where the mode decays.

    Args:
        equations: Amplitude equations, or their ring.
        wavenumber: ξ; 1 by default.
    """
    _expected(equations, "a Ring or its AmplitudeEquations", Ring, AmplitudeEquations)
    equations = equations.amplitude_equations() if isinstance(equations, Ring) else equations
    wavenumber = checks.integer("wavenumber", wavenumber, 1, equations.n // 2)
    ax = layout.axes_or_new(ax)
    mu = np.geomspace(0.02, 100, 1201)
    growth = equations.eigenvalues(mu).sel(wavenumber=wavenumber).real.values
    decays, strip = growth[:, 0] < 0, ax.get_xaxis_transform()
    ax.fill_between(mu, 0, 1, where=list(decays), color="0.9", transform=strip, label="stable")
    ax.axhline(0, color="0.6", linewidth=look.width(0.8))
    ax.plot(mu, growth, color=look.colour(0))
    if threshold := float(equations.mode_thresholds().sel(wavenumber=wavenumber)):
        ax.plot(
            threshold,
            0,
            "o",
            color=look.colour(1),
            label=rf"$\mu_{{{wavenumber}}} = {threshold:.3f}$",
        )
    ax.set(xlabel=r"$\mu$", ylabel=rf"Re $\Lambda_{{{wavenumber}}}^{{(j)}}$", xscale="log")
    # The asymptotes grow as μ², so the scale is set where μ is of order one.
    reach = float(np.abs(growth[mu < 2]).max())
    ax.set(xlim=(mu[0], mu[-1]), ylim=(-1.5 * reach, 0.6 * reach))
    look.legend(ax)
    return ax


@styled
def mode_thresholds(
    thresholds: xr.DataArray | xr.Dataset, ax: Where = None, **_: Unpack[Style]
) -> Axes:
    """μ_ξ against ξ, from `AmplitudeEquations.mode_thresholds`. The largest is marked.

    Args:
        thresholds: The μ_ξ.
    """
    thresholds = _variable(thresholds, "mu_xi").dropna("wavenumber")
    ax = layout.axes_or_new(ax)
    ax.plot(thresholds["wavenumber"], thresholds, "o", color=look.colour(0), markersize=look.dot(4))
    if thresholds.size and thresholds.max() > 0:
        first = thresholds[int(np.argmax(thresholds.values))]
        ax.plot(
            first["wavenumber"],
            first,
            "o",
            color=look.colour(1),
            label=rf"$\mu_c = {first.item():.3f}$",
        )
        look.legend(ax)
    ax.set(xlabel=r"wavenumber $\xi$", ylabel=r"$\mu_\xi$")
    ax.locator_params(axis="x", integer=True)
    return ax
