"""The sweep of section 4 of arXiv:2010.12655, for one ring or many."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import isclose, prod
from typing import Any, NamedTuple, Self, TypedDict

import numpy as np
import xarray as xr

from .. import _checks, _limits
from .._jobs.job import Job, Output, Task, Update, refitted, share, widest
from .._native import instruction_set
from .._results import describe
from .._system.base import Parts, Setup, System, too_coarse
from .._types import Array, Floats
from . import regimes
from .coherence import STATES
from .sweep_task import STATUSES, Protocol, SweepTask

# In the system's time scales.
_SETTLE, _ROUNDS = 200.0, (400.0, 400.0, 1000.0, 1000.0)
_FIXED_SETTLE, _FIXED_MEASURE = 2000.0, 1000.0

_MEASURES = {
    "speed": "speed of the profile, in droplets a unit of time",
    "period": "period of the profile",
    "exponent": "largest Lyapunov exponent, those of the symmetries apart",
    "exponent_error": "its standard error",
    "step_error": "worst relative error of one fixed step",
    "g0": "share of droplets whose phase is smooth",
    "h0": "root of the share of pairs that are locked",
    "t_run": "time run at this step",
    "t_measured": "the last part of it, which was measured",
}
_NAMES = {
    "motion": regimes.MOTIONS,
    "shape": regimes.SHAPES,
    "coherence": STATES,
    "status": STATUSES,
}


class SweepRecord(TypedDict):
    """What files hold of this study."""

    study: str
    setup: Setup
    rings: dict[str, Setup]  # by row, if each ring is a system of its own
    control: str
    values: Floats
    absent: list[int]  # rings that are left out
    t_settle: float
    rounds: list[float]
    is_paced: bool
    save_every: float
    window_frames: int
    without: list[str]  # outputs that it lacks


@dataclass(frozen=True)
class _Narrowed:
    """The task of a ring whose record is smaller than the job's."""

    task: SweepTask

    def __call__(self, state: Array, seconds: float) -> Update:
        update = self.task(refitted(state, self.task.protocol.record_type()), seconds)
        return Update(refitted(update.state, state.dtype), update.writes)


class Sweep(Job, study="sweep"):
    uses_blas = True

    def __init__(self, record: SweepRecord) -> None:
        self.record, self.setup, self.values = record, record["setup"], record["values"]
        self.content, self.attributes = "sweep", self.setup["attributes"]
        self.control, self.rows = record["control"], self.setup["runs"] or 1
        self.protocol = self._protocol(self.setup)
        self.own = {int(row): self._protocol(each) for row, each in record["rings"].items()}
        self.system = self.protocol.system

    def _protocol(self, setup: Setup) -> Protocol:
        record, system = self.record, System.of(setup["system"])
        times = record["t_settle"], record["rounds"], record["save_every"], record["window_frames"]
        return Protocol(
            system, *times, system.controls(self.control, self.values), record["is_paced"]
        )

    def outputs(self) -> dict[str, Output]:
        lead = {"ring": self.rows} if self.setup["runs"] else {}
        lead[self.control] = len(self.values)
        dims, shape, frames = tuple(lead), tuple(lead.values()), self.protocol.window_frames
        measures, names = (
            self.system.observables | _MEASURES,
            _NAMES | {"regime": self.protocol.regimes},
        )
        outputs = {name: Output(dims, shape, text) for name, text in measures.items()}
        outputs |= {name: Output(dims, shape, name, labels=each) for name, each in names.items()}
        for name, x in self.system.state_fields.items():
            size = max(
                [x.size, *(each.system.state_fields[name].size for each in self.own.values())]
            )
            outputs[name] = Output(
                (*dims, x.dim), (*shape, size), f"{name} at the end of the step", x.dtype
            )
        if frames:
            place = (*dims, "time", "droplet"), (*shape, frames, self.system.n)
            outputs["window"] = Output(*place, "the envelope over the end of the step")
        return {name: x for name, x in outputs.items() if name not in self.record["without"]}

    def _record_type(self) -> np.dtype[Any]:
        return widest([each.record_type() for each in self.own.values() or [self.protocol]])

    def initial_state(self) -> Array:
        def started(protocol: Protocol, initial: Floats, rows: int) -> Array:
            state = np.zeros(rows, protocol.record_type())
            state["run"] = protocol.system.start(initial, rows)
            for ring in state:
                protocol.begin(ring, protocol.first_stage)
            return state

        if self.own:
            state = np.zeros(self.rows, self._record_type())
            for row, protocol in self.own.items():
                initial = self.record["rings"][str(row)]["initial"]
                state[row] = refitted(started(protocol, initial, 1), state.dtype)[0]
        else:
            state = started(self.protocol, self.setup["initial"], self.rows)
        state["progress"][self.record["absent"]] = 1
        return state

    def rows_per_task(self, workers: int) -> int:
        return share(self.rows, workers, min(16, -(-self.system.runs_at_once // 2)))

    def task(self, rows: slice) -> Task:
        lead = 1 + bool(self.setup["runs"])
        widths = {name: prod(x.shape[lead:]) for name, x in self.outputs().items()}
        if self.own:
            return _Narrowed(SweepTask(self.own.get(rows.start, self.protocol), rows.start, widths))
        return SweepTask(
            replace(self.protocol, system=self.system.select(rows)), rows.start, widths
        )

    def concern(self, result: xr.Dataset) -> str | None:
        if "step_error" not in result or not self.system.fixed_step:
            return None
        errors = np.nan_to_num(result["step_error"].values.reshape(-1, len(self.values))).max(0)
        where = f" at {self.control} = {self.values[errors.argmax()]:.4g}"
        return too_coarse(errors.max(), self.system.fixed_step or 0, where)

    def failure(self, state: Array) -> str | None:
        ring = state[0]
        if self.setup["runs"] or not ring["failure"]:
            return None
        before = sum(self.protocol.lengths(ring["index"])[: ring["stage"]])
        time = before + ring["run"]["cursor"]["time"]
        when = f"{self.control} = {self.values[ring['index']]:.6g}, time {time:.6g}"
        return self.system.explain(ring["failure"], when)

    def extended(self, state: Array, **changes: object) -> tuple[Self, Array]:
        if set(changes) != {self.control}:
            raise ValueError(
                f"this sweep is extended by further values of {self.control}, and nothing else"
            )
        more = _checks.values(self.control, changes[self.control], allow_zero=True)
        job = type(self)(self.record | {"values": np.append(self.values, more)})
        state = refitted(state, job._record_type())  # noqa: SLF001
        state["progress"][state["index"] == len(self.values)] = len(self.values) / len(job.values)
        return job, state

    def dataset(self, state: Array, outputs: Mapping[str, xr.Variable]) -> xr.Dataset:
        coords: dict[str, Any] = {name: ("ring", x) for name, x in self.setup["varying"].items()}
        coords |= {self.control: self.values, "droplet": np.arange(self.system.n)}
        if frames := self.protocol.window_frames:
            coords["time"] = self.protocol.save_every * np.arange(frames)
        attrs = describe(self.content, self.attributes)
        attrs["status"] = "unfinished" if (state["progress"] < 1).any() else "ok"
        if self.failure(state):
            attrs["status"] = STATUSES[state["failure"][0]]
        parts, controls = (
            Parts(dict(outputs), coords, attrs),
            np.full((self.rows, len(self.values)), np.nan),
        )
        for row, protocol in (self.own or {0: self.protocol}).items():
            controls[row] = protocol.controls
        self.system.label_sweep(parts, self.control, controls if self.own else controls[0])
        return xr.Dataset(*parts)


class Times(NamedTuple):
    """As the user gives them."""

    t_settle: object
    t_measure: object
    t_window: object
    save_every: object


def _protocol(system: System, controls: Floats, times: Times) -> Protocol:
    t_settle, t_measure, t_window, save_every = times
    scales = [system.time_scale_at(each) for each in controls]
    fixed, unit = t_settle is not None or t_measure is not None, max(scales)
    settle = unit * (_FIXED_SETTLE if fixed else _SETTLE)
    rounds = [unit * each for each in ((_FIXED_MEASURE,) if fixed else _ROUNDS)]
    if t_settle is not None:
        settle = _checks.non_negative("t_settle", t_settle)
    if t_measure is not None:
        rounds = [_checks.positive("t_measure", t_measure)]
    if save_every is None:
        interval = system.sampling(rounds[0])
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
    is_paced = not fixed and system.is_paced
    if is_paced:  # at any value that the sweep may be extended to
        counts = [int(each * system.time_scale / interval) for each in _ROUNDS]
    if min(counts) < 10:
        raise ValueError(f"the measured time must hold ten frames of save_every = {interval:g}")
    window = 400 * interval if t_window is None else _checks.non_negative("t_window", t_window)
    frames = min(*counts, round(min(window, max(rounds)) / interval)) + 1 if window else 0
    lengths = (_SETTLE, list(_ROUNDS)) if is_paced else (settle, [k * interval for k in counts])
    protocol = Protocol(system, *lengths, interval, frames, controls, is_paced)
    for stage in range(protocol.first_stage, len(rounds) + 1):
        protocol.timeline(int(np.argmax(scales)), stage)
    return protocol


def sweep(
    setup: Setup,
    control: str,
    values: Floats,
    times: Times,
    *,
    absent: Sequence[int] = (),
    rings: Mapping[str, Setup] | None = None,
) -> Sweep:
    """Make the job."""
    own = dict(rings or {})
    for each in (setup, *own.values()):
        each["system"]["stepping"].update(System.of(each["system"]).suited_to(np.inf))
    systems = [System.of(each["system"]) for each in own.values() or [setup]]
    # The fastest ring sets the frames of all.
    system = min(systems, key=lambda each: each.time_scale)
    protocol = _protocol(system, system.controls(control, values), times)
    needed = 2 * (setup["runs"] or 1) * protocol.record_type().itemsize
    _limits.require_memory("the rings' states", needed, "raise save_every, or use fewer rings")
    rounds, shared = (
        protocol.rounds,
        {"t_settle": protocol.t_settle, "save_every": protocol.save_every},
    )
    setup["attributes"] |= shared | {"t_measure": np.array(rounds) if rounds[1:] else rounds[0]}
    setup["attributes"]["instruction_set"] = instruction_set()
    if protocol.is_paced:  # the result's t_run has the true times
        del setup["attributes"]["t_settle"], setup["attributes"]["t_measure"]
    if own:
        absent = [row for row in range(setup["runs"] or 1) if str(row) not in own]
    record: dict[str, Any] = {
        "study": "sweep",
        "setup": setup,
        "rings": own,
        "absent": list(absent),
    }
    record |= {"control": control, "values": values.ravel(), "is_paced": protocol.is_paced}
    record["without"] = [] if system.name == "amplitudes" else ["step_error"]
    return Sweep(record | shared | {"rounds": rounds, "window_frames": protocol.window_frames})  # type: ignore[arg-type]
