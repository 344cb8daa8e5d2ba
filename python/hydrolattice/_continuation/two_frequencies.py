"""A first guess of an invariant circle, from the two frequencies of a run of the droplets.

Once in each period of its strongest line, the run lies on that circle, and has moved on along it by
the rotation number. A Fourier series in that angle gives the whole curve.
"""

import numpy as np
import scipy.fft

from .._base.types import Array, Floats
from .._system.envelopes import path_of
from .dynamics import RingDynamics
from .families import Guess
from .invariant_circle import NODES
from .returns import near_returns
from .slow_envelope import LEAST_SWINGS

_PERIODS = (150, 600, 2400)  # of the run, which grows until it holds enough turns round the circle
_LEAST_TURNS, _FRAMES_A_PERIOD = 6, 8
_HARMONICS, _RETURNS = 10, 3
_GOOD_FIT = 0.03  # what the series may leave, of the samples' spread


def _strongest_line(signal: Floats) -> float:
    """In cycles a row. The window's side lobes fall so fast that other lines hardly shift it."""
    from scipy.optimize import minimize_scalar  # slow to import

    window, rows = np.hanning(len(signal))[:, None] ** 2, np.arange(len(signal))
    signal = window * (signal - (window * signal).sum(axis=0) / window.sum())
    peak = 1 + np.argmax((np.abs(scipy.fft.rfft(signal, axis=0)[1:]) ** 2).sum(axis=1))

    def weakness(offset: float) -> float:
        wave = np.exp(2j * np.pi * (peak + offset) / len(rows) * rows)
        return -float(np.linalg.norm(wave @ signal))

    best = minimize_scalar(weakness, bounds=(-1, 1), options={"xatol": 1e-7})
    return float((peak + best.x) / len(rows))


def _harmonics(turns: Array) -> Floats:
    angles = 2 * np.pi * np.outer(turns, np.arange(_HARMONICS + 1))
    return np.hstack([np.cos(angles), np.sin(angles[:, 1:])])


def _samples(base: RingDynamics, state: Floats, control: float, count: int) -> tuple[float, Floats]:
    """The period, and the state after each, without the steady turning of the ring."""
    interval, frames = base.system.time_scale / _FRAMES_A_PERIOD, count * _FRAMES_A_PERIOD
    velocities = base.shape(base.frames(state, control, frames * interval, frames)[0])[:, 1]
    period, path, laps = interval / _strongest_line(velocities), [state[None]], np.arange(count)
    for _ in laps[1:]:
        path.append(base.flow(path[-1], control, period))
    drift = np.polyfit(laps, [base.angles(x[0], state) for x in path], 1)[0]
    return period, np.vstack([base.moved(x, k * drift) for k, x in zip(laps, path, strict=True)])


def slow_returns(base: RingDynamics, state: Floats, control: float) -> list[Guess]:
    """With the first few times after which the droplets' complex amplitudes return."""
    from scipy.ndimage import gaussian_filter1d  # slow to import

    each, scale = _FRAMES_A_PERIOD, base.system.time_scale
    for count in _PERIODS:
        v = base.shape(base.frames(state, control, count * scale, count * each)[0])[:, 1]
        line = _strongest_line(v[: _PERIODS[0] * each])
        waves = v * np.exp(-2j * np.pi * line * np.arange(len(v)))[:, None]
        waves = gaussian_filter1d(waves, 1 / line, axis=0, truncate=6)[8 * each : -8 * each]
        overlaps, sizes = waves @ waves[0].conj(), (np.abs(waves) ** 2).sum(axis=1)
        squares = (sizes + sizes[0] - 2 * np.abs(overlaps))[:, None]
        if laps := [
            x / each for x, _, is_close in near_returns(squares, 1e-8 * sizes[0]) if is_close
        ]:
            break
    if not laps or laps[0] < 1.25 * LEAST_SWINGS:
        return []
    envelope = np.abs(waves[::each][: int(laps[0]) + 2])
    rigid, loose = (path_of(scipy.fft.rfft(envelope), base.system.n, x) for x in (0.5, 0))
    # An envelope that travels with little change is a circle with a twist. One that sloshes may
    # go round the ring once; a return after several rounds is a coincidence of two frequencies.
    if np.ptp(rigid.places) > 0.75 * rigid.wavelength or np.ptp(loose.places) > 1.5 * base.system.n:
        return []
    # The interpolation is best where the envelope changes least.
    changes = gaussian_filter1d(
        np.linalg.norm(np.diff(envelope, 2, axis=0), axis=1), 4, mode="wrap"
    )
    state = base.flow(state[None], control, (np.argmin(changes) + 9.0) * scale)
    return [Guess(control, x * scale, 0, state, base.system.n) for x in laps[:_RETURNS]]


def guesses(base: RingDynamics, state: Floats, control: float) -> list[Guess]:
    """With ever more nodes; none if the run has no two frequencies."""
    for count in _PERIODS:
        period, samples = _samples(base, state, control, count)
        spread, line = np.linalg.norm(samples - samples.mean(axis=0)), _strongest_line(samples)
        # The strongest line may be the second harmonic.
        for rho in (x for x in (line, line / 2, (1 - line) / 2) if x * count > _LEAST_TURNS):
            terms = _harmonics(rho * np.arange(count))
            series = np.linalg.lstsq(terms, samples, 1e-3)[0]
            if np.linalg.norm(terms @ series - samples) < _GOOD_FIT * spread:
                curves = (_harmonics(np.arange(k) / k) @ series for k in NODES[1:])
                return [Guess(control, period, 0, x.reshape(1, -1), base.system.n) for x in curves]
    return []
