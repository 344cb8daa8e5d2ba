"""How the exact states of the amplitude equations are searched for."""

from collections.abc import Iterator
from itertools import islice
from math import ceil

import numpy as np

from ..._analysis import naming
from ..._analysis.recurrence import Fields, near_returns, profile_speed
from ..._base.types import Floats
from ..._continuation.closed_curves import LAPS, circles
from ..._continuation.exact import Exact
from ..._continuation.families import Guess
from ..._continuation.finding import SLID_GUESSES, Found, on_circle, settle, settle_orbit
from ..._continuation.invariant_circle import LARGEST_ERROR, NODES, InvariantCircle, Lap
from ..._continuation.least_period import over_laps
from ..._continuation.returns import CLOSE, PATIENCE, Return, distinct, longer_runs
from .flow import AmplitudeFlow
from .steady import Steady

# A travelling breather in a diagram gets over _FEW_NODES only while it has under _MOST_UNKNOWNS.
# Beyond, a dense spectrum takes seconds at every step.
_FEW_NODES, _MOST_UNKNOWNS = 3, 640
_LOCKED = 0.1  # droplets from a whole number, within which a profile may return exactly
# A narrow profile is followed from one droplet to the next if it moves by under _SLOW of that way
# in a period, and takes no more than _SLOWEST sampling times, or _MOST_LAPS periods, over it.
_SLOW, _SLOWEST, _MOST_LAPS = 0.2, 4000, 1000


class SlidingCircle(InvariantCircle):
    """A breather that moves round the ring."""

    slides = True

    def motion(self, measured: dict[str, float], lap: Lap) -> dict[str, float]:
        return {"speed": (lap.shift + lap.rho * self.twist) / lap.period}


class AmplitudeDynamics(AmplitudeFlow):
    usual_reach = 0.5

    @property
    def affordable_nodes(self) -> float:
        return max(_FEW_NODES, _MOST_UNKNOWNS / self.size)

    def steady_states(self, span: float) -> Steady:
        return Steady(self, span)

    def circle(self, nodes: int, twist: int, period: float) -> InvariantCircle:
        return SlidingCircle(self.system, self, nodes, twist)

    def candidates(
        self, state: Floats, control: float, *, is_hasty: bool
    ) -> Iterator[Found | None]:
        runs = longer_runs(self, state, control, self._fields, is_hasty=is_hasty)
        for each in islice(distinct(map(self._returns, runs)), 2 if is_hasty else None):
            if not each.slides:
                guess = Guess(control, each.time, round(each.moved), state[None])
                yield (settle if is_hasty else settle_orbit)(self, guess)
            elif not is_hasty:
                yield on_circle(self, state, self._curves(state, control, each))

    def circle_again(
        self, state: Floats, control: float, period: float, speed: float
    ) -> Found | None:
        # The last point of a branch may lie just beyond the error at which that ends.
        curves = self._curves(state, control, Return(period, period * speed))
        return on_circle(self, state, curves, 10 * LARGEST_ERROR)

    def is_borne_out(self, exact: Exact) -> bool:
        """A travelling breather may lock to the droplets after several breaths."""
        if abs(exact.shift) < 2 or exact.twist:
            return True
        seen = naming.motion(over_laps(exact), self.precision)
        return not (seen.motion == "periodic" and seen.period < 0.75 * exact.period)

    def _fields(self, frames: Floats, interval: float) -> Fields:
        return self.as_fields(interval * (len(frames) - 1), *self.system.envelope_fields(frames))

    def _returns(self, fields: Fields) -> list[Return]:
        """Those that the run is long enough to show."""
        found, speed = [], profile_speed(fields)
        if abs(speed) * fields.duration > 1:
            is_rough = fields.seen_at(speed).variation > CLOSE * fields.variation
            found.append(Return(1 / abs(speed), int(np.sign(speed)), is_rough))
        for time, moved, miss in near_returns(fields):
            if abs(moved - round(moved)) < _LOCKED:
                found.append(Return(time, round(moved), miss > CLOSE))
            found += [Return(time, moved, miss > CLOSE)] * (self.system.n > 4)
        return [x for x in found if fields.duration / x.time > (PATIENCE if x.is_rough else 1.2)]

    def _curves(self, state: Floats, control: float, near: Return) -> Iterator[list[Guess]]:
        """First the state slid along the ring, which suits a wide profile; then the run itself."""
        single = Guess(control, near.time, shift := round(near.moved), state[None])
        yield [single.on_circle(self, k) for k in NODES[:SLID_GUESSES]]
        slowest = max(near.time / (_SLOWEST * self.sampling), 1 / _MOST_LAPS)
        if slowest < (moved := abs(near.moved - shift)) < _SLOW:
            yield from circles(self, state, control, near, [LAPS * ceil(1.3 / moved / LAPS)])
