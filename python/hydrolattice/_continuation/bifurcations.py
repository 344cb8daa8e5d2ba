"""Where states change their stability along a branch, and the branches that are born there."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.types import Complexes, Floats
from .arclength import BranchLostError
from .arclength import Step as AnyStep
from .exact import Counts, Exact, Family, Point, Step
from .finding import family, packed, returns_after

NAMES = ("none", "fold", "hopf", "pitchfork", "period-doubling", "torus")
SWITCHABLE = NAMES[2:5]
FIRST_STEP = 0.005
_HALVINGS = 3


class Bifurcation(NamedTuple):
    point: Point
    name: str
    rate: complex  # that crosses
    is_end: bool = False  # this branch is the one that is born here


def _real_part(index: int, slides: int, point: Point) -> float:
    rates, resolution = point.solution.without(slides), point.solution.resolution
    rate = float(rates[index].real) if index < len(rates) else -1e6 * resolution
    return 0.0 if abs(rate) < 1e-3 * resolution else rate


def _name(exact: Exact, rate: complex) -> str:
    if abs(rate.imag) < exact.least_frequency:
        return "pitchfork"
    if not exact.period:
        return "hopf"
    return "period-doubling" if np.isclose(abs(rate.imag) * exact.period, np.pi, 1e-4) else "torus"


def _marked(point: Point, slides: int, unstable: int) -> Point:
    return replace(point, solution=replace(point.solution, known=Counts(slides, unstable)))


def _meeting(curve: Family, step: Step) -> Bifurcation:
    """A turn at which no rate crosses: the branch meets the one that it is born from."""
    first, last = step.start.tangent[0], step.end.tangent[0]
    point = step.start if abs(first) < abs(last) else step.end
    rise = point.tangent[0] ** 2 * step.length / (2 * (first - last)) * curve.span
    vertex = float(point.solution.control + rise)
    with suppress(BranchLostError):
        point = curve.up_to_fold(step, 1e-3).end
    if point.solution.period:  # shooting is singular there, and less accurate than a parabola
        point = replace(point, solution=replace(point.solution, control=vertex))
    is_doubled = point.solution.period and returns_after(point.solution, 2) < FIRST_STEP
    name = "period-doubling" if is_doubled else "pitchfork"
    return Bifurcation(point, name, 0j, is_end=True)


def within(curve: Family, step: Step, halvings: int = _HALVINGS) -> list[Bifurcation]:
    """The bifurcations within a step, in the order in which it meets them."""
    ends = step.start, step.end
    slides = max(end.solution.slides for end in ends)
    counts = [np.count_nonzero(end.solution.without(slides).real > 0) for end in ends]
    crossing = [
        index
        for index in range(min(counts), max(counts))
        if all(abs(_real_part(index, slides, end)) > end.solution.resolution for end in ends)
    ]
    if step.has_fold:
        if (
            len(crossing) != 1
            and halvings
            and (middle := curve.advance(step.start, step.length / 2, step.end))
        ):
            halves = AnyStep(step.start, step.length / 2, middle), step.after(middle)
            return [each for half in halves for each in within(curve, half, halvings - 1)]
        if not crossing:
            return [_meeting(curve, step)]
        fold = curve.up_to_fold(step, 1e-4).end
        return [Bifurcation(_marked(fold, slides, crossing[0]), "fold", 0j)]
    found = []
    while crossing:
        index = crossing[0]
        part = curve.locate(step, partial(_real_part, index, slides), 1e-6)
        rates = (exact := part.end.solution).without(slides)
        # A complex pair, and rates that a symmetry makes equal, cross together.
        gaps = np.abs(rates.real - rates[index].real)
        crossing = [k for k in crossing[1:] if k >= len(rates) or gaps[k] > exact.resolution]
        rate = complex(rates[index].real, abs(rates[index].imag))
        rate = rate if rate.imag > exact.least_frequency else 0j
        found.append(
            (part.length, Bifurcation(_marked(part.end, slides, index), _name(exact, rate), rate))
        )
    return [each for _, each in sorted(found, key=lambda each: each[0])]


def _real_mode(modes: Complexes, state: Floats) -> Floats:
    """Of a double eigenvalue, the mode that is symmetric about the first droplet."""
    rows = np.linalg.svd(np.vstack([modes.real, modes.imag]), full_matrices=False)[2][: len(modes)]
    for probe in (np.pad(state[:2], (0, len(state) - 2)), np.eye(1, len(state))[0]):
        if np.linalg.norm(mode := (rows @ probe) @ rows) > 1e-3 * np.linalg.norm(probe):
            return np.asarray(mode)
    return np.asarray(rows[0])


def _oscillation(exact: Exact, modes: Complexes, omega: float) -> tuple[Floats, float, int]:
    """The direction, period and shift at a Hopf point. On a uniform ring the wave travels."""
    dynamics, period, shift, mode = exact.dynamics, 2 * np.pi / omega, 0, modes[0]
    if np.allclose(dynamics.shifted(exact.state, 1), exact.state, 0, 1e-7):
        moved = [dynamics.shifted(np.array(x), 1) for x in (modes.real, modes.imag)]
        factors, mixes = np.linalg.eig(np.linalg.lstsq(modes.T, (moved[0] + 1j * moved[1]).T)[0])
        angle, mode = float(np.angle(factors[0])), mixes[:, 0] @ modes
        if 1e-6 < abs(angle) < 2 * np.pi / 3:  # as `find` tells the kinds apart
            period, shift = abs(angle) / omega, int(np.sign(angle))
    # The long axis of its ellipse, which is normal to the path.
    return np.asarray((mode * np.exp(-0.5j * np.angle(mode @ mode))).real), period, shift


def switch(exact: Exact, name: str, rate: complex, span: float) -> tuple[Family, Point]:
    """A first point of the branch that is born at a bifurcation, with its tangent pointing away."""
    modes, period, shift = exact.linear.modes(rate), exact.period, exact.shift
    if name == "hopf":
        direction, period, shift = _oscillation(exact, modes, rate.imag)
    else:
        direction = _real_mode(modes, exact.state)
    if name == "period-doubling":
        period, shift = 2 * period, 2 * shift
    curve = family(exact.dynamics, span, period, shift)
    origin = packed(curve, exact.control, period, exact.state)
    normal = np.concatenate([[0, 0], direction / np.linalg.norm(direction)])
    for length in FIRST_STEP * np.array([1, 0.3, 3]):
        point = curve.correct(origin + length * normal, normal, None)
        if point and np.linalg.norm(point.unknowns - origin) < 0.1:
            return curve, point
    place = f"{exact.dynamics.control} = {exact.control:.6g}"
    raise BranchLostError(f"no new branch was found at the {name} point at {place}")
