"""What a command prints of each kind of result."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import xarray as xr

from .._base import validation
from .._base.types import Attributes
from .._models.registry import model_of
from .._theory.equations import COEFFICIENTS
from .._theory.validity import validity_note

_TOUCHED = "droplets touched, where real ones may merge"
_RING: tuple[str, ...] = ("n", "spacing", "kernel", "decay", "amplitude", "smoothing", "residual")
_RING += ("operator", "inertia", "diffusivity", "selectivity")
_MOST_ROWS = 200
_SOLITONS = ("shape", "solitons", "soliton_width")
_OF_THE_LATTICE = {
    "threshold": "the droplets' uniform oscillation becomes modulated below this mu",
    "stable": "the droplets' uniform oscillation stays stable, to twice the memory of the onset",
    "unstable": "the droplets' uniform oscillation is never seen: it is unstable from the onset",
    "lost": "the droplets' uniform oscillation is stable as far as it could be followed",
    "no orbit": "the onset is no oscillation, so there is none to become modulated",
}


def _pick(result: xr.Dataset, *names: str) -> Attributes:
    return {name: result.attrs[name] for name in names if name in result.attrs}


def _rows(result: xr.Dataset, *names: str) -> list[Attributes]:
    columns = [result[name].values[:_MOST_ROWS].tolist() for name in names]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _counts(names: xr.DataArray) -> dict[str, int]:
    counts: Counter[str] = Counter()
    names = names if names.ndim else names.expand_dims("point")
    for start in range(0, names.shape[0], 64):  # a map may be larger than memory
        labels, numbers = np.unique(names[start : start + 64], return_counts=True)
        counts.update(dict(zip(labels.tolist(), numbers.tolist(), strict=True)))
    return dict(counts)


def _validity(result: xr.Dataset, things: str) -> Attributes:
    """Where the amplitude equations hold, for those of a ring."""
    if "valid" not in result:
        return {}
    reached = result["regime"] != "none" if "regime" in result else result["valid"] | True
    beyond, count = int((reached & ~result["valid"]).sum()), int(reached.sum())
    note = validity_note(result.attrs) or (
        f"the droplets would not move so in {beyond} of {count} {things}; for those, use "
        f"`hydrolattice {'sweep --model lattice' if 'regime' in result else 'lattice'}`"
    )
    return {"valid_share": 1 - beyond / max(count, 1)} | ({"note": note} if beyond else {})


def _onset(result: xr.Dataset) -> Attributes:
    found = result.attrs.get
    keys = {"wavenumber": "k_c", "nu": "nu_c", "omega": "omega_c", "memory": "memory_c"}
    names = ("kind", "wavenumber", "nu", "omega", "landau", "memory")
    summary = {name: found(keys.get(name, name)) for name in names}
    if coefficients := _pick(result, *COEFFICIENTS):
        summary["coefficients"] = coefficients
    if found("status"):
        summary |= {name: found(name) for name in ("rho", "mu_c", "xi", "status")}
    if found("status_lattice"):
        lattice = {name: found(f"{name}_lattice") for name in ("status", "mu", "nu")}
        lattice["wavenumber"] = found("xi_lattice")
        lattice["memory"] = lattice["nu"] and 1 / lattice["nu"]
        if lattice["mu"] and "mu_c" in summary:
            gap = result.attrs["mu_c"] - lattice["mu"]
            lattice |= {"theory_minus_lattice": gap, "in_percent": 100 * gap / lattice["mu"]}
        summary["lattice"] = lattice | {"meaning": _OF_THE_LATTICE[str(lattice["status"])]}
    return summary


def _amplitudes(result: xr.Dataset) -> Attributes:
    summary = _pick(result, "mu", "t_end", "method", "dt", "tol", "propagator", "status", "steps")
    summary |= _pick(result, "step_error")
    along = "instant" if "instant" in result.dims else "time"
    modulus = abs(result["A"].isel({along: -1}))
    last = result.assign(last_a_min=modulus.min("droplet"), last_a_max=modulus.max("droplet"))
    measures = ["last_a_min", "last_a_max", *(x for x in ("a_min", "a_max", "a_rms") if x in last)]
    summary |= {"frames": result.sizes[along]} | _validity(result, "frames")
    if "run" not in result.dims:
        return summary | {name: last[name].item() for name in measures}
    return summary | {
        "statuses": _counts(result["status"]),
        "runs": _rows(last, "mu", *measures, "status"),
    }


def _sweep(result: xr.Dataset) -> Attributes:
    summary = _pick(result, "k_c", "nu_c", "mu_c", "mu_lattice", "method", "status")
    summary |= _validity(result, "steps")
    if unsettled := int((result["regime"] == "unsettled").sum()):
        summary["unsettled"] = f"{unsettled} of the steps; a larger --effort runs them for longer"
    if "contacts" in result and (touching := int((result["contacts"] > 0).sum())):
        summary["note"] = f"in {touching} of the steps {_TOUCHED}"
    if "ring" in result.dims:
        return summary | {"rings": result.sizes["ring"], "regimes": _counts(result["regime"])}
    steps = result.assign(below_mu_c=result.attrs.get("mu_c", np.nan) - result["mu"])
    first, last = model_of(result).shown.columns
    motion = "regime", "speed", "period", *_SOLITONS[1:], "exponent", "exponent_error"
    columns = str(result["regime"].dims[0]), *first, *motion, *last
    return summary | {"steps": _rows(steps, *(x for x in columns if x in steps))}


def _lyapunov(result: xr.Dataset) -> Attributes:
    names = [
        x
        for x in ("forcing", "mu", "nu", "exponents", "error", "symmetry", "kaplan_yorke")
        if x in result
    ]
    return _pick(result, "mu", "nu", "t_end") | {x: result[x].values.tolist() for x in names}


def _coherence(result: xr.Dataset) -> Attributes:
    found = {"state": result["state"], "g0": result["g0"].mean("time"), "h0": result["h0"]}
    found |= {"droplets_at_rest": result["at_rest"].sum("droplet")}
    found |= {f"frequency_{x}": getattr(result["frequency"], x)("droplet") for x in ("min", "max")}
    return {name: x.values.tolist() for name, x in found.items()}


def _lattice(result: xr.Dataset) -> Attributes:
    summary = _pick(result, "nu", "t_end", "tol", "summation", "status", "steps")
    if "run" not in result.dims:
        for gap in validation.fact(result, "gap_min").tolist():
            summary["gap_min"] = gap
        for time in validation.fact(result, "t_crossing").tolist():
            summary |= {"t_crossing": time, "note": "droplets passed each other"}
        summary |= {name: result[name].item() for name in ("contacts",) if name in result}
        for time in validation.fact(result, "t_contact").tolist():
            summary |= {"t_contact": time, "note": _TOUCHED}
    summary |= {"modes": result.sizes["mode"], "frames": result.sizes.get("time", 1)}
    v = result["v"].isel(time=-1, missing_dims="ignore")
    last = result.assign(last_v_mean=v.mean("droplet"), last_v_max=abs(v).max("droplet"))
    if "run" not in result.dims:
        return summary | {name: last[name].item() for name in ("last_v_mean", "last_v_max")}
    crossed = [name for name in ("t_crossing", "t_contact", "contacts") if name in last]
    varying = (
        name
        for name in ("decay_time", "nu", "seed")
        if name in last and last[name].dims == ("run",)
    )
    return summary | {
        "runs": _rows(last, *varying, "last_v_mean", "last_v_max", *crossed, "status")
    }


def _comparison(result: xr.Dataset) -> Attributes:
    return _pick(result, "mu", "nu") | {
        "slow_t_end": result.attrs["t_end"],
        "largest_a": float(abs(result["A"]).max()),
        "largest_difference": float(abs(result["difference"]).max()),
        "valid_share": float(result["valid"].all("model").mean()) if "valid" in result else None,
    }


def _scan(result: xr.Dataset) -> Attributes:
    kind = result["kind"]
    names = [name for name in ("kind", "status", "status_lattice") if name in result]
    summary = {"grid": dict(kind.sizes)} | {name: _counts(result[name]) for name in names}
    if kind.size > _MOST_ROWS:
        return summary
    numbers = ("wavenumber", "nu_c", "omega_c", "mu_c", "xi", "mu_lattice")
    points = result.stack(point=kind.dims) if kind.ndim else result.expand_dims("point")
    columns = (*map(str, kind.dims), *(name for name in numbers if name in result), *names)
    return summary | {"points": _rows(points, *columns)}


def _branches(result: xr.Dataset) -> Attributes:
    names = (model := model_of(result)).control, model.shown.measures[0]
    marked = (result["bifurcation"].values != "none") | (result["ending"].values != "none")
    levels = [x for x in ("forcing", "decay_time") if x in result][:1]
    columns = (
        "branch",
        "kind",
        *levels,
        *names,
        "period",
        "speed",
        "unstable",
        "bifurcation",
        "ending",
    )
    return _pick(result, "mu_c", "status") | {
        "branches": len(np.unique(result["branch"])),
        "points": result.sizes["point"],
        "special_points": _rows(result.isel(point=marked), *columns),
    }


def _curves(result: xr.Dataset) -> Attributes:
    marked = result["turns"].values | (result["ending"].values != "none")
    columns = "curve", "bifurcation", result.attrs["parameter"], "mu", "a_max", "turns", "ending"
    return {"special_points": _rows(result.isel(point=marked), *columns)}


def _statistics(result: xr.Dataset) -> Attributes:
    names = [name + end for name in ("correlation_length", "slip_rate") for end in ("", "_error")]
    if "run" in result.dims:
        return {"runs": _rows(result, "frames", *names)}
    return {name: result[name].item() for name in ("frames", *names)}


def _tracks(result: xr.Dataset) -> Attributes:
    summary = _pick(result, "layout", "report", "frame_rate") | {"frames": result.sizes["time"]}
    summary |= _pick(result, "radius", "radius_error", "stray", "stray_max", "tilt", "shake")
    for name in ("wavenumber", "angular_frequency", "amplitude", "drift", "speed", *_SOLITONS):
        summary |= {x: result[x].item() for x in (name, f"{name}_error") if x in result}
    return {"units": "seconds and metres; speed in droplets a second"} | summary


def _fit(result: xr.Dataset) -> Attributes:
    level = "forcing" if "forcing" in result.coords else "decay_time"
    summary = {
        k: x
        for k, x in _pick(result, "status", "faults", "misfit", "tension", "not_fixed").items()
        if x
    }
    values = _rows(result, "parameter", "estimate", "standard_error")
    pairs = result["error_correlation"].values.round(3).tolist()
    return summary | {
        "values": values,
        "correlations": pairs,
        "films": _rows(result, level, "jitter", "residual"),
    }


def prediction(result: xr.Dataset) -> Attributes:
    onset = {str(k): x.item() for k, x in result.data_vars.items() if not x.ndim}
    columns = *result.dims, *(k for k, x in result.data_vars.items() if x.ndim)
    return onset | {"predictions": _rows(result, *map(str, columns)) or None}


_SUMMARIES: dict[str, Callable[[xr.Dataset], Attributes]] = {
    "amplitudes": _amplitudes,
    "coherence": _coherence,
    "comparison": _comparison,
    "curve": _curves,
    "diagram": _branches,
    "state_branch": _branches,
    "fit": _fit,
    "lattice": _lattice,
    "lyapunov": _lyapunov,
    "onset": _onset,
    "scan": _scan,
    "statistics": _statistics,
    "sweep": _sweep,
    "tracks": _tracks,
    "uneven_onset": _onset,
}


def summarise(result: xr.Dataset) -> Attributes:
    details = _SUMMARIES.get(result.attrs["content"])
    si = {"units": "seconds and metres"} if result.attrs.get("units") == "SI" else {}
    summary = (
        _pick(result, *_RING, "vacancies", "imperfections", "diameter")
        | si
        | _pick(result, "decay_time", "forcing")
    )
    return summary | (details(result) if details else {})
