"""The core's steppers of the amplitude equations."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .. import _checks
from .._jobs.timeline import Timeline
from .._jobs.trajectories import CURSOR
from .._native import core, instruction_set
from .._types import Array, Attributes, Complexes, Floats

# The core's Statistics.
_STATISTICS = np.dtype(
    [(name, float) for name in ("a2_min", "a2_max", "db_min", "db_max", "a2_integral")]
)
DEFAULT_DT = 0.01
DEFAULT_TOL = 1e-8


@lru_cache
def _record_type(state: int, growth: int) -> np.dtype[Any]:
    arrays = [("state", float, (state,)), ("growth", float, (growth,))]
    return np.dtype([("cursor", CURSOR), ("statistics", _STATISTICS), *arrays])


@dataclass(frozen=True)
class Scheme:
    n: int
    neighbors: int
    method: str = "if_rk4"
    propagator: str = "auto"
    dt: float = DEFAULT_DT
    tol: float = DEFAULT_TOL
    statistics: bool = False
    tangents: int = 0
    steps_per_renormalisation: int = 1

    @classmethod
    def checked(
        cls, n: int, neighbors: int, method: object, propagator: object, dt: object, tol: object
    ) -> "Scheme":
        name = _checks.choice("method", method, ("if_rk4", "adaptive"))
        if name == "if_rk4" and tol is not None:
            raise ValueError("tol needs method='adaptive'; the IF-RK4 takes fixed steps of dt")
        return cls(
            n,
            neighbors,
            name,
            _checks.choice("propagator", propagator, ("auto", "convolution", "fftw")),
            DEFAULT_DT if dt is None else _checks.positive("dt", dt),
            DEFAULT_TOL if tol is None else _checks.within("tol", tol, 1e-14, 0.1),
        )

    @property
    def fixed_step(self) -> float | None:
        return self.dt if self.method == "if_rk4" else None

    @property
    def growth_size(self) -> int:
        return self.tangents + 2 if self.tangents else 0

    def attributes(self) -> Attributes:
        accuracy = {"dt": self.dt} if self.fixed_step else {"tol": self.tol}
        return {"method": self.method, **accuracy, "propagator": self.propagator}

    def remedy(self) -> str:
        if self.fixed_step:
            return (
                f"use a step smaller than dt = {self.dt:g}, or method='adaptive'. "
                "If that fails at the same time, the solution itself blows up"
            )
        return "the solution blows up there; check the signs of sigma2, d1 and d2"

    def record_type(self) -> np.dtype[Any]:
        return _record_type(3 * self.n * (1 + self.tangents), self.growth_size)

    def start(self, states: Floats, count: int) -> Array:
        """Records for `count` runs at time 0. Tangent vectors are left at zero."""
        runs = np.zeros(count, self.record_type())
        runs["state"][:, : 3 * self.n] = states
        if self.statistics:
            a, b = unpack(runs["state"], self.n)
            a2, db = a.real**2 + a.imag**2, b - b.mean(axis=1, keepdims=True)
            statistics = runs["statistics"]
            statistics["a2_min"], statistics["a2_max"] = a2.min(axis=1), a2.max(axis=1)
            statistics["db_min"], statistics["db_max"] = db.min(axis=1), db.max(axis=1)
        return runs


@dataclass(frozen=True)
class AmplitudeStepper:
    scheme: Scheme
    models: Complexes  # for each run, the eight coefficients and then mu

    @property
    def frame_size(self) -> int:
        return 3 * self.scheme.n + self.scheme.growth_size

    def advance(
        self, runs: Array, timeline: Timeline, first: int, limit: int, finish: bool, seconds: float
    ) -> tuple[Floats, bool]:
        return core.advance_amplitudes(
            self.scheme,
            timeline,
            self.models,
            runs,
            first,
            limit,
            finish,
            instruction_set(),
            seconds,
        )

    def split(self, frames: Floats) -> dict[str, Array]:
        a, b = unpack(frames, self.scheme.n)
        return {"A": a, "B": b}

    def present(self, runs: Array) -> dict[str, Array]:
        a, b = unpack(runs["state"], self.scheme.n)
        return {"A": a * np.exp(1j * runs["cursor"]["phase"])[:, None], "B": b}


def pack(a: Complexes, b: Floats) -> Floats:
    """States as the core takes them: A as (re, im) pairs, then B."""
    if a.shape != b.shape:
        a, b = np.broadcast_arrays(a, b)
    return np.concatenate([np.ascontiguousarray(a).view(float), b], axis=-1)


def unpack(states: Floats, n: int) -> tuple[Complexes, Floats]:
    return states[..., : 2 * n].view(complex), states[..., 2 * n : 3 * n]


def with_mu(coefficients: Complexes, mu: Floats, runs: int) -> Complexes:
    """Models for the stepper, from rows of coefficients and values of mu; either may be one."""
    models = np.empty((runs, 9), complex)
    models[:, :8], models[:, 8] = coefficients, mu
    return models


def bounds(runs: Array) -> dict[str, Floats]:
    statistics, time = runs["statistics"], runs["cursor"]["time"]
    with np.errstate(invalid="ignore"):  # a run that has not started has no mean
        mean = statistics["a2_integral"] / time
    return {
        "a_min": np.sqrt(statistics["a2_min"]),
        "a_max": np.sqrt(statistics["a2_max"]),
        "a_rms": np.sqrt(mean),
        "db_min": statistics["db_min"],
        "db_max": statistics["db_max"],
    }
