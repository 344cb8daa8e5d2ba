"""How far an envelope has moved round the ring, by the phase of its steadiest Fourier mode."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array, Floats

# |Σz²| over Σ|z|², for two opposite waves of which the weaker has 60 % of the other's size.
_STANDING = 0.88


class Path(NamedTuple):
    places: Floats  # in droplets, from that in the first frame
    wavelength: float  # of the mode, in droplets: a whole one between two frames goes unseen


def path_of(modes: Array, n: int, least: float, wavenumbers: Array | None = None) -> Path:
    """Of (frames, modes), which by default are those of a real FFT round the ring.

    The places are NaN for a standing wave, or if each mode dips below `least` times the largest.
    """
    wavenumbers = np.arange(modes.shape[1]) if wavenumbers is None else wavenumbers
    sizes = np.abs(modes) * (wavenumbers > 0)
    best = int(np.argmax(weakest := sizes.min(axis=0)))
    z, wavelength = modes[:, best], n / max(int(wavenumbers[best]), 1)
    # A mode that swings to and fro along a line passes near 0, even if no frame shows that.
    swings = abs(z @ z) > _STANDING * np.vdot(z, z).real and (z * z[0].conj()).real.min() < 0
    if weakest[best] <= max(least * sizes.max(), 0.5 * swings * sizes[:, best].max()):
        return Path(np.full(len(modes), np.nan), wavelength)
    phases = np.unwrap(np.angle(z))
    return Path((phases[0] - phases) * wavelength / (2 * np.pi), wavelength)


def mean_speed(places: Floats, interval: float) -> float:
    """From places whole periods apart. It is 0 if a second frequency only sways them to and fro."""
    moved = float(places[-1] - places[0])
    sway = np.ptp(places - np.linspace(places[0], places[-1], len(places)))
    return 0.0 if abs(moved) < sway else moved / (interval * (len(places) - 1))
