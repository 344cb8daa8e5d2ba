"""Where states change their stability along a branch."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.types import Complexes
from .arclength import BranchLostError
from .arclength import Step as AnyStep
from .exact import Exact, Family, Point, Step
from .least_period import returns_after
from .walk import Event

NAMES = ("none", "fold", "hopf", "pitchfork", "period-doubling", "torus")
FIRST_STEP = 0.005  # along a branch, from the bifurcation at which it is born
_HALVINGS = 4  # of a step, to tell a fold from what else happens near it
# The pinning rate's zeros are sought where it would change by the resolution within this length.
_FELT_WITHIN = 2.0
_WEAK = 1e3  # a pinning rate over its resolution


@dataclass(frozen=True)
class Bifurcation(Event[Exact]):
    rate: complex = 0j  # that crosses
    is_end: bool = False  # the branch ends here, as the one that is born here does
    pinning_slope: float = 0.0  # along the branch, if it is the slide's rate that crosses


def _tolerance(step: Step) -> float:
    """Of a bifurcation's place, as a share of the step. An orbit's rates allow no more."""
    return 1e-4 if step.start.solution.period else 1e-6


def _has_weak_slide(step: Step) -> bool:
    """Whether the slide is followed apart. A firmly pinned one mixes with the other modes."""
    ends = step.start.solution, step.end.solution
    return bool(np.min([abs(end.pinning) / end.resolution for end in ends]) < _WEAK)


def _rates(exact: Exact, has_slide: bool) -> Complexes:
    """Without the slide, if that is followed apart."""
    if has_slide and np.isnan(exact.pinning):
        return np.delete(exact.others, np.argmin(np.abs(exact.others)))
    return exact.others if has_slide else np.asarray(exact.linear.eigenvalues)


def _real_part(index: int, has_slide: bool, level: float, point: Point) -> float:
    rates, noise = _rates(point.solution, has_slide), point.solution.noise
    rate = float(rates[index].real) - level if index < len(rates) else -1e6 * noise
    return 0.0 if abs(rate) < 0.03 * noise else rate


def _name(exact: Exact, rate: complex) -> str:
    if abs(rate.imag) < 10 * exact.noise:
        return "pitchfork"
    if not exact.period:
        return "hopf"
    return "period-doubling" if np.isclose(abs(rate.imag) * exact.period, np.pi, 1e-4) else "torus"


def _marked(point: Point, others: Complexes, *, slide_counts: bool = True) -> Point:
    """With its number of growing directions, from the rates that do not cross there."""
    exact = point.solution
    count = int((others.real > exact.noise).sum()) + int(
        slide_counts and exact.pinning > exact.resolution
    )
    return replace(point, solution=exact.but(known_unstable=count))


def _meeting(curve: Family, step: Step) -> Bifurcation:
    """A turn at which no rate crosses: the branch meets the one that it is born from."""
    first, last = step.start.tangent[0], step.end.tangent[0]
    point = step.start if abs(first) < abs(last) else step.end
    rise = point.tangent[0] ** 2 * step.length / (2 * (first - last)) * curve.span
    vertex, unstable = float(point.solution.control + rise), step.start.solution.unstable
    with suppress(BranchLostError):
        point = curve.up_to_fold(step, 1e-3).end
    # Shooting is singular there, and less accurate than a parabola.
    control = vertex if point.solution.period else point.solution.control
    is_doubled = point.solution.period and returns_after(point.solution, 2) < FIRST_STEP
    point = replace(point, solution=point.solution.but(control=control, known_unstable=unstable))
    return Bifurcation(point, "period-doubling" if is_doubled else "pitchfork", is_end=True)


def _of_the_slide(curve: Family, step: Step) -> list[Bifurcation]:
    before, after = step.start.solution, step.end.solution
    slope = (after.pinning - before.pinning) / step.length
    is_known = max(abs(before.pinning), abs(after.pinning)) > after.noise
    is_felt = is_known and abs(slope) * _FELT_WITHIN > after.resolution
    if not (before.pinning * after.pinning < 0 and is_felt):
        return []

    floor = after.noise * (0.3 if after.period else 1e-4)  # the rate's own scatter

    def pinning(point: Point) -> float:
        is_end = point in (step.start, step.end)
        rate = point.solution.pinning if is_end else point.solution.small_pinning
        return rate if abs(rate) > floor else 0.0  # or NaN

    point = curve.locate(step, pinning, _tolerance(step)).end
    marked = _marked(point, point.solution.others, slide_counts=False)
    return [Bifurcation(marked, "pitchfork", pinning_slope=slope)]


def _of_the_others(curve: Family, step: Step, halvings: int) -> list[Bifurcation]:
    ends = step.start.solution, step.end.solution
    has_slide = _has_weak_slide(step)
    growing = [(rates := _rates(end, has_slide))[rates.real > end.noise] for end in ends]
    crossing = list(range(*sorted(map(len, growing))))
    # A real rate and a pair may cross in opposite senses, and a fold may hide behind either.
    real, pairs = np.diff([[(x.imag == 0).sum(), (x.imag != 0).sum()] for x in growing], axis=0)[0]
    is_unclear = (abs(real), pairs) != (1, 0) if step.has_fold else real * pairs < 0 and crossing
    if is_unclear and halvings and (middle := curve.advance(step.start, step.length / 2, step.end)):
        halves = AnyStep(step.start, step.length / 2, middle), step.after(middle)
        return [each for half in halves for each in _of_the_others(curve, half, halvings - 1)]
    if step.has_fold:
        if not len(crossing) % 2:
            return [_meeting(curve, step)]
        fold = curve.up_to_fold(step, 1e-4).end
        rates = _rates(fold.solution, has_slide)
        others = np.delete(rates, np.argmin(np.abs(rates)))
        return [Bifurcation(_marked(fold, others, slide_counts=has_slide), "fold")]
    found = []
    while crossing:
        index = crossing[0]
        lowest = min(_real_part(index, has_slide, 0, x) for x in (step.start, step.end))
        level = 0.0 if lowest < 0 else ends[len(growing[1]) > index].noise  # it rises from nothing
        level = max(level, lowest)
        point = curve.locate(
            step, partial(_real_part, index, has_slide, level), _tolerance(step)
        ).end
        rates = _rates(exact := point.solution, has_slide)
        rate = rates[min(index, len(rates) - 1)]
        # A complex pair, and rates that a symmetry makes equal, cross together.
        is_other = np.abs(rates.real - rate.real) > 10 * exact.noise
        crossing = [k for k in crossing[1:] if k >= len(rates) or is_other[k]]
        name = _name(exact, rate := complex(rate.real, abs(rate.imag)))
        marked = _marked(point, rates[is_other], slide_counts=has_slide)
        found.append(Bifurcation(marked, name, 0j if name == "pitchfork" else rate))
    return found


def within(curve: Family, step: Step) -> list[Bifurcation]:
    """The bifurcations within a step, in the order in which it meets them."""
    found = _of_the_others(curve, step, _HALVINGS)
    if _has_weak_slide(step) and not any(each.is_end for each in found):
        found += _of_the_slide(curve, step)
    return sorted(found, key=lambda each: float(each.point.unknowns @ step.start.tangent))
