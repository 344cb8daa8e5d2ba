"""An invariant circle of the droplets: the carrier, and the second frequency of its envelope."""

import numpy as np

from ..._continuation.invariant_circle import InvariantCircle, Lap
from .flow import LatticeFlow

_CRESTS = 8  # the most that the envelope is taken to have
_WATCHED = 24, 600  # the least and the most periods for which its motion is watched


class BeatingCircle(InvariantCircle):
    base: LatticeFlow
    slides = False

    def motion(self, measured: dict[str, float], lap: Lap) -> dict[str, float]:
        """The circle fixes those only up to whole laps and parts of a turn. A short run tells."""
        state, control, period, shift, rho = lap
        n, scale, twist = self.system.n, self.system.time_scale, self.twist
        turn = period / abs(rho * np.gcd(twist, n) / n)  # after which it is back where it was
        for duration in np.unique(np.clip([0, 3 * turn], *scale * np.array(_WATCHED))):
            if (
                seen := self.base.motion(state[: self.base.size], control, duration)
            ).motion == "travelling":
                break
        # A wave with k crests moves on by a multiple of n / k droplets in a turn.
        crests, harmonics = np.mgrid[1 : min(n // 2, _CRESTS) + 1, -2 * _CRESTS : 2 * _CRESTS + 1]
        moved = shift + rho * (twist + n / crests * (harmonics - np.round(twist * crests / n)))
        moved += n / crests * np.round((np.nan_to_num(seen.speed) * period - moved) / (n / crests))
        # Of speeds that the run cannot tell apart, that of the simplest wave is taken.
        misses = np.abs(moved - np.nan_to_num(seen.speed) * period) * crests**2
        speed = float(moved.flat[np.argmin(misses)]) / period if abs(seen.speed) > 0 else 0.0
        speed *= abs(speed * period) > 1e-9
        own = turn / max(round(turn / seen.period), 1) if seen.motion == "periodic" else turn
        own = 1 / abs(speed) if speed and seen.motion == "travelling" else own
        found = {"speed": speed, "period": float(own), "frequency": float(2 * np.pi / own)}
        return found | ({"v_min": measured["v_max"]} if speed else {})
