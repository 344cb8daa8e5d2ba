"""What simulations of the amplitude equations and of the lattice have in common."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np
import xarray as xr

from .._results import describe
from .._types import Array, Attributes, Floats
from .job import Job, Output, Piece, Task, Write, categories
from .labelling import labelled
from .timeline import Timeline

# The core's Cursor.
CURSOR = np.dtype(
    [(name, float) for name in ("time", "step", "error", "phase")]
    + [(name, np.int64) for name in ("rk4_from", "frame", "steps", "rejected", "failure")]
)
# The first four in the order of the core's Failure.
STATUSES = ("ok", "overflow", "stalled", "tangents lost", "unfinished")
_BUFFER_BYTES = 1 << 22


class Stepper(Protocol):
    def advance(
        self, runs: Array, timeline: Timeline, first: int, limit: int, finish: bool, seconds: float
    ) -> tuple[Floats, bool]:
        """Step `runs` in place. Returns frames first .. limit - 1, and False if time ran out."""

    def split(self, frames: Floats) -> dict[str, Array]:
        """The outputs that lie side by side along the last axis of frames."""

    def present(self, runs: Array) -> dict[str, Array]:
        """The outputs for the states that the runs are in."""

    @property
    def frame_size(self) -> int: ...


def live(runs: Array, timeline: Timeline) -> Array:
    cursor = runs["cursor"]
    return np.asarray((cursor["failure"] == 0) & (cursor["frame"] < timeline.frames))


def _progress(runs: Array, timeline: Timeline) -> Array:
    fraction = np.minimum(runs["cursor"]["time"] / timeline.t_end, 1 - 1e-9)
    return np.where(live(runs, timeline), fraction, 1)


def step_runs(
    stepper: Stepper, runs: Array, timeline: Timeline, seconds: float, *, finish: bool = True
) -> tuple[Floats, int, bool]:
    """One slice. Returns a buffer of frames, the number of its first, and whether the runs have
    come as far as they can.
    """
    due = zip(runs["cursor"]["frame"].tolist(), runs["cursor"]["failure"].tolist(), strict=True)
    first = min((frame for frame, failure in due if not failure), default=timeline.frames)
    room = max(1, _BUFFER_BYTES // (8 * len(runs) * stepper.frame_size))
    limit = min(first + room, timeline.frames)
    frames, arrived = stepper.advance(runs, timeline, first, limit, finish, seconds)
    return frames, first, arrived and limit == timeline.frames


@dataclass(frozen=True)
class TrajectoryTask:
    stepper: Stepper
    timeline: Timeline
    first_row: int

    def __call__(self, state: Array, seconds: float) -> Piece:
        state = state.view(np.uint8).copy().view(state.dtype)  # far quicker than field by field
        runs, timeline = state["run"], self.timeline
        before = runs["cursor"]["frame"].copy()
        # A longer run would not take the last, shortened step, so it must start from before it.
        needs_anchor = "anchor" in (state.dtype.names or ()) and not state["anchored"].all()
        frames, first, arrived = step_runs(
            self.stepper, runs, timeline, seconds, finish=not needs_anchor
        )
        if needs_anchor and arrived:
            fresh = state["anchored"] == 0
            state["anchor"][fresh], state["anchored"] = runs[fresh], 1
        state["progress"] = 1 if arrived and not needs_anchor else _progress(runs, timeline)
        return Piece(state, self._writes(frames, first, before, runs["cursor"]["frame"]))

    def _writes(self, frames: Floats, first: int, starts: Array, stops: Array) -> list[Write]:
        total, writes = self.timeline.frames, []
        # Frames never go back, so this is the rows' whole output if the count adds up.
        whole_rows = sum((stops - starts).tolist()) == total * len(stops)
        filled = frames if whole_rows else frames[:, : max(stops.max() - first, 0)]
        for name, values in self.stepper.split(filled).items():
            width = values.shape[-1]
            if whole_rows:
                writes.append(Write(name, self.first_row * total * width, values))
                continue
            for run in np.flatnonzero(stops > starts):
                start, stop = int(starts[run]), int(stops[run])
                offset = ((self.first_row + int(run)) * total + start) * width
                writes.append(Write(name, offset, values[run, start - first : stop - first]))
        return writes


@dataclass(frozen=True, eq=False)
class TrajectoryJob(Job):
    timeline: Timeline
    runs: int | None  # None for one run, whose result has no such dimension
    parameters: Attributes
    varying: dict[str, Array]  # parameters that differ from run to run
    extendable: bool

    @abstractmethod
    def stepper(self, rows: slice) -> Stepper: ...

    @abstractmethod
    def start(self) -> Array:
        """The stepper's own record for each run, at time 0."""

    @abstractmethod
    def remedy(self) -> str: ...

    @property
    @abstractmethod
    def fixed_step(self) -> float | None: ...

    @property
    def rows(self) -> int:
        return self.runs or 1

    def frame_output(self, description: str, dim: str, size: int, dtype: type = float) -> Output:
        if self.runs is None:
            return Output(("time", dim), (self.timeline.frames, size), description, dtype)
        shape = (self.runs, self.timeline.frames, size)
        return Output(("run", "time", dim), shape, description, dtype)

    def _wrap(self, runs: Array) -> Array:
        fields: list[tuple[str, Any]] = [("progress", float), ("closed", np.int64)]
        fields.append(("run", runs.dtype))
        if self.extendable and not self.timeline.ends_regularly:
            fields += [("anchored", np.int64), ("anchor", runs.dtype)]
        state = np.zeros(len(runs), fields)
        state["run"] = runs
        return state

    def initial_state(self) -> Array:
        return self._wrap(self.start())

    def task(self, rows: slice) -> Task:
        return TrajectoryTask(self.stepper(rows), self.timeline, rows.start)

    def _between_frames(self, state: Array) -> bool:
        """Whether a lone run has stopped past its last frame."""
        cursor = state["run"]["cursor"][0]
        if self.runs is not None or cursor["frame"] == self.timeline.frames:
            return False
        last_frame = (cursor["frame"] - 1) * self.timeline.interval
        return bool(cursor["frame"] == 0 or cursor["time"] > last_frame * (1 + 1e-14))

    def close(self, state: Array) -> Piece:
        """A lone run keeps the state it has reached as one more frame."""
        if not self._between_frames(state):
            return Piece(state, [])
        state = state.copy()
        state["closed"] = 1
        stepper, frame = self.stepper(slice(0, 1)), int(state["run"]["cursor"]["frame"][0])
        parts = stepper.present(state["run"])
        return Piece(state, [Write(name, frame * x.size, x) for name, x in parts.items()])

    def reopen(self, state: Array) -> None:
        state["closed"] = 0

    def failure(self, state: Array) -> str | None:
        cursor = state["run"]["cursor"][0]
        if self.runs is not None or not cursor["failure"]:
            return None
        return f"{explain(cursor['failure'])} at time {cursor['time']:.6g}; {self.remedy()}"

    def extended(self, state: Array, **changes: object) -> tuple[Self, Array]:
        if set(changes) != {"t_end"}:
            raise ValueError("a simulation is extended by a later t_end, and nothing else")
        timeline = self.timeline.extended(changes["t_end"], self.fixed_step)
        job = replace(self, timeline=timeline)
        longer = job._wrap(state["run"])
        if not self.timeline.ends_regularly:
            anchored = state["anchored"] == 1  # a run that failed early never got that far
            longer["run"][anchored] = state["anchor"][anchored]
        longer["progress"] = _progress(longer["run"], timeline)
        return job, longer

    def carried_over(self, result: xr.Dataset) -> xr.Dataset:
        return result.isel(time=slice(self.timeline.regular))

    def label(
        self,
        state: Array,
        outputs: Mapping[str, xr.Variable],
        per_run: Mapping[str, Array],
        indexes: Mapping[str, Array],
    ) -> xr.Dataset:
        """The frames that exist, with `per_run` and the runs' own counts."""
        cursor, timeline = state["run"]["cursor"], self.timeline
        times, variables = timeline.times(), dict(outputs)
        attrs = describe(self.content, self.parameters)
        attrs.update(t_end=timeline.t_end, save_every=timeline.interval or timeline.t_end)
        if self.runs is None:
            now, closed = cursor[0], int(state["closed"][0])
            kept = int(now["frame"]) + closed
            if closed:
                times[kept - 1] = now["time"]
            status = STATUSES[now["failure"]] if state["progress"][0] == 1 else "unfinished"
            attrs.update(
                status=status, steps=int(now["steps"]), rejected_steps=int(now["rejected"])
            )
            variables.update({name: xr.Variable((), x[0]) for name, x in per_run.items()})
        else:
            unfinished = live(state["run"], timeline)
            codes = np.where(unfinished, STATUSES.index("unfinished"), cursor["failure"])
            counts = {"steps": cursor["steps"], "rejected_steps": cursor["rejected"]}
            kept = int(cursor["frame"].max()) if unfinished.any() else timeline.frames
            columns = {**per_run, **counts, "t_reached": cursor["time"]}
            variables.update({name: xr.Variable("run", x.copy()) for name, x in columns.items()})
            variables["status"] = categories(("run",), codes, STATUSES)
            if codes.any() and outputs:
                variables.update(self._last_states(state, outputs))
        if kept < timeline.frames:
            times = times[:kept]
            variables.update({name: x.isel(time=slice(kept)) for name, x in outputs.items()})
        varying = {name: xr.Variable("run", x) for name, x in self.varying.items()}
        return labelled(variables, {"time": times, **indexes}, varying, attrs)

    def _last_states(
        self, state: Array, outputs: Mapping[str, xr.Variable]
    ) -> dict[str, xr.Variable]:
        stepper = self.stepper(slice(0, self.rows))
        parts = stepper.present(state["run"])
        return {
            f"{name}_last": xr.Variable(("run", outputs[name].dims[-1]), values.copy())
            for name, values in parts.items()
            if name in outputs
        }


def explain(failure: int) -> str:
    return {
        "overflow": "the state overflowed",
        "stalled": "the step size fell to nothing",
        "tangents lost": "a tangent vector or A itself shrank to nothing",
    }[STATUSES[failure]]
