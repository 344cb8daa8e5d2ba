"""Whether the droplets would move as the amplitude equations say.

A small swing and strain do not suffice: on most small rings the equations put the threshold of
modulation far from the lattice's own, and then none of their patterns can be trusted.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .._base.types import Array, Attributes, Complexes, Floats

BEYOND, MODULATED = 1, 2  # flags of a frame. Files hold these numbers
_UNIFORM = 0.1  # the largest departure of A from its mean, over that mean
AGREEMENT = 0.06  # the two thresholds' difference, over the theory's
_DEEP = 0.15  # the least |A| over the largest, from which the phase may slip


def within_expansion(length: Floats | float, swing: Floats, offset: Floats) -> Array:
    """For each frame, whether 2ε|A| and the change of εB from droplet to droplet are both small.

    Equation (8) expands the kernel in them, which fails at the kernel's own `length`.
    """
    strain = np.abs(offset - np.roll(offset, 1, axis=-1))
    return np.asarray(np.maximum(swing, strain).max(axis=-1) < length)


def flags_of(length: Floats, a: Complexes, b: Floats) -> Array:
    """For each frame. The kernel's `length` is in units of ε, as A and B are."""
    size, mean = np.abs(a), np.abs(a.mean(axis=-1))
    least, largest = size.min(axis=-1), size.max(axis=-1)
    is_uniform = np.maximum(largest - mean, mean - least) < _UNIFORM * mean
    # A slip changes the wavenumber, and so leaves the one about which the equations are expanded.
    is_below = (a.imag < 0).view(np.int8)
    winding = ((np.roll(is_below, -1, axis=-1) - is_below) * (a.real < 0)).sum(axis=-1)
    has_slipped = (winding != 0) | (least < _DEEP * largest)
    is_within = within_expansion(length, 2 * size, b) & ~has_slipped
    return np.asarray(BEYOND * ~is_within + MODULATED * ~is_uniform)


def is_valid(flags: Floats, mu: Floats, theory: Floats, lattice: Floats) -> Array:
    """From the two thresholds, of which one is 0 if its uniform state is always stable."""
    low, high = np.minimum(theory, lattice), np.maximum(theory, lattice)
    agree = (high - low <= AGREEMENT * theory) & ((mu < low) | (mu > high))
    return np.asarray((flags == 0) & (mu > high) | np.isin(flags, (0, MODULATED)) & agree)


def validity_note(attributes: Attributes) -> str | None:
    """The plain line for the sweep of a ring that its equations do not describe."""
    theory, lattice = attributes.get("mu_c", np.nan), attributes.get("mu_lattice")
    if lattice is None or abs(lattice - theory) <= AGREEMENT * theory:
        return None
    own = f"at mu = {lattice:.3g}" if lattice > 0 else "nowhere" if lattice == 0 else "elsewhere"
    return (
        f"These equations do not describe this ring: its droplets become modulated {own}, and not "
        f"at {theory:.3g}. Use `hydrolattice sweep --model lattice`, or ring.sweep()"
    )


class Thresholds:
    """Over (model, run), the theory's and the lattice's. They are found when first asked for."""

    def __init__(self, find: Callable[[], Floats]) -> None:
        self._find = find

    @cached_property
    def values(self) -> Floats:
        return self._find()

    def __getstate__(self) -> dict[str, Any]:
        """The ring may hold a user's function, which cannot be pickled."""
        return {"values": self.values}
