"""Long Fourier series at uneven points."""

from math import isqrt

import numpy as np

from .types import Array, Floats

_MOST_NUMBERS = 1 << 20  # in a block of points


def series_at(modes: Array, turns: Floats) -> Floats:
    """Σ_j Re(modes[..., j] exp(2πi j turns)), with the axes of the turns last.

    With j = a · width + b, the sum over b is a product of matrices, and needs few exponentials.
    """
    count, rows = modes.shape[-1], modes.reshape(-1, modes.shape[-1])
    width = min(isqrt(count * len(rows)) + 1, count)
    blocks = np.zeros((len(rows), count + -count % width), complex)
    blocks[:, :count] = rows
    flat, coarse = np.ravel(turns - np.rint(turns)), np.arange(0, count, width)
    values = np.empty((len(rows), len(flat)))
    step = max(_MOST_NUMBERS // (width + len(rows) * len(coarse)), 1)
    for first in range(0, len(flat), step):
        angles = 2j * np.pi * flat[first : first + step]
        sums = blocks.reshape(-1, width) @ np.vander(np.exp(angles), width, increasing=True).T
        sums = sums.reshape(len(rows), len(coarse), -1) * np.exp(np.outer(coarse, angles))
        values[:, first : first + step] = sums.real.sum(axis=1)
    return values.reshape(modes.shape[:-1] + np.shape(turns))
