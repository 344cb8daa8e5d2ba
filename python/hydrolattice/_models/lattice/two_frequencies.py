"""A first guess of an invariant circle, from the two frequencies of a run of the droplets.

Once in each period of its strongest line, the run lies on that circle, and has moved on along it by
the rotation number. A Fourier series in that angle gives the whole curve.
"""

import numpy as np

from ..._analysis import naming
from ..._analysis.recurrence import hann, strongest_line
from ..._base.types import Array, Floats
from ..._continuation.dynamics import RingDynamics
from ..._continuation.families import Guess
from ..._continuation.invariant_circle import NODES
from .flow import LatticeFlow
from .slow_envelope import LEAST_SWINGS

_PERIODS = (150, 600, 2400)  # of the run, which grows until it holds enough turns round the circle
_LEAST_TURNS, _FRAMES_A_PERIOD = 6, 8
_HARMONICS, _RETURNS, _ENVELOPE_FRAMES = 10, 3, 2
_GOOD_FIT = 0.03  # what the series may leave, of the samples' spread


def _harmonics(turns: Array) -> Floats:
    angles = 2 * np.pi * np.outer(turns, np.arange(_HARMONICS + 1))
    return np.hstack([np.cos(angles), np.sin(angles[:, 1:])])


def _samples(base: RingDynamics, state: Floats, control: float, count: int) -> tuple[float, Floats]:
    """The period, and the state after each, without the steady turning of the ring."""
    interval, frames = base.system.time_scale / _FRAMES_A_PERIOD, count * _FRAMES_A_PERIOD
    velocities = base.shape(base.frames(state, control, frames * interval, frames)[0])[:, 1]
    period, path, laps = interval / strongest_line(velocities), [state[None]], np.arange(count)
    for _ in laps[1:]:
        path.append(base.flow(path[-1], control, period))
    drift = np.polyfit(laps, [base.angles(x[0], state) for x in path], 1)[0]
    return period, np.vstack([base.moved(x, k * drift) for k, x in zip(laps, path, strict=True)])


def envelope_returns(base: LatticeFlow, state: Floats, control: float) -> list[Guess]:
    """With the first few periods of an envelope that returns moved on by whole droplets."""
    scale, n = base.system.time_scale, base.system.n
    for count in _PERIODS:
        fields = base.watched(state[None], control, count * scale, _ENVELOPE_FRAMES * count)
        if not np.isnan((seen := naming.motion(fields, base.precision)).speed):
            break
    if seen.motion != "periodic" or abs((moved := seen.speed * seen.period) - round(moved)) > 0.1:
        return []
    laps = range(1, _RETURNS + 1)
    # The droplets themselves may return with it, as when a defect runs.
    locked = [Guess(control, k * seen.period, k * round(moved), state[None]) for k in laps]
    if round(moved) % n or seen.period < 1.25 * LEAST_SWINGS * scale:
        return locked
    # The interpolation is best where the envelope changes least.
    bends = np.linalg.norm(
        np.diff(fields.modes[::_ENVELOPE_FRAMES][: int(seen.period / scale) + 2], 2, axis=0), axis=1
    )
    calmest = np.argmin(np.convolve(np.pad(bends, 8, "wrap"), hann(17), "valid"))
    state = base.flow(state[None], control, (calmest + 10.0) * scale)
    return [*locked, *(Guess(control, k * seen.period, 0, state, n) for k in laps)]


def guesses(base: RingDynamics, state: Floats, control: float) -> list[Guess]:
    """With ever more nodes; none if the run has no two frequencies."""
    for count in _PERIODS:
        period, samples = _samples(base, state, control, count)
        spread, line = np.linalg.norm(samples - samples.mean(axis=0)), strongest_line(samples)
        # The strongest line may be the second harmonic.
        for rho in (x for x in (line, line / 2, (1 - line) / 2) if x * count > _LEAST_TURNS):
            terms = _harmonics(rho * np.arange(count))
            series = np.linalg.lstsq(terms, samples, 1e-3)[0]
            if np.linalg.norm(terms @ series - samples) < _GOOD_FIT * spread:
                curves = (_harmonics(np.arange(k) / k) @ series for k in NODES[1:])
                return [Guess(control, period, 0, x.reshape(1, -1), base.system.n) for x in curves]
    return []
