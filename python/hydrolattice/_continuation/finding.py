"""From the end of a run to the exact state that it is near."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._base.types import Floats
from .dynamics import RingDynamics
from .exact import Exact, Family, Point
from .families import MOST_NODES, Guess
from .invariant_circle import LARGEST_ERROR, InvariantCircle
from .least_period import miss, shorter_returns
from .shooting import Shooting

NEAR = 0.05  # the distance to an exact state, in the weighted unknowns
_UPON = 1e-5  # so near that an unstable state is the one that is meant
_SLOW_SLIDE = 1e-4  # a pinning rate, times the time scale, that a run takes ages to show
# A profile's difference from its mirror image. Sliding it between few droplets makes that large.
_EVEN, _ROUGHLY_EVEN = 1e-3, 0.1
_SEGMENTS = 5  # of an orbit on which one shot fails
SLID_GUESSES = 4  # for a circle that is made by sliding one state; one from a run has more
_ROUGHEST_GUESS = 3e-3  # the error between a circle's nodes, beyond which they are far too few


class Found(NamedTuple):
    exact: Exact
    distance: float  # from the guess

    @property
    def is_reached(self) -> bool:
        """Whether a run from the guess lies on the state already, or is drawn to it."""
        exact = self.exact
        # A run slides away from where a profile is not pinned, but takes ages over it.
        is_slow = exact.noise < exact.pinning < _SLOW_SLIDE / exact.plain.system.time_scale
        return bool(exact.unstable <= is_slow or self.distance < _UPON)


def _distance(base: RingDynamics, first: Floats, second: Floats) -> float:
    """Between two states. Where a profile lies does not count, since it slides so slowly."""
    shapes = base.shape(base.frames_of(np.array([first[: base.size], second[: base.size]])))
    sizes = np.abs(np.fft.fft(shapes)) / base.system.n
    scale = max(base.unit, float(np.linalg.norm(sizes[0])))  # a spike is far above the unit
    return float(np.linalg.norm(sizes[0] - sizes[1]) / scale)


def _centred(curve: Family, guess: Guess, point: Point | None) -> Point | None:
    """A wide profile slides for ages, but along a branch it lies where the droplets hold it."""
    base, start = curve.dynamics, Guess.of(point.solution) if point else guess
    if not isinstance(base, RingDynamics) or guess.shift or len(guess.nodes) > 1:
        return None
    # Sliding it between few droplets distorts it.
    state = start.nodes[0] if point else curve.relaxed(guess.control, start.nodes[0])
    centred = base.centred(state, _EVEN if point else _ROUGHLY_EVEN)
    if np.allclose(centred, start.nodes[0], 0, 1e-9):
        return None
    return curve.settle(start._replace(nodes=centred[None]).equations(base, curve.span)[1])


def settle(base: RingDynamics, guess: Guess) -> Found | None:
    """The exact state near a guess, with its least period."""
    (curve, unknowns), start = guess.equations(base, guess.control), guess.nodes[0]
    if isinstance(curve, Shooting) and np.linalg.norm(curve.residual(unknowns)) > NEAR:
        return None
    point = curve.settle(unknowns)
    if point is None or point.solution.slides:
        point = _centred(curve, guess, point) or point
    if point is None:
        return None
    exact = point.solution.but(control=guess.control)
    distance = _distance(base, exact.state, start)
    for shorter in shorter_returns(exact) if guess.period else ():
        # Just after a doubling, the orbit nearly returns as its unstable parent does.
        if (found := settle(base, shorter)) and (
            found.exact.unstable <= exact.unstable or found.distance < _UPON
        ):
            return Found(found.exact, distance)
    return Found(exact, distance)


def settle_orbit(base: RingDynamics, guess: Guess) -> Found | None:
    """Even a stable orbit may be so sensitive for a while that it needs several segments."""
    found = settle(base, guess)
    if found or miss(base, guess) > NEAR / 10:
        return found
    return settle(base, guess.segmented(base, _SEGMENTS))


def on_circle(
    base: RingDynamics, state: Floats, curves: Iterable[list[Guess]], allowed: float = LARGEST_ERROR
) -> Found | None:
    """The state with two frequencies that a run is near, on as few nodes as will do.

    Each of the `curves` on which the run may lie comes as guesses with ever more nodes.
    """
    wanted, unstable = min(2e6 * base.system.stepping.tol, LARGEST_ERROR / 5), None
    for guesses in curves:
        best, is_from_run = None, len(guesses) > SLID_GUESSES
        for guess in (x for x in guesses if x.nodes.shape[1] <= base.most_nodes * base.size):
            is_promising = best and best.exact.error < 10 * LARGEST_ERROR
            if guess.nodes.shape[1] > MOST_NODES * base.size and not is_promising:
                break
            if best:
                better = Guess.of(best.exact).on_circle(base, guess.nodes.shape[1] // base.size)
                guess = better if best.exact.error < _ROUGHEST_GUESS / 10 else guess
            circle = guess.dynamics(base)
            assert isinstance(circle, InvariantCircle)
            try:
                error = is_from_run and circle.error(guess.nodes, *guess[:3])
                if error > _ROUGHEST_GUESS:
                    continue
                found = settle(base, guess)
            except FloatingPointError:
                continue
            if found is None and (best or not is_from_run or circle.nodes >= 7):
                break
            if found and not (best and best.exact.error < found.exact.error):
                best = Found(found.exact, _distance(base, found.exact.state, state))
            if best and best.exact.error < (
                wanted if circle.nodes < MOST_NODES - 1 else LARGEST_ERROR
            ):
                break
        if best and best.exact.error < allowed:
            # A curve that winds many times can seem unstable for want of nodes.
            if not (best.exact.unstable and best.exact.beats):
                return best
            unstable = best
    return unstable


def _as_the_run_goes(base: RingDynamics, state: Floats, found: Found) -> Found:
    """Of an unstable state: where the run slides to instead, or how near it stays to it."""
    exact, guess = found.exact, Guess.of(found.exact)
    if exact.period and found.distance < _UPON:  # two orbits may differ little at one instant
        ends = (
            base.flow(x[None, : base.size], exact.control, exact.period / 2)[0]
            for x in (state, exact.state)
        )
        return Found(exact, max(found.distance, _distance(base, *ends)))
    is_loose = exact.pinning > exact.noise and exact.unstable == 1 and found.distance > _UPON
    slid = base.centred(exact.state, 0, 0.5) if is_loose and not exact.twist else exact.state
    if len(guess.nodes) == 1 and not np.array_equal(slid, exact.state):
        held = settle(base, guess._replace(nodes=slid[None]))
        if (
            held
            and not held.exact.unstable
            and _distance(base, held.exact.state, state) < NEAR / 10
        ):
            return Found(held.exact, found.distance)
    return found


def _candidates(
    base: RingDynamics, state: Floats, control: float, kind: str | None, *, is_hasty: bool
) -> Iterator[Found | None]:
    if kind in (None, "steady"):
        yield settle(base, Guess(control, 0.0, 0, state[None]))
    if kind != "steady":
        yield from base.candidates(state, control, is_hasty=is_hasty)


def find(
    base: RingDynamics,
    state: Floats,
    control: float,
    kind: str | None = None,
    *,
    is_hasty: bool = False,
) -> Found | None:
    """A run is drawn to a stable state, so an unstable one is taken only if there is no other.

    `is_hasty` gives up early, for a run that may well be irregular.
    """
    state, unstable = base.prepared(state), []
    try:
        for found in _candidates(base, state, control, kind, is_hasty=is_hasty):
            is_near = found and found.distance < NEAR and kind in (None, found.exact.kind)
            if found and is_near and base.is_borne_out(found.exact):
                found = _as_the_run_goes(base, state, found) if found.exact.unstable else found
                if found.is_reached:
                    return found
                unstable.append(found)
    except FloatingPointError:  # the run blows up
        pass
    # The same orbit, run through twice, is no nearer.
    least = min((each.distance for each in unstable), default=0)
    return next((each for each in unstable if each.distance <= 2 * least), None)
