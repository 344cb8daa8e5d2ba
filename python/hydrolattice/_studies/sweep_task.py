"""The work of a sweep: at each value, rounds of stepping until the state has a name."""

import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._jobs.job import Update, Write
from .._system import timeline
from .._system.base import USELESS_STEP_ERROR, System, live
from .._system.timeline import Timeline
from .._types import Array, Floats
from . import regimes
from .coherence import STATES, coherence
from .lyapunov import rates

STATUSES = ("ok", "overflow", "stalled", "no exponent", "inaccurate", "not reached")
# How long the tangent vector is followed, by motion, in time scales. Its first fifth is discarded.
_PROBE_TIMES = {"periodic": 400.0, regimes.IRREGULAR: 2000.0}
_SHORT_PROBE = 100.0
_SECOND_PROBE = 1000.0  # to confirm a slow instability, which a transient can mimic
_PROBE_FRAMES = 50
_SAMPLES = 64  # frames of a round from which its coherence is found
# A long probe is most of a step's work, so it ends at one of these frames if chaos is plain.
_EARLY_FRAMES = (12, 25)
_PLAIN_CHAOS = 2  # times the margin of a positive exponent


class _Estimate(NamedTuple):
    exponent: float
    error: float
    duration: float


@dataclass(frozen=True)
class Protocol:
    """Settle, then measure in rounds until one gives the state a name, or they run out."""

    system: System
    t_settle: float
    rounds: list[float]
    save_every: float
    window_frames: int
    controls: Floats  # the system's control parameter at each step
    is_paced: bool = False  # the times are in each step's own time scale

    def time_scale(self, index: int) -> float:
        return self.system.time_scale_at(self.controls[index])

    def lengths(self, index: int) -> list[float]:
        """Of the stages of a step. Stage 0 settles; those after it measure."""
        if not self.is_paced:
            return [self.t_settle, *self.rounds]
        frames = self.time_scale(index) / self.save_every
        return [round(x * frames) * self.save_every for x in (self.t_settle, *self.rounds)]

    def timeline(self, index: int, stage: int) -> Timeline:
        dt, length = self.system.fixed_step, self.lengths(index)[stage]
        if stage == 0:
            return timeline.plan(length, None, dt, last_only=True)
        return self.system.adapted(timeline.plan(length, self.save_every, dt))

    def probe_timeline(self, ring: Any) -> Timeline:
        dt = self.probing.fixed_step
        interval = _probe_time(ring) * self.time_scale(ring["index"]) / _PROBE_FRAMES
        interval = max(1, round(interval / dt)) * dt if dt else interval
        return timeline.plan(interval * _PROBE_FRAMES, interval, dt)

    @property
    def measuring(self) -> System:
        return self.system.stepped(statistics=True)

    @property
    def probing(self) -> System:
        return self.system.probe

    @property
    def regimes(self) -> tuple[str, ...]:
        return (*regimes.REGIMES[:-1], *self.system.own_regimes, regimes.REGIMES[-1])

    @property
    def first_stage(self) -> int:
        return 0 if self.t_settle else 1

    def record_type(self) -> np.dtype[Any]:
        slowest = int(np.argmax([self.system.time_scale_at(x) for x in self.controls]))
        frames = max(self.timeline(slowest, 1 + k).frames for k in range(len(self.rounds)))
        integers = (
            "index",
            "stage",
            "probing",
            "motion",
            "shape",
            "own_regime",
            "oscillates",
            "failure",
        )
        return np.dtype(
            [
                ("progress", float),
                *((name, np.int64) for name in integers),
                ("run", self.system.start(np.zeros(1), 0).dtype),
                ("probe", self.probing.start(np.zeros(1), 0).dtype),
                ("growth", float, (_PROBE_FRAMES + 1,)),
                ("modes", np.int64, (regimes.TRACKED_MODES,)),
                ("features", float, (frames, regimes.FEATURES)),
                ("samples", float, (_SAMPLES, 2 * self.system.n)),
            ]
        )

    def begin(self, ring: Any, stage: int) -> None:
        """Start a stage from the ring's present state."""
        ring["stage"], ring["probing"] = stage, 0
        ring["run"] = self.measuring.restart(ring["run"], same_control=stage > self.first_stage)
        frame = self.system.present(np.atleast_1d(ring["run"]))
        ring["modes"] = regimes.strongest_modes(self.system.envelope(frame[0]))


@dataclass(frozen=True)
class SweepTask:
    protocol: Protocol
    first_row: int
    widths: dict[str, int]  # how many numbers each output has at a step

    def __call__(self, state: Array, seconds: float) -> Update:
        state, end = state.copy(), time.monotonic() + seconds
        writes: list[Write] = []
        while (rows := np.flatnonzero(state["progress"] < 1)).size:
            # The rings furthest behind go first, so that they stay together and share vectors.
            keys = [self._place(state[row]) for row in rows]
            rows = rows[[key[1:] == min(keys)[1:] for key in keys]]
            step = self._probe if state["probing"][rows[0]] else self._run
            step(state, rows, max(0.0, end - time.monotonic()), writes)
            if time.monotonic() >= end or sum(write.values.nbytes for write in writes) > 1 << 25:
                break
        return Update(state, writes)

    @staticmethod
    def _place(ring: Any) -> tuple[int, ...]:
        probe = int(_probe_time(ring)) if ring["probing"] else 0
        return int(ring["index"]), probe, 0 if probe else int(ring["stage"])

    def _advance(
        self, system: System, state: Array, rows: Array, field: str, times: Timeline, seconds: float
    ) -> list[tuple[int, int, Floats, bool]]:
        """For each row: itself, the number of its first new frame, the frames, and if it ended."""
        runs = state[field][rows]
        before = runs["cursor"]["frame"].copy()
        system = system.select(rows, self.protocol.controls[state["index"][rows]])
        frames, first, _ = system.advance(runs, times, seconds)
        state[field][rows] = runs
        after, ended = runs["cursor"]["frame"], ~live(runs, times)
        return [
            (int(row), int(start), frames[k, start - first : after[k] - first], bool(ended[k]))
            for k, (row, start) in enumerate(zip(rows, before, strict=True))
        ]

    def _last(self, ring: Any) -> dict[str, Array]:
        return self.protocol.system.states(np.atleast_1d(ring["run"]))

    def _record(self, ring: Any, row: int, writes: list[Write], **values: Any) -> None:
        for name in values.keys() & self.widths:
            array = np.ravel(values[name])
            array = np.pad(array, (0, gap)) if (gap := self.widths[name] - array.size) else array
            writes.append(Write(name, self._cell(ring, row) * array.size, array))

    def _cell(self, ring: Any, row: int) -> int:
        return (self.first_row + row) * len(self.protocol.controls) + int(ring["index"])

    def _run(self, state: Array, rows: Array, seconds: float, writes: list[Write]) -> None:
        protocol, stage = self.protocol, int(state["stage"][rows[0]])
        times, n = protocol.timeline(state["index"][rows[0]], stage), protocol.system.n
        system = protocol.measuring if stage else protocol.system
        for row, start, frames, ended in self._advance(system, state, rows, "run", times, seconds):
            ring = state[row]
            if stage and len(frames):
                modulus = system.envelope(frames)
                series = regimes.features(modulus, ring["modes"])
                ring["features"][start : start + len(frames)] = series
                marks = _marks(times.frames) - start
                inside = np.flatnonzero((marks >= 0) & (marks < len(frames)))
                ring["samples"].view(complex)[inside] = system.oscillators(frames[marks[inside]])
                place = start - (times.frames - protocol.window_frames)
                if place + len(frames) > 0:
                    offset = (self._cell(ring, row) * protocol.window_frames + max(place, 0)) * n
                    writes.append(Write("window", offset, modulus[max(-place, 0) :]))
            if failure := ring["run"]["cursor"]["failure"]:
                self._record(ring, row, writes, status=failure, **self._last(ring))
                ring["failure"], ring["progress"] = failure, 1
            elif ended and stage:
                self._judge(ring, row, times, writes)
            elif ended:
                protocol.begin(ring, 1)

    def _judge(self, ring: Any, row: int, times: Timeline, writes: list[Write]) -> None:
        protocol, system, stage = self.protocol, self.protocol.system, int(ring["stage"])
        measured = {name: float(value) for name, value in system.bounds(ring["run"]).items()}
        series, extremes = ring["features"][: times.frames], (measured["a_min"], measured["a_max"])
        noise = system.rules.noise + 30 * (1e-11 if system.fixed_step else system.stepping["tol"])
        scales = system.rules._replace(noise=noise), protocol.time_scale(ring["index"])
        verdict = regimes.motion(
            series, ring["modes"], system.n, times.interval, *extremes, *scales
        )
        if verdict.motion in ("unsettled", regimes.IRREGULAR) and stage < len(protocol.rounds):
            protocol.begin(ring, stage + 1)
            return
        measured |= {"t_run": sum(protocol.lengths(ring["index"])[: stage + 1])}
        measured |= {"t_measured": times.t_end, "speed": verdict.speed, "period": verdict.period}
        if (error := system.step_error(ring["run"])) is not None:
            measured["step_error"] = float(error)
        found = coherence(
            ring["samples"].view(complex)[: len(_marks(times.frames))], system.rules.nothing
        )
        measured |= {
            "h0": found.h0,
            "g0": np.nan if np.isnan(found.g0).all() else float(np.nanmean(found.g0)),
        }
        self._record(
            ring, row, writes, coherence=STATES.index(found.state), **measured, **self._last(ring)
        )
        shape = "none" if verdict.motion == "uniform" else regimes.shape(series, *extremes)
        own = system.own_regime(measured, verdict.motion)
        ring["own_regime"] = protocol.regimes.index(own) if own else 0
        ring["oscillates"] = measured["a_max"] >= system.rules.nothing
        ring["motion"] = regimes.MOTIONS.index(verdict.motion)
        ring["shape"] = regimes.SHAPES.index(shape)
        probing = protocol.probing.select(np.array([row]), protocol.controls[[ring["index"]]])
        ring["probe"], ring["probing"] = probing.start(ring["run"]["state"], 1)[0], 1

    def _probe(self, state: Array, rows: Array, seconds: float, writes: list[Write]) -> None:
        """Follow one tangent vector along a copy of the state."""
        protocol = self.protocol
        times = protocol.probe_timeline(state[rows[0]])
        advanced = self._advance(protocol.probing, state, rows, "probe", times, seconds)
        for row, start, frames, ended in advanced:
            ring = state[row]
            ring["growth"][start : start + len(frames)] = protocol.system.stretching(
                frames, oscillates=bool(ring["oscillates"])
            )
            if not (estimate := _final_estimate(ring, times, ended)):
                continue
            is_regular = regimes.MOTIONS[ring["motion"]] not in (regimes.IRREGULAR, "unsettled")
            if ring["probing"] == 1 and is_regular and regimes.may_grow(*estimate):
                ring["probing"] = 2
                protocol.probing.rewind(ring["probe"])
            else:
                self._conclude(ring, row, estimate, writes)

    def _conclude(self, ring: Any, row: int, estimate: _Estimate, writes: list[Write]) -> None:
        exponent, error, duration = estimate
        motion = regimes.with_exponent(regimes.MOTIONS[ring["motion"]], exponent, error, duration)
        shape = regimes.SHAPES[ring["shape"]]
        name = motion if motion in regimes.REGIMES else f"{motion} {shape}"
        regime = (motion != "unstable" and ring["own_regime"]) or self.protocol.regimes.index(name)
        names = {"motion": regimes.MOTIONS.index(motion), "shape": ring["shape"], "regime": regime}
        status = "no exponent" if np.isnan(exponent) else "ok"
        system = self.protocol.system
        if system.fixed_step and (system.step_error(ring["run"]) or 0) > USELESS_STEP_ERROR:
            status = "inaccurate"
        names["status"] = STATUSES.index(status)
        self._record(ring, row, writes, exponent=exponent, exponent_error=error, **names)
        ring["index"] += 1
        ring["progress"] = ring["index"] / len(self.protocol.controls)
        if shape == "none":
            # A perfectly uniform state would stay so, however unstable the next value makes it.
            self.protocol.system.perturb(ring["run"]["state"])
        self.protocol.begin(ring, self.protocol.first_stage)


def _marks(frames: int) -> Array:
    """The frames of a round that are sampled."""
    return np.unique(np.linspace(0, frames - 1, _SAMPLES).astype(int))


def _probe_time(ring: Any) -> float:
    first = _PROBE_TIMES.get(regimes.MOTIONS[ring["motion"]], _SHORT_PROBE)
    return _SECOND_PROBE if ring["probing"] == 2 else first


def _estimate(ring: Any, times: Timeline, last: int) -> _Estimate:
    """By the probe's frames up to `last`."""
    kept = slice(last // 5, last + 1)
    instants = times.times()[kept]
    (exponent,), (error,) = rates(instants, ring["growth"][kept, None])
    return _Estimate(exponent, error, instants[-1] - instants[0])


def _final_estimate(ring: Any, times: Timeline, ended: bool) -> _Estimate | None:
    """None while the probe must go on. It is judged at fixed frames, wherever a slice has ended."""
    cursor = ring["probe"]["cursor"]
    is_irregular = regimes.MOTIONS[ring["motion"]] == regimes.IRREGULAR
    for last in _EARLY_FRAMES:
        if is_irregular and last < cursor["frame"]:
            early = _estimate(ring, times, last)
            if early.exponent > _PLAIN_CHAOS * regimes.exponent_margin(early.error, early.duration):
                return early
    if cursor["failure"]:
        return _Estimate(np.nan, np.nan, times.t_end)
    return _estimate(ring, times, _PROBE_FRAMES) if ended else None
