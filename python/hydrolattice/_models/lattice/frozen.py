"""The part of the droplets' displacement that does not oscillate, from a single frame.

Past a large swing a gap may settle a wavelength wider or narrower than the others. Such a defect
has every wavenumber, that of the oscillation too, but it is an equilibrium.
"""

import numpy as np
import scipy.fft

from ..._base.types import Array, Complexes, Floats
from ..._theory.ring import RingModel
from .equations import lattice_equations

_NEGLIGIBLE = 0.02  # of the frame's largest swing
_MOST_STEPS = 200
_BATCH_NUMBERS = 1 << 18


def _is_long(ring: RingModel) -> Array:
    return np.asarray(2 * np.arange(ring.n // 2 + 1) < ring.hopf().wavenumber)


def long_waves(ring: RingModel, values: Floats) -> Floats:
    """The wavenumbers below k_c / 2."""
    return np.asarray(scipy.fft.irfft(scipy.fft.rfft(values) * _is_long(ring), ring.n))


def frozen_part(ring: RingModel, offset: Floats, swing: Complexes) -> Floats:
    """Where the short waves, Re `swing`, come to rest if the long ones, `offset`, are held."""
    model, nu = lattice_equations(ring, 1e-14), ring.hopf().nu
    kick = 1e-4 * model.length * np.outer([1, -1], np.arange(ring.n) == 0)
    stiffness = scipy.fft.rfft(np.diff(model.static_forces(kick, nu), axis=0)[0]).real
    stiffness /= 2 * kick[0, 0]
    if stiffness[~_is_long(ring)].min() < 1e-7:  # the droplets hardly feel each other
        return np.zeros(offset.shape)
    compliance = ~_is_long(ring) / np.where(_is_long(ring), 1, stiffness)

    def relax(held: Floats, short: Floats, floor: Floats) -> None:
        """Gradient descent, with the step lengths of Barzilai and Borwein."""
        rows, last_move, last_pull = np.flatnonzero(np.isfinite(floor)), None, short
        for _ in range(_MOST_STEPS):
            forces = model.static_forces(held[rows] + short[rows], nu)
            pull, gain = scipy.fft.irfft(scipy.fft.rfft(forces) * compliance, ring.n), 1.0
            if last_move is not None:
                change = (last_move * (last_pull - pull)).sum(axis=1, keepdims=True)
                gain = (last_move**2).sum(axis=1, keepdims=True) / np.maximum(change, 1e-300)
            size = np.abs(pull).max(axis=1, keepdims=True)
            move = pull * np.minimum(np.clip(gain, 0.1, 10), 0.3 * model.length / (size + 1e-300))
            short[rows] += move
            goes_on = (size[:, 0] > 1e-9) & (np.abs(short[rows]).max(axis=1) > floor[rows] / 2)
            rows, last_move, last_pull = rows[goes_on], move[goes_on], pull[goes_on]
            if not rows.size:
                break

    frozen, held = swing.real.reshape(-1, ring.n).copy(), offset.reshape(-1, ring.n)
    floor = _NEGLIGIBLE * np.abs(swing).max(axis=-1).ravel()
    batch = max(1, _BATCH_NUMBERS // len(model.modes))
    for rows in (slice(start, start + batch) for start in range(0, len(held), batch)):
        relax(held[rows], frozen[rows], floor[rows])
    frozen[np.abs(frozen).max(axis=1) <= floor] = 0
    return np.asarray(frozen.reshape(offset.shape))
