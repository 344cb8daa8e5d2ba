"""The guesses at a period and a shift from which Newton's method starts."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._analysis.recurrence import Fields
from .._base.types import Floats
from .dynamics import RingDynamics

CLOSE = 0.05  # the miss of a return that is tried at once
_RESOLVED = 0.3  # radians that the state may turn from frame to frame
_FRAMES = 256  # of the first run
_MOST_FRAMES = 16384, 512  # of the last; and of a hasty one
_LONGEST = 2e6  # in the system's sampling times
# A rough return is tried only after so many of its periods, in which a close one may follow.
PATIENCE = 4.5
_TRIES = 3  # of each class of returns


class Return(NamedTuple):
    time: float
    moved: float  # droplets; an int unless the profile is to slide between them
    is_rough: bool = False  # it misses by more than CLOSE

    @property
    def slides(self) -> bool:
        return isinstance(self.moved, float)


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


def longer_runs(
    dynamics: RingDynamics,
    state: Floats,
    control: float,
    fields_of: Callable[[Floats, float], Fields],
    *,
    is_hasty: bool,
) -> Iterator[Fields]:
    """An ever longer run, whose frames follow its pace. `fields_of` also gets their interval."""
    interval, frames = _unaliased(dynamics, state, control), np.zeros(0)
    while (
        len(frames) < _MOST_FRAMES[is_hasty]
        and len(frames) * interval < _LONGEST * dynamics.sampling
    ):
        count = max(_FRAMES, len(frames) - 1)
        new, end = dynamics.frames(state, control, count * interval, count)
        joined = np.concatenate([frames, new[1:]]) if frames.size else new
        fields = fields_of(joined, interval)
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


def distinct(batches: Iterable[list[Return]]) -> Iterator[Return]:
    """Those not met before, and a few of each class: close ones first, and sliding ones last."""
    tried = list[Return]()
    for batch in batches:
        for each in sorted(batch, key=lambda x: (x.is_rough, x.slides)):
            alike = [x for x in tried if x.slides == each.slides]
            is_new = all(
                abs(x.time / each.time - 1) > 0.02 or abs(x.moved - each.moved) > 0.5 for x in alike
            )
            if is_new and sum(x.is_rough == each.is_rough for x in alike) < _TRIES:
                tried.append(each)
                yield each
        if len(tried) >= 3 * _TRIES:
            return
