"""What a sweep measures of the droplets, and the states that only they have."""

from collections.abc import Mapping

import numpy as np

from .._base.types import Floats
from .._system.stretches import longest_stretch
from .model import LatticeModel

OBSERVABLES = {
    "a_min": "least swing",
    "a_max": "largest swing",
    "v_min": "largest speed of the slowest droplet",
    "v_max": "largest speed of any droplet",
    "drift": "mean velocity of the ring",
    "gap_min": "least distance between droplets",
    "defects": "gaps that differ from the usual one by a good part of a wavelength",
    "passed": "1 if droplets passed each other at this step, after which they are numbered anew",
}
REGIMES = (
    "rest",
    "rest with defects",
    "rotation",
    "spacing defects",
    "solitary wave",
    "passing each other",
    "two domains",
)
# Below and above these shares of the ring's large swings, a droplet rests and swings.
_RESTING, _SWINGING = 0.3, 0.7


def defects(model: LatticeModel, centre: Floats) -> int:
    ordered = np.sort(centre % model.circumference)
    gaps = np.diff(ordered, append=ordered[0] + model.circumference)
    return int(np.count_nonzero(np.abs(gaps - np.median(gaps)) > 2 * model.length))


def renumber(model: LatticeModel, state: Floats) -> None:
    """In the order round the ring, in place, so that neighbours in number are neighbours."""
    x = (state[: model.n] + model.sites) % model.circumference
    order, n = np.argsort(x, kind="stable"), model.n
    state[:n], state[n : 2 * n] = x[order] - model.sites, state[n : 2 * n][order]


def _has_two_domains(swing: Floats) -> bool:
    """Whether a long stretch rests and another swings, with thin walls, in most of these frames."""
    large, n = np.quantile(swing, 0.9, axis=1, keepdims=True), swing.shape[1]
    masks = swing < _RESTING * large, swing > _SWINGING * large
    widths = [np.median(longest_stretch(each)) for each in masks]
    return bool(min(widths) >= max(n / 4, 10) and sum(widths) >= 0.75 * n)


def regime(
    measured: Mapping[str, float], swing: Floats, motion: str, nothing: float, period: float
) -> str | None:
    """The name of a state that only droplets have, if it is one. `swing` has some of its frames."""
    if measured["gap_min"] == 0:
        return "passing each other"
    if measured["a_max"] < nothing:
        if abs(measured["drift"]) * period > nothing:
            return "rotation"
        return "rest with defects" if measured["defects"] else "rest"
    # It hands the motion on from droplet to droplet, about one in each half period.
    is_localised = measured["a_min"] < 0.25 * measured["a_max"]
    if motion != "unsettled" and is_localised and abs(measured["speed"]) * period > 0.5:
        return "solitary wave"
    if measured["defects"]:
        return "spacing defects"
    return "two domains" if _has_two_domains(swing) else None
