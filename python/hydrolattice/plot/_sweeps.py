"""Plots of sweeps, of either model."""

import warnings
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._api.equations import AmplitudeEquations
from .._api.tracks import measure
from .._base import checks, validation
from .._base.results import SimulationError
from .._base.types import Array, Floats
from .._laboratory.units import levels
from .._models.registry import model_of
from .._theory.equations import COEFFICIENTS
from . import _common as common
from . import _layout as layout
from . import _style as look
from ._common import MODULUS, SWING
from ._layout import Where
from ._style import Style, styled

# The motion sets the hue, and the shape the lightness. Any two differ by 14 or more in CIELAB, also
# with protanopia, deuteranopia or tritanopia.
_SHADES = {
    "steady": ("#3D67E8", "#442D7B", "#88A3CC"),
    "travelling": ("#009A69", "#123B3F", "#A4E1B6"),
    "periodic": ("#D18A00", "#7B4C00", "#F9BD63"),
    "quasi-periodic": ("#965ABD", "#330042", "#FECAFF"),
    "chaotic": ("#E72034", "#5D0300", "#F86D7F"),
}
REGIME_COLOURS = {
    "uniform": "#E1E70E",
    **{
        f"{motion} {shape}": shade
        for motion, shades in _SHADES.items()
        for shape, shade in zip(("modulated", "dark", "bright"), shades, strict=True)
    },
    **{"rest": "#D7FFC0", "rest with defects": "#C2AC67", "spacing defects": "#523F2E"},
    **{"rotation": "#29B5FE", "solitary wave": "#772BFF", "passing each other": "#606060"},
    **{"two domains": "#E82097", "noisy": "#50863E"},
    **{"unsettled": "#B4B4B4", "unstable": "black", "none": "white"},
}


def swept(result: object) -> str:
    """The parameter that was swept."""
    dims = result.dims if isinstance(result, xr.Dataset) else ()
    return next((name for name in validation.CONTROLS if name in dims), "mu")


def of_one_ring(result: xr.Dataset, *names: str) -> xr.Dataset:
    return common.require(result, "the result of a sweep", "regime", *names, over=(swept(result),))


def abscissa(result: xr.Dataset) -> tuple[Floats, str]:
    if level := common.level(result, ""):
        return result[level].values, common.label_of(level)
    mu_c = float(result["mu_c"]) if "mu_c" in result.coords else result.attrs.get("mu_c", 0)
    if mu_c > 0 and model_of(result).control == "mu":
        return mu_c - result["mu"].values, r"$\mu_c - \mu$"
    symbol = {"mu": r"$\mu$", "nu": r"$\nu$", "memory": "$M$"}[control := swept(result)]
    return result[control].values, symbol


def _beyond_expansion(result: xr.Dataset) -> Array:
    """The steps that were reached, and where the amplitude equations do not hold."""
    valid = result["valid"].values if "valid" in result else True
    return np.asarray((result["regime"].values != "none") & np.equal(valid, 0))


def divide(ax: Axes, x: Floats, step: int | np.integer) -> None:
    ax.axvline(
        x[step : step + 2].mean(),
        color="0.5",
        linestyle=":",
        linewidth=look.width(0.8),
        gid="divide",
    )


def _mark_thresholds(ax: Axes, result: xr.Dataset) -> bool:
    """On an axis of μ_c − μ: the theory's, and the lattice's own, if it has one."""
    theory, lattice = (np.append(validation.fact(result, x), 0)[0] for x in ("mu_c", "mu_lattice"))
    if not lattice:
        return False
    marks = (theory, "theory", look.colour(0), "--"), (lattice, "lattice", look.colour(1), "-")
    for mu, name, colour, line in marks:
        label = rf"{name}: $\mu_c = {mu:.3g}$"
        if abs(theory - mu) <= np.ptp(ax.dataLim.intervalx) / 2:
            ax.axvline(
                theory - mu, color=colour, linestyle=line, linewidth=look.width(1), label=label
            )
        else:  # so far off that the steps would be squeezed
            ax.plot([], [], linestyle="none", label=label)
    return True


def _draw_bounds(result: xr.Dataset, ax: Where, prefix: str, label: str) -> Axes:
    result, ax = of_one_ring(result, f"{prefix}_min", f"{prefix}_max"), layout.axes_or_new(ax)
    (x, symbol), control = abscissa(result), common.level(result, swept(result))
    steps = np.diff(result[control].values)
    rising = np.concatenate([steps[:1], steps]) > 0 if steps.size else np.zeros(1, bool)
    both_ways = rising.any() and not rising.all()
    legs = (
        (~rising, look.colour(0), "falling"),
        (rising, look.colour(1) if both_ways else look.colour(0), "rising"),
    )
    for leg, colour, way in legs:
        # Each marker points the way that the sweep goes.
        marker = "><"[int((way == "rising") == ("-" in symbol or ax.xaxis_inverted()))]
        style: dict[str, Any] = {"marker": marker if steps.size else "o"}
        name = (
            f"{common.label_of(control).removesuffix(' (s)').split()[-1]} {way}"
            if steps.size
            else "sweep"
        )
        for bound in ("min", "max") if leg.any() else ():
            y = np.where(leg, result[f"{prefix}_{bound}"].values, np.nan)
            style["label"] = name if bound == "min" else None
            ax.plot(x, y, color=colour, markersize=look.dot(4), linewidth=look.width(1), **style)
    if (beyond := _beyond_expansion(result)).any():
        y = result[f"{prefix}_max"].values[beyond]
        ax.plot(
            x[beyond],
            y,
            "o",
            color=look.ink(),
            fillstyle="none",
            ms=look.dot(9),
            mew=look.width(0.6),
            label=common.BEYOND,
        )
    if (touches := np.ravel(result.get("contacts", 0) > 0)).any():
        y, size = result[f"{prefix}_max"].values[touches], look.dot(7)
        ax.plot(
            x[touches], y, "x", color=look.ink(), ms=size, mew=look.width(0.7), label="contacts"
        )
    has_thresholds = "-" in symbol and _mark_thresholds(ax, result)
    if both_ways or beyond.any() or touches.any() or has_thresholds:
        is_long = len(ax.get_legend_handles_labels()[0]) > 3  # it would hide the bounds
        look.legend(ax, below=is_long and layout.makes_room(ax))
    if not both_ways:
        names = result["regime"].values
        for step in np.flatnonzero(names[1:] != names[:-1]):
            divide(ax, x, step)
    ax.update_datalim(
        [(0, 0), (0, 1e-3 * np.nan_to_num(result["a_max"].max()))], updatex=False
    )  # or round-off would fill the axis
    ax.autoscale_view()
    ax.set(xlabel=symbol, ylabel=label + common.unit(result[f"{prefix}_max"]))
    return ax


@styled
def bounds(result: xr.Dataset, ax: Where = None, **_: Unpack[Style]) -> Axes:
    """The least and largest |A|, or swing, of each step of a sweep. Dotted lines part the regimes.

    Args:
        result: A sweep of one ring.
    """
    is_swing = validation.is_in_si(of_one_ring(result)) or model_of(result).has_carrier
    return _draw_bounds(result, ax, "a", SWING if is_swing else f"bounds of {MODULUS}")


@styled
def drift_bounds(result: xr.Dataset, ax: Where = None, **_: Unpack[Style]) -> Axes:
    """The least and largest δB = B − ⟨B⟩ of each step; of the lattice, those of the top speeds.

    Args:
        result: A sweep of one ring.
    """
    return _draw_bounds(result, ax, *model_of(result).shown.second_bounds)


def _theory_of(result: xr.Dataset) -> xr.Dataset | None:
    """The same sweep by the ring's amplitude equations, if it has any."""
    given = result.attrs | {name: x.item() for name, x in result.coords.items() if not x.ndim}
    mu = result["mu"].values[np.isfinite(result["mu"].values)]
    if not mu.size or not given.get("mu_c", np.nan) >= 0 or "sigma1" not in given:
        return None
    with warnings.catch_warnings(action="ignore"):
        equations = AmplitudeEquations(int(given["n"]), **{x: given[x] for x in COEFFICIENTS})
        try:
            return equations.sweep(mu, method="adaptive", tol=1e-6, t_window=0)
        except SimulationError as error:
            return error.result


@styled
def bifurcation(
    result: xr.Dataset, ax: Where = None, *, theory: xr.Dataset | None = None, **_: Unpack[Style]
) -> Axes:
    """The bounds of the droplets' swing in a sweep, over those that the amplitude equations give.

    Args:
        result: A sweep of one lattice.
        theory: A sweep of the amplitude equations. By default one is run through the same μ.
    """
    result, ax = of_one_ring(result, "drift"), layout.axes_or_new(ax)
    theory = _theory_of(result) if theory is None else of_one_ring(theory, "db_min")
    if theory is not None:
        epsilon = 2 * np.pi / common.parameter(result, "n") / theory["mu"].values
        nu = (
            float(result["nu_c"] if "nu_c" in result else common.parameter(result, "nu_c"))
            - epsilon**2
        )
        places = {"mu": theory["mu"].values, "nu": nu, "memory": 1 / nu}
        places |= levels(nu, result.attrs.get("time_scale", 1), result.attrs.get("damping_time"))
        x, length = (
            places[common.level(result, swept(result))],
            result.attrs.get("length_scale", 1),
        )
        scale = 1 if validation.is_in_si(theory) else 2 * epsilon * length
        low, high = (scale * theory[name].values for name in ("a_min", "a_max"))
        label = "amplitude equations"
        ax.fill_between(x, low, high, facecolor="0.88", edgecolor="0.55", label=label)
    look.legend(bounds(result, ax))
    # The theory's spikes would flatten the droplets' own bounds.
    if 0 < (top := 1.6 * float(result["a_max"].max())) < ax.get_ylim()[1]:
        ax.set_ylim(-0.03 * top, top)
    return ax


@styled
def films(
    result: xr.Dataset, filmed: Mapping[float, xr.Dataset], ax: Where = None, **_: Unpack[Style]
) -> Axes:
    """The swing of filmed droplets at several forcings, over the bounds that the model gives.

    Args:
        result: A sweep of one ring in SI units, as from `Experiment.sweep`.
        filmed: Tracks, or what `measure` makes of them, by their γ/γ_F. If the experiment has no
            `damping_time`, they go by their decay time in seconds. Each is drawn at its root mean
            square amplitude, within two standard errors.
    """
    if not isinstance(filmed, Mapping) or not filmed:
        raise ValueError(
            "this plot needs the films as a dict from each one's forcing to its tracks"
        )
    if not all(
        validation.is_in_si(common.require(x, "results")) for x in (result, *filmed.values())
    ):
        raise ValueError("this plot needs SI units; convert the sweep by its Experiment's to_si")
    if odd := {x.attrs.get("n") for x in filmed.values()} - {result.attrs.get("n")}:
        checks.warn(f"a film has {odd.pop()} droplets, but the model has {result.attrs.get('n')}")
    found = [
        common.require(x if "amplitude" in x else measure(x), "films") for x in filmed.values()
    ]
    # A film in which nothing stands above the noise has no amplitude.
    y, error = np.nan_to_num([[x[k] for x in found] for k in ("amplitude", "amplitude_error")])
    ax = bounds(result, ax)
    ax.errorbar(list(filmed), y, 2 * error, fmt="o", color=look.ink(), zorder=3, label="films")
    look.legend(ax)
    return ax


@styled
def states(
    result: xr.Dataset, ax: Where = None, *, against: str | None = None, **_: Unpack[Style]
) -> Axes:
    """The regimes of a sweep of many rings, over the swept parameter and one that they differ in.

    Args:
        result: From `hl.sweep`.
        against: That other parameter; by default the first of n, spacing, decay, amplitude,
            vacancies and diameter that tells all rings apart.
    """
    control = swept(result)
    result = common.require(result, "a sweep of many rings", "regime", over=(control, "ring"))
    ax = layout.axes_or_new(ax, (7, 5.5))
    if against is None:
        distinct = (
            name
            for name in ("n", "spacing", "decay", "amplitude", "vacancies", "diameter")
            if name in result.coords and len(np.unique(result[name])) == result.sizes["ring"]
        )
        against = next(distinct, "ring")
    name = validation.swept_name(result) if control == "step" else control
    cells = (
        result[against].values,
        result[name].transpose(control, ...).values,
        result["regime"].values,
    )
    beyond = _beyond_expansion(result)
    hatched = [common.hatch(ax, *cells[:2], beyond)] if beyond.any() else []
    common.category_mesh(ax, *cells, REGIME_COLOURS, *hatched)
    if control == "step" and result[name].max() > 20 * result[name].min():
        ax.set_yscale("log")
    ax.locator_params(axis="x", integer=against in ("n", "vacancies", "ring"))
    ax.set(xlabel=common.label_of(against), ylabel=common.label_of(name))
    return ax
