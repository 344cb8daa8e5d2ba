"""Newton's method may find several laps of an orbit, or a wrong shift. Short runs tell."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._system.envelopes import path_of
from .dynamics import RingDynamics
from .exact import Exact
from .families import Guess
from .shooting import Shooting
from .short_run import borne_out

_NEARLY = 1e-4  # a return: what decays very slowly is left in an orbit with a short period
_LAPS = (2, 3, 5, 7)  # of a shorter orbit, which a return may hold
_RIPPLE = 1e-3  # what is left of the carrier in an envelope, at most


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
    if exact.plain.has_carrier if exact.twist else exact.shift % laps:
        return np.inf
    return miss(exact.plain, _shortened(exact, laps))


def _moved(exact: Exact) -> int:
    """How many droplets an orbit's profile passes in a period; 0 if it is flat or stands."""
    base, n = exact.plain, exact.plain.system.n
    run = exact.control, exact.period, max(8 * n, 1024)
    # A carrier's own wave also goes round the ring, but that is no travelling.
    if base.has_carrier and not exact.shift:
        modes = np.fft.rfft(base.envelopes(exact.state, *run))
        modes *= np.abs(modes[:, 1:]).max(initial=0) > _RIPPLE * np.abs(modes).max()
    else:
        modes = np.fft.rfft(base.shape(base.orbit(exact.nodes, *run))[:, 0])
    return round(float(np.nan_to_num(path_of(modes, n, 0.02).places[-1])))


def shorter_returns(exact: Exact) -> Iterator[Guess]:
    """It may hold several laps of an orbit, or have gone round the ring unnoticed."""
    base, slack = exact.plain, _NEARLY + 10 * exact.error
    if not exact.twist:
        guess, moved = Guess.of(exact), _moved(exact)
        for laps in (k for k in range(abs(moved), 0, -1) if moved % k == 0):
            part = Guess(guess.control, guess.period / laps, moved // laps, guess.nodes[:1])
            if (laps > 1 or moved != exact.shift) and miss(base, part) < slack:
                yield part
    if exact.twist and not base.has_carrier:  # a circle that moves by whole droplets is one orbit
        shift = round(distance := exact.measured["speed"] * exact.period)
        if shift and abs(distance - shift) < _NEARLY:
            yield Guess(exact.control, exact.period, shift, exact.nodes[:1, : base.size])
    yield from (_shortened(exact, k) for k in _LAPS if returns_after(exact, k) < slack)


def is_borne_out(exact: Exact) -> bool:
    """A circle of the droplets that winds several times would give its envelope a false motion."""
    if not (exact.twist and exact.plain.has_carrier):
        return True
    motion = exact.measured["period"], exact.measured["speed"]
    envelopes = partial(exact.plain.envelopes, exact.state[: exact.plain.size], exact.control)
    return np.allclose(borne_out(envelopes, exact.kind, *motion) or np.nan, motion)
