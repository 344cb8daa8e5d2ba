"""The sweep with which a diagram begins, as a job, so that it has checkpoints too."""

from collections.abc import Mapping
from typing import Any, NoReturn

import xarray as xr

from ..._base import validation
from ..._base.types import Array
from ..._models.registry import system_of
from ..._models.system import Setup
from ..sweep.job import Sweep
from .job import Branches, diagram

SHARE = 0.2  # of a diagram's progress


class FirstSweep(Sweep, study="sweep of a diagram"):
    """Its record also has the `diagram`: the setup, the ends of the range and the step of that."""

    span = 0.0, SHARE
    lookahead: Any = None  # for the diagram

    def failure(self, state: Array) -> None:
        """The diagram starts from the steps that were reached."""

    def extended(self, state: Array, **changes: object) -> NoReturn:
        raise ValueError("a diagram cannot be extended")

    def dataset(self, state: Array, outputs: Mapping[str, xr.Variable]) -> xr.Dataset:
        return super().dataset(state, outputs).assign_attrs(status="unfinished")

    def successor(self, result: xr.Dataset) -> Branches:
        own, steps = dict(self.record)["diagram"], reached_steps(result)
        states = system_of(own["setup"]["system"]).states_in(steps)
        job = diagram(own["setup"], (own["low"], own["high"]), own["step"], steps, states)
        job.lookahead, job.span = self.lookahead, (SHARE, 1.0)
        return job


def first_sweep(sweep: Sweep, setup: Setup, ends: tuple[float, float], step: float) -> FirstSweep:
    own = {"setup": setup, "low": ends[0], "high": ends[1], "step": step}
    return FirstSweep(sweep.record | {"study": "sweep of a diagram", "diagram": own})


def reached_steps(sweep: object) -> xr.Dataset:
    """Those of the sweep of one ring, over the dimension `run`."""
    steps = validation.accept(sweep, need := "a diagram needs the sweep of one ring", "motion")
    steps = steps if steps["motion"].ndim else steps.expand_dims("step")
    validation.require_dims(steps["motion"], need, dim := str(steps["motion"].dims[-1]))
    return steps.isel({dim: steps["motion"].values != "none"}).swap_dims({dim: "run"})
