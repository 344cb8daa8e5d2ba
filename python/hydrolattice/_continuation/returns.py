"""When, and how far round the ring, a run comes back near its start."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._base.types import Array, Floats
from .._system.envelopes import path_of
from .dynamics import RingDynamics
from .families import Guess
from .invariant_circle import NODES

_SHIFTS = (0, 1, -1, 2, -2)
# The mismatch at a return over the largest before it: of a close one, and of one worth a try.
_CLOSE, _ROUGH = 0.02, 0.2
_RESOLVED = 0.15  # the change from frame to frame over the whole range, at most
_FRAMES = 256  # of the first run
_LONGEST = 2e6  # in the system's sampling times
_LEAST_BREATHING = 1e-3  # of a large change of a droplet's state
_MOST_RETURNS, _TRIES = 64, 3  # that are ranked; and that are tried, of each class
# A narrow profile is followed from one droplet to the next, if it moves by less than this in a
# period, and takes no more than so many sampling times over that.
_SLOW, _SLOWEST = 0.2, 4000
_FRAMES_A_LAP, _LAPS = 32, (100, 1000, 4000)


class Return(NamedTuple):
    time: float
    moved: float  # droplets; an int unless the profile is to slide between them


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


def _unaliased(dynamics: RingDynamics, state: Floats, control: float) -> float:
    """The usual interval; or less, if within it the run goes away and comes back.

    The shortest come first, since a long one costs much on a spike, and its frames may alias.
    """
    for interval in dynamics.sampling / 8.0 ** np.arange(6, -1, -1):
        shapes = dynamics.shape(dynamics.frames(state, control, interval, 7)[0])
        path = np.abs(np.diff(shapes, axis=0)).max(axis=(1, 2)).sum()
        if path > 3 * np.abs(shapes[-1] - shapes[0]).max() + 1e-6 * dynamics.unit:
            return float(interval / 8)
    return dynamics.sampling


def _runs(
    dynamics: RingDynamics, state: Floats, control: float, most: int
) -> Iterator[tuple[Array, float]]:
    """The FFTs of the shapes of an ever longer run, and their interval, which follows its pace."""
    interval = _unaliased(dynamics, state, control)
    spectra: Array = np.zeros(0)
    while len(spectra) < most and len(spectra) * interval < _LONGEST * dynamics.sampling:
        count = max(_FRAMES, len(spectra) - 1)
        frames, end = dynamics.frames(state, control, count * interval, count)
        new = scipy.fft.rfft(dynamics.shape(frames))
        joined = np.concatenate([spectra, new[1:]]) if spectra.size else new
        flat = joined.reshape(len(joined), -1)
        reach = np.linalg.norm(flat - flat[0], axis=1).max()
        # The start of a run may have a fast transient, which says nothing of its pace.
        pace = np.linalg.norm(np.diff(flat[len(flat) // 8 :], axis=0), axis=1).max() / (
            reach + 1e-300
        )
        if np.abs(new - new[0]).max() < max(1e-4 * reach, 1e-9 * dynamics.unit):  # it is at rest
            return
        if not spectra.size and pace > _RESOLVED and interval > 1e-5 * dynamics.sampling:
            interval /= 2 ** np.ceil(np.log2(pace / _RESOLVED))
            continue
        yield joined, interval
        stride = 2 if pace < _RESOLVED / 2 else 1
        state, spectra, interval = end, joined[::stride], interval * stride


def near_returns(squares: Floats, least: float = 0.0) -> list[tuple[float, int, bool]]:
    """Places in frames, columns, and whether each is close; the earliest first."""
    places, columns, depths = _dips(squares)
    largest = np.maximum.accumulate(squares)[places.astype(int), columns]
    near = (depths < _ROUGH**2 * largest) & (largest > least)
    is_close = depths < _CLOSE**2 * largest
    return sorted(zip(places[near], columns[near], is_close[near], strict=True))[:_MOST_RETURNS]


def returns(
    dynamics: RingDynamics, state: Floats, control: float, most_frames: int
) -> Iterator[Return]:
    """The likeliest first. The run is made longer only while more are asked for."""
    n, tried = dynamics.system.n, dict[tuple[bool, bool], list[Return]]()
    shifts = [k for k in _SHIFTS if 2 * abs(k) <= n and 2 * k != -n]
    for spectra, interval in _runs(dynamics, state, control, most_frames):
        found = near_returns(_mismatches(spectra, spectra[0], n)[:, shifts])
        # A uniform oscillation also returns shifted, after a part of its period. It is still
        # periodic. And a wave that has moved by two droplets has moved by one before.
        found.sort(key=lambda x: x[0] * (1, 3, 9)[abs(shifts[x[1]])])
        ranked = [((not close, False), Return(x * interval, shifts[k])) for x, k, close in found]
        if not dynamics.has_carrier and n > 4:
            sizes, places = np.abs(spectra), np.nan_to_num(path_of(spectra[:, 0], n, 0).places)
            squares = ((sizes - sizes[0]) ** 2).sum(axis=(1, 2))[:, None] / n**2
            for x, _, close in near_returns(squares, (_LEAST_BREATHING * dynamics.unit) ** 2):
                moved = float(np.interp(x % 1, (0, 1), places[int(x) :][:2]))
                ranked.append(((not close, True), Return(x * interval, moved)))
        # A rough return waits until a close one has had the time to follow.
        waited = len(spectra) * interval / min((x.time for _, x in ranked), default=np.inf)
        for rank, each in sorted(ranked, key=lambda x: x[0]):
            known = [x for own in tried.values() for x in own if type(x.moved) is type(each.moved)]
            is_new = all(
                abs(x.time / each.time - 1) > 0.02 or abs(x.moved - each.moved) > 0.5 for x in known
            )
            is_ripe = waited > (4.5 if rank[0] else 3.2 * dynamics.has_carrier * bool(each.moved))
            if is_new and is_ripe and len(tried.setdefault(rank, [])) < _TRIES:
                tried[rank].append(each)
                yield each
        if waited > (4.5 if dynamics.has_carrier else 64):
            return


def _closures(
    base: RingDynamics, state: Floats, control: float, near: Return
) -> Iterator[tuple[int, float, int]]:
    """The laps, the time and the twist after which a run that nearly returns does so better."""
    n, parts, done, end = base.system.n, list[Floats](), 0, state
    first = scipy.fft.rfft(base.shape(base.frames(state, control, near.time, 1)[0]))[0]
    needed = 0 if base.has_carrier else 1.3 / abs(near.moved - round(near.moved))
    for most in [int(np.ceil(needed / _LAPS[0])) * _LAPS[0]] if needed else _LAPS:
        for _ in range(done, most, _LAPS[0]):
            frames, end = base.frames(end, control, _LAPS[0] * near.time, _LAPS[0] * _FRAMES_A_LAP)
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
    base: RingDynamics, state: Floats, control: float, near: Return
) -> Iterator[list[Guess]]:
    """For each way in which a run may close a curve, guesses with ever more nodes on that."""
    from scipy.interpolate import CubicSpline  # slow to import

    shift = round(near.moved)
    if not base.has_carrier:
        yield [Guess(control, near.time, shift, state[None]).on_circle(base, k) for k in NODES[:4]]
        moved = abs(near.moved - shift)
        if not max(near.time / (_SLOWEST * base.sampling), 1 / _LAPS[1]) < moved < _SLOW:
            return
    for laps, time, twist in _closures(base, state, control, near):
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
