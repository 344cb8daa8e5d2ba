"""What a step's long round and its short zoom show together.

A round's frames may lie too far apart to follow the motion, and a zoom may be too short to see all
of it. The round is believed if it follows all but the travel, whose speed the zoom then gives.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._analysis import naming
from ..._analysis.envelope import swings
from ..._analysis.naming import Verdict
from ..._analysis.recurrence import Fields, pace
from ..._base.caching import cached_property
from ..._base.types import Array
from ..._models.sweeping import Sweeping

_LEAST_FRAMES, _MOST_FRAMES = 10, 8192  # from which a state is named
_RESOLVED = 0.5  # radians that the fields may turn from frame to frame; a zoom aims at half that
_PERIODS = 4
_STEPPER_NOISE = 100  # times its tolerance


@dataclass(frozen=True)
class Views:
    model: Sweeping
    ring: Any  # its record
    time_scale: float
    is_last: bool  # no further round can be afforded, so a transient may fill half of this one

    def _fields(self, kept: Array, interval: float) -> Fields | None:
        stride, system = 1 + len(kept) // _MOST_FRAMES, self.model.system
        modes = kept[::stride].astype(float).view(complex)
        if len(modes) <= _LEAST_FRAMES or np.isnan(modes[0, 0]):
            return None
        tolerance = 0 if system.stepping.fixed_step else system.stepping.tol
        noise = (self.model.precision.noise + _STEPPER_NOISE * tolerance) * self._bounds[1]
        return Fields.of_modes(modes, self.ring["wavenumbers"], system.n, stride * interval, noise)

    @cached_property
    def _bounds(self) -> tuple[float, float]:
        bounds = self.model.system.bounds(self.ring["run"])
        return float(bounds["a_min"]), float(bounds["a_max"])

    @cached_property
    def _round(self) -> Fields | None:
        count = self.ring["run"]["cursor"]["frame"]
        return self._fields(
            self.ring["round_modes"][:count], self.ring["length"] / max(count - 1, 1)
        )

    @cached_property
    def _late(self) -> Fields | None:
        fields = self._round
        if fields is None or not self.is_last or len(fields.modes) <= 2 * _LEAST_FRAMES:
            return fields
        return replace(fields, modes=fields.modes[len(fields.modes) // 2 :])

    @cached_property
    def _zoom(self) -> Fields | None:
        count = self.ring["copy"]["cursor"]["frame"]
        return self._fields(self.ring["zoom_modes"][:count], self.ring["interval"])

    @cached_property
    def _pace(self) -> tuple[float, float, float]:
        """What `pace` gives for the round's samples; NaN if the model's frames do not tell."""
        ring, n = self.ring, self.model.system.n
        modes, rates = ring["sample_modes"].view(complex)[: ring["sampled"]].swapaxes(0, 1)
        scales = Fields.scales(modes, ring["wavenumbers"], n)
        return pace(Fields.of_modes(modes, ring["wavenumbers"], n, 0), rates * scales)

    def _verdict(self, fields: Fields | None, near: float) -> Verdict:
        (least, largest), precision = self._bounds, self.model.precision
        if not swings(np.array([largest]), self.model.rest).any():
            return Verdict("uniform", 0.0, trend=0.0)
        if fields is None:
            return Verdict("unsettled")
        if largest - least <= precision.flat * largest:
            return naming.uniformity(fields, precision, largest)
        return naming.motion(fields, precision, self.time_scale, float(np.nan_to_num(near)))

    def of_round(self, near: float | None = None) -> Verdict:
        """`near` is the speed, if the frames may alias that."""
        near = self._pace[0] if near is None else near
        whole = self._verdict(self._round, near)
        if not np.isnan(whole.speed) or self._late is self._round:
            return whole
        return whole if np.isnan((late := self._verdict(self._late, near)).speed) else late

    def closer_interval(self, verdict: Verdict) -> float | None:
        """That of a zoom, if the round may have missed some of the motion."""
        if self._round is None:
            is_lost = np.isnan(self.ring["round_modes"][0, 0])  # as in a file of an earlier format
            return self.ring["interval"] if is_lost else None
        if verdict.motion in ("uniform", "steady"):
            return None
        fields, (speed, whole, own) = self._round, self._pace
        breathing = fields.seen_at(np.nan_to_num(verdict.travel, nan=speed)).variation
        fastest = np.max([whole / fields.variation, own / max(breathing, fields.noise)])
        wanted = np.inf if fastest * fields.interval < _RESOLVED else _RESOLVED / 2 / fastest
        # Sharp turns may spoil a return, so a few periods are seen closely. If the round's frames
        # are too far apart, its near return may be an alias, and the zoom must not alias too.
        if verdict.near_period > 0:
            few = _PERIODS * verdict.near_period / len(self.ring["zoom_modes"])
            wanted = np.clip(few, wanted, 2 * wanted) if np.isfinite(wanted) else few
        closer = self.model.frame_interval(np.nan_to_num(wanted)) if wanted != np.inf else np.inf
        return closer if closer < fields.interval else None

    def with_zoom(self) -> tuple[Verdict, bool]:
        """The motion by both, and whether the round has followed all of it but its travel."""
        fields, zoom = self._round, self._zoom
        close = self._verdict(zoom, self._pace[0])
        if fields is None or zoom is None:
            return close, False
        far = self.of_round(close.travel)
        moving, closer = (x.seen_at(np.nan_to_num(far.travel)) for x in (fields, zoom))
        change = closer.change_within(fields.interval)
        is_followed = change < _RESOLVED * moving.variation + zoom.noise
        is_same_travel = far.motion == "travelling" and np.isclose(far.speed, close.travel, 0.01, 0)
        if not np.isnan(far.speed) and (
            is_followed or (is_same_travel and close.motion != "periodic")
        ):
            return far, is_followed
        if close.period > 0 and naming.is_typical(zoom, self._late or fields, self.model.precision):
            return close, False
        near_period = np.fmin(close.near_period, far.near_period)
        return far if is_followed else naming.unrepeated(fields, near_period)._replace(
            travel=close.travel
        ), is_followed

    def wider_interval(self, verdict: Verdict) -> float | None:
        """That of a longer zoom, if this one has found no return and has far closer frames."""
        if verdict.period > 0 or self._zoom is None or self._round is None:
            return None
        moving = self._zoom.seen_at(np.nan_to_num(verdict.travel))
        turn = moving.change_within(0) / (moving.variation + 1e-300)
        wanted = min(moving.interval * _RESOLVED / 2 / (turn + 1e-300), self._round.interval / 2)
        wider, is_whole = self.model.frame_interval(wanted), len(moving.modes) > self.ring["frames"]
        is_affordable = is_whole and self.ring["frames"] + 1 == len(self.ring["zoom_modes"])
        return wider if is_affordable and wider > 2 * moving.interval else None

    def round_shows_travel(self, verdict: Verdict, is_followed: bool) -> bool:
        """Whether a picture of its frames would not alias the profile's travel either."""
        fields = self._round
        if fields is None or not is_followed:
            return False
        return (
            not abs(verdict.travel) * fields.interval * 2 * np.pi / self.model.system.n > _RESOLVED
        )
