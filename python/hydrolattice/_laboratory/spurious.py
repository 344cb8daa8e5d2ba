"""Tracks that are no droplets: dust on the ring, and reflections."""

import numpy as np

from .._base.types import Array, Complexes

_SAMPLED = 2000  # frames
_TWIN, _CROWDED = 0.3, 1.4  # in spacings: a gap too small for droplets, and the least sum of two
_STILL = 0.2  # of the ring's usual motion


def false_tracks(places: Complexes, n: int | None) -> Array:
    """For each row of places about the centre, whether it is one. `n` is known or None."""
    count, table = len(places), places[:, :: 1 + (places.shape[1] - 1) // _SAMPLED].copy()
    is_false: Array = np.asarray(np.isnan(table).all(axis=1))
    table[is_false] = 1
    turns, radii = table * (1 / np.abs(table)), np.nanmedian(np.abs(table), axis=1)
    motion = np.nanmedian(np.abs(turns - np.nanmean(turns, axis=1, keepdims=True)), axis=1)
    motion = np.maximum(motion, np.nanstd(turns, axis=1) / 2)
    is_still = motion < _STILL * np.quantile(motion, 0.6)
    if np.quantile(motion, 0.6) > np.pi / count / 2:  # the ring turns past whatever stays
        is_false |= is_still
    # Where each lies in the turning ring, by a track that moves with it and is seldom lost.
    guide = turns[np.argmax((~np.isnan(table)).sum(axis=1) * (1 + ~is_still) * ~is_false)]
    angles = np.angle(np.nansum(turns * guide.conj(), axis=1))
    doubt = np.abs(radii / np.median(radii) - 1) + is_still + np.isnan(table).mean(axis=1) / 4
    while len(left := np.flatnonzero(~is_false)) > max(n or 0, 3):
        left = left[np.argsort(angles[left])]
        gaps = np.diff(angles[left], append=angles[left[0]] + 2 * np.pi)
        spacing, before = 2 * np.pi / n if n else np.quantile(gaps, 0.75), np.roll(gaps, 1)
        is_suspect = np.minimum(gaps, before) < _TWIN * spacing
        is_suspect |= (gaps + before < _CROWDED * spacing) & (is_still[left] | bool(n))
        if not is_suspect.any():
            break
        is_false[left[np.argmax(np.where(is_suspect, doubt[left], -1))]] = True
    return np.asarray(is_false)
