"""Exact states as users meet them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np
import xarray as xr

from .._base import checks
from .._base.docstrings import documented
from .._base.results import SimulationError, describe
from .._base.types import Complexes, Floats
from .._continuation import bifurcations, finding
from .._continuation.exact import Counts, Exact, Kind
from .._continuation.systems import dynamics_of
from .._formats.locking import check_writable
from .._jobs.runner import Progress
from .._runtime.blas import single_threaded
from .._studies import branches
from .._system import validation
from .._system.base import Setup
from .running import JobOptions, execute, reporting, takes_job_options

STEP = 0.04
_SWEEP_SHARE = 0.1  # of a diagram's progress


@documented()
@dataclass(frozen=True, eq=False)
class State:
    """An exact steady, travelling or periodic state, from `AmplitudeEquations.find` or `Ring.find`.

    A steady state of the amplitude equations is A exp(iΩT), B + vT. A periodic one returns after
    its period, up to the symmetries; a travelling one returns moved on by one droplet. Pass a state
    as `initial` to start a run from it. Times and rates are in the unit of its model.

    Attributes:
        kind: "steady", "travelling" or "periodic".
        frequency: The mean Ω of A; on the lattice, 2π over the period, or 0.
        period: The time after which it returns, or None if it is steady.
        speed: In droplets a unit of time.
        drift: The mean dB/dT, or the mean velocity of the droplets.
        growth: The largest real part of `eigenvalues`.
        stable: Whether no eigenvalue grows.
        bifurcation: "none", unless it is such a point of a branch.
    """

    kind: str
    frequency: float
    period: float | None
    speed: float
    drift: float
    growth: float
    stable: bool
    bifurcation: str
    _exact: Exact = field(repr=False)
    _setup: Setup = field(repr=False)
    _omega: float = field(repr=False)

    @property
    def mu(self) -> float | None:
        """The control parameter μ, or None for a state of the lattice."""
        return self._exact.control if self._exact.dynamics.control == "mu" else None

    @property
    def nu(self) -> float | None:
        """The dissipation ν, or None for a state of the amplitude equations."""
        return self._exact.control if self._exact.dynamics.control == "nu" else None

    @property
    def eigenvalues(self) -> Complexes:
        """The leading eigenvalues, or Floquet exponents, by falling real part.

        The neutral ones are left out: those of the symmetries, of the state's own path, and of a
        wide profile that slides freely along the ring.
        """
        return self._exact.eigenvalues.copy()

    @property
    def multipliers(self) -> Complexes | None:
        """exp(eigenvalues · period): all above 0.3 in size and a few more. None if it is steady."""
        return np.exp(self._exact.eigenvalues * self.period) if self.period else None

    def state(self) -> xr.Dataset:
        """The state as a result, which can be saved and drawn.

        Returns:
            A and B, or the positions, velocities and wave, at one instant; and its measures and
            eigenvalues.
        """
        exact, dynamics = self._exact, self._exact.plain
        dims = {name: x.dim for name, x in dynamics.system.fields(of_state=True).items()}
        fields = exact.dynamics.fields(exact.state)
        result = xr.Dataset(
            {name: (dims[name], x) for name, x in fields.items()} | dynamics.labels(),
            {dims[name]: np.arange(len(x)) for name, x in fields.items()},
        )
        own = {dynamics.control: exact.control, "kind": self.kind, "growth": self.growth}
        attrs = describe("state", self._setup["attributes"] | own)
        return result.assign(
            exact.measured | {"eigenvalues": ("index", exact.eigenvalues)}
        ).assign_attrs(attrs)

    @single_threaded()
    def switch(self) -> State:
        """Step from this bifurcation onto the branch that is born there.

        Returns:
            A state just beyond the bifurcation, whose `branch` follows the new one.

        Raises:
            ValueError: This is no Hopf point, pitchfork or period doubling of a branch.
        """
        if self.bifurcation not in bifurcations.SWITCHABLE:
            raise ValueError(
                "a new branch is found only at a hopf, pitchfork or period-doubling point of a "
                f"branch, and this state's bifurcation is {self.bifurcation!r}"
            )
        exact, rate = self._exact, 1j * self._omega
        point = bifurcations.switch(exact, self.bifurcation, rate, exact.control)[1]
        return _public(point.solution, self._setup)

    @takes_job_options
    def branch(
        self,
        mu_min: float | None = None,
        mu_max: float | None = None,
        *,
        nu_min: float | None = None,
        nu_max: float | None = None,
        step: float = STEP,
        **options: Unpack[JobOptions],
    ) -> xr.Dataset:
        """Follow the state both ways, through folds, until it leaves a range.

        Args:
            mu_min: The lower end of the range. For a state of the lattice it is that of ν.
            mu_max: The upper end.
            nu_min: For the lattice, `mu_min` by its proper name.
            nu_max: Likewise for `mu_max`.

        Returns:
            Over `point`: `mu` or `nu`, `stable`, `growth`, `bifurcation`, `period`, `speed`, the
            bounds that a sweep has, and the state. `find` takes any point of it. The attribute
            `ending` says why the branch stops at each end.
        """
        ends = mu_min, mu_max
        if nu_min is not None or nu_max is not None:
            if self.nu is None or ends != (None, None):
                raise ValueError("nu_min and nu_max stand for mu_min and mu_max, on the lattice")
            ends = nu_min, nu_max
        job = branches.branch(self._setup, self._exact, self.bifurcation == "fold", *ends, step)
        return execute(job, **options)


def _public(exact: Exact, setup: Setup, bifurcation: str = "none", omega: float = 0.0) -> State:
    period = exact.measured["period"] if exact.period else None
    numbers = exact.measured["frequency"], period, exact.measured["speed"]
    stability = exact.growth, not exact.unstable, bifurcation
    return State(exact.kind, *numbers, exact.measured["drift"], *stability, exact, setup, omega)


def one_state(run: Any, name: str) -> Any:
    """The last frame of a result, which must be that of one run."""
    if not isinstance(run, xr.Dataset):
        return run
    need = "find needs one state"
    frame = validation.last_frame(validation.accept(run, need, name), name)
    validation.require_dims(frame[name], need, "droplet")
    return frame


@single_threaded()
def find(setup: Setup, frame: Any, kind: Kind | None) -> State:
    """`frame` is what the user gave, and `setup` has it as its start."""
    if setup["runs"]:
        raise ValueError("find needs one state and one value of the parameter, not an ensemble")
    dynamics, state = dynamics_of(setup["system"]), np.ravel(setup["initial"])
    control = setup["attributes"][name := dynamics.control]
    checks.positive(name, control)
    kind = kind if kind is None else checks.choice("kind", kind, Kind)  # type: ignore[assignment]
    # A point of a branch says what it is.
    if isinstance(frame, xr.Dataset) and "shift" in frame and not frame["twist"] and not kind:
        period, shift = float(np.nan_to_num(frame["period"])), int(frame["shift"])
        found = finding.settle(dynamics, dynamics.own(state), control, period, shift)
        if found and found[1] < 1e-6 and "bifurcation" in frame:
            exact = replace(found[0], known=Counts(*(int(frame[x]) for x in Counts._fields)))
            omega = float(np.nan_to_num(frame["omega"]))
            return _public(exact, setup, frame["bifurcation"].item(), omega)
        if found and found[1] < finding.NEAR:
            return _public(found[0], setup)
    if near := finding.find(dynamics, state, control, kind):
        return _public(near, setup)
    raise ValueError(
        f"the run is near no {kind or 'steady, travelling or periodic'} state at {name} = "
        f"{control:g}. It may not have settled yet, or be quasi-periodic or chaotic"
    )


def down_and_up(ends: tuple[float, float], count: int) -> Floats:
    values = np.linspace(ends[1], ends[0], count)
    return np.concatenate([values, values[-2::-1]])


def diagram(
    setup: Setup,
    ends: tuple[float, float],
    sweep: object,
    default_sweep: Callable[[Progress | None], xr.Dataset],
    as_state: Callable[[xr.Dataset], Floats],
    step: object,
    options: JobOptions,
) -> xr.Dataset:
    """`setup` starts from the uniform state. `options` are those of long work."""
    share = _SWEEP_SHARE * (sweep is None)
    checks.within("step", step, *branches.STEPS)
    if (out := options.get("out")) is not None:
        check_writable(out, overwrite=options.get("overwrite", False))
    with reporting(options.get("progress")) as report:
        try:
            steps = (
                sweep
                if sweep is not None
                else default_sweep(report and (lambda x: report(share * x)))
            )
        except SimulationError as error:
            steps = error.result
        except (KeyboardInterrupt, SystemExit) as stop:
            vars(stop).pop("result", None)  # a part of a sweep is no diagram
            raise
        steps = validation.accept(steps, need := "a diagram needs the sweep of one ring", "motion")
        steps = steps if steps["motion"].ndim else steps.expand_dims("step")
        dim = str(
            validation.require_dims(steps["motion"], need, str(steps["motion"].dims[-1])).dims[0]
        )
        steps = steps.isel({dim: steps["motion"].values != "none"})
        states = [as_state(steps.isel({dim: k})).ravel() for k in range(steps.sizes[dim])]
        job = branches.diagram(
            setup, steps, np.reshape(states, (-1, setup["initial"].size)), ends, step
        )
        rest = report and (lambda x: report(share + (1 - share) * x))
        return execute(job, **options | {"progress": rest})
