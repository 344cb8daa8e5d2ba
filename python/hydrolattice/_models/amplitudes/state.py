"""A and B as one row of real numbers."""

import numpy as np

from ..._base.types import Complexes, Floats


def ripple(n: int) -> Floats:
    return 0.01 * np.sin(2 * np.pi * np.arange(n, dtype=float) / n)


def pack(a: Complexes, b: Floats) -> Floats:
    """States as the core takes them: A as (re, im) pairs, then B."""
    if a.shape != b.shape:
        a, b = np.broadcast_arrays(a, b)
    return np.concatenate([np.ascontiguousarray(a).view(float), b], axis=-1)


def unpack(states: Floats, n: int) -> tuple[Complexes, Floats]:
    return states[..., : 2 * n].view(complex), states[..., 2 * n : 3 * n]
