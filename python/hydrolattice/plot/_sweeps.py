"""Plots of sweeps, of either model."""

import warnings
from collections.abc import Mapping, Sequence
from itertools import count, pairwise
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from .._api.equations import AmplitudeEquations
from .._api.tracks import measure
from .._base import checks
from .._base.results import SimulationError
from .._base.types import Array, Floats
from .._laboratory.units import levels
from .._system import validation
from .._theory.equations import COEFFICIENTS
from . import _common as common
from ._amplitudes import draw_modulus
from ._common import BLUE, DROPLET, GREEN, MODULUS, RED, SWING

_NUMERALS = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x")
_HUES = {"steady": BLUE, "travelling": GREEN, "periodic": common.ORANGE}
_HUES |= {"quasi-periodic": common.PURPLE, "chaotic": "#B2182B"}
_OF_THE_LATTICE = {"rest": "#F4F1E0", "rest with defects": "#C8B98A", "spacing defects": "#7A5C2E"}
_OF_THE_LATTICE |= {"rotation": common.SKY, "solitary wave": "#5E3C99", "passing each other": "k"}
_OF_THE_LATTICE |= {"two domains": "#E7298A", "noisy": "#66A5A0"}


def _regime_colours() -> dict[str, Any]:
    """The motion sets the hue, and the shape the lightness."""
    colours: dict[str, Any] = {"uniform": common.YELLOW}
    for motion, hue in _HUES.items():
        pure = np.array(to_rgb(hue))
        shades = {"modulated": pure, "dark": 0.55 * pure, "bright": 0.4 + 0.6 * pure}
        colours |= {f"{motion} {shape}": tuple(shade) for shape, shade in shades.items()}
    others = {"unsettled": common.GREY, "unstable": "0.35", "none": "white"}
    return colours | _OF_THE_LATTICE | others


def _control(result: object) -> str:
    """The parameter that was swept."""
    dims = result.dims if isinstance(result, xr.Dataset) else ()
    return next((name for name in validation.CONTROLS if name in dims), "mu")


def _of_one_ring(result: xr.Dataset, *names: str) -> xr.Dataset:
    return common.require(
        result, "the result of a sweep", "regime", *names, over=(_control(result),)
    )


def _abscissa(result: xr.Dataset) -> tuple[Floats, str]:
    if level := common.level(result, ""):
        return result[level].values, common.label_of(level)
    mu_c = float(result["mu_c"]) if "mu_c" in result.coords else result.attrs.get("mu_c", 0)
    if mu_c > 0 and "drift" not in result:
        return mu_c - result["mu"].values, r"$\mu_c - \mu$"
    symbol = {"mu": r"$\mu$", "nu": r"$\nu$", "memory": "$M$"}[control := _control(result)]
    return result[control].values, symbol


def _beyond_expansion(result: xr.Dataset) -> Array:
    """The steps that were reached, and where the amplitude equations do not hold."""
    valid = result["valid"].values if "valid" in result else True
    return np.asarray((result["regime"].values != "none") & np.equal(valid, 0))


def _divide(ax: Axes, x: Floats, step: int | np.integer) -> None:
    ax.axvline(x[step : step + 2].mean(), color="0.5", linestyle=":", linewidth=0.8, gid="divide")


def _divide_between(ax: Axes, result: xr.Dataset, steps: list[int]) -> None:
    """One region for each step that is shown: where the name changes, or else the bounds jump."""
    for line in [each for each in ax.lines if each.get_gid() == "divide"]:
        line.remove()
    names, x = result["regime"].values, _abscissa(result)[0]
    changes = np.diff(result["a_max"].values)
    for first, last in pairwise(sorted(set(steps))):
        jumps = np.abs(changes[first:last] - np.median(changes[first:last]))
        renamed = np.flatnonzero(names[first + 1 : last + 1] != names[first])
        _divide(ax, x, first + (renamed[0] if renamed.size else np.argmax(jumps)))


def _draw_bounds(result: xr.Dataset, ax: Axes | None, prefix: str, label: str) -> Axes:
    result, ax = _of_one_ring(result, f"{prefix}_min", f"{prefix}_max"), common.axes_or_new(ax)
    (x, symbol), control = _abscissa(result), common.level(result, _control(result))
    steps = np.diff(result[control].values)
    rising = np.concatenate([steps[:1], steps]) > 0 if steps.size else np.zeros(1, bool)
    both_ways = rising.any() and not rising.all()
    legs = ((~rising, BLUE, "falling"), (rising, RED if both_ways else BLUE, "rising"))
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
            ax.plot(x, y, color=colour, markersize=4, linewidth=1, **style)
    if (beyond := _beyond_expansion(result)).any():
        y = result[f"{prefix}_max"].values[beyond]
        ax.plot(x[beyond], y, "ko", fillstyle="none", ms=9, mew=0.6, label=common.BEYOND)
    if both_ways or beyond.any():
        ax.legend(fontsize="small")
    if not both_ways:
        names = result["regime"].values
        for step in np.flatnonzero(names[1:] != names[:-1]):
            _divide(ax, x, step)
    ax.update_datalim([(0, 0)], updatex=False)  # or rounding errors would fill the axis
    ax.autoscale_view()
    ax.set(xlabel=symbol, ylabel=label + common.unit(result[f"{prefix}_max"]))
    return ax


def bounds(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The least and largest |A|, or swing, of each step of a sweep. Dotted lines part the regimes.

    Args:
        result: A sweep of one ring.
    """
    is_lattice = "drift" in _of_one_ring(result) or validation.is_in_si(result)
    return _draw_bounds(
        result, ax, "a", f"bounds of the {SWING}" if is_lattice else f"bounds of {MODULUS}"
    )


def drift_bounds(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The least and largest δB = B − ⟨B⟩ of each step; of the lattice, those of the top speeds.

    Args:
        result: A sweep of one ring.
    """
    if "drift" in _of_one_ring(result):
        return _draw_bounds(result, ax, "v", "bounds of the top speeds")
    return _draw_bounds(result, ax, "db", r"bounds of $\delta B_n$")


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


def bifurcation(
    result: xr.Dataset, ax: Axes | None = None, *, theory: xr.Dataset | None = None
) -> Axes:
    """The bounds of the droplets' swing in a sweep, over those that the amplitude equations give.

    Args:
        result: A sweep of one lattice.
        theory: A sweep of the amplitude equations. By default one is run through the same μ.
    """
    result, ax = _of_one_ring(result, "drift"), common.axes_or_new(ax)
    theory = _theory_of(result) if theory is None else _of_one_ring(theory, "db_min")
    if theory is not None:
        epsilon = 2 * np.pi / common.parameter(result, "n") / theory["mu"].values
        nu = (
            float(result["nu_c"] if "nu_c" in result else common.parameter(result, "nu_c"))
            - epsilon**2
        )
        places = {"mu": theory["mu"].values, "nu": nu, "memory": 1 / nu}
        places |= levels(nu, result.attrs.get("time_scale", 1), result.attrs.get("damping_time"))
        x, length = (
            places[common.level(result, _control(result))],
            result.attrs.get("length_scale", 1),
        )
        scale = 1 if validation.is_in_si(theory) else 2 * epsilon * length
        low, high = (scale * theory[name].values for name in ("a_min", "a_max"))
        label = r"amplitude equations, $2\varepsilon|A_n|$"
        ax.fill_between(x, low, high, facecolor="0.88", edgecolor="0.55", label=label)
    bounds(result, ax).legend(fontsize="small")
    return ax


def films(result: xr.Dataset, filmed: Mapping[float, xr.Dataset], ax: Axes | None = None) -> Axes:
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
    ax.errorbar(list(filmed), y, 2 * error, fmt="o", color="black", zorder=3, label="films")
    ax.legend(fontsize="small")
    return ax


def _one_of_each_regime(result: xr.Dataset, most: int = 7) -> list[int]:
    names, known = result["regime"].values, _regime_colours().keys() - {"none"}
    stretches = np.split(np.arange(len(names)), 1 + np.flatnonzero(names[1:] != names[:-1]))
    middles = [int(steps[len(steps) // 2]) for steps in stretches if names[steps[0]] in known]
    # If there is no room for all, those that are only passing go first.
    passing = [step for step in middles if names[step] in ("unsettled", "unstable")]
    middles = [step for step in middles if step not in passing[: max(0, len(middles) - most)]]
    spread = np.linspace(0, len(middles) - 1, min(most, len(middles))).round().astype(int)
    return [middles[k] for k in spread]


def _frames(state: xr.Dataset) -> xr.DataArray | None:
    """The envelope of one step over time, if possible in frames that follow its motion."""
    own = state.get("envelope")
    if own is not None and "frame" in own.dims and (own := own.dropna("frame")).size:
        times = state["frame_interval"].item() * np.arange(own.sizes["frame"])
        return own.drop_vars("time", errors="ignore").rename(frame="time").assign_coords(time=times)
    has_window = "window" in state and "time" in state["window"].dims
    return state["window"] if has_window and state["window"].notnull().all() else None


def _profile(state: xr.Dataset) -> xr.DataArray:
    """The envelope at the end or, of a dark state, when its dip is deepest."""
    if "dark" in state["regime"].item() and (frames := _frames(state)) is not None:
        return frames.isel(time=int(np.argmin(frames.min("droplet").values)))
    return abs(state["A" if "A" in state else "swing"])


def sweep(
    result: xr.Dataset, figure: Figure | None = None, *, mu: Sequence[float] | None = None
) -> Figure:
    """The paper's four panels: two kinds of bounds, snapshots, and space-time windows.

    Args:
        result: A sweep of one ring, by either model.
        mu: The steps nearest to these values are shown; by default, one of each regime.
    """
    result = _of_one_ring(result, "a_min", "a_max")
    steps, is_lattice = _one_of_each_regime(result), "drift" in result
    if mu is not None:
        steps = [int(np.nanargmin(np.abs(result["mu"].values - value))) for value in mu]
    if len(steps) > len(_NUMERALS):
        raise ValueError(f"at most {len(_NUMERALS)} values of mu can be shown")
    size, clock = SWING if is_lattice else MODULUS, common.time_label(result)
    size = common.size_label(result["a_max"]) if validation.is_in_si(result) else size
    has_window = "window" in result and "droplet" in result["window"].dims
    has_window &= "time" in result.dims or "instant" in result.dims
    steps = (
        steps
        if "droplet" in result.get("swing" if is_lattice else "A", xr.DataArray()).dims
        else []
    )
    # Fixed margins: solving for the layout of two dozen axes takes longer than drawing them.
    figure = common.figure_or_new(figure, (13, 9.5 if has_window else 6), solve=False)
    margins, split = {"left": 0.06, "right": 0.98}, 0.69 if has_window else 0.53
    top = figure.add_gridspec(1, 2, bottom=split, top=0.92, wspace=0.14, **margins)
    left, right = top.subplots(squeeze=False)[0]
    (bifurcation if is_lattice else bounds)(result, left).set_title("(a)", loc="left", y=1)
    drift_bounds(result, right).set_title("(b)", loc="left", y=1)
    if not steps:
        return figure
    x, symbol = _abscissa(result)
    for ax in (left, right) if mu is not None else ():
        _divide_between(ax, result, steps)
    heights, gap = ((1, 2.3), 0.115) if has_window else ((1,), 0.17)
    place = {"bottom": 0.115 if has_window else 0.09, "top": split - gap, "height_ratios": heights}
    lower = figure.add_gridspec(
        len(heights), len(steps), wspace=0.45, hspace=0.27, **place, **margins
    )
    grid, turn = lower.subplots(squeeze=False), np.sign(np.gradient(x)) if len(x) > 1 else [0]
    lifts: list[int] = []  # of the numerals, so that none covers another
    for column, (step, numeral) in enumerate(zip(steps, _NUMERALS, strict=False)):
        state, ax = result.isel({_control(result): step}), grid[0, column]
        peak = float(np.nan_to_num(state["a_max"])) or 1
        near = [
            lift
            for other, lift in zip(steps, lifts, strict=False)
            if abs(x[step] - x[other]) < 0.05 * np.ptp(x)
            and abs(peak - result["a_max"].values[other]) < 0.2 * left.get_ylim()[1]
        ]
        lifts.append(lift := next(each for each in count(5, 11) if each not in near))
        label = left.annotate(numeral, (x[step], peak), (0, lift), textcoords="offset points")
        # Not an outline, with which a small picture loses strokes of "iii".
        label.set(ha="center", bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5})
        ax.plot(state["droplet"], _profile(state), ".-", color=BLUE, markersize=4, linewidth=1)
        way = {1: " →", -1: " ←"}.get(int(turn[step]), "") if np.ptp(turn) == 2 else ""
        ax.set_title(
            f"({numeral}) {symbol} = {x[step]:.4g}{way}\n{state['regime'].item()}",
            fontsize=9.5,
            y=1,
        )
        top_value = max(peak, 0.01 * float(result["a_max"].max()))  # a ring at rest stays dark
        ax.set(ylim=(0, 1.08 * top_value), xlabel=DROPLET)
        ax.set_xticks(
            ticks := np.unique(np.quantile(state["droplet"], [0, 0.5, 1], method="higher"))
        )
        ax.set_yticks([0, top_value], ["0", f"{top_value:.2g}"], fontsize=9)
        if has_window and (frames := _frames(state)) is not None:
            ax = grid[1, column]
            cells = draw_modulus(ax, frames, top_value)
            bar = figure.colorbar(
                cells, ax.inset_axes((0, -0.2, 1, 0.035)), orientation="horizontal"
            )
            bar.set_ticks([0, top_value], labels=["0", f"{top_value:.2g}"])
            bar.set_label(size.split()[-1], labelpad=-9)
            ax.set_xticks(ticks)
            ax.locator_params(axis="y", nbins=4)
            ax.tick_params(axis="y", labelsize=9)
    left.margins(y=0.15)
    grid[0, 0].set_ylabel(f"(c)  {size}")
    if has_window:
        grid[1, 0].set_ylabel(f"(d)  {clock}")
    return figure


def states(result: xr.Dataset, ax: Axes | None = None, *, against: str | None = None) -> Axes:
    """The regimes of a sweep of many rings, over the swept parameter and one that they differ in.

    Args:
        result: From `hl.sweep`.
        against: That other parameter; by default the first of n, spacing, decay and amplitude
            that tells all rings apart.
    """
    control = _control(result)
    result = common.require(result, "a sweep of many rings", "regime", over=(control, "ring"))
    ax = common.axes_or_new(ax, (7, 5.5))
    if against is None:
        distinct = (
            name
            for name in ("n", "spacing", "decay", "amplitude")
            if name in result.coords and len(np.unique(result[name])) == result.sizes["ring"]
        )
        against = next(distinct, "ring")
    cells = result[against].values, result[control].values, result["regime"].values
    beyond = _beyond_expansion(result)
    hatched = [common.hatch(ax, *cells[:2], beyond)] if beyond.any() else []
    common.category_mesh(ax, *cells, _regime_colours(), *hatched)
    ax.locator_params(axis="x", integer=against in ("n", "ring"))
    ax.set(xlabel=common.label_of(against), ylabel=common.label_of(control))
    return ax
