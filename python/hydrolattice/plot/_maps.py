"""Plots of scans."""

from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from . import _common as common
from . import _layout as layout
from . import _style as look
from ._layout import Where
from ._style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, YELLOW, Style, styled

_KINDS = {"supercritical": GREEN, "subcritical": ORANGE, "geometric": SKY, "rotation": PURPLE}
_KINDS |= {"buckling": "#7A5C2E", "sloshing": "#5E3C99"}
_COLOURS: dict[str, dict[str, Any]] = {
    "kind": _KINDS | {"stable": YELLOW, "unstable": RED, "none": "white"},
    "status": {"threshold": GREEN, "stable": BLUE, "unstable": RED}
    | {name: colour for name, colour in _KINDS.items() if name != "supercritical"}
    | {"no onset": YELLOW, "no uniform state": "black", "bad kernel": GREY, "degenerate": "0.4"}
    | {"bad operator": "0.6", "unfinished": "white"},
    "status_lattice": {"threshold": GREEN, "stable": BLUE, "unstable": RED, "lost": "0.4"}
    | {"no orbit": SKY, "unfinished": "white"},
}
# The theory holds for μ of order one, and the paper caps its map there.
_LARGEST_MU = 2.0
_UNSTABLE = "unstable, with no threshold"


@styled
def scan(
    result: xr.Dataset, ax: Where = None, *, variable: str = "mu_c", **_: Unpack[Style]
) -> Axes:
    """One variable of a scan: a map over two parameters, or a curve over one.

    Of a complex variable the real part is shown. Blank means that there is no value.

    Args:
        result: From `hl.scan`.
        variable: The one to show, such as "kind", "status", "nu_c" or "sigma2"; "mu_c" by default.
    """
    result = common.require(result, f"a scan with {variable}", "kind", variable)
    if stacked := [k for k, x in result.indexes.items() if x.nlevels > 1 and k in result.dims]:
        result = result.unstack(stacked)
    # Such a μ_c is no threshold, and a 0 would look like that of a stable ring.
    status = {"mu_c": "status", "mu_lattice": "status_lattice"}.get(variable, "")
    is_unstable = result[status] == "unstable" if status in result else xr.DataArray(False)
    values = result[variable].where(~is_unstable) if is_unstable.any() else result[variable]
    values = common.thinned(values.squeeze())
    if values.ndim > 2:
        raise ValueError(f"a plot has room for two of {values.dims}; choose with result.isel")
    ax, label = layout.axes_or_new(ax), common.label_of(variable)
    if values.dtype.kind == "c":
        values, label = values.real, f"Re {label}"
    if values.ndim < 2:
        name = values.dims[0] if values.ndim else "spacing"
        x = result[name] if name in result.coords else common.parameter(result, str(name))
        style = "o" if variable in _COLOURS or values.size < 50 else "-"
        values = values.sortby(name) if values.ndim else values
        y = np.ravel(values).astype(str) if variable in _COLOURS else np.ravel(values)
        if variable in _COLOURS:  # the usual names, so that a single one is seen among them
            ax.yaxis.update_units(list(_COLOURS[variable])[:3])  # type: ignore[no-untyped-call]
            ax.update_datalim([(0, 0), (0, 2)], updatex=False)
        elif variable in ("wavenumber", "xi", "xi_lattice"):
            ax.locator_params(axis="y", integer=True)
        ax.plot(
            np.ravel(values[name] if values.ndim else x),
            y,
            style,
            color=look.colour(0),
            ms=look.dot(3),
        )
        ax.set(xlabel=common.label_of(name), ylabel=label)
        return ax
    y, x = (values[dim].values for dim in values.dims)
    if not all(each.dtype.kind in "iuf" for each in (x, y)):
        raise ValueError(f"this plot needs numbers along {values.dims}; choose with result.isel")
    ax.set(xlabel=common.label_of(values.dims[1]), ylabel=common.label_of(values.dims[0]))
    if variable in _COLOURS:
        common.category_mesh(ax, x, y, values.values, _COLOURS[variable])
    elif variable.startswith("mu_"):
        cells = common.mesh(ax, x, y, values.values, vmin=0, vmax=_LARGEST_MU)
        common.colorbar(ax, cells, label, extend="max")
        if is_unstable.any():
            names = np.where(common.thinned(is_unstable.squeeze()), _UNSTABLE, "")
            common.category_mesh(ax, x, y, names, {_UNSTABLE: look.RED})
    elif variable in ("wavenumber", "xi", "xi_lattice") and np.isfinite(values).any():
        low, high = int(values.min()), int(values.max())
        steps = look.cmap().resampled(high - low + 1)
        cells = common.mesh(ax, x, y, values.values, cmap=steps, vmin=low - 0.5, vmax=high + 0.5)
        common.colorbar(ax, cells, label, ticks=MaxNLocator("auto", integer=True, min_n_ticks=1))
    else:
        common.colorbar(ax, common.mesh(ax, x, y, values.values), label)
    return ax


@styled
def thresholds(result: xr.Dataset, ax: Where = None, **_: Unpack[Style]) -> Axes:
    """μ_c of the theory and of the lattice, from a scan over one parameter with `exact=True`.

    Args:
        result: That scan.
    """
    result = common.require(result, "a scan made with exact=True", "mu_c", "mu_lattice")
    line = result.squeeze()
    if line["mu_c"].ndim != 1:
        raise ValueError("this plot needs a scan over one parameter, such as n")
    ax, (name,) = layout.axes_or_new(ax), line["mu_c"].dims
    line = line.sortby(name)
    if "status" in line:
        line["mu_c"] = line["mu_c"].where(line["status"] != "unstable")
    curves = ("mu_lattice", "o-", 1, "full lattice"), ("mu_c", "s--", 0, "amplitude equations")
    for y, style, rank, label in curves:
        ax.plot(line[name], line[y], style, color=look.colour(rank), ms=look.dot(4), label=label)
    if name == "n" and line["n"][-1] >= 8 * line["n"][0]:  # fewer octaves have too few ticks
        ax.set_xscale("log", base=2)
        ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlabel=common.label_of(name), ylabel=common.label_of("mu_c"))
    look.legend(ax)
    return ax


def scan_figure(result: xr.Dataset, figure: Where) -> Figure:
    """Further dimensions are shown at their first value."""
    result = common.require(result, "a scan", "kind").squeeze()
    result = result.isel(dict.fromkeys(result["kind"].dims[:-2], 0))
    exact = "mu_lattice" in result
    names = ["kind", "wavenumber", "mu_c", *["mu_lattice"] * exact]
    figure, axes = layout.panels(figure, (4.8 * len(names), 4.8), [1] * len(names))
    for name, ax in zip(names, axes, strict=True):
        if name == "mu_lattice" and result["kind"].ndim == 1:
            thresholds(result, ax)
        else:
            scan(result, ax, variable=name)
    return figure
