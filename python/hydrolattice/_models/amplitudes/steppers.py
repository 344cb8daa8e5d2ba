"""The steppers of the amplitude equations, and the user's choice among them."""

from dataclasses import dataclass

import numpy as np

from ..._base import checks
from ..._base.types import Array, Attributes, Floats
from ..stepping import Stepping
from ..timeline import Timeline
from .options import AmplitudeOptions, Method, Propagator

_LEAST_MULTISTEP_TOLERANCE = 1e-11  # below it, round-off is too much of its corrections


@dataclass(frozen=True, kw_only=True)
class AmplitudeStepping(Stepping):
    propagator: str = "auto"
    dt: float = 0.01
    shortens: bool = False  # dt is halved wherever it is not accurate
    interpolates: bool = False  # adaptive steps do not end on the frames
    time_scale: float = 1.0
    idle_b: bool = False  # B never changes
    probes: str = "if_rk4"  # the method by which a sweep finds its exponents
    # How tangent vectors are followed: see Stepping in cpp/amplitude/problem.hpp.
    steps_per_renormalisation: int = 100
    renormalise_every: float = 1.0
    fastest_exponent: float = 0.0
    leading_only: bool = False
    neighbors: int = 1  # the system's

    @property
    def has_past(self) -> bool:
        """Whether a run has room for the states that the multistep method remembers."""
        return False

    @property
    def remedy(self) -> str:
        return "the solution blows up there; check the signs of sigma2, d1 and d2"


@dataclass(frozen=True, kw_only=True)
class IfRk4(AmplitudeStepping):
    method: str = "if_rk4"

    @property
    def fixed_step(self) -> float:
        return self.dt

    @property
    def may_shorten(self) -> bool:
        return self.shortens

    @property
    def remedy(self) -> str:
        own = (
            f"use a step smaller than dt = {self.dt:g}, or leave dt out. "
            "If that fails at the same time, the solution itself blows up"
        )
        return super().remedy if self.shortens else own

    def step_error(self, cursor: Array) -> Floats:
        return np.array(cursor["error"])

    def attributes(self, cursor: Array) -> Attributes:
        return (
            {"dt_min": self.dt / 2 ** int(cursor["most_halvings"].max())} if self.shortens else {}
        )


@dataclass(frozen=True, kw_only=True)
class Adaptive(AmplitudeStepping):
    method: str = "adaptive"

    @property
    def has_past(self) -> bool:
        is_open = self.propagator in ("auto", "multistep") and self.neighbors == 1
        return is_open and self.tol >= _LEAST_MULTISTEP_TOLERANCE

    def timeline(self, times: Timeline) -> Timeline:
        return times.interpolated() if self.interpolates and not self.tangents else times

    def step_error(self, cursor: Array) -> Floats:
        return np.array(self.tol * cursor["worst_error"])

    def attributes(self, cursor: Array) -> Attributes:
        """`dt` is the mean step."""
        return {"dt": float(cursor["time"].sum() / max(cursor["steps"].sum(), 1))}


def stepping(given: AmplitudeOptions) -> Attributes:
    """Check the user's settings."""
    method, dt, tol = given.method, given.dt, given.tol
    is_auto = checks.choice("method", method, Method) == "auto"
    if is_auto and dt is not None and tol is not None:
        raise ValueError("give dt for fixed steps or tol for adaptive ones, not both")
    settings: Attributes = {"interpolates": True, "probes": "adaptive"}
    settings["rough_tol"] = 1e-6 * (tol is None)
    settings["shortens"] = method == "if_rk4" and dt is None
    if is_auto:
        method = "adaptive" if dt is None else "if_rk4"
    if dt is not None and method == "adaptive":
        raise ValueError("dt has no meaning for method='adaptive'; give tol")
    if tol is not None and method == "if_rk4":
        raise ValueError("tol needs method='adaptive'; the IF-RK4 takes fixed steps of dt")
    return settings | {
        "method": method,
        "propagator": checks.choice("propagator", given.propagator, Propagator),
        "dt": IfRk4.dt if dt is None else checks.positive("dt", dt),
        "tol": Adaptive.tol if tol is None else checks.within("tol", tol, 1e-14, 0.1),
    }
