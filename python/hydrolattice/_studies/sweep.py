"""The sweep of section 4 of arXiv:2010.12655, for one ring or many."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isclose
from typing import Any, Self, TypedDict

import numpy as np
import xarray as xr

from .. import _checks, _limits
from .._jobs.job import Job, Output, Task, share
from .._native import instruction_set
from .._results import describe
from .._system.base import Setup, System, too_coarse
from .._types import Array, Floats
from . import regimes
from .sweep_task import STATUSES, Protocol, SweepTask

# In the system's time scales.
_SETTLE, _ROUNDS, _INTERVAL = 200.0, (400.0, 400.0, 1000.0, 1000.0), 0.5
_FIXED_SETTLE, _FIXED_MEASURE = 2000.0, 1000.0

_MEASURES = {
    "speed": "speed of the profile, in droplets a unit of time",
    "period": "period of the profile",
    "exponent": "largest Lyapunov exponent, those of the symmetries apart",
    "exponent_error": "its standard error",
    "step_error": "worst relative error of one fixed step",
    "t_run": "time run at this step",
    "t_measured": "the last part of it, which was measured",
}
_NAMES = {
    "motion": regimes.MOTIONS,
    "shape": regimes.SHAPES,
    "regime": regimes.REGIMES,
    "status": STATUSES,
}


class SweepRecord(TypedDict):
    """What files hold of this study."""

    study: str
    setup: Setup
    values: Floats  # of the control parameter
    absent: list[int]  # rings that are left out
    t_settle: float
    rounds: list[float]
    save_every: float
    window_frames: int
    without: list[str]  # outputs that it lacks


class Sweep(Job, study="sweep"):
    def __init__(self, record: SweepRecord) -> None:
        self.record, self.setup, self.values = record, record["setup"], record["values"]
        self.content, self.attributes = "sweep", self.setup["attributes"]
        self.system, self.rows = System.of(self.setup["system"]), self.setup["runs"] or 1
        times = record["t_settle"], record["rounds"], record["save_every"], record["window_frames"]
        self.protocol = Protocol(self.system, *times)

    def outputs(self) -> dict[str, Output]:
        lead = {"ring": self.rows} if self.setup["runs"] else {}
        lead[self.system.control] = len(self.values)
        dims, shape, frames = tuple(lead), tuple(lead.values()), self.protocol.window_frames
        measures = self.system.observables | _MEASURES
        outputs = {name: Output(dims, shape, text) for name, text in measures.items()}
        outputs |= {name: Output(dims, shape, name, labels=each) for name, each in _NAMES.items()}
        for name, x in self.system.fields.items():
            text = f"{name} at the end of the step"
            outputs[name] = Output((*dims, x.dim), (*shape, x.size), text, x.dtype)
        if frames:
            place = (*dims, "time", "droplet"), (*shape, frames, self.system.n)
            outputs["window"] = Output(*place, "the envelope over the end of the step")
        return {name: x for name, x in outputs.items() if name not in self.record["without"]}

    def initial_state(self) -> Array:
        state = np.zeros(self.rows, self.protocol.record_type())
        state["run"]["state"] = self.setup["initial"]
        for ring in state:
            self.protocol.begin(ring, self.protocol.first_stage)
        state["progress"][self.record["absent"]] = 1
        return state

    def rows_per_task(self, workers: int) -> int:
        return share(self.rows, workers, min(16, -(-self.system.runs_at_once // 2)))

    def task(self, rows: slice) -> Task:
        protocol = replace(self.protocol, system=self.system.select(rows))
        return SweepTask(protocol, self.values, rows.start, self.record["without"])

    def concern(self, result: xr.Dataset) -> str | None:
        if "step_error" not in result:
            return None
        errors = np.nan_to_num(result["step_error"].values.reshape(-1, len(self.values))).max(0)
        where = f" at {self.system.control} = {self.values[errors.argmax()]:.4g}"
        return too_coarse(errors.max(), self.system.fixed_step or 0, where)

    def failure(self, state: Array) -> str | None:
        ring = state[0]
        if self.setup["runs"] or not ring["failure"]:
            return None
        stages = (self.protocol.t_settle, *self.protocol.rounds)
        time = sum(stages[: ring["stage"]]) + ring["run"]["cursor"]["time"]
        when = f"{self.system.control} = {self.values[ring['index']]:.6g}, time {time:.6g}"
        return self.system.explain(ring["failure"], when)

    def extended(self, state: Array, **changes: object) -> tuple[Self, Array]:
        if set(changes) != {control := self.system.control}:
            raise ValueError(
                f"a sweep is extended by further values of {control}, and nothing else"
            )
        values, state = np.append(self.values, _checks.mu_values(changes[control])), state.copy()
        state["progress"][state["index"] == len(self.values)] = len(self.values) / len(values)
        return type(self)(self.record | {"values": values}), state

    def dataset(self, state: Array, outputs: Mapping[str, xr.Variable]) -> xr.Dataset:
        coords: dict[str, Any] = {name: ("ring", x) for name, x in self.setup["varying"].items()}
        coords |= {self.system.control: self.values, "droplet": np.arange(self.system.n)}
        if frames := self.protocol.window_frames:
            coords["time"] = self.protocol.save_every * np.arange(frames)
        attrs = describe(self.content, self.attributes)
        attrs["status"] = "unfinished" if (state["progress"] < 1).any() else "ok"
        if self.failure(state):
            attrs["status"] = STATUSES[state["failure"][0]]
        return xr.Dataset(outputs, coords, attrs)


def _protocol(
    system: System, t_settle: object, t_measure: object, t_window: object, save_every: object
) -> Protocol:
    fixed, unit = t_settle is not None or t_measure is not None, system.time_scale
    settle = unit * (_FIXED_SETTLE if fixed else _SETTLE)
    rounds = [unit * each for each in ((_FIXED_MEASURE,) if fixed else _ROUNDS)]
    if t_settle is not None:
        settle = _checks.non_negative("t_settle", t_settle)
    if t_measure is not None:
        rounds = [_checks.positive("t_measure", t_measure)]
    if save_every is None:
        interval = min(unit * _INTERVAL, rounds[0] / 100)
        if dt := system.fixed_step:
            interval = max(1, round(interval / dt)) * dt
    else:
        interval = _checks.positive("save_every", save_every)
    _limits.require_at_most("frames", max(rounds) / interval, _limits.FRAMES, "raise save_every")
    counts = [round(length / interval) for length in rounds]
    if t_measure is not None and not isclose(counts[0] * interval, rounds[0], rel_tol=1e-9):
        if save_every is not None:
            raise ValueError(
                f"t_measure = {rounds[0]:g} is no multiple of save_every = {interval:g}"
            )
        # Measure whole frames, and settle for the rest, so that the step is as long as asked.
        counts = [int(rounds[0] / interval)]
        settle += rounds[0] - counts[0] * interval
    if min(counts) < 10:
        raise ValueError(f"the measured time must hold ten frames of save_every = {interval:g}")
    window = _checks.non_negative("t_window", t_window)
    frames = min(*counts, round(min(window, max(rounds)) / interval)) + 1 if window else 0
    protocol = Protocol(system, settle, [k * interval for k in counts], interval, frames)
    for stage in range(protocol.first_stage, len(rounds) + 1):
        protocol.timeline(stage)
    return protocol


def sweep(setup: Setup, values: Floats, *times: object, absent: Sequence[int] = ()) -> Sweep:
    """Make the job. `times` are the user's t_settle, t_measure, t_window and save_every."""
    setup["system"]["stepping"].update(System.of(setup["system"]).suited_to(np.inf))
    system = System.of(setup["system"])
    protocol = _protocol(system, *times)
    rounds, interval = protocol.rounds, protocol.save_every
    needed = (
        16 * (setup["runs"] or 1) * (max(rounds) / interval * regimes.FEATURES + 3 * system.size)
    )
    _limits.require_memory("the rings' states", needed, "raise save_every, or use fewer rings")
    shared = {"t_settle": protocol.t_settle, "save_every": interval}
    setup["attributes"] |= shared | {"t_measure": np.array(rounds) if rounds[1:] else rounds[0]}
    setup["attributes"]["instruction_set"] = instruction_set()
    record = {"study": "sweep", "setup": setup, "values": values.ravel(), "absent": list(absent)}
    record["without"] = [] if system.fixed_step else ["step_error"]
    return Sweep(record | shared | {"rounds": rounds, "window_frames": protocol.window_frames})  # type: ignore[arg-type]
