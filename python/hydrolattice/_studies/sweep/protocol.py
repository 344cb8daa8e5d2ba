"""How long each stage of a sweep's step runs, and how far apart its frames lie."""

from dataclasses import dataclass
from enum import IntEnum
from math import floor, log2
from typing import Any

import numpy as np

from ..._analysis import naming, recurrence
from ..._base.types import Floats
from ..._models import timeline
from ..._models.sweeping import Sweeping
from ..._models.system import System
from ..._models.timeline import Timeline, in_steps


class Stage(IntEnum):
    """What a ring is doing within one step of a sweep. Files hold these numbers."""

    SETTLE = 0
    ROUND = 1  # keeps the frames from which the state is named
    ZOOM = 2  # on a copy, with closer frames, in case those of the round missed a fast motion
    WINDOW = 3  # keeps frames `save_every` apart, if the round did not
    PROBE = 4  # on a copy, with a tangent vector, for the largest Lyapunov exponent
    SECOND_PROBE = 5  # goes on with it, since a transient can mimic a slow instability


# The field of a ring's record that each stage advances.
RUN_OF = dict.fromkeys(Stage, "run") | {Stage.ZOOM: "copy"}
RUN_OF |= dict.fromkeys((Stage.PROBE, Stage.SECOND_PROBE), "probe")

SAMPLES = 64  # frames of a round that are kept whole
PICTURE_FRAMES = 400
PROBE_FRAMES, _FRAMES_A_BLOCK = 50, 4  # after the first fifth, there are ten blocks
_ZOOM_FRAMES = 1200
UNLIMITED = 2**62

# Shares of the work that one step may take. That of the rounds includes all that came before.
_SHARES = {Stage.SETTLE: 0.025, Stage.ZOOM: 0.08, Stage.WINDOW: 0.05}
_SHARES |= {Stage.PROBE: 0.2, Stage.SECOND_PROBE: 0.12}
_FIRST_ROUND, _ALL_ROUNDS = 0.05, 0.65
_OVERRUN = 1.15  # of a stage's work over its plan, at which it is cut short
# In the system's time scales: the most that a step runs, and what a given dt can always afford.
_LONGEST, _AFFORDABLE_WITH_DT = 1.6e6, 6000.0
# How long the tangent vector is followed, in the state's own unit of time.
_PROBE_TIMES = {"periodic": (400.0, 1000.0), naming.IRREGULAR: (250.0, 2000.0)}
_OTHER_PROBE_TIMES = (100.0, 1000.0)
# Chaos may be a transient. It is named once it has lasted so many time scales, or Lyapunov times.
_LASTING_TIME, _LASTING_CHAOS = 2800.0, 100.0
_PLAIN_CHAOS = 50.0  # Lyapunov times, in which one probe is likely to be sure of it


@dataclass(frozen=True)
class Protocol:
    """Settle, then measure in rounds of doubling length, until the name is final or work runs out.

    Work is counted by the core, in about nanoseconds, and never read from a clock. If `is_fixed`,
    there is one round, and its times are the user's; otherwise they are in time scales.
    """

    model: Sweeping
    controls: Floats  # the system's control parameter over (rings, steps); one row may serve all
    t_settle: float
    t_measure: float
    is_fixed: bool
    save_every: float
    window_frames: int
    effort: float

    @property
    def system(self) -> System:
        return self.model.system

    def at(self, is_rough: bool) -> System:
        """The system; with looser steps, if the motion was irregular when it was last probed."""
        return _loosened(self.system) if is_rough else self.system

    def system_of(self, stage: int, is_rough: bool = False) -> System:
        if stage >= Stage.PROBE:
            return self.model.probe
        system = self.model.on_a_copy if stage == Stage.ZOOM else self.system
        system = _loosened(system) if is_rough else system
        return system if stage == Stage.SETTLE else system.stepped(statistics=True)

    @property
    def steps(self) -> int:
        return int(self.controls.shape[1])

    def time_scale(self, ring: Any) -> float:
        return self.model.time_scale_at(self.controls[0, ring["index"]])

    @property
    def _most_frames(self) -> int:
        if self.is_fixed:
            return round(self.t_measure / self.save_every)
        first = round(self.t_measure * self.system.time_scale / self.save_every)
        return max(first, self.model.frames_a_round)

    def record_type(self) -> np.dtype[Any]:
        n, run = self.system.n, self.system.start(np.zeros(1), 0).dtype
        modes = recurrence.mode_count(n)
        counts = (
            "index",
            "failure",
            "stage",
            "frames",
            "sampled",
            "has_window",
            "allowance",
            "spent",
        )
        names = "motion", "shape", "own_regime", "oscillates", "is_final", "validity_flags"
        return np.dtype(
            [
                *((name, float) for name in ("progress", "interval", "t_run", "length", "cost")),
                *((name, np.int64) for name in (*counts, *names)),
                ("trend", float),
                ("period", float),  # of a periodic state that is being probed; or else 0
                ("exponent", float),  # by the last probe, if the motion was irregular; or else 0
                ("run", run),
                ("copy", run),
                ("probe", self.model.probe.start(np.zeros(1), 0).dtype),
                ("growth", float, (PROBE_FRAMES + 1,)),
                ("wavenumbers", np.int64, (modes,)),
                # Complex numbers are held as pairs, and there are modes of two fields.
                ("round_modes", np.float32, (self._most_frames + 1, 4 * modes)),
                ("zoom_modes", np.float32, (_ZOOM_FRAMES + 1, 4 * modes)),
                ("sample_modes", float, (SAMPLES, 2, 4 * modes)),  # and their time derivatives
                (
                    "first_frame",
                    float,
                    self.system.present(self.system.start(np.zeros(1), 0)).shape[1:],
                ),
                ("samples", float, (SAMPLES, 2 * n)),
                ("picture", float, (PICTURE_FRAMES * bool(self.window_frames), n)),
            ]
        )

    def timeline(self, stage: int, interval: float, frames: int) -> Timeline:
        system = self.system_of(stage)
        if stage == Stage.SETTLE:
            return timeline.plan(interval, None, system.stepping.fixed_step, last_only=True)
        return system.stepping.timeline(
            timeline.plan(interval * frames, interval, system.stepping.fixed_step)
        )

    def _budget(self, ring: Any) -> float:
        least = 0.0
        if self.is_fixed:
            least = 10 * ring["cost"] * ring["t_run"]
        elif not self.system.stepping.may_shorten:
            least = ring["cost"] * _AFFORDABLE_WITH_DT * self.time_scale(ring)
        return self.effort * max(self.model.work_a_step, least)

    def _work(self, ring: Any, stage: Stage) -> float:
        return _SHARES[stage] * self._budget(ring)

    def _begin(self, ring: Any, stage: Stage, interval: float, frames: int, work: float) -> None:
        ring["stage"], ring["interval"], ring["frames"] = stage, interval, frames
        ring["allowance"] = min(int(min(_OVERRUN * work, UNLIMITED)) + 1, UNLIMITED)
        # The core pauses a run when this count reaches 0.
        ring[RUN_OF[stage]]["cursor"]["work"] = -ring["allowance"]

    def _restart(self, ring: Any, field: str = "run") -> None:
        ring[field] = self.model.restart(ring["run"], same_control=bool(ring["t_run"]))

    def account(self, ring: Any) -> None:
        """Add the work and the time of a stage that has ended to those of its step."""
        field = RUN_OF[ring["stage"]]
        cursor = ring[field]["cursor"]
        ring["spent"] += (work := cursor["work"] + ring["allowance"])
        ring["t_run"] += cursor["time"] * (field == "run")
        if field != "probe" and cursor["time"]:
            ring["cost"] = work / cursor["time"]

    def begin_step(self, ring: Any) -> None:
        ring["spent"], ring["t_run"], ring["trend"] = 0, 0, np.inf
        settle, work, length = self.t_settle, np.inf, self.t_measure
        if not self.is_fixed:
            # The next state is likely to be about as slow as the last. Powers of two keep the
            # rings of a map in step, so that they can share vector lanes.
            length *= self.time_scale(ring)
            ratio = max(ring["length"] / length / 4, 1)
            if ring["exponent"]:
                least = self._work(ring, Stage.WINDOW) > ring["cost"] * length
                lasting = min(
                    _LASTING_CHAOS / ring["exponent"], _LASTING_TIME * self.time_scale(ring)
                )
                ratio = max(1.4 * lasting / length, least)
            length *= 2 ** floor(log2(ratio))
            settle *= length / self.t_measure
            work = self._work(ring, Stage.SETTLE)
        ring["length"] = length
        if not settle:
            self.begin_first_round(ring)
            return
        self._restart(ring)
        self._begin(ring, Stage.SETTLE, settle, 0, work)

    def begin_first_round(self, ring: Any) -> None:
        self._begin_round(ring, ring["length"], _FIRST_ROUND * self._budget(ring))

    def _work_left(self, ring: Any) -> float:
        return float(_ALL_ROUNDS * self._budget(ring) - ring["spent"])

    def share_of_usual(self, ring: Any) -> float:
        """The length of the last round, over that of a first round that work does not limit."""
        usual = self.t_measure * self.time_scale(ring)
        return 1.0 if self.is_fixed else float(ring["length"] / usual)

    def has_another_round(self, ring: Any) -> bool:
        """Whether the step can afford one that is about as long as the last."""
        longest = _LONGEST * self.effort * self.time_scale(ring)
        is_affordable = self._work_left(ring) > 0.8 * ring["cost"] * ring["length"]
        return bool(not self.is_fixed and is_affordable and ring["t_run"] < longest)

    def has_lasted(self, ring: Any) -> bool:
        """Whether an irregular motion is unlikely to be a transient."""
        is_old = ring["t_run"] >= max(_LASTING_TIME * self.time_scale(ring), 1.6 * ring["length"])
        return bool(is_old or self.has_lasted_as_chaos(ring))

    def has_lasted_as_chaos(self, ring: Any) -> bool:
        return bool(ring["exponent"] * ring["t_run"] >= _LASTING_CHAOS)

    def begin_next_round(self, ring: Any) -> None:
        length, work = 2 * ring["length"], self._work_left(ring)
        is_last = work < 2 * length * ring["cost"]
        self._begin_round(ring, work / ring["cost"] if is_last else length, work)

    def _begin_round(self, ring: Any, length: float, work: float) -> None:
        self._restart(ring)
        frame = self.system.present(np.atleast_1d(ring["run"]))
        ring["wavenumbers"] = recurrence.strongest_wavenumbers(*self.system.envelope_fields(frame))
        ring["first_frame"], ring["validity_flags"] = frame[0], 0
        if self.is_fixed:
            self._begin(ring, Stage.ROUND, self.save_every, self._most_frames, np.inf)
            return
        length = _affordable(length, work, ring["cost"])
        interval = self.save_every
        is_short = length < 0.99 * self.t_measure * self.system.time_scale
        if is_short or length > 1.01 * self._most_frames * interval:
            interval = self.model.frame_interval(length / self._most_frames)
            interval = max(interval, self.save_every) if self.model.is_paced else interval
        frames = int(np.clip(round(length / interval), 1, self._most_frames))
        self._begin(ring, Stage.ROUND, interval, frames, work)

    def begin_zoom(self, ring: Any, interval: float) -> None:
        work = self._work(ring, Stage.ZOOM)
        length = _affordable(ring["length"], work, ring["cost"])
        self._restart(ring, "copy")
        frames = int(np.clip(length / interval, 1, _ZOOM_FRAMES))
        self._begin(ring, Stage.ZOOM, interval, frames, work)

    def begin_window(self, ring: Any) -> bool:
        """Returns False, and begins nothing, if the step cannot afford its window."""
        work, frames = self._work(ring, Stage.WINDOW), max(self.window_frames - 1, 1)
        if is_affordable := bool(ring["cost"] * frames * self.save_every <= work):
            self._restart(ring)
            self._begin(ring, Stage.WINDOW, self.save_every, frames, 2 * work)
        return is_affordable

    def begin_probe(self, ring: Any, stage: Stage, probing: System, cost: float) -> None:
        """`probing` is this ring's own system, and `cost` its work for a unit of time."""
        if stage == Stage.PROBE:
            ring["probe"] = probing.start(ring["run"]["state"], 1)[0]
            self.model.follow_on(ring["probe"], ring["run"])
        else:
            self.model.rewind(ring["probe"])
        work = self._work(ring, stage)
        unit = max(self.time_scale(ring), ring["length"] / 1600)
        motion = naming.MOTIONS[ring["motion"]]
        if motion == "unsettled" and ring["exponent"] and not self.is_fixed:
            motion = naming.IRREGULAR
        if motion in _PROBE_TIMES and not self.is_fixed:  # which may be far faster than the scale
            unit = min(unit, ring["length"] / 400)
        times = _PROBE_TIMES.get(motion, _OTHER_PROBE_TIMES)
        length = unit * times[stage - Stage.PROBE]
        if stage == Stage.PROBE and not self.is_fixed:  # where work has limited the rounds
            length = min(length, ring["t_run"] / 2)
        if (
            stage == Stage.PROBE
            and motion == naming.IRREGULAR
            and ring["exponent"]
            and not self.is_fixed
        ):
            length = np.clip(_PLAIN_CHAOS / ring["exponent"], length, unit * times[1])
        interval = length / PROBE_FRAMES
        if ring["period"]:
            # Each block of the exponent's error then spans whole periods, and all stretch alike.
            step = ring["period"] / _FRAMES_A_BLOCK
            interval = max(step * (1, _FRAMES_A_BLOCK)[stage - Stage.PROBE], interval)
            interval = _affordable(interval, work / PROBE_FRAMES, cost)
            interval = floor(interval / step + 1e-9) * step or interval
        interval = _affordable(interval, work / PROBE_FRAMES, cost)
        self._begin(
            ring, stage, in_steps(interval, probing.stepping.fixed_step), PROBE_FRAMES, work
        )

    def is_strobed(self, ring: Any, frames: int) -> bool:
        """Whether a probe of so many frames is cut into blocks of whole periods."""
        periods = ring["interval"] * _FRAMES_A_BLOCK / (ring["period"] or np.inf)
        return bool(
            frames == PROBE_FRAMES and round(periods) and abs(periods - round(periods)) < 0.01
        )

    def may_retry(self, ring: Any) -> bool:
        """Whether a stage that proved far dearer than planned may start again, shorter."""
        return bool(ring["spent"] < 1.5 * self._budget(ring))


def _affordable(length: float, work: float, cost: float) -> float:
    return float(length if length * cost <= work else work / cost)


def _loosened(system: System) -> System:
    return system.stepped(tol=max(system.stepping.tol, system.stepping.rough_tol))
