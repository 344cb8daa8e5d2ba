"""Whether the droplets would move as the amplitude equations say.

A small swing and strain do not suffice: on most small rings the equations put the threshold of
modulation far from the lattice's own, and then none of their patterns can be trusted.
"""

import numpy as np

from .._base.types import Array, Attributes, Floats

BEYOND, MODULATED = 1, 2  # flags of a frame: see cpp/amplitude/validity.hpp
AGREEMENT = 0.06  # the two thresholds' difference, over the theory's


def within_expansion(length: Floats | float, swing: Floats, offset: Floats) -> Array:
    """For each frame, whether 2ε|A| and the change of εB from droplet to droplet are both small.

    Equation (8) expands the kernel in them, which fails at the kernel's own `length`.
    """
    strain = np.abs(offset - np.roll(offset, 1, axis=-1))
    return np.asarray(np.maximum(swing, strain).max(axis=-1) < length)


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
        f"at {theory:.3g}. Use `--model lattice`, or ring.sweep()"
    )
