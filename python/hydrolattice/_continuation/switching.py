"""The first step onto the branch that is born at a bifurcation."""

import numpy as np

from .._base.types import Complexes, Floats
from .arclength import BranchLostError, padded
from .bifurcations import FIRST_STEP
from .exact import Exact, Family, Point
from .families import Guess, calmest_phase
from .invariant_circle import LARGEST_ERROR

SWITCHABLE = ("hopf", "pitchfork", "period-doubling")
_LENGTHS = FIRST_STEP * np.array([1, 0.2, 3, 0.04])  # in the order in which they are tried
_NEAR, _FARTHEST = 0.03, 0.1  # from the bifurcation to the first point
_SEGMENTS = 5  # over which a mode is spread, if one does not do


class OnlySlidesError(BranchLostError):
    """The mode that crosses merely moves the profile along the ring."""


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
    shifted = dynamics.shifted(exact.state[None], 1)
    angles = dynamics.angles(shifted[0], exact.state)  # its phase may wind round the ring
    if np.allclose(dynamics.moved(shifted, angles), exact.state, 0, 1e-7):
        real, imag = (
            dynamics.moved(dynamics.shifted(np.vstack([exact.state, x]), 1), angles)[1:]
            for x in (modes.real, modes.imag)
        )
        factors, mixes = np.linalg.eig(np.linalg.lstsq(modes.T, (real + 1j * imag).T)[0])
        angle, mode = float(np.angle(factors[0])), mixes[:, 0] @ modes
        if 1e-6 < abs(angle) < 2 * np.pi / 3:  # as `find` tells the kinds apart
            period, shift = abs(angle) / omega, int(np.sign(angle))
    # The long axis of its ellipse, which is normal to the path.
    return np.asarray((mode * np.exp(-0.5j * np.angle(mode @ mode))).real), period, shift


def _first_point(
    parent: Exact, name: str, rate: complex, span: float
) -> tuple[Family, Point] | None:
    # Its correction may have led away from the bifurcation, or a circle be too sharp already.
    if not parent.linear.eigenvalues.size or parent.error > LARGEST_ERROR:
        return None
    modes, guess = parent.linear.modes(rate), Guess.of(parent)._replace(nodes=parent.nodes[:1])
    if name == "hopf":
        direction, period, shift = _oscillation(parent, modes, rate.imag)
        guess = guess._replace(period=period, shift=shift)
    else:
        direction = _real_mode(modes, parent.state)
    if name == "period-doubling":
        laps = 2 * parent.measured["speed"] * parent.period
        guess = guess._replace(period=2 * parent.period, shift=round(laps))
    for count in (
        (1, min(_SEGMENTS, guess.segments_for(parent.plain, np.inf))) if parent.period else (1,)
    ):
        if found := _stepped(parent, guess, direction, count, span):
            return found
    return None


def _stepped(
    parent: Exact, guess: Guess, direction: Floats, segments: int, span: float
) -> tuple[Family, Point] | None:
    """On several segments, a mode that swells within the period is kept small throughout."""
    # A mode that keeps a mirror symmetry must keep it exactly.
    nudge = 1e-2 * parent.dynamics.unit * direction / np.abs(direction).max()
    if mirror := parent.dynamics.mirror(parent.state + nudge, within=1e-4):
        direction = direction + mirror[1] * direction[mirror[0]]
    path = [np.vstack([guess.nodes[0], direction])]
    for _ in range(segments - 1):
        path.append(parent.dynamics.flow(path[-1], guess.control, guess.period / segments))
    nodes, modes = np.swapaxes(path, 0, 1)
    curve, origin = guess._replace(nodes=nodes).equations(parent.plain, span)
    normal = padded(np.append([0, 0], modes / np.linalg.norm(modes)), len(origin))
    found = None
    for length in _LENGTHS:
        point = curve.correct(origin + length * normal, normal, None)
        if not point or (distance := np.linalg.norm(point.unknowns - origin)) > _FARTHEST:
            continue
        for farther in length * np.array([1, 2, 4]):  # the rate that has crossed grows as a square
            if point.solution.is_marginal:
                point = curve.advance(point, farther) or point
        if point.solution.error < LARGEST_ERROR:
            # A mode that grows slowly along its branch gets a shorter step, lest a gap be left.
            is_last, found = found or distance < _NEAR, (curve, point)
            if is_last or length < FIRST_STEP:
                break
    return found


def _is_pinned_nearby(exact: Exact, span: float) -> bool:
    """Whether it is the pinning rate that passes through 0 here, from values that count."""
    nearest = np.abs(exact.others).min(initial=np.inf)
    if not abs(exact.pinning) < 1e-2 * nearest:
        return False
    curve, point = Guess.of(exact).corrected(exact.plain, span, np.ones(1))
    beside = (curve.advance(point, length) for length in (0.02, -0.02)) if point else ()
    return any(x and abs(x.solution.pinning) > exact.resolution / 2 for x in beside)


def switch(exact: Exact, name: str, rate: complex, span: float) -> tuple[Family, Point]:
    """A first point of the branch that is born at a bifurcation, with its tangent pointing away."""
    base = exact.plain
    if start := calmest_phase(exact):
        point = Guess.of(exact).segmented(base, 1, start).corrected(base, span, np.ones(1))[1]
        exact = point.solution if point else exact
    place = f"the {name} point at {base.control} = {exact.control:.6g}"
    only_slides = name == "pitchfork" and exact.is_slide(0j) and not _is_pinned_nearby(exact, span)
    may_drift = exact.period and not (base.has_carrier or np.isnan(exact.pinning))
    # A breather that loses its mirror symmetry travels, unless the droplets hold it.
    for drifts in (
        (True, False) if name == "pitchfork" and may_drift and exact.slides else (False, True)
    ):
        parent: Exact | None = None if drifts or (only_slides and may_drift) else exact
        if drifts and may_drift:
            point = Guess.of(exact).on_circle(base, 1).corrected(base, span, np.ones(1))[1]
            parent = point.solution if point else None
        elif only_slides:
            continue
        if parent and (found := _first_point(parent, name, rate, span)):
            return found
    if only_slides:
        raise OnlySlidesError(
            f"at {place} the profile only slides along the ring, or starts to travel with an "
            "endless period; to find a travelling state, run on from just beyond that point"
        )
    raise BranchLostError(f"no new branch was found at {place}")
