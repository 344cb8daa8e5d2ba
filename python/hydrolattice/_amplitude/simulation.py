"""One run of the amplitude equations, or an ensemble of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from .. import _checks, _limits
from .._jobs import timeline
from .._jobs.job import Output, share
from .._jobs.trajectories import TrajectoryJob
from .._native import core, instruction_set
from .._theory.equations import EquationsModel
from .._types import Array, Attributes, Complexes, Floats
from .starts import starting_states
from .stepper import AmplitudeStepper, Scheme, bounds, with_mu


@dataclass(frozen=True, eq=False)
class AmplitudeJob(TrajectoryJob):
    scheme: Scheme
    models: Complexes  # one row a run
    states: Floats  # one row a run, or one for all

    content = "amplitudes"

    @property
    def fixed_step(self) -> float | None:
        return self.scheme.fixed_step

    def remedy(self) -> str:
        return self.scheme.remedy()

    def outputs(self) -> dict[str, Output]:
        return {
            "A": self.frame_output("complex amplitude", "droplet", self.scheme.n, complex),
            "B": self.frame_output("drift", "droplet", self.scheme.n),
        }

    def start(self) -> Array:
        return self.scheme.start(self.states, self.rows)

    def rows_per_task(self, workers: int) -> int:
        return share(self.rows, workers, 8, max(1, min(64, 2**13 // self.scheme.n)))

    def stepper(self, rows: slice) -> AmplitudeStepper:
        return AmplitudeStepper(self.scheme, self.models[rows])

    def dataset(self, state: Array, outputs: Mapping[str, xr.Variable]) -> xr.Dataset:
        statistics = bounds(state["run"]) if self.scheme.statistics else {}
        return self.label(state, outputs, statistics, {"droplet": np.arange(self.scheme.n)})


def common_shape(equations: Sequence[EquationsModel]) -> tuple[int, int]:
    shapes = {(each.n, each.neighbors) for each in equations}
    if len(shapes) != 1:
        raise ValueError(
            f"all equations must share n and neighbors, but they have {sorted(shapes)}"
        )
    return shapes.pop()


def split_parameters(each: Sequence[Attributes]) -> tuple[Attributes, dict[str, Array]]:
    """Of the parameters that all runs have: those they share, and arrays of the others."""
    if len(each) == 1:
        return dict(each[0]), {}
    columns = {
        name: [run[name] for run in each] for name in each[0] if all(name in run for run in each)
    }
    shared = {name: values[0] for name, values in columns.items() if len(set(values)) == 1}
    return shared, {name: np.array(x) for name, x in columns.items() if name not in shared}


def simulation(
    equations: EquationsModel | Sequence[EquationsModel],
    *,
    mu: object,
    t_end: object,
    initial: object,
    dt: object = None,
    save_every: object = None,
    method: object = "if_rk4",
    tol: object = None,
    propagator: object = "auto",
    keep: object = "frames",
    extendable: bool = False,
) -> AmplitudeJob:
    """Check what the user asks for, and make the job."""
    several = not isinstance(equations, EquationsModel)
    sets = [equations] if isinstance(equations, EquationsModel) else equations
    scheme = Scheme.checked(*common_shape(sets), method, propagator, dt, tol)
    if scheme.method == "adaptive" and dt is not None:
        raise ValueError("dt has no meaning for method='adaptive'; give tol")
    kept = _checks.choice("keep", keep, ("frames", "last", "statistics"))
    if kept == "statistics":
        scheme = replace(scheme, statistics=True)
    times = timeline.plan(t_end, save_every, scheme.fixed_step, last_only=kept != "frames")

    _limits.require_at_most("runs", getattr(mu, "size", 1), _limits.MEMBERS)
    mus = _checks.mu_values(mu)
    states = starting_states(initial, sets)
    runs = _checks.common_runs(
        equations=len(sets) if several else None,
        mu=len(mus) if mus.ndim else None,
        initial=len(states) if states.ndim == 2 else None,
    )
    rows = runs or 1
    _limits.require_at_most("runs", rows, _limits.MEMBERS)
    _limits.require_memory("the runs' states", 3 * rows * 24 * scheme.n, "use fewer runs at a time")
    models = with_mu(np.array([each._coefficients for each in sets]), mus, rows)

    parameters, varying = split_parameters([each._attributes() for each in sets])
    parameters.update(scheme.attributes(), keep=kept, instruction_set=instruction_set())
    if runs is None:
        parameters["mu"] = float(mus)
        parameters["propagator"] = "fftw" if core.prefers_fftw(scheme, models) else "convolution"
    else:
        varying["mu"] = models[:, -1].real.copy()
    return AmplitudeJob(times, runs, parameters, varying, extendable, scheme, models, states)
