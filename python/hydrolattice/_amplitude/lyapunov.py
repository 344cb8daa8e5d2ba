"""Lyapunov exponents from the exact tangent equations (Benettin's method)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
import xarray as xr

from .. import _checks, _limits
from .._jobs.job import Output, Piece, categories
from .._native import core
from .._theory.equations import EquationsModel
from .._types import Array, Attributes, Floats
from .simulation import AmplitudeJob, simulation
from .stepper import AmplitudeStepper, Scheme, pack, unpack

SYMMETRIES = ("phase", "shift", "time", "none")
_BLOCKS = 10
# Vectors may shrink by e^8 between renormalisations, which costs under four digits.
_LARGEST_LOG_RATIO = 8.0


def seed_tangents(runs: Array, scheme: Scheme, seed: int) -> None:
    """Random vectors. The first leans towards a shift along the ring, often the softest mode."""
    n, size = scheme.n, 3 * scheme.n
    noise = np.random.default_rng(seed).standard_normal(size * scheme.tangents) / np.sqrt(size)
    runs["state"][:, size:] = noise
    a, b = unpack(runs["state"], n)
    slope = pack(np.roll(a, -1, 1) - np.roll(a, 1, 1), np.roll(b, -1, 1) - np.roll(b, 1, 1))
    length = np.sqrt((slope**2).sum(axis=1, keepdims=True))
    runs["state"][:, size : 2 * size] += 3 * slope / (length + 1e-9)


def rates(times: Floats, growth: Floats) -> tuple[Floats, Floats]:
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
class _TangentStepper(AmplitudeStepper):
    def split(self, frames: Floats) -> dict[str, Array]:
        return {"growth": frames[..., 3 * self.scheme.n :]}


@dataclass(frozen=True, eq=False)
class LyapunovJob(AmplitudeJob):
    count: int
    t_transient: float
    seed: int

    content = "lyapunov"

    def outputs(self) -> dict[str, Output]:
        return {"growth": self.frame_output("log stretching", "vector", self.scheme.growth_size)}

    def start(self) -> Array:
        runs = super().start()
        seed_tangents(runs, self.scheme, self.seed)
        return runs

    def rows_per_task(self, workers: int) -> int:
        return 1

    def stepper(self, rows: slice) -> AmplitudeStepper:
        period = self._renormalisation_period(rows.start)
        scheme = replace(self.scheme, steps_per_renormalisation=period)
        return _TangentStepper(scheme, self.models[rows])

    def _renormalisation_period(self, row: int) -> int:
        scheme, model = self.scheme, self.models[row : row + 1]
        a, b = core.linear_rates(scheme.n, scheme.neighbors, model)
        linear = np.sort(np.abs(np.concatenate([a.real, a.real, b])))[scheme.growth_size - 1]
        start = unpack(np.atleast_2d(self.states), scheme.n)[0]
        largest = np.abs(start[min(row, len(start) - 1)]).max()
        rate = linear + 8 * abs(model[0, 1].real) + 4 * abs(model[0, 2].real) * largest**2
        if linear * scheme.dt > 3 * _LARGEST_LOG_RATIO:
            raise ValueError(
                f"the last of {self.count} exponents is near {-linear:.3g}, too fast for "
                f"dt = {scheme.dt:g}; lower count, or dt to {1 / linear:.1g}"
            )
        return int(np.clip(_LARGEST_LOG_RATIO / (rate * scheme.dt + 1e-9), 1, 100))

    def close(self, state: Array) -> Piece:
        return Piece(state, [])

    def extended(self, state: Array, **changes: object) -> NoReturn:
        raise ValueError("a Lyapunov estimate cannot be extended")

    def dataset(self, state: Array, outputs: Mapping[str, xr.Variable]) -> xr.Dataset:
        growth = outputs["growth"].values.reshape(self.rows, self.timeline.frames, -1)
        frames = state["run"]["cursor"]["frame"]
        estimates = [self._estimate(growth[row, : frames[row]]) for row in range(self.rows)]
        exponents, errors, symmetry, dimension = map(np.array, zip(*estimates, strict=True))
        a, b = unpack(state["run"]["state"], self.scheme.n)
        variables = {
            "exponents": xr.Variable(("run", "index"), exponents),
            "error": xr.Variable(("run", "index"), errors),
            "symmetry": categories(("run", "index"), symmetry, SYMMETRIES),
            "kaplan_yorke": xr.Variable("run", dimension),
            "A": xr.Variable(("run", "droplet"), a.copy()),
            "B": xr.Variable(("run", "droplet"), b.copy()),
        }
        if self.runs is None:
            variables = {name: values[0] for name, values in variables.items()}
        result = super().dataset(state, {}).drop_vars("time").assign(variables)
        result.attrs.update(count=self.count, t_transient=self.t_transient, seed=self.seed)
        del result.attrs["keep"], result.attrs["save_every"]
        return result.assign_coords(index=np.arange(self.count))

    def _estimate(self, growth: Floats) -> tuple[Floats, Floats, Array, float]:
        times = self.timeline.times()[: len(growth)]
        first = int(np.searchsorted(times, self.t_transient * (1 - 1e-12)))
        symmetry = np.full(self.scheme.growth_size, SYMMETRIES.index("none"))
        if len(times) - first <= _BLOCKS:
            missing = np.full(self.count, np.nan)
            return missing, missing, symmetry[: self.count], np.nan
        exponents, errors = rates(times[first:], growth[first:])
        symmetry[:2] = SYMMETRIES.index("phase"), SYMMETRIES.index("shift")
        # A state that keeps changing has a third neutral direction, along its own path. The
        # length of A, which growth[0] follows, tells whether it does.
        nearest = 2 + int(np.argmin(np.abs(exponents[2:])))
        late = growth[(first + len(growth)) // 2 :, 0]
        slack = 3 * errors + 2 / (times[-1] - times[first])
        if np.ptp(late) > 1e-6 and abs(exponents[nearest]) < slack[nearest]:
            symmetry[nearest] = SYMMETRIES.index("time")

        neutral = (symmetry != SYMMETRIES.index("none")) & (np.abs(exponents) < slack)
        order = np.argsort(-exponents, kind="stable")[: self.count]
        cleaned = np.sort(np.where(neutral, 0, exponents)[order])[::-1]
        dimension = kaplan_yorke(cleaned, complete=self.count == 3 * self.scheme.n)
        return exponents[order], errors[order], symmetry[order], dimension


def lyapunov(
    equations: EquationsModel,
    *,
    mu: object,
    count: object,
    t_end: object,
    t_transient: object,
    dt: object,
    initial: object,
    seed: object,
) -> LyapunovJob:
    """Check what the user asks for, and make the job."""
    base = simulation(equations, mu=mu, t_end=t_end, dt=dt, initial=initial)
    size, end = 3 * equations.n, base.timeline.t_end
    wanted = size if count is None else _checks.integer("count", count, 1, size)
    transient = end / 4 if t_transient is None else _checks.non_negative("t_transient", t_transient)
    if np.count_nonzero(base.timeline.times() >= transient) <= _BLOCKS:
        raise ValueError(f"t_transient = {transient:g} leaves too little of t_end = {end:g}")
    if not unpack(base.states, equations.n)[0].any(axis=-1).all():
        raise ValueError("Lyapunov exponents need an initial A that is not zero")
    scheme = replace(base.scheme, tangents=min(wanted, size - 2))
    needed = base.rows * scheme.tangents * size * 8 * 8
    _limits.require_memory("the tangent vectors", needed, "lower count")
    fields: Attributes = vars(base) | {"scheme": scheme}
    job = LyapunovJob(**fields, count=wanted, t_transient=transient, seed=_checks.seed(seed))
    for row in range(job.rows):
        job._renormalisation_period(row)
    return job
