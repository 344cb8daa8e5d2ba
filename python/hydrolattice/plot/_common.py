"""What the plots share."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from .._base import validation
from .._base.types import Array
from .._base.variables import VARIABLES
from .._models.amplitudes.model import AMPLITUDES
from .._models.lattice.model import LATTICE
from .._models.registry import model_of
from . import _style as look

MODULUS, SWING, DROPLET = AMPLITUDES.shown.size, LATTICE.shown.size, "droplet $n$"
BEYOND = "not what the droplets do: use the lattice"
_MOST_CELLS = 2000
_MILLIMETRES = {"m": (1e3, "mm"), "m/s": (1e3, "mm/s"), "m2": (1e6, "mm²"), "1/m": (1e-3, "1/mm")}


def as_text(text: object) -> str:
    """A user's own, in which Matplotlib must see no formula."""
    return str(text).encode(errors="replace").decode().replace("$", r"\$")


def label_of(name: object) -> str:
    return (name in VARIABLES and VARIABLES[str(name)].label) or as_text(name).replace("_", " ")


def unit(values: xr.DataArray) -> str:
    return "" if values.attrs.get("units", "1") == "1" else f" ({as_text(values.attrs['units'])})"


def size_label(values: xr.DataArray) -> str:
    """Of |A|, which in SI units is the droplets' swing."""
    return SWING + unit(values) if unit(values) else MODULUS


def time_label(result: xr.Dataset) -> str:
    if validation.is_in_si(result):
        return "time $t$ (s)"
    return model_of(result).shown.time


def level(result: xr.Dataset | xr.DataArray, otherwise: str) -> str:
    """The name under which the control parameter is shown."""
    names = result.variables if isinstance(result, xr.Dataset) else result.coords
    return next((x for x in ("forcing", "decay_time") if x in names), otherwise)


def _in_millimetres(result: xr.Dataset) -> xr.Dataset:
    scaled = {
        name: (x.dims, x.values * found[0], x.attrs | {"units": found[1]})
        for name, x in result.variables.items()
        if (found := _MILLIMETRES.get(x.attrs.get("units", "")))
    }
    lengths = {"length_scale", "radius", "left_out"} & set(result.attrs) if scaled else ()
    return result.assign(scaled).assign_attrs({name: 1e3 * result.attrs[name] for name in lengths})


def require(result: object, what: str, *names: str, over: tuple[str, ...] = ()) -> xr.Dataset:
    """The first variable lies `over` these dimensions alone; one that was selected comes back."""
    accepted = validation.accept(result, need := f"this plot needs {what}", *names)
    accepted = _in_millimetres(accepted) if validation.is_in_si(accepted) else accepted
    if not over:
        return accepted
    lost = [dim for dim in over if dim in accepted.coords and dim not in accepted.dims]
    accepted = accepted.expand_dims([dim for dim in lost if not accepted[dim].ndim])
    validation.require_dims(accepted[names[0]], need, *over)
    return accepted.transpose(..., *over)


def parameter(result: xr.Dataset, name: str) -> Any:
    if name not in result.attrs:
        raise ValueError(f"this plot needs the attribute {name}, which the result has lost")
    return result.attrs[name]


def over_time(run: xr.Dataset, time: Array, values: Array) -> xr.DataArray:
    """Lengths at these times, labelled as the run's positions are."""
    coords = {"time": ("time", time, run["time"].attrs), "droplet": run["droplet"].values}
    return xr.DataArray(values, coords, ("time", "droplet"), attrs=run["x"].attrs)


def thinned(data: xr.DataArray, most: int = _MOST_CELLS) -> xr.DataArray:
    """No more points along any axis than a picture can show, so that little of a file is read."""
    return data.isel({dim: slice(None, None, -(-size // most)) for dim, size in data.sizes.items()})


def averaged(data: xr.DataArray, of: Callable[[Any], Any] = abs) -> xr.DataArray:
    """A function `of` frames, as the means of as many stretches of time as a picture can show.

    Every k-th frame would show a fast oscillation as a slow one.
    """
    data = data.isel(
        {k: slice(None, None, -(-x // _MOST_CELLS)) for k, x in data.sizes.items() if k != "time"}
    )
    width = -(-data.sizes["time"] // _MOST_CELLS)
    if width == 1:
        return xr.DataArray(of(data))
    step = width * max(1, 2**22 * data.sizes["time"] // (width * data.size))  # frames read at once
    parts = (data.isel(time=slice(k, k + step)) for k in range(0, data.sizes["time"], step))
    means = [
        of(part.reset_coords(drop=True)).coarsen(time=width, boundary="pad").mean()
        for part in parts
    ]
    return xr.DataArray(xr.concat(means, "time"))


def _ascending(x: Array, y: Array, values: Array) -> tuple[Array, Array, Array]:
    """The edges and the cells of a sorted grid, with the first of each repeated value.

    `values` is (y, x), and so is `y` if each column has its own.
    """
    xs, columns = np.unique(x, return_index=True)
    rows = np.unique(y if y.ndim == 1 else y[:, 0], return_index=True)[1]
    cells = values[np.ix_(rows, columns)]
    if y.ndim == 1:
        return edges(xs), edges(y[rows]), cells
    # Between two columns lies one without a width, across which their edges change.
    ys = np.repeat(edges(y[np.ix_(rows, columns)]), 2, axis=1)
    return (
        np.broadcast_to(np.repeat(edges(xs), 2)[1:-1], ys.shape),
        ys,
        np.repeat(cells, 2, 1)[:, :-1],
    )


def mesh(ax: Axes, x: Array, y: Array, values: Array, **style: Any) -> Any:
    """Cells centred on x and y, in any order; `values` is (y, x)."""
    xs, ys, cells = _ascending(x, y, values)
    if x.dtype.kind == "i":
        ax.locator_params(axis="x", integer=True)
    style = {"cmap": look.cmap()} | style
    return ax.pcolormesh(xs, ys, cells, rasterized=True, **style)


def edges(centres: Array) -> Array:
    if len(centres) == 1:
        return np.concatenate(
            [centres + x * np.where(centres, abs(centres), 1) for x in (-0.05, 0.05)]
        )
    middle = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([2 * centres[:1] - middle[:1], middle, 2 * centres[-1:] - middle[-1:]])


def colorbar(ax: Axes, mappable: Any, label: str, **style: Any) -> Any:
    return ax.figure.colorbar(mappable, ax=ax, label=label, **style)


def category_mesh(
    ax: Axes, x: Array, y: Array, names: Array, colours: Mapping[str, Any], *more: Any
) -> None:
    codes, own = (
        np.full(names.shape, np.nan),
        look.by_name(colours, (x for x in colours if (names == x).any())),
    )
    for code, name in enumerate(own):
        codes[names == name] = code
    palette = ListedColormap(list(own.values()) or ["none"])
    mesh(ax, x, y, codes, cmap=palette, vmin=-0.5, vmax=max(len(own), 1) - 0.5)
    look.legend(ax, [*look.swatches(own), *more], below=True)


def hatch(ax: Axes, x: Array, y: Array, flags: Array) -> Patch:
    """Hatch the cells (y, x) where the amplitude equations do not hold. Returns its legend."""
    xs, ys, cells = _ascending(x, y, np.ma.masked_equal(flags, 0))
    style: dict[str, Any] = {"hatch": "/", "edgecolor": "white", "linewidth": 0}
    ax.pcolor(xs, ys, cells, cmap=ListedColormap(["none"]), zorder=1.5, **style)
    return Patch(facecolor="0.5", label=BEYOND, **style)


def caption(result: xr.Dataset) -> str:
    """The main parameters, for a title."""
    symbols = {"n": "N", "spacing": r"\delta", "decay": "l", "mu": r"\mu", "nu": r"\nu"}
    if "length" in result.attrs:  # the user gave that, and μ only follows from it
        symbols = {"n": "N", "length": r"\mathrm{length}"}
    if validation.is_in_si(result):
        name = "forcing" if "damping_time" in result.attrs else "decay_time"
        symbols = {"n": "N", name: r"\gamma/\gamma_F" if name == "forcing" else r"T_M/\mathrm{s}"}
    symbols["vacancies"] = r"\mathrm{vacancies}"
    values = {name: result.attrs.get(name) for name in symbols}
    for name in set(symbols) & set(result.coords):  # as selected from an ensemble or a scan
        values[name] = None if result[name].ndim else result[name].item()
    if "nu_reached" in result and values.get("nu"):  # a join keeps the attributes of its first part
        levels = validation.fact(result, "nu_reached")
        values["nu"] = levels.item() if levels.size == 1 else None
    numbers = {symbols[name]: x for name, x in values.items() if isinstance(x, int | float)}
    return ",  ".join(f"${symbol}={value:.4g}$" for symbol, value in numbers.items())
