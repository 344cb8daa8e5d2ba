"""From detections to one track for each droplet.

A label is trusted while its droplet moves little from frame to frame. The pieces between are joined
by where they lie on the ring.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._analysis.envelope import gaps_between
from .._base.types import Array, Complexes, Floats, Integers
from .._io.tables.detections import Detections
from .blocks import blocks, mapped
from .circle import NO_RING
from .spurious import false_tracks

_JUMP = 0.45  # of the spacing: a longer move is to another droplet
_SPURIOUS = 0.2  # of the frames: what is seen less often is no droplet
_REMEMBERED = 20  # times its own length, for which a lost track may be taken up again
_LEAST_PIECE, _MOST_PIECES = 5, 300  # detections of a track that is mended; and such tracks
_LASTING = 10  # detections in a row, from which something may be a droplet that was then lost
_OPEN = 2  # spacings: the least opening of a chain
_ACROSS = 0.025  # of the radius: a longer move across the ring is to something else


class Linked(NamedTuple):
    places: Complexes  # over (droplet, frame); NaN where one was not seen
    left_out: Complexes
    joined: int  # pieces that go on from one with another label
    false_tracks: int  # lasting tracks of dust or reflections
    # Of each track that is too short to count: its least angle from a droplet, and its last frame.
    brief: list[tuple[float, int]]


def wrapped(angle: Array) -> Floats:
    turns = np.asarray(angle / (2 * np.pi))
    np.rint(turns, out=turns)
    turns *= -2 * np.pi
    turns += angle
    return turns


def _sort(seen: Detections) -> Array:
    """By label and frame. Returns the labels, numbered from 0."""
    count, frames = len(seen), seen.columns["frame"]
    if "id" not in seen.columns:
        return np.arange(count)
    key, names = pd.factorize(seen.columns.pop("id"))
    labels = np.repeat(np.arange(len(names), dtype=np.int32), np.bincount(key))
    bits, span = count.bit_length(), int(frames.max()) + 1
    if (len(names) * span) << bits < 2**63:  # one number a row sorts ten times as fast
        for rows in blocks(count):
            key[rows] = ((key[rows] * span + frames[rows]) << bits) + np.arange(
                rows.start, rows.stop
            )
        key.sort()
        key &= (1 << bits) - 1
    else:
        key = np.lexsort((frames, key))
    # The rows' numbers give way to their frames, which spares a column of fresh memory.
    places = mapped(seen.columns["place"].take, key)
    seen.columns |= {"place": places, "frame": mapped(frames.take, key, key)}
    return labels


def _moves(
    frames: Integers, angles: Floats, labels: Array
) -> Iterator[tuple[slice, Array, Array, Array]]:
    """In blocks, from each detection to the next: if the label stays, the frames, and the angle."""
    for rows in blocks(len(frames), 1):
        both = slice(rows.start - 1, rows.stop)
        yield (
            rows,
            np.diff(labels[both]) == 0,
            np.diff(frames[both]),
            wrapped(np.diff(angles[both])),
        )


def _pieces(
    frames: Integers, angles: Floats, labels: Array, reach: float
) -> tuple[Integers, Array]:
    """Where each piece of track starts, and which detections are repeats.

    The turning of the whole ring is taken out of the angles, in place.
    """
    sums, is_repeat = np.zeros((3, frames.max() + 1)), np.zeros(len(frames), bool)
    is_shared = np.zeros(labels[-1] + 1, bool)  # by two detections of a frame, so it says nothing
    for rows, is_same, skips, steps in _moves(frames, angles, labels):
        is_repeat[rows] = is_same & (skips == 0) & (steps == 0)
        is_shared[labels[rows][is_same & (skips == 0) & (steps != 0)]] = True
    for rows, is_same, skips, steps in _moves(frames, angles, labels):
        is_next = is_same & (skips == 1) & ~is_shared[labels[rows]]
        for total, x in zip(
            sums, (1.0 * is_next, steps * is_next, steps**2 * is_next), strict=True
        ):
            np.add.at(total, frames[rows], x)
    mean, square = sums[1:] / np.maximum(sums[0], 1)
    # Where labels are mixed up, the steps have no common value.
    turned = np.cumsum(mean * ((square - mean**2 < 0.01) & (sums[0] >= 3)))
    for rows in blocks(len(frames)):
        angles[rows] -= turned[frames[rows]]
    goes_on = is_repeat.copy()
    for rows, is_same, skips, steps in _moves(frames, angles, labels):
        goes_on[rows] |= is_same & (skips > 0) & (np.abs(steps) < reach) & ~is_shared[labels[rows]]
    return np.flatnonzero(~goes_on), is_repeat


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


def _mended(
    slots: Integers, lengths: Integers, frames: Integers, angles: Floats, reach: float
) -> Integers:
    """For each slot, the one that it belongs to: a longer one whose gap it fills, or itself.

    The first two arguments are over pieces. A speck, or a label that comes back, can split a track.
    """
    sizes = np.bincount(slots, lengths)
    owners, partial = np.arange(len(sizes)), (sizes >= _LEAST_PIECE) & (sizes < frames.max() - 2)
    if np.count_nonzero(partial & (sizes < 0.9 * sizes.max())) == 0:
        return owners
    slots = np.repeat(slots.astype(np.int32), lengths)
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
            # A droplet may swing far while it is hidden, but about the same place.
            means = np.exp(1j * track[seen]).mean() * np.exp(-1j * angles[own]).mean()
            has_same_place = abs(means) >= 0.9 and abs(np.angle(means)) < reach
            if has_same_place or abs(wrapped(track[nearest[k]] - angles[own[k]])) < reach:
                owners[slot], track[when] = other, angles[own]
                break
        else:
            if len(tracks) < _MOST_PIECES:
                tracks[slot] = np.full(frames.max() + 1, np.nan)
                tracks[slot][when] = angles[own]
    return owners


def _spacing(angles: Floats, frames: Integers, counts: Integers, n: int | None) -> float:
    """That of a whole ring; or, if a usual frame shows a chain, the one within that."""
    usual = np.quantile(counts[counts > 0], 0.5, method="lower")
    gaps = gaps_between(np.sort(angles[frames == np.argmax(counts == usual)]), 2 * np.pi)
    opening = gaps.max() - np.median(gaps) if gaps.max() > _OPEN * 2 * np.pi / (n or usual) else 0
    return float((2 * np.pi - opening) / (n or usual))


def _brief(
    places: Complexes, z: Complexes, frames: Integers, first: Integers, lengths: Integers
) -> list[tuple[float, int]]:
    """Of the longest pieces that are no droplet's."""
    found = []
    for k in np.argsort(-lengths)[: min(_MOST_PIECES, np.count_nonzero(lengths >= _LASTING))]:
        rows = np.linspace(first[k], first[k] + lengths[k] - 1, _LASTING).astype(int)
        apart = np.nan_to_num(np.abs(np.angle(places[:, frames[rows]] / z[rows])), nan=np.pi)
        found.append((float(apart.min()), int(frames[rows[-1]])))
    return found


def link(seen: Detections, n: int | None) -> Linked:
    """Of places about the ring's centre, whose columns it uses up. `n` is known or None."""
    labels = _sort(seen)
    frames, z = seen.columns.pop("frame"), seen.columns.pop("place")
    counts, angles = np.bincount(frames), mapped(np.angle, z)
    reach = _JUMP * _spacing(angles, frames, counts, n)
    first, is_repeat = _pieces(frames, angles, labels, reach)
    lengths = np.diff(first, append=len(frames))
    starts, ends = (
        np.column_stack([frames[k], angles[k], np.log(np.abs(z[k]))])
        for k in (first, first + lengths - 1)
    )
    by_time, slots = np.argsort(frames[first], kind="stable"), np.empty(len(first), int)
    slots[by_time] = _slots(starts[by_time], ends[by_time], reach)
    slots = _mended(slots, lengths, frames, angles, reach)[slots]
    del labels, angles
    is_droplet = np.bincount(slots, lengths) >= _SPURIOUS * np.count_nonzero(counts)
    numbers = np.where(is_droplet, np.cumsum(is_droplet) - 1, -1).astype(np.int32)
    tracks = np.repeat(numbers[slots], lengths)
    tracks[is_repeat] = -1
    # Its last row takes what belongs to no track.
    table = np.full((is_droplet.sum() + 1, len(counts)), np.nan, complex)
    table[tracks, frames] = z
    is_false = false_tracks(table[:-1], n) if len(table) > 4 else np.zeros(len(table) - 1, bool)
    left_out = z[np.append(is_false, True)[tracks]]
    is_short = ~is_droplet[slots]
    brief = (
        _brief(table[:-1], z, frames, first[is_short], lengths[is_short])
        if is_droplet.any()
        else []
    )
    del z, frames
    is_droplet[is_droplet] = ~is_false
    if (count := int(is_droplet.sum())) < 3:
        raise ValueError(f"{NO_RING}: {count} droplets are seen throughout, and a ring needs three")
    places = table[:-1][~is_false] if is_false.any() else table[:-1]
    return Linked(
        places, left_out, int(is_droplet[slots].sum()) - count, int(is_false.sum()), brief
    )
