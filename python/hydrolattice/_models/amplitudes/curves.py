"""Curves of bifurcations in μ and one parameter of the ring, as a result."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._base import checks
from ..._base.results import describe, labelled
from ..._base.types import Attributes
from ..._continuation.exact import Exact
from ..._continuation.walk import CLOSES, LOST
from ..._runtime.blas import single_threaded
from ..._theory.kernels.bessel import BesselKernel
from ..._theory.ring import RingModel
from .bifurcation_curve import BifurcationCurve, Critical
from .dynamics import AmplitudeDynamics
from .options import CurveOptions
from .system import AmplitudeSystem

FOLLOWED = ("fold", "hopf", "pitchfork")
_SAME = 1e-3  # of μ and of the mean amplitude, between two bifurcations that count as one


class Start(NamedTuple):
    exact: Exact
    bifurcation: str
    omega: float


def _value(ring: RingModel, name: str) -> float:
    if name == "spacing":
        return ring.spacing
    if not isinstance(ring.kernel, BesselKernel):
        raise ValueError("only a BesselKernel has a decay to change; give spacing")
    return ring.kernel.decay


def _dynamics_at(
    ring: RingModel, name: str, system: AmplitudeSystem
) -> Callable[[float], AmplitudeDynamics | None]:
    kernel: Any = ring.kernel
    wavenumber = ring.onset().wavenumber

    @lru_cache(maxsize=8)
    def at(value: float) -> AmplitudeDynamics | None:
        if not value > 0:
            return None
        own = {name: value} if name == "spacing" else {"kernel": replace(kernel, decay=value)}
        other = replace(ring, **own)
        if (other.onset().kind, other.onset().wavenumber) != ("supercritical", wavenumber):
            return None
        models = system.models.copy()
        models["coefficients"] = other.theory["coefficients"]
        return AmplitudeDynamics(replace(system, models=models))

    return at


def _row(point: Critical, name: str, bifurcation: str, is_turn: bool, ending: str) -> Attributes:
    exact = point.exact
    # The rates that cross are not quite 0.
    growing = np.count_nonzero(exact.eigenvalues.real > 100 * exact.noise)
    row: Attributes = {
        name: point.parameter,
        "mu": exact.control,
        "omega": point.rate.imag or np.nan,
    }
    row |= {"bifurcation": bifurcation, "turns": is_turn, "ending": ending, "unstable": growing}
    return row | {k: exact.measured[k] for k in exact.plain.measures} | exact.fields


def _rows(curve: BifurcationCurve, name: str, value: float, omega: float, step: float) -> list[Any]:
    if (start := curve.start(value, omega)) is None:
        alone = Critical(value, curve.first, np.zeros(0), 1j * omega)
        return [_row(alone, name, curve.name, False, LOST)]
    start = replace(start, solution=start.solution._replace(parameter=value))
    marks = {id(start.solution): (start.solution, False, "none")}
    for way in (-1, 1):
        marks = dict(reversed(marks.items()))
        for point, is_turn, ending in curve.walk(replace(start, tangent=way * start.tangent), step):
            marks[id(point)] = point, is_turn, ending or "none"
        if ending == CLOSES:
            break
    return [_row(x, name, curve.name, is_turn, end) for x, is_turn, end in marks.values()]


def _is_known(rows: list[Attributes], name: str, value: float, start: Start) -> bool:
    """Whether a curve that has been followed passes this bifurcation, on a droplet or between."""
    wanted = np.array([start.exact.control, start.exact.measured["a_rms"]])
    for first, second in pairwise(rows):
        is_alike = first["curve"] == second["curve"] and first["bifurcation"] == start.bifurcation
        if is_alike and (first[name] - value) * (second[name] - value) <= 0:
            share = (value - first[name]) / (second[name] - first[name])
            ends = np.array([[row["mu"], row["a_rms"]] for row in (first, second)])
            if np.allclose([1 - share, share] @ ends, wanted, _SAME, 0):
                return True
    return False


@single_threaded()
def curves(
    ring: RingModel,
    starts: list[Start],
    ranges: CurveOptions,
    step: float,
    report: Callable[[float], object],
) -> xr.Dataset:
    given = {name: x for name in ("spacing", "decay") if (x := getattr(ranges, name)) is not None}
    if len(given) != 1:
        raise ValueError("give one of spacing=(low, high) and decay=(low, high)")
    ((name, ends),) = given.items()
    if np.shape(ends) != (2,):
        raise ValueError(f"{name} must be a range (low, high), not {ends!r}")
    low, high = (checks.positive(f"each end of {name}", x) for x in ends)
    if not low <= (value := _value(ring, name)) <= high or low == high:
        raise ValueError(f"the range of {name} must rise, and hold the ring's own, {value:g}")
    rows: list[Attributes] = []
    for k, start in enumerate(starts):
        report(k / len(starts))
        if _is_known(rows, name, value, start):
            continue
        at = _dynamics_at(ring, name, start.exact.plain.system)
        curve = BifurcationCurve(at, start.exact, start.bifurcation, low, high)
        number = {"curve": rows[-1]["curve"] + 1 if rows else 0}
        rows += [row | number for row in _rows(curve, name, value, start.omega, step)]
    columns = {k: np.array([row[k] for row in rows]) for k in rows[0]}
    variables = {k: (("point", "droplet")[: x.ndim], x) for k, x in columns.items()}
    attrs = {k: x for k, x in ring.attributes.items() if k != name}
    attrs |= {"model": "amplitudes", "neighbors": starts[0].exact.plain.system.neighbors}
    attrs |= {"parameter": name, f"{name}_min": low, f"{name}_max": high, "step": step}
    result = xr.Dataset(variables, {"droplet": np.arange(ring.n)}, describe("curve", attrs))
    if (lost := result["ending"] == LOST).any():
        places = ", ".join(f"{x:.6g}" for x in result[name][lost].values)
        checks.warn(f"a curve does not converge beyond {name} = {places}; `ending` marks where")
    return labelled(result)
