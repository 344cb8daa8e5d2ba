"""The closed curves of states on which a run with two frequencies may lie."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.fft

from .._base.types import Array, Floats
from .dynamics import RingDynamics
from .families import Guess
from .invariant_circle import NODES
from .returns import Return

LAPS = 100  # that are run at a time
_FRAMES_A_LAP = 32
_TRIES = 3


def _dips(squares: Floats) -> tuple[Floats, Array, Floats]:
    """The minima along each column, by parabolas: their places, their columns, and their values."""
    before, here, after = squares[:-2], squares[1:-1], squares[2:]
    where = np.nonzero((here < before) & (here <= after))
    slope, bend = (before - after)[where], (before - 2 * here + after)[where]
    return where[0] + 1 + slope / (2 * bend), where[1], here[where] - slope**2 / (8 * bend)


def _mismatches(spectra: Array, first: Array, n: int) -> Floats:
    """Of shapes' FFTs: the squared distance to the first, moved on by 0 .. n − 1 droplets."""
    products = scipy.fft.irfft((spectra * first.conj()).sum(axis=1), n)
    sizes = scipy.fft.irfft((np.abs(spectra) ** 2 + np.abs(first) ** 2).sum(axis=1), n)[:, :1]
    return np.asarray(sizes - 2 * products)


def _closures(
    base: RingDynamics, state: Floats, control: float, near: Return, lengths: Sequence[int]
) -> Iterator[tuple[int, float, int]]:
    """The laps, the time and the twist after which a run that nearly returns does so better."""
    n, parts, done, end = base.system.n, list[Floats](), 0, state
    first = scipy.fft.rfft(base.shape(base.frames(state, control, near.time, 1)[0]))[0]
    for most in lengths:
        for _ in range(done, most, LAPS):
            frames, end = base.frames(end, control, LAPS * near.time, LAPS * _FRAMES_A_LAP)
            parts.append(_mismatches(scipy.fft.rfft(base.shape(frames[:-1])), first, n))
        done, squares = most, np.concatenate(parts)
        places, moved, depths = _dips(squares)
        found, is_near = [], depths < 1e-3 * squares.max()
        laps = np.round(places / _FRAMES_A_LAP).astype(int)
        twists = (moved - laps * round(near.moved) + n // 2) % n - n // 2
        for twist in set(twists[is_near].tolist()):
            own = np.flatnonzero((twists == twist) & (laps >= 2))
            # The first lap that comes near, after one that was far.
            is_far = np.maximum.accumulate(depths[own]) > 16 * np.maximum(
                depths[own], 1e-5 * squares.max()
            )
            own = own[is_far & is_near[own]]
            own = own[: 1 + np.argmax(np.append(np.diff(laps[own]) > 2, True))]
            if own.size and laps[best := own[np.argmin(depths[own])]] < most - 2:
                time = float(places[best]) * near.time / _FRAMES_A_LAP
                found.append((int(laps[best]), time, twist or n))
        yield from sorted(found)[:_TRIES]
        if found:
            return


def circles(
    base: RingDynamics, state: Floats, control: float, near: Return, lengths: Sequence[int]
) -> Iterator[list[Guess]]:
    """For each way in which a run may close a curve, guesses with ever more nodes on that.

    The run has the first of these `lengths`, in laps, that shows one.
    """
    from scipy.interpolate import CubicSpline  # slow to import

    shift = round(near.moved)
    for laps, time, twist in _closures(base, state, control, near, lengths):
        path = [state]
        for _ in range(laps):
            end = base.shifted(base.flow(path[-1][None], control, time / laps), -shift)
            path.append(base.aligned(end, path[-1])[0])
        goal, shares = base.shifted(state, twist), np.linspace(0, 1, laps + 1)
        angles = base.angles(path[-1], goal)
        curve = np.array(
            [base.moved(x[None], k * angles)[0] for k, x in zip(shares, path, strict=True)]
        )
        spline = CubicSpline(shares, curve + shares[:, None] * (goal - curve[-1]))
        yield [
            Guess(control, time / laps, shift, spline(np.arange(k) / k).reshape(1, -1), twist)
            for k in NODES
        ]
