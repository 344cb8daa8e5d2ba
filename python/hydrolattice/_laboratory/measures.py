"""The numbers that describe an oscillating ring, with standard errors from blocks of time."""

from typing import NamedTuple

import numpy as np
import scipy.fft
import xarray as xr

from .._base.types import Array, Complexes, Floats
from .._lattice import oscillation

_BLOCKS = 8
_LEAST_PERIODS = 8
_EDGE = 1.5  # periods at each end, where the band-pass filter feels it
_SIGNIFICANT = 12  # the power of a line, summed over the droplets, over that of the noise
_FAR_SLOWER = 4  # times
_FILTER_ERROR = 2e-3  # relative, of an amplitude


class Estimate(NamedTuple):
    value: float = np.nan
    error: float = np.nan


class _Envelope(NamedTuple):
    """x ≈ centre + Re[values exp(i omega t)]."""

    time: Floats
    values: Complexes
    omega: float
    noise: float  # its share of |values|²


def _in_blocks(values: Array) -> Array:
    """Means under a Hann window, which lets no other line leak in."""
    blocks = values[: len(values) // _BLOCKS * _BLOCKS].reshape(_BLOCKS, -1, *values.shape[1:])
    window = np.hanning(blocks.shape[1] + 2)[1:-1]
    return np.asarray(np.tensordot(blocks, window / window.sum(), (1, 0)))


def _slope(time: Floats, values: Floats) -> Estimate:
    (slope, _), covariance = np.polyfit(time - time.mean(), values, 1, cov=True)
    # With six degrees of freedom, Student's t spreads by this much more than its scale.
    return Estimate(float(slope), float(np.sqrt(1.5 * covariance[0, 0])))


def _mean(values: Floats) -> Estimate:
    return Estimate(float(values.mean()), float(1.2 * values.std(ddof=1) / np.sqrt(len(values))))


def _turning(time: Floats, signal: Complexes) -> Estimate:
    """The angular frequency of the strongest line."""
    size = scipy.fft.next_fast_len(4 * len(time))
    peak = np.argmax(np.abs(scipy.fft.fft(signal * np.hanning(len(time)), size)))
    rough = 2 * np.pi * scipy.fft.fftfreq(size, time[1] - time[0])[peak]
    phases = np.unwrap(np.angle(_in_blocks(signal * np.exp(-1j * rough * time))))
    rest = _slope(_in_blocks(time), phases)
    return Estimate(rough + rest.value, rest.error)


def _filtered(time: Floats, x: Floats, is_film: bool) -> _Envelope | None:
    """The oscillation of these tracks, filtered; None if no line stands above the noise."""
    count, step = len(time), time[1] - time[0]
    x = x - np.polynomial.polynomial.polyval(time, np.polynomial.polynomial.polyfit(time, x, 1)).T
    omegas = 2 * np.pi * scipy.fft.rfftfreq(count, step)
    power = (np.abs(scipy.fft.rfft(x * np.hanning(count)[:, None], axis=0)) ** 2).mean(axis=1)
    floor = float(np.median(power[len(power) // 2 :])) + 1e-20 * power.max()
    # By velocity, for a slow shift of the centres may be larger than the oscillation.
    clear = np.where(power > _SIGNIFICANT * floor, power * omegas**2, 0)
    if not clear.any() or (peak := int(np.argmax(clear))) < 2:
        return None
    # But a small, fast line beside a large, far slower one is the bouncing itself.
    slower = np.where(clear > 0, power, 0)[_LEAST_PERIODS : peak // _FAR_SLOWER]
    if is_film and slower.max(initial=0) > 4 * power[peak]:
        peak = _LEAST_PERIODS + int(np.argmax(slower))
    if peak < _LEAST_PERIODS:
        raise ValueError(
            f"the run has about {peak} periods, and at least {_LEAST_PERIODS} are needed"
        )
    if omegas[peak] * step > 2 * np.pi / 3:
        raise ValueError(f"{oscillation.TOO_FAR}: a period needs at least three")
    size = scipy.fft.next_fast_len(count + int(10 * count / peak))
    offsets = np.abs(2 * np.pi * scipy.fft.fftfreq(size, step) / omegas[peak] - 1)
    band = np.sin(np.pi * np.clip(0.75 - offsets, 0, 0.5)) ** 2
    values = scipy.fft.ifft(scipy.fft.fft(x, size, axis=0) * 2 * band[:, None], axis=0)[:count]
    values *= np.exp(-1j * omegas[peak] * time)[:, None]
    inner = slice(edge := int(_EDGE * count / peak), count - edge)
    noise = 4 * np.mean(band**2) * floor / (np.hanning(count) ** 2).sum()
    return _Envelope(time[inner], values[inner], float(omegas[peak]), float(noise))


def _kept(time: Floats, run: xr.Dataset) -> _Envelope | None:
    """From the swing and phase that the stepper has followed between distant frames."""
    swing, phase = run["swing"].values, run["phase"].values
    if swing.max() < 1e-8 * run.attrs.get("length_scale", 1):
        return None
    weights = (swing[1:] * swing[:-1]) ** 2
    omega = float(np.average(np.diff(phase, axis=0), weights=weights) / (time[1] - time[0]))
    return _Envelope(time, swing * np.exp(1j * (phase - omega * time[:, None])), omega, 0.0)


def _speed(time: Floats, square: Floats) -> Estimate:
    """Of the envelope's strongest mode, in droplets; NaN if it does not keep its shape."""
    n, modes = square.shape[1], scipy.fft.rfft(square, axis=1)
    sizes = np.abs(modes).mean(axis=0)[: (n + 1) // 2]
    if len(sizes) < 2 or sizes[mode := 1 + int(np.argmax(sizes[1:]))] < 0.02 * sizes[0]:
        return Estimate()
    rate = _turning(time, modes[:, mode])
    steady = np.abs(_in_blocks(modes[:, mode] * np.exp(-1j * rate.value * time))).mean()
    scale = n / (2 * np.pi * mode)
    return (
        Estimate(-scale * rate.value, scale * rate.error)
        if steady > 0.8 * sizes[mode]
        else Estimate()
    )


def measures(run: xr.Dataset) -> dict[str, Estimate]:
    """Of one run over (time, droplet), with even frames and its droplets in ring order."""
    time, x, n = run["time"].values - run["time"].values[0], run["x"].values, run.sizes["droplet"]
    has_kept = all(name in run for name in oscillation.NAMES)
    if not has_kept and "v" in run and not oscillation.is_resolved(run):
        raise ValueError(f"{oscillation.TOO_FAR}; use every frame of the run")
    centre = run["centre"].values if has_kept else x
    found = dict.fromkeys(("wavenumber", "angular_frequency", "amplitude", "speed"), Estimate())
    found["drift"] = _slope(_in_blocks(time), _in_blocks(centre.mean(axis=1)))
    if not (
        envelope := _kept(time, run) if has_kept else _filtered(time, x, "frame_rate" in run.attrs)
    ):
        return found
    time, values, omega, noise = envelope
    modes = scipy.fft.fft(values, axis=1)
    power = _in_blocks(np.abs(modes) ** 2)
    strongest = int(np.argmax(power.sum(axis=0)))
    folded = np.minimum(np.arange(n), n - np.arange(n))
    spread = np.sqrt(np.mean((folded[power.argmax(axis=1)] - folded[strongest]) ** 2))
    rate, square = _turning(time, modes[:, strongest]), np.abs(values) ** 2
    size = _mean(np.sqrt(np.maximum(_in_blocks(square.mean(axis=1)) - noise, 0)))
    return found | {
        "wavenumber": Estimate(float(folded[strongest]), float(spread)),
        "angular_frequency": Estimate(omega + rate.value, rate.error),
        "amplitude": Estimate(size.value, float(np.hypot(size.error, _FILTER_ERROR * size.value))),
        "speed": _speed(time, square),
    }
