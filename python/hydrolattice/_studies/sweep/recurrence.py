"""After how many frames a signal of (frames, features) recurs."""

import numpy as np
import scipy.fft

from ..._base.types import Floats

LEAST_PERIODS, _SHORTEST_LAG = 2.5, 3.5  # in a record, and frames in a period


def least_lag(signal: Floats, within: float) -> float | None:
    """The least lag, in frames, after which the signal recurs, also across the whole record."""
    count, signal = len(signal), signal - signal.mean(axis=0)
    size = scipy.fft.next_fast_len(2 * count)
    spectrum = scipy.fft.rfft(signal, size, axis=0)
    products = scipy.fft.irfft((np.abs(spectrum) ** 2).sum(axis=1), size)[:count]
    energy = np.cumsum((signal**2).sum(axis=1))
    overlap = energy[::-1] + energy[-1] - np.concatenate([[0], energy[:-1]])
    mismatch = 1 - 2 * products / np.maximum(overlap, 1e-300)  # squared, from 0 to 2

    lags, depths = _minima(mismatch)
    for i in np.flatnonzero(
        (depths < within**2) & (lags >= _SHORTEST_LAG) & (lags <= count / LEAST_PERIODS)
    ):
        if mismatch[: int(lags[i]) + 1].max() < 0.5:
            continue
        # A slow decay recurs after one period, and two frequencies nearly do at many lags, the k-th
        # of them by chance some k² times better than the others. A period does so at each multiple.
        allowed = min(within**2, np.abs(depths[:i]).min(initial=np.inf) / (2 * (i + 1) ** 2))
        period = lags[i]
        for turns in range(1, int((count - 1) / period - 0.99) + 1):
            nearest = np.argmin(np.abs(lags - turns * period))
            if depths[nearest] > allowed or abs(lags[nearest] - turns * period) > 0.1 * period:
                break
            period = lags[nearest] / turns
        else:
            return _least(signal, float(period))
    return None


def roughness(signal: Floats, turns: Floats) -> float:
    """Of the frames in the order of their phases: 0 if the phase fixes them, 1 if it does not.

    This is Lafler and Kinman's statistic. It interpolates nothing, so it suits sparse frames.
    """
    folded = signal[np.argsort(turns % 1)]
    steps = folded - np.roll(folded, 1, axis=0)
    return float((steps**2).mean(axis=0).sum() / (2 * signal.var(axis=0).sum()))


def _least(signal: Floats, lag: float) -> float:
    """A return between two frames is easily missed, so the lag may hold several periods."""
    turns, laps = np.arange(len(signal)) / lag, 1
    allowed = 2 * roughness(signal, turns)
    spectrum = np.abs(scipy.fft.rfft(signal * np.hanning(len(signal))[:, None], axis=0))
    # The strongest line is a harmonic of the least period.
    line = round((1 + np.argmax((spectrum[1:] ** 2).sum(axis=1))) * lag / len(signal))
    for k in (k for k in range(2, min(line, int(lag / _SHORTEST_LAG)) + 1) if line % k == 0):
        laps = k if roughness(signal, k * turns) < allowed else laps
    return lag / laps


def _minima(values: Floats) -> tuple[Floats, Floats]:
    """Places of the local minima, by Stirling's formula of order 4, and their values at least."""
    near = np.lib.stride_tricks.sliding_window_view(values, 5)
    at = np.flatnonzero((near[:, 2] < near[:, 1]) & (near[:, 2] <= near[:, 3]))
    first, second, third, fourth = (
        np.diff(near[at], order)[:, (4 - order) // 2 : (6 - order + order % 2) // 2].mean(axis=1)
        for order in (1, 2, 3, 4)
    )
    s = -first / second
    higher = s * (s * s - 1) * (third / 6 + s * fourth / 24)
    return at + 2 + s, near[at, 2] + s * first / 2 + higher - np.abs(higher)
