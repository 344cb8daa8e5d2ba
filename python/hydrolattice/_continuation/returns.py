"""The guesses at a period and a shift from which Newton's method starts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._analysis.recurrence import Fields, near_returns, profile_speed
from .._base.types import Floats
from .dynamics import RingDynamics

_SHIFTS = (0, 1, -1, 2, -2)
_CLOSE = 0.05  # the miss of a return that is tried at once
_LOCKED = 0.1  # droplets from a whole number, within which a profile may return exactly
_RESOLVED = 0.3  # radians that the state may turn from frame to frame
_FRAMES = 256  # of the first run
_LONGEST = 2e6  # in the system's sampling times
_TRIES = 3  # of each class of returns


class Return(NamedTuple):
    time: float
    moved: float  # droplets; an int unless the profile is to slide between them


def _unaliased(dynamics: RingDynamics, state: Floats, control: float) -> float:
    """The usual interval; or less, if within it the run goes away and comes back.

    The shortest come first, since a long one costs much on a spike, and its frames may alias.
    """
    for interval in dynamics.sampling / 8.0 ** np.arange(6, -1, -1):
        shapes = dynamics.shape(dynamics.frames(state, control, interval, 7)[0])
        path = np.abs(np.diff(shapes, axis=0)).max(axis=(1, 2)).sum()
        if path > 3 * np.abs(shapes[-1] - shapes[0]).max() + 1e-6 * dynamics.unit:
            return float(interval / 8)
    return dynamics.sampling


def _fields(dynamics: RingDynamics, frames: Floats, interval: float) -> Fields:
    """The envelope; or, with a carrier, the droplets themselves, which must return as well."""
    if not dynamics.has_carrier:
        return dynamics.as_fields(
            interval * (len(frames) - 1), *dynamics.system.envelope_fields(frames)
        )
    modes = scipy.fft.rfft(dynamics.shape(frames), norm="forward")
    angles = np.resize(2 * np.pi * scipy.fft.rfftfreq(dynamics.system.n), modes[0].size)
    return Fields(modes.reshape(len(modes), -1), angles, interval, 1e-9 * dynamics.unit)


def _runs(dynamics: RingDynamics, state: Floats, control: float, most: int) -> Iterator[Fields]:
    """An ever longer run, whose frames follow its pace."""
    interval, frames = _unaliased(dynamics, state, control), np.zeros(0)
    while len(frames) < most and len(frames) * interval < _LONGEST * dynamics.sampling:
        count = max(_FRAMES, len(frames) - 1)
        new, end = dynamics.frames(state, control, count * interval, count)
        joined = np.concatenate([frames, new[1:]]) if frames.size else new
        fields = _fields(dynamics, joined, interval)
        late = fields.modes[len(joined) // 8 :]  # a fast transient says nothing of the pace
        if np.abs(late - late[-1]).max() < max(1e-4 * fields.variation, fields.noise):
            return
        reach = np.linalg.norm(fields.modes - fields.modes[0], axis=1).max()
        pace = 2 * np.linalg.norm(np.diff(late, axis=0), axis=1).max() / reach
        if not frames.size and pace > _RESOLVED and interval > 1e-5 * dynamics.sampling:
            interval /= 2 ** np.ceil(np.log2(pace / _RESOLVED))
            continue
        yield fields
        stride = 2 if pace < _RESOLVED / 2 else 1
        state, frames, interval = end, joined[::stride], interval * stride


def _ranked(dynamics: RingDynamics, fields: Fields) -> list[tuple[tuple[bool, bool], Return]]:
    """Returns, each after whether it is rough and whether it slides between the droplets."""
    n = dynamics.system.n
    if dynamics.has_carrier:
        shifts = [k for k in _SHIFTS if 2 * abs(k) <= n and 2 * k != -n]
        found = [(k, x) for k in shifts for x in near_returns(fields, k)]
        # A uniform oscillation also returns shifted, after a part of its period. It is still
        # periodic. And a wave that has moved by two droplets has moved by one before.
        found.sort(key=lambda x: x[1].time * 3 ** abs(x[0]))
        return [((x.miss > _CLOSE, False), Return(x.time, k)) for k, x in found]
    ranked, speed = [], profile_speed(fields)
    if abs(speed) * fields.duration > 1:
        is_rough = fields.seen_at(speed).variation > _CLOSE * fields.variation
        ranked.append(((is_rough, False), Return(1 / abs(speed), int(np.sign(speed)))))
    for time, moved, miss in near_returns(fields):
        if abs(moved - round(moved)) < _LOCKED:
            ranked.append(((miss > _CLOSE, False), Return(time, round(moved))))
        ranked += [((miss > _CLOSE, True), Return(time, moved))] * (n > 4)
    return ranked


def returns(
    dynamics: RingDynamics, state: Floats, control: float, most_frames: int
) -> Iterator[Return]:
    """The likeliest first. The run is made longer only while more are asked for."""
    tried = dict[tuple[bool, bool], list[Return]]()
    for fields in _runs(dynamics, state, control, most_frames):
        ranked = _ranked(dynamics, fields)
        # A rough return waits until a close one has had the time to follow.
        waited = fields.duration / min((x.time for _, x in ranked), default=np.inf)
        for rank, each in sorted(ranked, key=lambda x: x[0]):
            known = [x for own in tried.values() for x in own if type(x.moved) is type(each.moved)]
            is_new = all(
                abs(x.time / each.time - 1) > 0.02 or abs(x.moved - each.moved) > 0.5 for x in known
            )
            laps = 4.5 if rank[0] else 3.2 if dynamics.has_carrier and each.moved else 1.2
            is_ripe = (waited if dynamics.has_carrier else fields.duration / each.time) > laps
            if is_new and is_ripe and len(tried.setdefault(rank, [])) < _TRIES:
                tried[rank].append(each)
                yield each
        if dynamics.has_carrier and waited > 4.5:
            return
        if sum(map(len, tried.values())) >= 3 * _TRIES:
            return
