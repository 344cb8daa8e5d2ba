"""Newton's method may find several laps of an orbit, or a wrong shift. Short runs tell."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from .._analysis.recurrence import Fields, profile_speed
from .dynamics import RingDynamics
from .exact import Exact
from .families import Guess
from .shooting import Shooting

_NEARLY = 1e-4  # a return: what decays very slowly is left in an orbit with a short period
_LAPS = (2, 3, 5, 7)  # of a shorter orbit, which a return may hold
REPEATS = 4  # periods in which a profile's speed, or its return, is seen


def _shortened(exact: Exact, laps: int) -> Guess:
    moved = exact.measured["speed"] * exact.period if exact.twist else exact.shift
    return Guess(
        exact.control, exact.period / laps, round(moved / laps), exact.nodes[:1], exact.twist
    )


def miss(base: RingDynamics, guess: Guess) -> float:
    """By how much it fails to return."""
    curve, unknowns = guess.equations(base, 1.0)
    assert isinstance(curve, Shooting)
    try:
        return float(np.linalg.norm(curve.residual(unknowns)))
    except FloatingPointError:
        return np.inf


def returns_after(exact: Exact, laps: int) -> float:
    """How far a state is from returning so many times within its period."""
    if exact.beats if exact.twist else exact.shift % laps:
        return np.inf
    return miss(exact.plain, _shortened(exact, laps))


@lru_cache(maxsize=1)
def over_laps(exact: Exact) -> Fields:
    """The envelope of an orbit, over several periods."""
    base = exact.plain
    once = base.envelope(exact.nodes, exact.control, exact.period, max(8 * base.system.n, 512))
    laps = (np.vstack([np.roll(x[:-1], k * exact.shift, 1) for k in range(REPEATS)]) for x in once)
    return base.as_fields(exact.period * (REPEATS - 1 / (len(once[0]) - 1)), *laps)


def _distance_moved(exact: Exact) -> float:
    """How many droplets its profile passes in a period."""
    fields = over_laps(exact)
    return profile_speed(fields) * exact.period if fields.variation > fields.noise else exact.shift


def _parts(exact: Exact) -> Iterator[Guess]:
    """Parts of an orbit's period, each with the shift that fits its own and its profile's path."""
    base, n = exact.plain, exact.plain.system.n
    moved = _distance_moved(exact)
    divisors = {k for k in range(1, round(abs(moved)) + 1) if round(moved) % k == 0}
    # What stands may be on the far side of the ring after half a period, and a carrier's own wave
    # goes round the ring. Neither is travelling.
    is_long = exact.period > base.longest_swing
    for laps in sorted(divisors | set(_LAPS if divisors and is_long else ()), reverse=True):
        shifts = round(moved / laps) + np.arange(-(n // 2), n // 2 + 1)
        shifts = shifts[(laps * shifts - exact.shift) % n == 0]
        for shift in sorted(shifts.tolist(), key=lambda x: abs(laps * x - moved))[:2]:
            if (laps, shift) == (1, exact.shift):
                return
            yield Guess(exact.control, exact.period / laps, shift, exact.nodes[:1])


def shorter_returns(exact: Exact) -> Iterator[Guess]:
    """It may hold several laps of an orbit, or have gone round the ring unnoticed."""
    base, slack = exact.plain, _NEARLY + 10 * exact.error
    if not exact.twist:
        yield from (part for part in _parts(exact) if miss(base, part) < slack)
    if exact.twist and not exact.beats:  # a circle that moves by whole droplets is one orbit
        shift = round(distance := exact.measured["speed"] * exact.period)
        if shift and abs(distance - shift) < _NEARLY:
            yield Guess(exact.control, exact.period, shift, exact.nodes[:1, : base.size])
    yield from (_shortened(exact, k) for k in _LAPS if returns_after(exact, k) < slack)
