"""Whether the tracks are those of all the droplets, and of nothing else."""

import numpy as np

from .._analysis.envelope import gaps_between
from .._base.types import Floats

# In usual gaps: one too narrow for two droplets, one with room for another, and a chain's opening.
_NARROW, _WIDE, _OPEN = 0.65, 1.7, 2.5


def require_all(angles: Floats, n: int | None, brief: list[tuple[float, int]]) -> float:
    """Of unwrapped angles over (time, droplet). Returns the opening of a chain, or 0 for a ring.

    `brief` has tracks that were too short to count: how far they stay from any
    droplet, and the last frames in which they were seen.
    """
    if n is not None and n != (count := angles.shape[1]):
        raise ValueError(f"{count} droplets are seen throughout, but n = {n}")
    gaps = gaps_between(angles.mean(axis=0), 2 * np.pi)
    usual = np.quantile(gaps, 0.5, method="lower")
    longest = max(0.6 * usual, 4 * np.median(np.abs(np.diff(angles[:10_000], axis=0))))
    for droplet, track in enumerate(angles.T):
        for frame in np.flatnonzero(np.abs(np.diff(track)) > longest)[:1]:
            raise ValueError(
                f"droplet {droplet} leaps by most of a spacing after {frame} frames, so it may "
                "have been taken for its neighbour; choose other frames with frames="
            )
    opening = float(gaps.max()) * bool(gaps.max() > _OPEN * usual)
    if n is not None:
        return opening
    remedy = f"if there are {len(gaps)} droplets, give n={len(gaps)}"
    for apart, frame in brief:
        if apart > _NARROW * usual:
            raise ValueError(
                f"a further droplet seems to be seen for a while, up to frame {frame}; choose "
                f"frames in which all are tracked with frames= or, {remedy}"
            )
    if opening:
        raise ValueError(
            f"the droplets leave {np.degrees(opening):.0f}° of the circle empty. If they are an "
            f"open chain, and none is out of view, give n={len(gaps)}"
        )
    for droplet in np.flatnonzero((gaps < _NARROW * usual) | (gaps > _WIDE * usual))[:1]:
        cause = (
            "a droplet may not have been tracked"
            if gaps[droplet] > usual
            else "dust may have been counted"
        )
        raise ValueError(
            f"the gap after droplet {droplet} is {gaps[droplet] / usual:.1f} times the usual one, "
            f"so {cause}; {remedy}"
        )
    return 0.0
