"""Lyapunov exponents from the exact tangent equations (Benettin's method)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn, NotRequired

import numpy as np
import xarray as xr

from .._analysis.naming import Exponent
from .._base import checks, limits
from .._base.results import categories, labelled
from .._base.types import Array, Floats
from .._jobs.job import Task, Update
from .._models.system import Field, Setup, System, set_frame_interval
from .._models.timeline import timeline
from .options import LyapunovOptions, SimulateOptions
from .simulation import Simulation, SimulationRecord, simulation

_BLOCKS = 10
DEFAULT_END = 2000.0
# Logarithms of the leading vector's growth.
_SURE = 50  # which no passing instability gives
_ENOUGH = 1000  # for an exponent
_WASTED = 20_000  # a run of the default length that would exceed this is cut down to _ENOUGH
_WORK_A_LOOK = 5e8


class LyapunovRecord(SimulationRecord):
    """What files hold of this study."""

    count: int
    t_transient: float
    seed: int
    may_shorten: NotRequired[bool]


def mean_growth_rates(times: Floats, growth: Floats) -> tuple[Floats, Floats]:
    """Mean growth rates over `times`, and their errors.

    An error is the standard error of ten blocks or, if that is more, half the change from the first
    half of the time to the second, which shows a rate that is still converging.
    """

    def by_blocks(count: int) -> Floats:
        edges = np.linspace(0, len(times) - 1, count + 1).round().astype(int)
        return np.asarray(np.diff(growth[edges], axis=0) / np.diff(times[edges])[:, None])

    scatter = by_blocks(_BLOCKS).std(axis=0, ddof=1) / np.sqrt(_BLOCKS)
    return by_blocks(1)[0], np.maximum(scatter, np.ptp(by_blocks(2), axis=0) / 2)


def kaplan_yorke(exponents: Floats, *, complete: bool) -> float:
    """The dimension, for descending exponents; NaN if they are too few to reach a negative sum."""
    sums = np.concatenate([[0], np.cumsum(exponents)])
    if sums[-1] >= 0:
        return float(len(exponents)) if complete else np.nan
    last = int(np.argmax(sums < 0)) - 1
    return last + float(sums[last] / -exponents[last])


@dataclass(frozen=True)
class _Watching:
    """Ends a run that has turned into chaos so fast that a far shorter one will do.

    It looks after fixed amounts of work, so the end does not depend on the slices.
    """

    task: Any
    t_end: float
    leading: int  # the place of the first vector that belongs to no symmetry

    def __call__(self, state: Array, seconds: float) -> Update:
        update: Update = self.task(state, seconds, due := (state["looks"][0] + 1) * _WORK_A_LOOK)
        own = update.state[0]
        if own["progress"] < 1 and own["run"]["cursor"]["work"] >= due:
            now = np.array([own["run"]["cursor"]["time"], own["run"]["growth"][self.leading]])
            (duration, stretch), own["looks"] = now - own["since"], own["looks"] + 1
            if stretch * self.t_end < _WASTED * duration:
                own["since"] = now
            elif stretch > _SURE:
                own["progress"], own["shorter"] = 1, _ENOUGH * duration / stretch
        return update


class Lyapunov(Simulation, study="lyapunov"):
    def __init__(self, record: LyapunovRecord) -> None:
        super().__init__(record)
        self.content, self.count, system = "lyapunov", record["count"], self.system
        self.dimension, self.idle = system.directions
        known = len(system.symmetries) - len(self.idle)
        self.system = system.stepped(tangents=min(self.count, self.dimension - known))
        self.vectors = self.system.stepping.tangents + len(system.symmetries)
        self.timeline = timeline(
            record["t_end"], record["save_every"], system.stepping.fixed_step, keeps_start=True
        )
        self.symmetries = (*system.symmetries, "time", "none")

    @property
    def fields(self) -> dict[str, Field]:
        return {"growth": Field("vector", self.vectors)}

    def rows_per_task(self, workers: int) -> int:
        return 1

    def system_for(self, rows: slice) -> System:
        states = np.atleast_2d(self.setup["initial"])
        state = states[min(rows.start, len(states) - 1)]
        return self.system.select(rows).renormalising_from(state)

    def initial_state(self) -> Array:
        state = super().initial_state()
        if not self.record.get("may_shorten"):
            return state
        own = [("looks", np.int64), ("since", float, (2,)), ("shorter", float)]
        watched = np.zeros(1, [*((x, state.dtype[x]) for x in state.dtype.names or ()), *own])
        watched["run"] = state["run"]
        return watched

    def task(self, rows: slice) -> Task:
        task, leading = super().task(rows), len(self.system.symmetries)
        return (
            _Watching(task, self.timeline.t_end, leading)
            if self.record.get("may_shorten")
            else task
        )

    def successor(self, result: xr.Dataset) -> "Lyapunov | None":
        if "t_shorter" not in result.attrs:
            return None
        setup = self.setup | {"initial": self.system.states_in(result)}
        seed = dict(self.record)["seed"]
        return lyapunov(setup, LyapunovOptions(self.count, result.attrs["t_shorter"], seed=seed))

    def extended(self, state: Array, **changes: object) -> NoReturn:
        raise ValueError("a Lyapunov estimate cannot be extended")

    def dataset(self, state: Array, outputs: Mapping[str, xr.Variable]) -> xr.Dataset:
        growth = outputs["growth"].values.reshape(self.rows, self.timeline.frames, -1)
        frames = state["run"]["cursor"]["frame"]
        estimates = [
            self._estimate(row, growth[row, : frames[row]], state["run"][row])
            for row in range(self.rows)
        ]
        exponents, errors, symmetry, dimension = map(np.array, zip(*estimates, strict=True))
        variables = {
            "exponents": xr.Variable(("run", "index"), exponents),
            "error": xr.Variable(("run", "index"), errors),
            "symmetry": categories(("run", "index"), symmetry, self.symmetries),
            "kaplan_yorke": xr.Variable("run", dimension),
        }
        for name, last in self.system.states(state["run"]).items():
            variables[name] = xr.Variable(
                ("run", self.system.fields(of_state=True)[name].dim), last
            )
        if self.runs is None:
            variables = {name: values[0] for name, values in variables.items()}
        result = self.system.without_frames(super().dataset(state, {})).assign(variables)
        result.attrs |= {name: self.record[name] for name in ("count", "t_transient")}
        result.attrs |= {} if "seed" in result.coords else {"seed": self.record["seed"]}
        if self.record.get("may_shorten") and state["shorter"][0]:
            result.attrs |= {"t_shorter": float(state["shorter"][0]), "status": "unfinished"}
        del result.attrs["keep"], result.attrs["save_every"]
        return labelled(result.assign_coords(index=np.arange(self.count)))

    def _estimate(
        self, row: int, growth: Floats, run: Array
    ) -> tuple[Floats, Floats, Array, float]:
        times, known = self.timeline.times()[: len(growth)], len(self.system.symmetries)
        first = int(np.searchsorted(times, self.record["t_transient"] * (1 - 1e-12)))
        symmetry = np.full(self.vectors, self.symmetries.index("none"))
        if len(times) - first <= _BLOCKS:
            missing = np.full(self.count, np.nan)
            return missing, missing, symmetry[: self.count], np.nan
        exponents, errors = mean_growth_rates(times[first:], growth[first:])
        symmetry[:known] = np.arange(known)
        # A state that keeps changing has one more neutral direction, along its own path.
        nearest, duration = (
            known + int(np.argmin(np.abs(exponents[known:]))),
            times[-1] - times[first],
        )
        is_zero = np.array(
            [Exponent(*x, duration).is_neutral for x in zip(exponents, errors, strict=True)]
        )
        state = run["state"][: self.setup["initial"].shape[-1]]
        if is_zero[nearest] and self.system.select(slice(row, row + 1)).is_changing(state):
            symmetry[nearest] = self.symmetries.index("time")

        # So is any other exponent that cannot be told from 0, such as that of a free slide.
        neutral = is_zero & (np.abs(exponents) < np.maximum(3 * errors, 1e-3 / duration))
        neutral |= is_zero & (symmetry != self.symmetries.index("none"))
        order = np.argsort(-exponents, kind="stable")
        idle = [self.symmetries.index(name) for name in self.idle]
        order = order[~np.isin(order, idle)][: self.count]
        cleaned = np.sort(np.where(neutral, 0, exponents)[order])[::-1]
        dimension = kaplan_yorke(cleaned, complete=self.count == self.dimension)
        return exponents[order], errors[order], symmetry[order], dimension


def lyapunov(setup: Setup, given: LyapunovOptions) -> Lyapunov:
    """Check what the user asks for, and make the job."""
    count, t_end, t_transient = given.count, given.t_end, given.t_transient
    may_shorten = t_end is None and t_transient is None and setup["runs"] is None
    base = simulation(setup, SimulateOptions(DEFAULT_END if t_end is None else t_end))
    set_frame_interval(setup, base.system.stepping, 0)
    size, end = setup["initial"].shape[-1], base.timeline.t_end
    wanted = most = base.system.directions[0]
    if count is not None and (wanted := checks.integer("count", count, 1, max(size, 6))) > most:
        if count != 6:  # the default asks for nothing in particular
            checks.warn(f"a part of this state never changes, so there are only {most} exponents")
        wanted = most
    transient = end / 4 if t_transient is None else checks.non_negative("t_transient", t_transient)
    if np.count_nonzero(base.timeline.times() >= transient) <= _BLOCKS:
        raise ValueError(f"t_transient = {transient:g} leaves too little of t_end = {end:g}")
    needed = 8 * base.rows * wanted * base.system.start(np.zeros(1), 0).itemsize
    limits.require_memory("the tangent vectors", needed, "lower count")
    own = {
        "count": wanted,
        "t_transient": transient,
        "seed": checks.seed(np.ravel(given.seed)[0] if "seed" in setup["varying"] else given.seed),
        "may_shorten": may_shorten,
    }
    job = Lyapunov(base.record | own | {"study": "lyapunov"})
    for row in range(job.rows):
        job.system_for(slice(row, row + 1))  # it refuses what it cannot resolve
    return job
