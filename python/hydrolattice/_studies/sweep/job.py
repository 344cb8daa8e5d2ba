"""The sweep of section 4 of arXiv:2010.12655, for one ring or many."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import isclose
from typing import Any, Self, TypedDict

import numpy as np
import xarray as xr

from ..._analysis import naming
from ..._analysis.coherence import STATES
from ..._base import checks, limits
from ..._base.caching import cached_property
from ..._base.results import describe
from ..._base.types import Array, Attributes, Floats
from ..._jobs.job import Job, Output, Task, Update, refitted, share, widest
from ..._models.registry import sweeping_of, system_of
from ..._models.sweeping import Sweeping
from ..._models.system import Parts, Setup, System, as_flags, set_frame_interval
from ..._models.timeline import in_steps, require_few_steps
from ..._runtime.native import core, instruction_set
from ..advice import GAP_CLOSED, explain, too_coarse
from ..options import SweepOptions
from .protocol import PICTURE_FRAMES, Protocol, Stage
from .step import STATUSES
from .task import SweepTask

# In the system's time scales.
SETTLE, FIRST_ROUND = 200.0, 400.0
_FIXED_SETTLE, _FIXED_MEASURE = 2000.0, 1000.0

_MEASURES = (
    "speed",
    "period",
    "solitons",
    "soliton_width",
    "exponent",
    "exponent_error",
    "step_error",
    "g0",
    "h0",
    "t_run",
    "t_measured",
)
_NAMES = {
    "motion": naming.MOTIONS,
    "shape": naming.SHAPES,
    "coherence": STATES,
    "status": STATUSES,
}
_SETTINGS = ("t_settle", "t_measure", "is_fixed", "save_every", "window_frames", "effort")


class SweepRecord(TypedDict):
    """What files hold of this study."""

    study: str
    setup: Setup
    rings: dict[str, Setup]  # by row, if each ring is a system of its own
    control: str
    values: Floats  # over the steps; or over (rings, steps), if each ring has its own
    absent: list[int]  # rings that are left out
    t_settle: float
    t_measure: float
    is_fixed: bool
    save_every: float
    window_frames: int
    effort: float
    regimes: list[str]  # in the order of the result's codes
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
        self.dim, self.steps = (
            self.control if self.values.ndim == 1 else "step",
            self.values.shape[-1],
        )
        self.own = {
            int(k): self._protocol(x, self._values_of(int(k))) for k, x in record["rings"].items()
        }
        self.protocol = next(iter(self.own.values()), None) or self._protocol(
            self.setup, self.values
        )
        self.system = self.protocol.system

    def _values_of(self, rows: int | slice) -> Floats:
        return self.values[rows] if self.values.ndim > 1 else self.values

    def _protocol(self, setup: Setup, values: Floats) -> Protocol:
        model = sweeping_of(setup["system"])
        settings: Any = {name: x for name, x in self.record.items() if name in _SETTINGS}
        return Protocol(model, model.controls(self.control, np.atleast_2d(values)), **settings)

    @property
    def _systems(self) -> list[System]:
        return [each.system for each in self.own.values()] or [self.system]

    @property
    def _n(self) -> int:
        return max(each.n for each in self._systems)

    @cached_property  # it reads every ring, and every task needs it
    def _outputs_of_a_step(self) -> dict[str, Output]:
        tallies = (
            x for each in (self.protocol, *self.own.values()) for x in each.model.tally_names
        )
        outputs = dict.fromkeys((*self.protocol.model.bounds, *tallies, *_MEASURES), Output((), ()))
        names = _NAMES | {"regime": tuple(self.record["regimes"])}
        outputs |= {name: Output((), (), labels=each) for name, each in names.items()}
        if all(each.validity for each in self._systems):
            outputs["valid"] = Output((), ())  # as its flags
        for name, x in self.system.fields(of_state=True).items():
            size = max(each.fields(of_state=True)[name].size for each in self._systems)
            outputs[name] = Output((x.dim,), (size,), x.dtype)
        if frames := self.protocol.window_frames:
            outputs["window"] = Output(("time", "droplet"), (frames, self._n))
            outputs["envelope"] = Output(("frame", "droplet"), (PICTURE_FRAMES, self._n))
            outputs["frame_interval"] = Output((), ())
        return {name: x for name, x in outputs.items() if name not in self.record["without"]}

    def outputs(self) -> dict[str, Output]:
        lead = {"ring": self.rows} if self.setup["runs"] else {}
        lead[self.dim] = self.steps
        return {
            name: replace(x, dims=(*lead, *x.dims), shape=(*lead.values(), *x.shape))
            for name, x in self._outputs_of_a_step.items()
        }

    def _record_type(self) -> np.dtype[Any]:
        return widest([each.record_type() for each in self.own.values() or [self.protocol]])

    def change_rings(self, state: Array, change: Callable[[int, Protocol, Any], None]) -> None:
        """Call `change` with each ring's row, its protocol and its record, which it may alter."""
        for row, protocol in self.own.items():
            own = refitted(state[row : row + 1], protocol.record_type())
            change(row, protocol, own[0])
            state[row] = refitted(own, state.dtype)[0]
        for row, ring in enumerate(() if self.own else state):
            change(row, self.protocol, ring)

    def initial_state(self) -> Array:
        def start(row: int, protocol: Protocol, ring: Any) -> None:
            states = np.atleast_2d(self.record["rings"].get(str(row), self.setup)["initial"])
            ring["run"] = protocol.system.start(states[row % len(states)], 1)[0]
            protocol.begin_step(ring)

        self.change_rings(state := np.zeros(self.rows, self._record_type()), start)
        state["progress"][self.record["absent"]] = 1
        return state

    def rows_per_task(self, workers: int) -> int:
        most = 1 if self.own else min(16, -(-self.system.runs_at_once // 2))
        return share(self.rows, workers, most)

    def task(self, rows: slice) -> Task:
        shared = rows.start, tuple(self.record["regimes"]), self._outputs_of_a_step
        if self.own:
            return _Narrowed(SweepTask(self.own.get(rows.start, self.protocol), *shared))
        model = replace(self.protocol.model, system=self.system.select(rows))
        controls = self.protocol.controls[rows if self.values.ndim > 1 else slice(1)]
        return SweepTask(replace(self.protocol, model=model, controls=controls), *shared)

    def concern(self, result: xr.Dataset) -> str | None:
        if "step_error" not in result or not self.system.stepping.fixed_step:
            return None
        errors = np.nan_to_num(result["step_error"].values)
        worst = np.broadcast_to(self.values, errors.shape).flat[errors.argmax()]
        where = f" at {self.control} = {worst:.4g}"
        return too_coarse(errors.max(), self.system.stepping.fixed_step or 0, where)

    def failure(self, state: Array) -> str | None:
        ring = state[0]
        if self.setup["runs"] or core.FAILURES[ring["failure"]] in ("ok", GAP_CLOSED):
            return None
        time = ring["t_run"] + ring["run"]["cursor"]["time"]
        when = f"{self.control} = {self.values[ring['index']]:.6g}, time {time:.6g}"
        return explain(self.system.stepping, ring["failure"], when)

    def extended(self, state: Array, **changes: object) -> tuple[Self, Array]:
        if set(changes) != {self.control}:
            raise ValueError(
                f"this sweep is extended by further values of {self.control}, and nothing else"
            )
        more = checks.values(self.control, changes[self.control], allow_zero=True)
        more = np.broadcast_to(more.ravel(), (*self.values.shape[:-1], more.size))
        job = type(self)(self.record | {"values": np.append(self.values, more, axis=-1)})

        def go_on(row: int, protocol: Protocol, ring: Any) -> None:
            if ring["index"] == self.steps:
                ring["progress"] = self.steps / job.steps
                protocol.begin_step(ring)

        job.change_rings(state := state.copy(), go_on)
        return job, state

    def carried_over(self, result: xr.Dataset) -> xr.Dataset:
        status = result["status"].where(result["status"].isin(STATUSES), "ok")  # as before `label`
        return as_flags(result.assign(status=status))

    def dataset(self, state: Array, outputs: Mapping[str, xr.Variable]) -> xr.Dataset:
        coords: dict[str, Any] = {name: ("ring", x) for name, x in self.setup["varying"].items()}
        coords[self.control] = ("ring", self.dim)[-self.values.ndim :], self.values
        coords["droplet"] = np.arange(self._n)
        if frames := self.protocol.window_frames:
            coords["time"] = self.protocol.save_every * np.arange(frames)
        attrs = describe(self.content, self.attributes)
        attrs["status"] = "unfinished" if (state["progress"] < 1).any() else "ok"
        if not self.setup["runs"] and state["failure"][0]:
            attrs["status"] = core.FAILURES[state["failure"][0]]
        parts, controls = (
            Parts(dict(outputs), coords, attrs),
            np.full((self.rows, self.steps), np.nan),
        )
        for row, protocol in (self.own or {0: self.protocol}).items():
            controls[row] = protocol.controls[0]
        self.protocol.model.label(parts, self.dim, controls if self.own else controls[0])
        if "valid" in outputs and (validity := system_of(self.setup["system"]).validity):
            data = validity.valid(flags := outputs["valid"], self.values)
            parts.variables["valid"] = xr.Variable(flags.dims, np.asarray(data), flags.attrs)
        return xr.Dataset(*parts)


def _protocol(model: Sweeping, controls: Floats, given: SweepOptions) -> Protocol:
    t_settle, t_measure, t_window, save_every = (
        given.t_settle,
        given.t_measure,
        given.t_window,
        given.save_every,
    )
    system = model.system
    is_fixed, dt = t_settle is not None or t_measure is not None, system.stepping.fixed_step
    settle, length = SETTLE, FIRST_ROUND * system.time_scale
    if is_fixed:
        unit = max(model.time_scale_at(each) for each in controls.flat)
        settle, length = unit * _FIXED_SETTLE, unit * _FIXED_MEASURE
    if t_settle is not None:
        settle = checks.non_negative("t_settle", t_settle)
    if t_measure is not None:
        length = checks.positive("t_measure", t_measure)
    require_few_steps(settle + length, dt, system.time_scale)
    interval = in_steps(min(model.frame_interval(), length / 100), dt)
    if save_every is not None:
        interval = checks.positive("save_every", save_every)
    limits.require_at_most("frames", length / interval, limits.FRAMES, "raise save_every")
    count = round(length / interval)
    if t_measure is not None and not isclose(count * interval, length, rel_tol=1e-9):
        if save_every is not None:
            raise ValueError(f"t_measure = {length:g} is no multiple of save_every = {interval:g}")
        # Measure whole frames, and settle for the rest, so that the step is as long as asked.
        count = int(length / interval)
        settle += length - count * interval
    if count < 10:
        raise ValueError(f"the measured time must hold ten frames of save_every = {interval:g}")
    window = 400 * interval if t_window is None else checks.non_negative("t_window", t_window)
    frames = min(count, round(min(window, length) / interval)) + 1 if window else 0
    length, effort = (
        count * interval if is_fixed else FIRST_ROUND,
        checks.within("effort", given.effort, 1e-3, 1e6),
    )
    protocol = Protocol(model, controls, settle, length, is_fixed, interval, frames, effort)
    protocol.timeline(Stage.ROUND, interval, count)  # it refuses times that do not suit dt
    if is_fixed and settle:
        protocol.timeline(Stage.SETTLE, settle, 0)
    return protocol


def sweep(
    setup: Setup,
    control: str,
    values: Floats,
    given: SweepOptions,
    *,
    absent: Sequence[int] = (),
    rings: Mapping[str, Setup] | None = None,
) -> Sweep:
    """Make the job. `values` are over the steps, or over (rings, steps)."""
    own = dict(rings or {})
    for each in (setup, *own.values()):
        set_frame_interval(each, system_of(each["system"]).stepping, np.inf)
    # The fastest ring sets the frames of all.
    fastest = min(own.values() or [setup], key=lambda each: system_of(each["system"]).time_scale)
    model = sweeping_of(fastest["system"])
    row = next((int(k) for k, x in own.items() if x is fastest), 0)
    controls = model.controls(control, np.atleast_2d(values[row] if values.ndim > 1 else values))
    protocol, system = _protocol(model, controls, given), model.system
    needed = 2 * (setup["runs"] or 1) * protocol.record_type().itemsize
    limits.require_memory("the rings' states", needed, "raise save_every, or use fewer rings")
    attributes: Attributes = {"save_every": protocol.save_every, "effort": protocol.effort}
    if protocol.is_fixed:
        attributes |= {"t_settle": protocol.t_settle, "t_measure": protocol.t_measure}
    setup["attributes"] |= attributes | {"instruction_set": instruction_set()}
    if own:
        absent = [row for row in range(setup["runs"] or 1) if str(row) not in own]
    record: Any = {"study": "sweep", "setup": setup, "rings": own, "absent": list(absent)}
    record |= {"control": control, "values": values}
    record |= {name: getattr(protocol, name) for name in _SETTINGS}
    record["regimes"] = [*naming.REGIMES[:-1], *model.own_regimes, naming.REGIMES[-1]]
    has_errors = system.stepping.step_error(np.zeros(1, core.CURSOR)) is not None
    record["without"] = [] if has_errors else ["step_error"]
    return Sweep(record)
