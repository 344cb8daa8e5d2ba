"""From tracks with gaps to a whole table of angles."""

import numpy as np

from .._base.types import Array, Floats
from .blocks import BLOCK, for_each
from .clock import Clock

_KNOTS = 8  # detections on each side of a gap; a spline hardly feels those beyond


def _require_short_gaps(angles: Floats, clock: Clock, max_gap: int) -> None:
    for track in angles:
        seen = np.concatenate([[-1], np.flatnonzero(~np.isnan(track)), [len(track)]])
        k = int(np.argmax(np.diff(seen)))
        if (gap := int(seen[k + 1] - seen[k] - 1)) > max_gap:
            place = np.degrees(track[seen[max(k, 1)]]) % 360
            first, last = clock.number(seen[k] + 1), clock.number(seen[k + 1] - 1)
            raise ValueError(
                f"the droplet near {place:.0f}° is missing from frame {first} to {last}: the "
                "tracker has lost it, or it was mixed up with dust or a reflection; choose "
                f"other frames with frames=, or fill the gap with max_gap={gap}"
            )


def _fill(track: Floats, gaps: Array) -> None:
    """Unwrap it too, in place."""
    from scipy.interpolate import Akima1DInterpolator, CubicSpline  # slow to import

    seen, lost = np.flatnonzero(~gaps), np.flatnonzero(gaps)
    angles = track[seen]
    angles[1:] -= 2 * np.pi * np.cumsum(np.rint(np.diff(angles) / (2 * np.pi)))
    track[seen], before = angles, np.clip(np.searchsorted(seen, lost) - 1, 0, len(seen) - 2)
    # A spline follows the oscillation best across a frame or two, but swings in a longer gap.
    is_long = seen[before + 1] - seen[before] > 3
    for own, curve in ((~is_long, CubicSpline), (is_long, Akima1DInterpolator)):
        if own.any():
            is_knot = np.zeros(len(seen), bool)
            is_knot[
                np.clip(before[own, None] + np.arange(1 - _KNOTS, 1 + _KNOTS), 0, len(seen) - 1)
            ] = True
            track[lost[own]] = curve(seen[is_knot], angles[is_knot])(lost[own])


def whole_tracks(angles: Floats, clock: Clock, max_gap: int) -> tuple[Floats, Array, int]:
    """Of angles over (droplet, frame), which it changes.

    Returns them unwrapped, over (time, droplet) in ring order; which were filled in; and the first
    frame.
    """
    _require_short_gaps(angles, clock, max_gap)
    missing = np.isnan(angles)
    # Nothing is extrapolated, so the record starts when all have been seen.
    first = missing.argmin(axis=1).max()
    if (end := angles.shape[1] - missing[:, ::-1].argmin(axis=1).max()) - first < 2:
        raise ValueError("there are fewer than two frames in which all droplets are known")
    for_each(lambda k: _fill(angles[k], missing[k]), range(len(angles)))
    angles, missing = angles[:, first:end], missing[:, first:end]
    angles -= 2 * np.pi * np.floor(angles[:, :1] / (2 * np.pi))
    order = np.argsort(angles[:, 0])
    for part in np.array_split(angles, 1 + angles.size // BLOCK, axis=1):
        part[:] = part[order]
    return angles.T, missing[order].T, int(first)
