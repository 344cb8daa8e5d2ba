"""The numbers that describe an oscillating ring, with standard errors from blocks of time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._base.types import Array, Complexes, Floats
from . import naming
from .envelope import Envelope, on_even_frames
from .recurrence import hann, strongest_line

_BLOCKS = 8
_STUDENT = 1.25  # by which Student's t spreads more than its scale, with so few blocks
_HANN = np.sqrt(1 / 12 - 1 / (2 * np.pi**2))  # the standard deviation of that window, of length 1
_LEAST_PERIODS = 8
_SWING_LAG = 2.8  # periods, by which the swing that the stepper keeps lags the droplets


class Estimate(NamedTuple):
    value: float = np.nan
    error: float = np.nan


def _in_blocks(values: Array) -> Array:
    """Means under a Hann window, which lets no other line leak in."""
    blocks = values[: len(values) // _BLOCKS * _BLOCKS].reshape(_BLOCKS, -1, *values.shape[1:])
    return np.asarray(np.tensordot(blocks, hann(blocks.shape[1]), (1, 0)))


def _fit(found: Envelope, blocks: Floats, degree: int) -> Estimate:
    """The mean or the slope. Blocks of a few periods share their noise, for it was smoothed."""
    time = _in_blocks(found.time)
    terms = np.vander(time - time.mean(), degree + 1)
    spread = np.nan_to_num(found.smoothing) ** 2 + (_HANN * (time[1] - time[0])) ** 2
    shared = np.exp(-(np.subtract.outer(time, time) ** 2) / (4 * spread))
    weights = np.linalg.pinv(terms)
    left = np.eye(_BLOCKS) - terms @ weights
    variance = np.sum((left @ (blocks - blocks.mean())) ** 2) / np.trace(left @ shared)
    error = _STUDENT * np.sqrt(variance * weights[0] @ shared @ weights[0])
    return Estimate(float(weights[0] @ blocks), float(error))


def _turning(found: Envelope, signal: Complexes) -> Estimate:
    """The angular frequency of the strongest line."""
    rough = 2 * np.pi * strongest_line(signal[:, None]) / (found.time[1] - found.time[0])
    rest = _fit(
        found, np.unwrap(np.angle(_in_blocks(signal * np.exp(-1j * rough * found.time)))), 1
    )
    return Estimate(rough + rest.value, rest.error)


def _is_aliased(kept: Sequence[Floats], omega: float, interval: float) -> bool:
    """Whether a profile may go far between two frames, by how far it is ahead of the kept swing."""
    x, v, centre, swing = kept
    now, earlier = (
        scipy.fft.rfft(each)[:, 1:] for each in ((x - centre) ** 2 + (v / omega) ** 2, swing**2)
    )
    products = (now * earlier.conj()).sum(axis=0)
    turn = np.angle(products[np.argmax(np.abs(products))])
    return bool(abs(turn) * interval * omega / (2 * np.pi * _SWING_LAG) > np.pi / 2)


def _speed(found: Envelope) -> Estimate:
    """In droplets; NaN unless the envelope returns."""
    fields = found.fields(naming.OF_A_FILM.noise)
    if np.isnan(speed := naming.motion(fields, naming.OF_A_FILM).speed):
        return Estimate()
    places = fields.seen_at(speed).places()
    return Estimate(speed, _fit(found, _in_blocks(places), 1).error)


def measures(
    found: Envelope, kept: Sequence[Floats] = ()
) -> tuple[dict[str, Estimate], naming.Shape]:
    """Of droplets in ring order. `kept` has x, v and the stepper's centre and swing."""
    time, (size, phase, centre) = on_even_frames(found.time, found.size, found.phase, found.centre)
    found = replace(found, time=time - time[0], size=size, phase=phase, centre=centre)
    if (periods := found.omega * found.time[-1] / (2 * np.pi)) < _LEAST_PERIODS - 0.5:
        raise ValueError(
            f"the run has about {periods:.0f} periods, and at least {_LEAST_PERIODS} are needed"
        )
    found, n = found.inner(), found.size.shape[1]
    numbers = dict.fromkeys(("wavenumber", "angular_frequency", "amplitude", "speed"), Estimate())
    time, numbers["drift"] = found.time, _fit(found, _in_blocks(found.centre.mean(axis=1)), 1)
    if np.isnan(found.omega) and not found.swings().any():
        return numbers, naming.Shape("none")
    weights = (found.size[1:] * found.size[:-1]) ** 2
    omega = float(np.average(np.diff(found.phase, axis=0), weights=weights) / (time[1] - time[0]))
    modes = scipy.fft.fft(found.swing * np.exp(-1j * omega * time)[:, None], axis=1)
    power = _in_blocks(np.abs(modes) ** 2)
    strongest = int(np.argmax(power.sum(axis=0)))
    folded = np.minimum(np.arange(n), n - np.arange(n))
    spread = np.sqrt(np.mean((folded[power.argmax(axis=1)] - folded[strongest]) ** 2))
    rate = _turning(found, modes[:, strongest])
    square = _fit(found, _in_blocks((found.size**2).mean(axis=1)), 0)
    numbers["wavenumber"] = Estimate(float(folded[strongest]), float(spread))
    numbers["angular_frequency"] = Estimate(omega + rate.value, rate.error)
    numbers["amplitude"] = Estimate(square.value**0.5, square.error / (2 * square.value**0.5))
    if naming.is_flat(found.size, found.noise):
        return numbers, naming.Shape("none")
    if not kept or not _is_aliased(kept, omega, time[1] - time[0]):
        numbers["speed"] = _speed(found)
    return numbers, naming.shape(found.swing[:: 1 + len(time) // 1000], opening=found.opening)
