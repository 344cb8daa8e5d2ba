"""Unbroken stretches of droplets round a ring."""

import numpy as np

from .._base.types import Array


def longest_stretch(flags: Array) -> Array:
    """For each row of flags, how many droplets in a row have theirs set."""
    twice = np.hstack([flags, flags])
    place = np.arange(1, twice.shape[1] + 1)
    lengths = place - np.maximum.accumulate(np.where(twice, 0, place), axis=1)
    return np.asarray(np.minimum(lengths.max(axis=1), flags.shape[1]))
