"""A first guess of an invariant circle, from the two frequencies of a run of the droplets.

Once in each period of its strongest line, the run lies on that circle, and has moved on along it by
the rotation number. A Fourier series in that angle gives the whole curve.
"""

import numpy as np
import scipy.fft

from .._base.types import Array, Floats
from .dynamics import RingDynamics
from .families import Guess
from .invariant_circle import NODES

_PERIODS = (150, 600, 2400)  # of the run, which grows until it holds enough turns round the circle
_LEAST_TURNS, _FRAMES_A_PERIOD = 6, 8
_HARMONICS = 10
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
                curves = (_harmonics(np.arange(k) / k) @ series for k in NODES[2:])
                return [Guess(control, period, 0, x.reshape(1, -1), base.system.n) for x in curves]
    return []
