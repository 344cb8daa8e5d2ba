"""Check the period and the speed of an envelope against a short, finely sampled run."""

from collections.abc import Callable

import numpy as np

from .._base.types import Array, Complexes, Floats
from .._system.envelopes import path_of
from .exact import Kind

_FRAMES = 4096  # in four periods
_NEAR, _FARTHEST = 0.04, 0.2  # of an oscillation: misses that always, and never, are a return


def borne_out(
    envelopes: Callable[[float, int], Floats], kind: Kind, period: float, speed: float
) -> tuple[float, float] | None:
    """The least period and the speed, or None if the run does not show those that are given.

    The given period may be a multiple of the least, or half of it. `envelopes` is that method of
    `RingDynamics`, for one state.
    """
    frames = envelopes(duration := 4 * period, _FRAMES)
    modes, n = np.fft.rfft(frames), frames.shape[1]
    if kind == "travelling":
        return (period, speed) if _moves_by(modes, n, speed * duration) else None
    for each in (speed, 0.0):  # the phase of a mode may turn while the envelope stays
        turns = np.outer(np.linspace(0, each * duration, len(modes)), np.fft.rfftfreq(n))
        if laps := _laps(modes * np.exp(2j * np.pi * turns)):
            return 2 * period / laps, each
    # Waves of different speeds never line up again, and only their sizes return.
    if (laps := _laps(abs(modes))) and _moves_by(modes, n, speed * duration):
        return 2 * period / laps, speed
    return None


def _moves_by(modes: Complexes, n: int, distance: float) -> bool:
    """Whether one of the steadiest modes does; they may be nearly equal."""
    steadiest = 1 + np.argsort(-abs(modes[:, 1:]).min(axis=0))[:3, None]
    moved = np.array([path_of(modes[:, k], n, 0, k).places[-1] for k in steadiest])
    return bool((abs(np.nan_to_num(moved) - distance) < (0.1 * abs(distance) or 1)).any())


def _laps(modes: Array) -> int:
    """How many periods lie in each half of these frames; 0 if the halves differ."""
    first, second = np.split(modes[:-1], 2)
    lines = (abs(np.fft.fft(first + second, axis=0)) ** 2).sum(axis=1)[1:]
    miss = len(first) * (abs(second - first) ** 2).sum() / (lines.sum() + 1e-300)
    if miss > _FARTHEST**2:
        return 0
    harmonics = np.fft.fftfreq(len(first), 1 / len(first))[1:]
    allowed = max(_NEAR**2, 2 * miss) * lines.sum()
    counts = range(len(first) // 8, 0, -1)
    return next(k for k in counts if lines[harmonics % k != 0].sum() <= allowed)
