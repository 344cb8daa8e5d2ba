"""The sweep of section 4 of arXiv:2010.12655, for one ring or many."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import isclose
from typing import Any, Self

import numpy as np
import xarray as xr

from .. import _checks, _limits
from .._amplitude.simulation import common_shape, split_parameters
from .._amplitude.starts import paper_start, starting_states
from .._amplitude.stepper import Scheme
from .._jobs.job import Job, Output, Task, share
from .._jobs.trajectories import explain
from .._native import instruction_set
from .._results import describe
from .._theory.equations import EquationsModel
from .._theory.onset import RingModel
from .._types import Array, Attributes, Complexes, Floats
from . import regimes
from .sweep_task import STATUSES, Protocol, SweepTask

# μ_c − μ: steps of 0.02, and the other values that the paper shows.
_OFFSETS = np.sort(np.concatenate([[0.014, 0.03, 0.15], np.arange(2, 25) / 50]))
_SETTLE, _ROUNDS = 200.0, (400.0, 400.0, 1000.0, 1000.0)
_FIXED_SETTLE, _FIXED_MEASURE = 2000.0, 1000.0

_MEASURES = {
    "a_min": "least |A|",
    "a_max": "largest |A|",
    "a_rms": "root mean square of |A|",
    "db_min": "least B − mean B",
    "db_max": "largest B − mean B",
    "speed": "speed of the profile, in droplets a unit of time",
    "period": "period of the profile",
    "exponent": "largest Lyapunov exponent, those of phase and shift apart",
    "exponent_error": "its standard error",
    "t_run": "time run at this mu",
    "t_measured": "the last part of it, which was measured",
}
_NAMES = {
    "motion": regimes.MOTIONS,
    "shape": regimes.SHAPES,
    "regime": regimes.REGIMES,
    "status": STATUSES,
}


@dataclass(frozen=True, eq=False)
class SweepJob(Job):
    protocol: Protocol
    mu: Floats
    coefficients: Complexes  # one row a ring; NaN for a ring without amplitude equations
    states: Floats
    several: bool
    parameters: Attributes
    varying: dict[str, Array]

    content = "sweep"

    def outputs(self) -> dict[str, Output]:
        dims, shape = ("ring", "mu"), (len(self.coefficients), len(self.mu))
        lead, size = (dims, shape) if self.several else (dims[1:], shape[1:])
        n, frames = self.protocol.scheme.n, self.protocol.window_frames
        outputs = {name: Output(lead, size, text) for name, text in _MEASURES.items()}
        outputs |= {name: Output(lead, size, name, labels=each) for name, each in _NAMES.items()}
        outputs["A"] = Output((*lead, "droplet"), (*size, n), "A at the end of the step", complex)
        outputs["B"] = Output((*lead, "droplet"), (*size, n), "B at the end of the step")
        if frames:
            text = "|A| over the end of the step"
            outputs["window"] = Output((*lead, "time", "droplet"), (*size, frames, n), text)
        return outputs

    def initial_state(self) -> Array:
        state = np.zeros(len(self.coefficients), self.protocol.record_type())
        state["run"]["state"] = self.states
        for ring in state:
            self.protocol.begin(ring, self.protocol.first_stage)
        state["progress"] = np.isnan(self.coefficients).any(axis=1)
        return state

    def rows_per_task(self, workers: int) -> int:
        most = max(1, min(16, 2**12 // self.protocol.scheme.n))
        return share(len(self.coefficients), workers, 8, most)

    def task(self, rows: slice) -> Task:
        return SweepTask(self.protocol, self.coefficients[rows], self.mu, rows.start)

    def failure(self, state: Array) -> str | None:
        ring = state[0]
        if self.several or not ring["failure"]:
            return None
        stages = (self.protocol.t_settle, *self.protocol.rounds)
        when = sum(stages[: ring["stage"]]) + ring["run"]["cursor"]["time"]
        return (
            f"{explain(ring['failure'])} at mu = {self.mu[ring['index']]:.6g}, time {when:.6g}; "
            + self.protocol.scheme.remedy()
        )

    def extended(self, state: Array, **changes: object) -> tuple[Self, Array]:
        if set(changes) != {"mu"}:
            raise ValueError("a sweep is extended by further values of mu, and nothing else")
        more = _checks.mu_values(changes["mu"])
        job, state = replace(self, mu=np.append(self.mu, more)), state.copy()
        state["progress"][state["index"] == len(self.mu)] = len(self.mu) / len(job.mu)
        return job, state

    def dataset(self, state: Array, outputs: Mapping[str, xr.Variable]) -> xr.Dataset:
        protocol = self.protocol
        coords: dict[str, Any] = {name: ("ring", values) for name, values in self.varying.items()}
        coords.update(mu=self.mu, droplet=np.arange(protocol.scheme.n))
        if protocol.window_frames:
            coords["time"] = protocol.save_every * np.arange(protocol.window_frames)
        attrs = describe(self.content, self.parameters)
        attrs["status"] = "unfinished" if (state["progress"] < 1).any() else "ok"
        if self.failure(state):
            attrs["status"] = STATUSES[state["failure"][0]]
        return xr.Dataset(outputs, coords, attrs)


def default_mu(equations: EquationsModel) -> Floats:
    """The paper's steps down from μ_c, scaled to fit if μ_c is small."""
    threshold = equations.threshold()
    if threshold.mu == 0:
        raise ValueError(
            f"give mu: there is no threshold to start from (its status is {threshold.status!r})"
        )
    return np.asarray(threshold.mu - _OFFSETS * min(1.0, threshold.mu / 0.8))


def _protocol(
    scheme: Scheme, t_settle: object, t_measure: object, t_window: object, save_every: object
) -> Protocol:
    fixed = t_settle is not None or t_measure is not None
    settle, rounds = (_FIXED_SETTLE, (_FIXED_MEASURE,)) if fixed else (_SETTLE, _ROUNDS)
    if t_settle is not None:
        settle = _checks.non_negative("t_settle", t_settle)
    if t_measure is not None:
        rounds = (_checks.positive("t_measure", t_measure),)
    if save_every is None:
        interval = min(0.5, rounds[0] / 100)
        if dt := scheme.fixed_step:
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
    protocol = Protocol(scheme, settle, tuple(k * interval for k in counts), interval, frames)
    for stage in range(protocol.first_stage, len(rounds) + 1):
        protocol.timeline(stage)
    return protocol


def _members(
    items: Sequence[RingModel | EquationsModel], neighbors: int
) -> tuple[list[EquationsModel | None], list[Attributes]]:
    """The equations of each item, if it has any, and what to record of it."""
    equations: list[EquationsModel | None] = []
    records: list[Attributes] = []
    for item in items:
        if isinstance(item, EquationsModel):
            equations.append(item)
            records.append(item._attributes())
            continue
        kind = item.onset().kind
        derived = EquationsModel._derive(item, neighbors) if kind == "supercritical" else None
        equations.append(derived)
        records.append(item._attributes() | {"onset": kind} | (derived or item)._attributes())
    for each, record in zip(equations, records, strict=True):
        has_threshold = each is not None and each._has_uniform_state
        record["mu_c"] = each.threshold().mu if each and has_threshold else np.nan
    return equations, records


def sweep(
    items: EquationsModel | Sequence[RingModel | EquationsModel],
    *,
    mu: object,
    initial: object,
    t_settle: object = None,
    t_measure: object = None,
    t_window: object = 0.0,
    save_every: object = None,
    method: object = "if_rk4",
    dt: object = None,
    tol: object = None,
    propagator: object = "auto",
    neighbors: int = 1,
) -> SweepJob:
    """Check what the user asks for, and make the job."""
    listed = [items] if isinstance(items, EquationsModel) else items
    _limits.require_at_most("rings", len(listed), _limits.MEMBERS)
    equations, records = _members(listed, neighbors)
    present = [each for each in equations if each is not None]
    if not present:
        raise ValueError("none of the rings has amplitude equations")
    scheme = Scheme.checked(*common_shape(present), method, propagator, dt, tol)
    protocol = _protocol(scheme, t_settle, t_measure, t_window, save_every)
    if mu is None and isinstance(items, EquationsModel):
        mu = default_mu(items)
    mus = _checks.mu_values(mu).ravel()
    needed = 2 * len(listed) * 8 * (max(protocol.rounds) / protocol.save_every * 20 + 9 * scheme.n)
    _limits.require_memory("the rings' states", needed, "raise save_every, or use fewer rings")

    if initial is None:
        blank = np.zeros(3 * scheme.n)
        states = np.array([paper_start(each) if each else blank for each in equations])
    else:
        states = starting_states(initial, present)
        if states.ndim == 2 and len(states) not in (1, len(listed)):
            raise ValueError(f"initial has {len(states)} states for {len(listed)} rings")
    missing = np.full(8, np.nan, complex)
    coefficients = np.array([each._coefficients if each else missing for each in equations])
    parameters, varying = split_parameters(records)
    parameters.update(
        scheme.attributes(),
        dt=scheme.dt,
        neighbors=scheme.neighbors,
        t_settle=protocol.t_settle,
        t_measure=np.array(protocol.rounds) if protocol.rounds[1:] else protocol.rounds[0],
        save_every=protocol.save_every,
        instruction_set=instruction_set(),
    )
    several = not isinstance(items, EquationsModel)
    return SweepJob(protocol, mus, coefficients, states, several, parameters, varying)
