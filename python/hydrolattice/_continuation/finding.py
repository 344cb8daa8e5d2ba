"""From the end of a run to the exact state that it is near."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._base.types import Floats
from .dynamics import Dynamics
from .exact import Exact, Family, Point
from .invariant_circle import circles, dips
from .shooting import Shooting
from .steady import Steady

NEAR = 0.05  # the distance to an exact state, in the weighted unknowns
# Between the nodes of a circle. Its speed and its rates are some hundred times more accurate.
LARGEST_CIRCLE_ERROR = 1e-4
_UPON = 1e-5  # so near that an unstable state is the one that is meant
_SAMPLES = (256, 1024, 4096, 16384)  # in the stretches of time that are searched for a return
_SHIFTS = (0, 1, -1, 2, -2)
_RETURNS = 0.2  # the mismatch at a return, over the largest before it


def family(dynamics: Dynamics, span: float, period: float, shift: int) -> Family:
    """The equations for states like this one. A steady one has no period."""
    if not period and dynamics.is_banded:
        return Steady(dynamics, span)
    return Shooting(dynamics, span, shift, is_steady=not period)


def packed(curve: Family, control: float, period: float, state: Floats) -> Floats:
    if isinstance(curve, Shooting) and curve.is_steady:
        period = 8 * curve.dynamics.sampling
    return curve.pack(control, period, state)


def returns_after(exact: Exact, laps: int) -> float:
    """How far a state is from returning so many times within its period."""
    if exact.shift % laps:
        return np.inf
    part = Shooting(exact.dynamics, 1.0, exact.shift // laps)
    return float(
        np.linalg.norm(part.residual(part.pack(exact.control, exact.period / laps, exact.state)))
    )


def settle(
    dynamics: Dynamics, state: Floats, control: float, period: float, shift: int
) -> tuple[Exact, float] | None:
    """The exact state near a guess, and how far it is from that."""
    curve = family(dynamics, control, period, shift)
    guess = packed(curve, control, period, state)
    if isinstance(curve, Shooting) and np.linalg.norm(curve.residual(guess)) > NEAR:
        return None
    point: Point | None = curve.settle(guess)
    if point is None:
        return None
    distance = float(np.linalg.norm(point.unknowns - guess))
    for laps in (2, 3) if period and not point.solution.twist else ():
        # It may have run through a shorter orbit several times.
        shorter = point.solution.state, control, point.solution.period / laps, shift // laps
        if returns_after(point.solution, laps) < 1e-6 and (found := settle(dynamics, *shorter)):
            return found[0], distance
    if not shift and not point.solution.twist and point.solution.slides:
        # Further along its branch it may feel the droplets, and must then lie where they hold it.
        centred = dynamics.centred(point.solution.state)
        if not np.allclose(centred, point.solution.state, 0, 1e-9):
            guess = packed(curve, control, point.solution.period, centred)
            point = curve.settle(guess) or point
    return replace(point.solution, control=control), distance


def _returns(
    dynamics: Dynamics, state: Floats, control: float, count: int
) -> list[tuple[float, int]]:
    """The times and shifts at which a run comes back near its start, the likeliest first."""
    parts, first = [], None
    for frames in dynamics.frames(state, control, count * dynamics.sampling, count):
        shapes = dynamics.shape(frames)
        first = shapes[0] if first is None else first
        parts.append([((shapes - np.roll(first, k, -1)) ** 2).sum((1, 2)) for k in _SHIFTS])
    squares = np.hstack(parts).T
    places, columns, depths = dips(squares)
    largest = np.maximum.accumulate(squares)[places.astype(int), columns]
    shifts = np.take(_SHIFTS, columns)
    near = (depths < _RETURNS**2 * largest) & (2 * np.abs(shifts) <= dynamics.system.n)
    times, shifts = places[near] * dynamics.sampling, shifts[near]
    # A uniform oscillation also returns shifted, after a part of its period. It is still periodic.
    ranks = times * np.where(shifts, 3, 1)
    if (np.abs(shifts) < 2).any():
        ranks[np.abs(shifts) == 2] += ranks[np.abs(shifts) < 2].min()
    order = np.argsort(ranks)[:3]
    return list(zip(times[order].tolist(), shifts[order].tolist(), strict=True))


def _on_circle(
    dynamics: Dynamics, state: Floats, control: float, period: float, shift: int
) -> tuple[Exact, float] | None:
    guesses, period = circles(dynamics, state, control, period, shift)
    found, wanted = None, min(2e6 * dynamics.system.stepping.tol, LARGEST_CIRCLE_ERROR / 5)
    for circle, guess in guesses:
        # The guess is no better than the run, but shows at once where there are far too few nodes.
        if circle.error(guess, control, period, shift) > 1e-3:
            continue
        found = settle(circle, guess, control, period, shift)
        if not found or found[0].error < wanted:
            break
    return found if found and found[0].error < LARGEST_CIRCLE_ERROR else None


def _candidates(
    dynamics: Dynamics, state: Floats, control: float, kind: str | None
) -> Iterator[tuple[Exact, float] | None]:
    if kind in (None, "steady"):
        yield settle(dynamics, state, control, 0.0, 0)
    for count in () if kind == "steady" else _SAMPLES:
        if returns := _returns(dynamics, state, control, count):
            yield from (settle(dynamics, state, control, *each) for each in returns)
            if dynamics.has_circles:
                yield _on_circle(dynamics, state, control, *returns[0])
            return


def find(
    dynamics: Dynamics, state: Floats, control: float, kind: str | None = None
) -> Exact | None:
    """A run is drawn to a stable state, so an unstable one is taken only if there is no other."""
    state, unstable = dynamics.prepared(state), []
    try:
        for found in _candidates(dynamics, state, control, kind):
            if found and found[1] < NEAR and kind in (None, found[0].kind):
                if not found[0].unstable or found[1] < _UPON:
                    return found[0]
                unstable.append(found)
    except FloatingPointError:  # the run blows up
        pass
    # The same orbit, run through twice, is no nearer.
    least = min((distance for _, distance in unstable), default=0)
    return next((exact for exact, distance in unstable if distance <= 2 * least), None)
