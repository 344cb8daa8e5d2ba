"""Lyapunov exponents from the exact tangent equations (Benettin's method)."""

from collections.abc import Mapping
from typing import NoReturn

import numpy as np
import xarray as xr

from .._base import checks, limits
from .._base.results import labelled
from .._base.types import Array, Floats
from .._jobs.job import categories
from .._system.base import Field, Setup, System, set_frame_interval
from .._system.timeline import timeline
from . import tangents
from .simulation import Simulation, SimulationRecord, simulation

_BLOCKS = 10


class LyapunovRecord(SimulationRecord):
    """What files hold of this study."""

    count: int
    t_transient: float
    seed: int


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


class Lyapunov(Simulation, study="lyapunov"):
    def __init__(self, record: LyapunovRecord) -> None:
        super().__init__(record)
        self.content, self.count, system = "lyapunov", record["count"], self.system
        self.dimension, self.idle = tangents.directions(system)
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

    def system_of(self, rows: slice) -> System:
        states = np.atleast_2d(self.setup["initial"])
        state = states[min(rows.start, len(states) - 1)]
        return tangents.paced(self.system.select(rows), state)

    def extended(self, state: Array, **changes: object) -> NoReturn:
        raise ValueError("a Lyapunov estimate cannot be extended")

    def dataset(self, state: Array, outputs: Mapping[str, xr.Variable]) -> xr.Dataset:
        growth = outputs["growth"].values.reshape(self.rows, self.timeline.frames, -1)
        frames = state["run"]["cursor"]["frame"]
        estimates = [
            self._estimate(growth[row, : frames[row]], state["run"][row])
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
        result = super().dataset(state, {}).drop_dims("time").assign(variables)
        result.attrs |= {name: self.record[name] for name in ("count", "t_transient")}
        result.attrs |= {} if "seed" in result.coords else {"seed": self.record["seed"]}
        for name in ("keep", "save_every", "t_wave"):
            result.attrs.pop(name, None)
        if "epoch" in result:  # of the last state, as the wave is
            result["epoch"] = result["epoch"].copy(data=result["epoch"] + result["t_reached"])
        if "wave" in result:  # which belongs to the last state, although there is no time
            result = result.drop_vars("t_reached")
        return labelled(result.assign_coords(index=np.arange(self.count)))

    def _estimate(self, growth: Floats, run: Array) -> tuple[Floats, Floats, Array, float]:
        times, known = self.timeline.times()[: len(growth)], len(self.system.symmetries)
        first = int(np.searchsorted(times, self.record["t_transient"] * (1 - 1e-12)))
        symmetry = np.full(self.vectors, self.symmetries.index("none"))
        if len(times) - first <= _BLOCKS:
            missing = np.full(self.count, np.nan)
            return missing, missing, symmetry[: self.count], np.nan
        exponents, errors = mean_growth_rates(times[first:], growth[first:])
        symmetry[:known] = np.arange(known)
        # A state that keeps changing has one more neutral direction, along its own path.
        nearest = known + int(np.argmin(np.abs(exponents[known:])))
        late = growth[(first + len(growth)) // 2 :, 0]
        slack = 3 * errors + 2 / (times[-1] - times[first])
        if (
            tangents.is_changing(self.system, run["state"][: self.setup["initial"].shape[-1]], late)
            and abs(exponents[nearest]) < slack[nearest]
        ):
            symmetry[nearest] = self.symmetries.index("time")

        neutral = (symmetry != self.symmetries.index("none")) & (np.abs(exponents) < slack)
        order = np.argsort(-exponents, kind="stable")
        idle = [self.symmetries.index(name) for name in self.idle]
        order = order[~np.isin(order, idle)][: self.count]
        cleaned = np.sort(np.where(neutral, 0, exponents)[order])[::-1]
        dimension = kaplan_yorke(cleaned, complete=self.count == self.dimension)
        return exponents[order], errors[order], symmetry[order], dimension


def lyapunov(
    setup: Setup, count: object, t_end: object, t_transient: object, seed: object
) -> Lyapunov:
    """Check what the user asks for, and make the job."""
    setup["system"]["stepping"].pop("frame_unit", None)  # a short run needs its frames too
    base = simulation(setup, t_end, None, "frames", None)
    set_frame_interval(setup, base.system.stepping, 0)
    size, end = setup["initial"].shape[-1], base.timeline.t_end
    wanted = most = tangents.directions(base.system)[0]
    if count is not None and (wanted := checks.integer("count", count, 1, max(size, 6))) > most:
        if count != 6:  # the default asks for nothing in particular
            checks.warn(f"a part of this state never changes, so there are only {most} exponents")
        wanted = most
    transient = end / 4 if t_transient is None else checks.non_negative("t_transient", t_transient)
    if np.count_nonzero(base.timeline.times() >= transient) <= _BLOCKS:
        raise ValueError(f"t_transient = {transient:g} leaves too little of t_end = {end:g}")
    needed = 8 * base.rows * wanted * base.system.start(np.zeros(1), 0).itemsize
    limits.require_memory("the tangent vectors", needed, "lower count")
    own = {"count": wanted, "t_transient": transient, "seed": checks.seed(seed)}
    job = Lyapunov(base.record | own | {"study": "lyapunov"})
    for row in range(job.rows):
        job.system_of(slice(row, row + 1))  # it refuses what it cannot resolve
    return job
