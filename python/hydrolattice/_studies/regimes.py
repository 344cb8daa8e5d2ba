"""Name a state by fixed rules on measured quantities. docs/methods.md states them in words."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from .._system.base import Rules
from .._types import Complexes, Floats, Integers

_SHAPED = ("steady", "travelling", "periodic", "quasi-periodic", "chaotic")
MOTIONS = ("uniform", *_SHAPED, "unsettled", "unstable", "none")
SHAPES = ("modulated", "dark", "bright", "none")
REGIMES = ("uniform", *(f"{x} {shape}" for x in _SHAPED for shape in SHAPES[:3]), *MOTIONS[-3:])
# What the rules on |A| alone leave open; the largest exponent decides.
IRREGULAR = "quasi-periodic"

TRACKED_MODES = 8
# Each frame is reduced to these, followed by the tracked Fourier modes of |A|^2.
_MEAN, _SPREAD, _MEDIAN, _PEAK, _MODES = range(5)
FEATURES = _MODES + 2 * TRACKED_MODES

_AT_REST = 1e-4  # droplets a time scale
_RECURS = 0.05  # the mismatch after one period, over the size of the oscillation
_LEAST_PERIODS = 2.5
_DARK = 0.05  # the least |A| over the largest
_BRIGHT = 0.25  # the median of |A| over its peak


@dataclass(frozen=True)
class Verdict:
    motion: str
    speed: float = np.nan
    period: float = np.nan


def strongest_modes(modulus: Floats) -> Integers:
    """The wavenumbers to follow, so that a frame of any ring takes the same few numbers."""
    power = np.abs(scipy.fft.rfft(modulus**2))[1:]
    modes = 1 + np.argsort(-power, kind="stable")[:TRACKED_MODES]
    return np.resize(modes, TRACKED_MODES) if modes.size else np.zeros(TRACKED_MODES, np.int64)


def features(modulus: Floats, modes: Integers) -> Floats:
    """Reduce frames of |A|, as (frames, n), to (frames, FEATURES)."""
    square, n = modulus**2, modulus.shape[1]
    tracked = np.ascontiguousarray(scipy.fft.rfft(square)[:, modes]) / n
    ordered = np.sort(modulus)  # several times quicker than np.median
    median = (ordered[:, n // 2] + ordered[:, (n - 1) // 2]) / 2
    summary = square.mean(axis=1), square.std(axis=1), median, ordered[:, -1]
    return np.column_stack([*summary, tracked.view(float)])


def shape(series: Floats, a_min: float, a_max: float) -> str:
    if series[:, _MEDIAN].mean() < _BRIGHT * series[:, _PEAK].mean():
        return "bright"
    return "dark" if a_min < _DARK * a_max else "modulated"


def motion(
    series: Floats,
    modes: Integers,
    n: int,
    interval: float,
    a_min: float,
    a_max: float,
    rules: Rules = Rules(noise=1e-11),  # noqa: B008
    time_scale: float = 1.0,
) -> Verdict:
    """The motion, as far as |A| shows it, from frames `interval` apart."""
    spread, duration = series[:, _SPREAD], (len(series) - 1) * interval
    at_rest = _AT_REST / time_scale
    if a_max < rules.nothing:
        return Verdict("uniform", 0.0)
    if a_max - a_min <= rules.flat * a_max:
        half = len(series) // 2
        grows = spread[half:].max() > max(spread[:half].max(), rules.noise * a_max**2)
        return Verdict("unsettled") if grows else Verdict("uniform", 0.0)

    tracked = np.ascontiguousarray(series[:, _MODES:]).view(complex)
    # These do not change when the profile slides round the ring.
    profile = np.column_stack([series[:, :_MEDIAN], np.abs(tracked)])
    position = _position(tracked, modes, n)
    speed = (position[-1] - position[0]) / duration
    if np.ptp(profile, axis=0).max() < rules.rigid * spread.mean():
        if np.ptp(position) < at_rest * duration:
            return Verdict("steady", 0.0)
        if abs(speed) * duration >= 1:
            return Verdict("travelling", _over_whole_droplets(position, interval))
        return Verdict("unsettled", speed)

    lag = _period(profile - profile.mean(axis=0))
    if lag is not None:
        span = lag * (int((len(series) - 1) / lag))
        moved = np.interp(span, np.arange(len(series)), position) - position[0]
        speed, period = float(moved) / (span * interval), lag * interval
        # A profile that travels on a lattice repeats itself each time it moves on by a droplet.
        if abs(abs(speed) * period - 1) < 0.02:
            return Verdict("travelling", speed)
        return Verdict("periodic", 0.0 if abs(speed) < at_rest else speed, period)
    return Verdict(IRREGULAR if _is_stationary(profile) else "unsettled", speed)


def exponent_margin(error: float, duration: float) -> float:
    """Above this, an exponent counts as positive."""
    # A neutral direction grows linearly with time, which shows as a rate of about 1 / duration.
    return 3 * error + 2 / duration


def grows_steadily(exponent: float, error: float, duration: float) -> bool:
    """Too slowly for that margin, perhaps. A neutral direction's rate is under three errors."""
    return exponent > max(6 * error, 1e-3 / duration)


def may_grow(exponent: float, error: float, duration: float) -> bool:
    """Whether a regular state deserves a longer look."""
    return exponent > 3 / duration or grows_steadily(exponent, error, duration)


def with_exponent(motion: str, exponent: float, error: float, duration: float) -> str:
    """Settle the motion by the largest exponent, measured over `duration`."""
    margin = exponent_margin(error, duration)
    if motion == IRREGULAR:
        if exponent > margin:
            return "chaotic"
        return motion if abs(exponent) < 8 / duration else "unsettled"
    grows = exponent > min(margin, 8 / duration) or grows_steadily(exponent, error, duration)
    return "unstable" if grows and motion != "unsettled" else motion


def _position(tracked: Complexes, modes: Integers, n: int) -> Floats:
    """Where the profile is, in droplets, by the phase of its most reliable mode."""
    weakest = np.abs(tracked).min(axis=0)
    best = int(np.argmax(weakest))
    if modes[best] == 0 or weakest[best] <= 0.01 * np.abs(tracked).max():
        return np.full(len(tracked), np.nan)  # a standing wave has no phase to follow
    return np.asarray(-np.unwrap(np.angle(tracked[:, best])) * n / (2 * np.pi * modes[best]))


def _over_whole_droplets(position: Floats, interval: float) -> float:
    """The mean speed; it varies while the profile moves from one droplet to the next."""
    distance = np.abs(position - position[0])
    whole = np.floor(distance[-1])
    frames = np.interp(whole, distance, np.arange(len(position)))
    return float(np.sign(position[-1] - position[0]) * whole / (frames * interval))


def _period(signal: Floats) -> float | None:
    """The least lag, in frames, after which the signal recurs, also across the whole record."""
    count = len(signal)
    size = scipy.fft.next_fast_len(2 * count)
    spectrum = scipy.fft.rfft(signal, size, axis=0)
    products = scipy.fft.irfft((np.abs(spectrum) ** 2).sum(axis=1), size)[:count]
    energy = np.cumsum((signal**2).sum(axis=1))
    overlap = energy[::-1] + energy[-1] - np.concatenate([[0], energy[:-1]])
    mismatch = 1 - 2 * products / np.maximum(overlap, 1e-300)  # squared, from 0 to 2

    def dip(lag: int) -> tuple[float, float]:
        left, middle, right = mismatch[lag - 1 : lag + 2]
        shift = 0.5 * (left - right) / max(left - 2 * middle + right, 1e-300)
        return lag + shift, middle - 0.25 * (left - right) * shift

    inner = mismatch[1:-1]
    minima = 1 + np.flatnonzero((inner < mismatch[:-2]) & (inner <= mismatch[2:]))
    for lag in minima[(minima >= 4) & (minima <= count / _LEAST_PERIODS)]:
        period, depth = dip(lag)
        if depth > _RECURS**2 or mismatch[:lag].max() < 0.5:
            continue
        # A slow decay also recurs after one period, but not after many.
        turns = int((count - 1) / period - 0.99) or 1
        far, far_depth = dip(minima[np.argmin(np.abs(minima - turns * period))])
        if far_depth < _RECURS**2 and abs(far / turns - period) < 0.01 * period:
            return far / turns
    return None


def _is_stationary(profile: Floats) -> bool:
    """Whether both halves have the same mean and variance, and see many oscillations."""
    first, second = np.array_split(profile, 2)
    sizes = [float(np.linalg.norm(half.std(axis=0))) for half in (first, second)]
    shift = np.linalg.norm(first.mean(axis=0) - second.mean(axis=0))
    leading = profile[:, np.argmax(profile.std(axis=0))]
    crossings = np.count_nonzero(np.diff(leading > leading.mean()))
    return bool(min(sizes) > 0.8 * max(sizes) and shift < 0.4 * max(sizes) and crossings >= 10)
