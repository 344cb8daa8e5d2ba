"""From sightings to one track for each droplet.

A label is trusted while its droplet moves little from frame to frame. The pieces between are joined
by where they lie on the ring.
"""

from typing import NamedTuple

import numpy as np

from .._base.types import Array, Complexes, Floats, Integers
from .circle import NO_RING
from .clock import Clock
from .impostors import impostors

_JUMP = 0.45  # of the spacing: a longer move is to another droplet
_SPURIOUS = 0.2  # of the frames: what is seen less often is no droplet
_REMEMBERED = 20  # times its own length, for which a lost track may be taken up again
_LEAST_PIECE, _MOST_PIECES = 5, 300  # sightings of a track that is mended; and such tracks
_ACROSS = 0.025  # of the radius: a longer move across the ring is to something else


class Linked(NamedTuple):
    droplet: Integers  # of each sighting, or −1
    joined: int  # pieces that go on from one with another label
    impostors: int  # lasting tracks of dust or reflections


def wrapped(angle: Array) -> Floats:
    return np.asarray(angle - 2 * np.pi * np.round(angle / (2 * np.pi)))


def _rotation(frames: Integers, steps: Floats, is_next: Array) -> Floats:
    """How far the ring as a whole has turned by each frame."""
    at, steps, size = frames[1:][is_next], steps[is_next], frames.max() + 1
    count = np.maximum(np.bincount(at, minlength=size), 1)
    mean = np.bincount(at, steps, size) / count
    # Where labels are mixed up, the steps have no common value.
    is_common = (np.bincount(at, steps**2, size) / count - mean**2 < 0.01) & (count >= 3)
    return np.cumsum(mean * is_common)


def _slots(starts: Array, ends: Array, reach: float) -> Integers:
    """Each piece goes on from the nearest that has ended.

    Rows are (frame, angle, log radius), in the order of their starts.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import

    slots, (last, seen), used = np.empty(len(starts), int), (ends.copy(), np.zeros(len(ends))), 0
    for group in np.split(np.arange(len(starts)), 1 + np.flatnonzero(np.diff(starts[:, 0]))):
        ages = starts[group[0], 0] - last[:used, 0]
        free = np.flatnonzero((ages > 0) & (ages < _REMEMBERED * seen[:used]))
        moves = starts[group, None, 1:] - last[free, 1:]
        # Droplets swing along the ring, and hardly across it.
        squares = (wrapped(moves[..., 0]) / reach) ** 2 + (moves[..., 1] / _ACROSS) ** 2
        # A speck that was seen briefly must not take over a droplet's track, and a match must not
        # be spoilt to make room for one more.
        gains = np.where(squares < 1, 1.2 - np.sqrt(squares) - 0.6 / seen[free], 0)
        rows, columns = linear_sum_assignment(gains, maximize=True)
        own, near = np.full(len(group), -1), gains[rows, columns] > 0
        own[rows[near]] = free[columns[near]]
        own[own < 0] = used + np.arange(fresh := len(group) - int(near.sum()))
        slots[group], last[own], used = own, ends[group], used + fresh
        seen[own] += ends[group, 0] - starts[group, 0] + 1
    return slots


def _mended(slots: Integers, frames: Integers, angles: Floats, reach: float) -> Integers:
    """For each slot, the one that it belongs to: a longer one whose gap it fills, or itself.

    The arguments are over sightings. A speck, or a label that comes back, can split a track.
    """
    sizes = np.bincount(slots)
    owners, partial = np.arange(len(sizes)), (sizes >= _LEAST_PIECE) & (sizes < frames.max() - 2)
    if np.count_nonzero(partial & (sizes < 0.9 * sizes.max())) == 0:
        return owners
    rows = np.flatnonzero(partial[slots])
    rows = rows[np.argsort(slots[rows], kind="stable")]
    tracks = dict[int, Floats]()
    for own in sorted(np.split(rows, 1 + np.flatnonzero(np.diff(slots[rows]))), key=len)[::-1]:
        when, slot = frames[own], int(slots[own[0]])
        for other, track in tracks.items():
            if np.count_nonzero(~np.isnan(track[when])) > _LEAST_PIECE / 2:
                continue
            seen = np.flatnonzero(~np.isnan(track))
            nearest = seen[np.searchsorted(seen, when).clip(max=len(seen) - 1)]
            k = np.argmin(np.abs(nearest - when))
            if abs(wrapped(track[nearest[k]] - angles[own[k]])) < reach:
                owners[slot], track[when] = other, angles[own]
                break
        else:
            if len(tracks) < _MOST_PIECES:
                tracks[slot] = np.full(frames.max() + 1, np.nan)
                tracks[slot][when] = angles[own]
    return owners


def link(frames: Integers, z: Complexes, labels: Floats | None, n: int | None) -> Linked:
    """`z` is about the ring's centre, and `n` is the number of droplets, if that is known."""
    labels = np.arange(len(frames), dtype=float) if labels is None else labels
    order = np.lexsort((frames, labels))
    frames, angles, labels = frames[order], np.angle(z)[order], labels[order]
    counts = np.bincount(frames)
    reach = _JUMP * 2 * np.pi / (n or np.median(counts[counts > 0]))
    is_same, skips = np.diff(labels) == 0, np.diff(frames)
    steps = wrapped(np.diff(angles))
    is_repeat = np.append(False, is_same & (skips == 0) & (steps == 0))
    # A label that two sightings of one frame share says nothing.
    is_same &= is_repeat[1:] | ~np.isin(
        labels[1:], labels[1:][is_same & (skips == 0) & (steps != 0)]
    )
    angles = angles - _rotation(frames, steps, is_same & (skips == 1))[frames]
    goes_on = is_same & (skips > 0) & (np.abs(wrapped(np.diff(angles))) < reach)
    first = np.flatnonzero(~np.append(False, goes_on) & ~is_repeat)
    lengths = np.diff(first, append=len(frames))
    places = [
        np.column_stack([frames[k], angles[k], np.log(np.abs(z[order[k]]))])
        for k in (first, first + lengths - 1)
    ]
    by_time = np.argsort(frames[first], kind="stable")
    slots = np.empty(len(first), int)
    slots[by_time] = _slots(places[0][by_time], places[1][by_time], reach)
    slots = _mended(np.repeat(slots, lengths), frames, angles, reach)[slots]
    is_droplet = np.bincount(slots, lengths) >= _SPURIOUS * np.count_nonzero(counts)

    def numbered() -> Integers:
        numbers = np.where(is_droplet, np.cumsum(is_droplet) - 1, -1)
        return np.where(is_repeat, -1, np.repeat(numbers[slots], lengths))

    false = 0
    if is_droplet.sum() > 3:
        is_tracked = (tracks := numbered()) >= 0
        is_false = impostors(z[order[is_tracked]], frames[is_tracked], tracks[is_tracked], n)
        is_droplet[is_droplet], false = ~is_false, int(is_false.sum())
    droplet = np.empty(len(order), np.int64)
    droplet[order] = numbered()
    return Linked(droplet, int(is_droplet[slots].sum() - is_droplet.sum()), false)


def _require_short_gaps(angles: Floats, clock: Clock, max_gap: int) -> None:
    for track in angles:
        seen = np.concatenate([[-1], np.flatnonzero(~np.isnan(track)), [len(track)]])
        k = int(np.argmax(np.diff(seen)))
        if (gap := int(seen[k + 1] - seen[k] - 1)) > max_gap:
            place = np.degrees(track[seen[max(k, 1)]]) % 360
            first, last = (
                clock.first + clock.stride * int(x) for x in (seen[k] + 1, seen[k + 1] - 1)
            )
            raise ValueError(
                f"the droplet near {place:.0f}° is missing from frame {first} to {last}; choose "
                f"other frames with frames=, or fill the gap with max_gap={gap}"
            )


def tracks_of(
    droplet: Integers, angles: Floats, clock: Clock, max_gap: int
) -> tuple[Floats, Array, int]:
    """Unwrapped angles (time, droplet) in ring order; which were filled in; and the first frame."""
    from scipy.interpolate import Akima1DInterpolator, CubicSpline  # slow to import

    if (count := int(droplet.max()) + 1) < 3:
        raise ValueError(f"{NO_RING}: {count} droplets are seen throughout, and a ring needs three")
    table = np.full((count, clock.frames.max() + 1), np.nan)
    table[droplet[droplet >= 0], clock.frames[droplet >= 0]] = angles[droplet >= 0]
    _require_short_gaps(table, clock, max_gap)
    missing = np.isnan(table)
    # Nothing is extrapolated, so the record starts when all have been seen.
    first, end = (
        missing.argmin(axis=1).max(),
        table.shape[1] - missing[:, ::-1].argmin(axis=1).max(),
    )
    if end - first < 2:
        raise ValueError("there are fewer than two frames in which all droplets are known")
    for track, gaps in zip(table, missing, strict=True):
        seen, lost = np.flatnonzero(~gaps), np.flatnonzero(gaps)
        track[seen] = np.unwrap(track[seen])
        # A spline follows the oscillation best across a frame or two, but swings in a longer gap.
        is_long = np.diff(seen)[np.clip(np.searchsorted(seen, lost) - 1, 0, len(seen) - 2)] > 3
        for where, curve in ((lost[~is_long], CubicSpline), (lost[is_long], Akima1DInterpolator)):
            track[where] = curve(seen, track[seen])(where) if where.size else 0
    table, missing = table[:, first:end], missing[:, first:end]
    table -= 2 * np.pi * np.floor(table[:, :1] / (2 * np.pi))
    order = np.argsort(table[:, 0])
    return np.ascontiguousarray(table[order].T), missing[order].T.copy(), int(first)
