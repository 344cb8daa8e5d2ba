"""The peaks and the dips of an envelope round the ring."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array, Complexes, Floats


class Stretches(NamedTuple):
    """Those of all frames, each of neighbouring droplets."""

    frames: Array  # to which each belongs
    widths: Floats  # in droplets, between the places at which the level is crossed
    extremes: Floats  # the largest value within each


def stretches_above(values: Floats, level: float, inner: Floats | None = None) -> Stretches:
    """Of (frames, droplets). The extremes are those of `inner`, if it is given."""
    count, n = values.shape
    # Each frame starts at its least value, so that no stretch wraps round.
    order = np.arange(count)[:, None], (values.argmin(axis=1)[:, None] + np.arange(n + 1)) % n
    excess = np.where(values.min(axis=1, keepdims=True) <= level, values[order] - level, -1).ravel()
    edges = np.flatnonzero(np.diff(excess > 0))
    places = edges + excess[edges] / (excess[edges] - excess[edges + 1])
    if not edges.size:
        return Stretches(edges, places, places)
    extremes = np.maximum.reduceat((values if inner is None else inner)[order].ravel(), edges + 1)
    return Stretches(edges[::2] // (n + 1), places[1::2] - places[::2], extremes[::2])


def longest_stretch(values: Floats, level: float) -> Floats:
    """For each frame, the width of its widest stretch above the level."""
    found, longest = (
        stretches_above(values, level),
        values.shape[1] * (values > level).all(axis=1) * 1.0,
    )
    np.maximum.at(longest, found.frames, found.widths)
    return np.asarray(longest)


def least_beside(a: Complexes, *, is_chain: bool = False) -> Floats:
    """For each droplet, the least size of the complex envelope on the way to either neighbour.

    So a zero is seen between two droplets too. A uniform twist of phase is taken out first.
    """
    ahead = np.roll(a, -1, axis=1)
    step = ahead * np.exp(-1j * np.angle(np.vdot(a, ahead))) - a
    share = np.clip(-(a * step.conj()).real / (np.abs(step) ** 2 + 1e-300), 0, 1)
    share[:, -1] *= not is_chain
    least = np.abs(a + share * step)
    return np.asarray(np.minimum(least, np.roll(least, 1, axis=1)))
