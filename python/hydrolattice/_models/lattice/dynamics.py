"""How the exact states of the droplets are searched for."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import scipy.fft

from ..._analysis.recurrence import Fields, near_returns
from ..._base.types import Floats
from ..._continuation.closed_curves import circles
from ..._continuation.exact import Exact, Family, Point
from ..._continuation.families import Guess
from ..._continuation.finding import Found, on_circle, settle
from ..._continuation.invariant_circle import LARGEST_ERROR, InvariantCircle
from ..._continuation.least_period import REPEATS
from ..._continuation.returns import CLOSE, PATIENCE, Return, distinct, longer_runs
from . import two_frequencies
from .circle import BeatingCircle
from .flow import LatticeFlow
from .slow_envelope import LEAST_SWINGS, SlowEnvelope
from .uniform import uniform_branch

_SHIFTS = (0, 1, -1, 2, -2)
_LAPS = (100, 1000, 4000)  # of the runs in which a closed curve is sought


class LatticeDynamics(LatticeFlow):
    usual_reach = 0.02

    @property
    def longest_swing(self) -> float:
        return 2.5 * self.system.time_scale

    def circle(self, nodes: int, twist: int, period: float) -> InvariantCircle:
        is_slow = nodes == 1 and period > LEAST_SWINGS * self.system.time_scale
        return (SlowEnvelope if is_slow else BeatingCircle)(self.system, self, nodes, twist)

    def branch_through(
        self, guess: Guess, span: float, normal: Floats
    ) -> tuple[Family, Point | None]:
        return uniform_branch(self, guess, span, normal) or super().branch_through(
            guess, span, normal
        )

    def kind_of(self, regime: str, motion: str) -> str:
        if regime.startswith(("rest", "rotation")):
            return "steady"
        if motion in ("uniform", "steady"):  # which the carrier makes periodic
            return "periodic"
        # With its carrier, a solitary wave that breathes has three frequencies.
        return "none" if (regime, motion) == ("solitary wave", "periodic") else motion

    def candidates(
        self, state: Floats, control: float, *, is_hasty: bool
    ) -> Iterator[Found | None]:
        tried = list[Return]()
        for each in islice(distinct(self._returns(state, control, is_hasty=is_hasty)), 2):
            tried.append(each)
            yield settle(self, Guess(control, each.time, round(each.moved), state[None]))
        if tried and not is_hasty:
            for guess in two_frequencies.envelope_returns(self, state, control):
                found = settle(self, guess)
                yield found if found and found.exact.error < LARGEST_ERROR else None
            curves = self._curves(state, control, tried[0])
            while (found := on_circle(self, state, curves)) and self._differs(state, found.exact):
                continue  # with the curves that are left
            yield found

    def _differs(self, state: Floats, exact: Exact) -> bool:
        """Whether the run plainly stands while the state travels, which distance hardly shows."""
        if exact.kind != "travelling":
            return False
        duration = REPEATS * self.system.n * exact.measured["period"]
        seen = self.motion(state, exact.control, duration)
        return seen.motion == "periodic" and seen.speed == 0

    def is_borne_out(self, exact: Exact) -> bool:
        """A circle may wind several times."""
        if not exact.twist:
            return True
        period, speed = exact.measured["period"], exact.measured["speed"]
        duration = REPEATS * max(period, 6 * self.system.time_scale)
        seen = self.motion(exact.state[: self.size], exact.control, duration)
        if not abs(seen.speed - speed) * period < 0.5:
            return False
        if exact.kind == "travelling":
            return seen.motion == "travelling" and abs(seen.period / period - 1) < 0.05
        # A weak oscillation is lost in the ripple of the running means, and the envelope seems
        # rigid.
        return seen.motion != "periodic" or abs(seen.period / period - 1) < 0.05

    def _fields(self, frames: Floats, interval: float) -> Fields:
        """The droplets themselves, which must return as well as their envelope."""
        modes = scipy.fft.rfft(self.shape(frames), norm="forward")
        angles = np.resize(2 * np.pi * scipy.fft.rfftfreq(self.system.n), modes[0].size)
        return Fields(modes.reshape(len(modes), -1), angles, interval, 1e-9 * self.unit)

    def _returns(self, state: Floats, control: float, *, is_hasty: bool) -> Iterator[list[Return]]:
        """Of ever longer runs, those that each is long enough to show."""
        shifts = [k for k in _SHIFTS if -self.system.n < 2 * k <= self.system.n]
        for fields in longer_runs(self, state, control, self._fields, is_hasty=is_hasty):
            found = [
                Return(x.time, k, x.miss > CLOSE) for k in shifts for x in near_returns(fields, k)
            ]
            # A uniform oscillation also returns shifted, after a part of its period, and a wave
            # that has moved by two droplets has moved by one before. So small shifts come first.
            found.sort(key=lambda x: x.time * 3 ** abs(x.moved))
            laps = fields.duration / min((x.time for x in found), default=np.inf)
            yield [x for x in found if laps > (PATIENCE if x.is_rough else 3.2 if x.moved else 1.2)]
            if laps > PATIENCE:
                return

    def _curves(self, state: Floats, control: float, near: Return) -> Iterator[list[Guess]]:
        """A curve that closes after a few droplets needs the fewest nodes, if it is seen."""
        # Seen once in several swings, an envelope that breathes would show a false period.
        if near.moved or near.time < self.longest_swing:
            yield from circles(self, state, control, near, _LAPS)
        yield two_frequencies.guesses(self, state, control)
