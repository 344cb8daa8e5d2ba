"""Follow runs of a system in time, and keep frames of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, TypedDict

import numpy as np
import xarray as xr

from .._base import checks
from .._base.results import assemble, categories, describe
from .._base.types import Array, Floats
from .._jobs.job import Job, Output, Task, Update, Write, share
from .._models.registry import system_of
from .._models.system import Field, Parts, Setup, System, as_flags, live, set_frame_interval
from .._models.timeline import Timeline, plan, require_few_steps, timeline
from .._runtime.native import core, instruction_set
from .advice import GAP_CLOSED, USELESS_STEP_ERROR, explain, too_coarse
from .options import SimulateOptions

STATUSES = (*core.FAILURES.values(), "inaccurate", "unfinished")


class SimulationRecord(TypedDict):
    """What files hold of this study."""

    study: str
    setup: Setup
    t_end: float
    save_every: float  # 0 if no frame lies between the start and the end
    keep: str
    extendable: bool


def simulation(
    setup: Setup, given: SimulateOptions, *, is_extendable: bool = False
) -> "Simulation":
    """Check what the user asks for, and make the job."""
    system = system_of(setup["system"])
    keep, dt = checks.choice("keep", given.keep, system.keeps), system.stepping.fixed_step
    times = plan(
        given.t_end, given.save_every, dt, last_only=keep != "frames", time_scale=system.time_scale
    )
    set_frame_interval(setup, system.stepping, times.interval)
    setup["attributes"].update(keep=keep, instruction_set=instruction_set())
    record: Any = {"study": "simulation", "setup": setup, "keep": keep, "extendable": is_extendable}
    return Simulation(record | {"t_end": times.t_end, "save_every": times.interval})


def _parts(system: System, frames: Floats) -> dict[str, Array]:
    """The outputs that frames over (run, time) give, each with one more axis."""
    if vectors := system.stepping.tangents:
        return {"growth": frames[..., -vectors - len(system.symmetries) :]}
    validity = system.validity
    return system.split(frames) | ({"valid": validity.flags(frames)[..., None]} if validity else {})


def _progress(runs: Array, times: Timeline, until: int) -> Array:
    done = np.minimum(runs["cursor"]["time"] / times.t_end, 1 - 1e-9)
    return np.where(live(runs, times) & (runs["cursor"]["frame"] < until), done, 1)


@dataclass(frozen=True)
class _Task:
    system: System
    timeline: Timeline
    frames: range  # those that the outputs hold
    first_row: int

    def __call__(self, state: Array, seconds: float, most_work: float = np.inf) -> Update:
        state = state.view(np.uint8).copy().view(state.dtype)  # far quicker than field by field
        seconds *= min(max(state.nbytes / 1e7, 1), 3) if seconds < 1 else 1  # to pay for that copy
        runs, times = state["run"], self.timeline
        before = runs["cursor"]["frame"].copy()
        # A longer run would not take the last, shortened step, so it must start from before it.
        needs_anchor = "anchor" in (state.dtype.names or ()) and not state["anchored"].all()
        frames, first, arrived = self.system.advance(
            runs,
            times,
            seconds,
            finish=not needs_anchor,
            most_work=most_work,
            until=(until := self.frames.stop),
        )
        if needs_anchor and arrived:
            fresh = state["anchored"] == 0
            state["anchor"][fresh], state["anchored"] = runs[fresh], 1
        state["progress"] = 1 if arrived and not needs_anchor else _progress(runs, times, until)
        return Update(state, self._writes(frames, first, before, runs["cursor"]["frame"]))

    def _writes(self, frames: Floats, first: int, starts: Array, stops: Array) -> list[Write]:
        total, writes = len(self.frames), []
        # Frames never go back, so this is the rows' whole output if the count adds up.
        whole_rows = sum((stops - starts).tolist()) == total * len(stops)
        filled = frames if whole_rows else frames[:, : max(stops.max() - first, 0)]
        with np.errstate(all="ignore"):  # a run that lags has not filled its part of the buffer
            parts = _parts(self.system, filled)
        for name, values in parts.items():
            width = values.shape[-1]
            if whole_rows:
                writes.append(Write(name, self.first_row * total * width, values))
                continue
            for run in np.flatnonzero(stops > starts):
                start, stop = int(starts[run]), int(stops[run])
                offset = ((self.first_row + int(run)) * total + start - self.frames.start) * width
                writes.append(Write(name, offset, values[run, start - first : stop - first]))
        return writes


class Simulation(Job, study="simulation"):
    def __init__(self, record: SimulationRecord) -> None:
        self.record, self.setup, keep = record, record["setup"], record["keep"]
        self.system = system_of(self.setup["system"]).stepped(statistics=keep == "statistics")
        self.content, self.attributes = self.system.name, self.setup["attributes"]
        self.runs, self.rows = self.setup["runs"], self.setup["runs"] or 1
        times = record["t_end"], record["save_every"], self.system.stepping.fixed_step
        self.timeline = self.system.stepping.timeline(
            timeline(*times, keeps_start=keep == "frames")
        )

    @property
    def frames(self) -> range:
        """The numbers of the frames that the result holds."""
        return range(self.timeline.frames)

    @property
    def fields(self) -> dict[str, Field]:
        return self.system.fields()

    def outputs(self) -> dict[str, Output]:
        lead = ({"run": self.runs} if self.runs else {}) | {"time": len(self.frames)}
        outputs = {
            name: Output((*lead, x.dim), (*lead.values(), x.size), x.dtype)
            for name, x in self.fields.items()
        }
        if self.system.validity and not self.system.stepping.tangents:
            outputs["valid"] = Output(tuple(lead), tuple(lead.values()))  # as its flags
        return outputs

    def _wrap(self, runs: Array) -> Array:
        fields: list[Any] = [("progress", float), ("closed", np.int64), ("run", runs.dtype)]
        if self.record["extendable"] and not self.timeline.ends_regularly:
            fields += [("anchored", np.int64), ("anchor", runs.dtype)]
        state = np.zeros(len(runs), fields)
        state["run"] = runs
        return state

    def initial_state(self) -> Array:
        seed = self.record.get("seed", 0)
        return self._wrap(self.system.start(self.setup["initial"], self.rows, seed))

    def rows_per_task(self, workers: int) -> int:
        return share(self.rows, workers, self.system.runs_at_once)

    def system_for(self, rows: slice) -> System:
        return self.system.select(rows)

    def task(self, rows: slice) -> Task:
        return _Task(self.system_for(rows), self.timeline, self.frames, rows.start)

    def close(self, state: Array) -> Update:
        """A lone run that has stopped past its last frame keeps its state as one more."""
        cursor, times = state["run"]["cursor"][0], self.timeline
        frame = int(cursor["frame"])
        at_frame = frame and cursor["time"] <= (frame - 1) * times.interval * (1 + 1e-14)
        if self.runs or at_frame or frame == self.frames.stop or self.system.stepping.tangents:
            return Update(state, [])
        state = state.copy()
        state["closed"] = 1
        parts = _parts(self.system, self.system.present(state["run"])[None])
        place = frame - self.frames.start
        return Update(state, [Write(name, place * x.size, x) for name, x in parts.items()])

    def reopen(self, state: Array) -> None:
        state["closed"] = 0

    def failure(self, state: Array) -> str | None:
        cursor = state["run"]["cursor"][0]
        if self.runs or STATUSES[cursor["failure"]] in ("ok", GAP_CLOSED):
            return None
        return explain(self.system.stepping, cursor["failure"], f"time {cursor['time']:.6g}")

    def concern(self, result: xr.Dataset) -> str | None:
        if not (dt := self.system.stepping.fixed_step):
            return None
        if not self.runs:
            return too_coarse(result.attrs["step_error"], dt)
        finished = np.isin(result["status"].values, ("ok", "inaccurate"))
        errors = np.where(finished, result["step_error"].values, 0)
        return too_coarse(errors.max(), dt, f" for run {errors.argmax()}")

    def extended(self, state: Array, **changes: object) -> tuple[Self, Array]:
        if set(changes) != {"t_end"}:
            raise ValueError("a simulation is extended by a later t_end, and nothing else")
        if (end := checks.positive("t_end", changes["t_end"])) < self.timeline.t_end:
            raise ValueError(f"t_end = {end:g} lies before the run's end, {self.timeline.t_end:g}")
        require_few_steps(end, self.system.stepping.fixed_step, self.system.time_scale)
        job = type(self)(self.record | {"t_end": end})
        longer = job._wrap(state["run"])  # noqa: SLF001
        if not self.timeline.ends_regularly:
            anchored = state["anchored"] == 1  # a run that failed early never got that far
            longer["run"][anchored] = state["anchor"][anchored]
        longer["progress"] = _progress(longer["run"], job.timeline, job.timeline.frames)
        return job, longer

    def carried_over(self, result: xr.Dataset) -> xr.Dataset:
        return as_flags(result.isel(time=slice(self.timeline.regular)))

    def dataset(self, state: Array, outputs: Mapping[str, xr.Variable]) -> xr.Dataset:
        """The frames that exist, with the runs' own counts."""
        runs, frames, first = state["run"], len(self.frames), self.frames.start
        cursor, times, variables = runs["cursor"], self.timeline.times(self.frames), dict(outputs)
        attrs = describe(self.content, self.attributes) | self.system.stepping.attributes(cursor)
        attrs |= {
            "t_end": (end := self.timeline.t_end),
            "save_every": self.timeline.interval or end,
        }
        counts = {"steps": cursor["steps"], "rejected_steps": cursor["rejected"]}
        bounds = self.system.bounds(runs) if self.system.stepping.statistics else {}
        unfinished = state["progress"] < 1
        if self.runs:
            unfinished = live(runs, self.timeline) & (cursor["frame"] < self.frames.stop)
        codes = np.where(unfinished, STATUSES.index("unfinished"), cursor["failure"])
        if (error := self.system.stepping.step_error(cursor)) is not None:
            counts["step_error"] = error
            is_useless = (
                (codes == 0) & (error > USELESS_STEP_ERROR) & bool(self.system.stepping.fixed_step)
            )
            codes[is_useless] = STATUSES.index("inaccurate")
        if self.runs is None:
            kept = int(cursor["frame"][0] + state["closed"][0]) - first
            if state["closed"][0]:
                times[kept - 1] = cursor["time"][0]
            attrs |= {"status": STATUSES[codes[0]]} | {k: x.item() for k, x in counts.items()}
            variables |= {name: xr.Variable((), x[0]) for name, x in bounds.items()}
        else:
            kept = int(cursor["frame"].max()) - first if unfinished.any() else frames
            columns = bounds | counts | {"t_reached": cursor["time"]}
            variables |= {name: xr.Variable("run", x.copy()) for name, x in columns.items()}
            variables["status"] = categories(("run",), codes, STATUSES)
            if codes.any() and outputs:
                for name, x in self.system.split(self.system.present(runs)).items():
                    variables[f"{name}_last"] = xr.Variable(("run", self.fields[name].dim), x)
        if kept < frames:
            variables |= {name: x.isel(time=slice(kept)) for name, x in outputs.items()}
        coords = {name: xr.Variable("run", x) for name, x in self.setup["varying"].items()}
        indexes = {"time": times[:kept], "droplet": self.system.n}
        parts = Parts(variables, indexes | coords, attrs)
        self.system.label(parts, runs, is_ensemble=bool(self.runs))
        result = assemble(*parts)
        if "valid" in variables and (validity := self.system.validity):
            result.variables["valid"].data = validity.valid(variables["valid"].copy(False))
        return result
