"""Exact states as users meet them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from .._base import checks, validation
from .._base.display import brief
from .._base.options import method_taking
from .._base.results import describe
from .._base.types import Complexes, Floats
from .._continuation import finding, switching
from .._continuation.exact import Exact, Kind
from .._continuation.families import Guess
from .._jobs.lookahead import Lookahead
from .._jobs.runner import Workers
from .._models.amplitudes import curves
from .._models.dynamics import SteppedDynamics
from .._models.model import Model
from .._models.registry import dynamics_of
from .._models.system import Setup
from .._runtime.blas import single_threaded
from .._studies.branches import job as branches
from .._studies.branches.first_sweep import SHARE, first_sweep, reached_steps
from .._studies.measured_state import Measured, is_regular_step, measure
from .._studies.options import SweepOptions
from .._studies.sweep.job import sweep as sweep_job
from . import arguments
from .running import execute, reporting

_SWEEP_EFFORT = 0.15  # Newton's method needs no settled state, and chaos gives it none
_NOT_HELD = "this state has three frequencies, or is too sharp, for Newton's method"


@dataclass(frozen=True, eq=False, repr=False)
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

    def __repr__(self) -> str:
        return brief(self, "mu", "nu")

    @property
    def mu(self) -> float | None:
        """The control parameter μ, or None for a state of the lattice."""
        return self._exact.control if self._exact.plain.control == "mu" else None

    @property
    def nu(self) -> float | None:
        """The dissipation ν, or None for a state of the amplitude equations."""
        return self._exact.control if self._exact.plain.control == "nu" else None

    @property
    def pinning(self) -> float | None:
        """The growth rate of a slide along the ring: negative where the droplets hold the profile.

        It is None for a state that is uniform or travels.
        """
        return None if np.isnan(self._exact.pinning) else self._exact.pinning

    @property
    def eigenvalues(self) -> Complexes:
        """The leading eigenvalues, or Floquet exponents, by falling real part.

        The neutral ones are left out: those of the symmetries, of the state's own path, and of a
        profile whose `pinning` is too weak for any run to show. So is any whose multiplier is
        smaller than its error; if that leaves none, `growth` is an upper bound.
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
            eigenvalues, which are one NaN if it has none.
        """
        exact, dynamics = self._exact, dynamics_of(self._setup["system"])
        dims = {name: x.dim for name, x in dynamics.system.fields(of_state=True).items()}
        fields = exact.fields
        result = xr.Dataset(
            {name: (dims[name], x) for name, x in fields.items()} | dynamics.labels(),
            {dims[name]: np.arange(len(x)) for name, x in fields.items()},
        )
        own = {dynamics.control: exact.control, "kind": self.kind, "growth": self.growth}
        attrs = describe("state", self._setup["attributes"] | own)
        rates = exact.eigenvalues if exact.eigenvalues.size else [complex(np.nan, np.nan)]
        return result.assign(
            exact.measured | {"pinning": exact.pinning, "eigenvalues": ("index", rates)}
        ).assign_attrs(attrs)

    @single_threaded()
    def switch(self) -> State:
        """Step from this bifurcation onto the branch that is born there.

        Returns:
            A state just beyond the bifurcation, whose `branch` follows the new one.

        Raises:
            ValueError: This is no Hopf point, pitchfork or period doubling of a branch; or what
                is born there is only this state, slid along the ring.
        """
        if self.bifurcation not in switching.SWITCHABLE:
            raise ValueError(
                "a new branch is found only at a hopf, pitchfork or period-doubling point of a "
                f"branch, and this state's bifurcation is {self.bifurcation!r}"
            )
        exact, rate = self._exact, 1j * self._omega
        point = switching.switch(exact, self.bifurcation, rate, exact.control)[1]
        return _public(point.solution, self._setup)

    @method_taking(arguments.StateBranch)
    def branch(self, given: arguments.StateBranch) -> xr.Dataset:
        """Follow the state both ways, through folds, until it leaves a range.

        Returns:
            Over `point`: `mu` or `nu`, `stable`, `growth`, `bifurcation`, `period`, `speed`, the
            bounds that a sweep has, and the state. `find` takes any point of it. The attribute
            `ending` says why the branch stops at each end.
        """
        if isinstance(self._exact, Measured):
            raise ValueError(f"{_NOT_HELD}, so it has no branch; follow it with a sweep")
        dynamics, value = dynamics_of(self._setup["system"]), self._exact.control
        ranges = {"mu": (given.mu_min, given.mu_max), "nu": (given.nu_min, given.nu_max)}
        named, (other, unused) = ranges.pop(name := dynamics.control), ranges.popitem()
        if unused != (None, None):
            raise ValueError(
                f"this state is followed in {name}: give {name}_min and {name}_max, "
                f"and not {other}_min or {other}_max"
            )
        ends = []
        for way, *both in zip((-1, 1), (given.low, given.high), named, strict=True):
            if None not in both:
                raise TypeError("an end of the range is given twice: by its place and by its name")
            ends.append(
                next((x for x in both if x is not None), value * (1 + way * dynamics.usual_reach))
            )
        is_fold = self.bifurcation == "fold"
        return execute(
            branches.branch(self._setup, self._exact, is_fold, ends[0], ends[1], given.step), given
        )


def _public(exact: Exact, setup: Setup, bifurcation: str = "none", omega: float = 0.0) -> State:
    period = exact.measured["period"] if exact.period else None
    numbers = exact.measured["frequency"], period, exact.measured["speed"]
    stability = exact.growth, not exact.unstable, bifurcation
    return State(exact.kind, *numbers, exact.measured["drift"], *stability, exact, setup, omega)


def one_state(run: Any, model: Model) -> Any:
    """The last frame of a result, which must be that of one run."""
    if not isinstance(run, xr.Dataset):
        return run
    need, name = "find needs one state", model.field
    frame = validation.Frame(validation.accept(run, need, name), name).dataset()
    validation.require_dims(frame[name], need, "droplet")
    return frame


def _again(
    dynamics: SteppedDynamics, state: Floats, control: float, point: xr.Dataset
) -> finding.Found | None:
    """The exact state near a point of a branch, or near a saved state."""
    period, state = float(np.nan_to_num(point["period"])), dynamics.own(state)
    try:
        if not point["twist"]:
            guess = Guess(control, period, int(point["shift"]), state[None])
            growth = float(point["growth"] if "growth" in point else point.attrs.get("growth", 0))
            count = guess.segments_for(dynamics, growth) if period else 1
            return finding.settle(dynamics, guess.segmented(dynamics, count))
        return dynamics.circle_again(state, control, period, float(point["speed"]))
    except FloatingPointError:
        return None


@single_threaded()
def find(model: Any, setup: Setup, frame: Any, kind: Kind | None) -> State:
    """`frame` is what the user gave to `model.find`, and `setup` has it as its start."""
    if setup["runs"]:
        raise ValueError("find needs one state and one value of the parameter, not an ensemble")
    dynamics, state = dynamics_of(setup["system"]), np.ravel(setup["initial"])
    control = setup["attributes"][name := dynamics.control]
    checks.positive(name, control)
    kind = kind if kind is None else checks.choice("kind", kind, Kind)  # type: ignore[assignment]
    # A point of a branch says what it is.
    if (
        isinstance(frame, xr.Dataset)
        and "shift" in frame
        and not kind
        and (found := _again(dynamics, state, control, frame))
    ):
        if found.distance < 1e-6 and "bifurcation" in frame:
            name, exact = (
                frame["bifurcation"].item(),
                found.exact.but(known_unstable=int(frame["unstable"])),
            )
            return _public(
                exact, setup, name, 0.0 if name in ("fold", "pitchfork") else float(frame["omega"])
            )
        if found.distance < finding.NEAR:
            return _public(found.exact, setup)
    near = finding.find(dynamics, state, control, kind)
    # An unstable state within a stable motion is not that motion.
    is_held = near and (near.is_reached or (near.exact.others.real <= near.exact.noise).all())
    if is_regular_step(frame) and not is_held:
        measured = measure(model, frame, dynamics, dynamics.prepared(state), control)
        if measured and kind in (None, measured.kind):
            checks.warn(f"{_NOT_HELD}, so its numbers are measured by long runs")
            return _public(measured, setup)
    if near:
        return _public(near.exact, setup)
    raise ValueError(
        f"the run is near no {kind or 'steady, travelling or periodic'} state at {name} = "
        f"{control:g}. It may not have settled yet, or be quasi-periodic or chaotic; a sweep "
        "from it tells which"
    )


def starts_of_curves(given: Any, find: Callable[..., State]) -> list[curves.Start]:
    """From one bifurcation, or from all of a branch at which a steady state loses its stability."""
    need = "a curve starts at a fold, hopf or pitchfork point of a branch of steady states"
    if isinstance(given, State):
        own = {"bifurcation": given.bifurcation, "omega": given._omega, "unstable": 0}  # noqa: SLF001
        given = given.state().assign(own | {"kind": given.kind})
    points = validation.accept(given, need, "bifurcation")
    is_one = "point" not in points.dims
    points = points.expand_dims("point") if is_one else points
    if "kind" not in points:  # as in a curve, whose states are all steady
        steady = {"kind": "steady", "period": np.nan, "shift": 0, "twist": 0}
        points = points.assign(
            {k: ("point", [x] * points.sizes["point"]) for k, x in steady.items()}
        )
    is_wanted = points["bifurcation"].isin(curves.FOLLOWED) & (points["kind"] == "steady")
    if not is_one:
        is_wanted &= (points["unstable"] == 0) & (points["ending"] == "none")
    starts = []
    for k in np.flatnonzero(is_wanted):
        state = find(points.isel(point=k))
        if state.bifurcation == "none":
            raise ValueError(f"{need} of these very equations, and this one belongs to others")
        starts.append(curves.Start(state._exact, state.bifurcation, state._omega))  # noqa: SLF001
    if not starts:
        raise ValueError(f"{need}, and there is none here")
    return starts


def down_and_up(ends: tuple[float, float], count: int) -> Floats:
    values = np.linspace(ends[1], ends[0], count)
    return np.concatenate([values, values[-2::-1]])


def diagram(
    setup: Setup,
    ends: tuple[float, float],
    default_sweep: Callable[[], tuple[Setup, str, Floats]],
    as_state: Callable[[xr.Dataset], Floats],
    given: arguments.EquationsDiagram | arguments.RingDiagram,
) -> xr.Dataset:
    """`setup` starts from the uniform state. `default_sweep` gives the arguments of one."""
    if given.sweep is not None:
        steps = reached_steps(given.sweep)
        states = as_state(steps) if steps.sizes["run"] else np.zeros(0)
        return execute(branches.diagram(setup, ends, given.step, steps, states), given)
    workers, first = (
        Workers.choose(given.threads, given.client),
        branches.diagram(setup, ends, given.step),
    )
    sweep = sweep_job(*default_sweep(), SweepOptions(t_window=0, effort=_SWEEP_EFFORT))
    job = first_sweep(sweep, setup, ends, first.plan.step)
    with (
        reporting(given.progress) as report,
        Lookahead(workers.count, workers.client) as job.lookahead,
    ):
        # What the uniform state leads to needs no sweep, so it is followed meanwhile.
        go_on = job.lookahead.head_start(first)

        def meanwhile(done: float) -> None:
            if done < SHARE:
                go_on()
            if report:
                report(done)

        try:
            return execute(job, replace(given, progress=meanwhile))
        except (KeyboardInterrupt, SystemExit) as stop:
            is_sweep = "regime" in getattr(stop, "result", ())
            if is_sweep and given.out is None:  # a part of a sweep is no diagram
                del vars(stop)["result"]
            raise
