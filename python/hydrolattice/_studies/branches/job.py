"""Follow exact states over the control parameter: one branch, or all that can be reached."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np
import xarray as xr

from ..._base import checks, limits
from ..._base.results import describe, labelled
from ..._base.types import Array
from ..._continuation.bifurcations import NAMES
from ..._continuation.exact import KINDS, Exact
from ..._continuation.families import MOST_NODES
from ..._continuation.following import EXPLODES, SHARP
from ..._continuation.walk import LOST
from ..._jobs.job import Output, QueuedJob, Task, Update
from ..._models.dynamics import SteppedDynamics
from ..._models.registry import dynamics_of
from ..._models.system import Setup
from ..._runtime.native import instruction_set
from .agenda import LACKING, WAITING, Agenda, record_type
from .task import (
    BRANCH_LEFT_OUT,
    BRANCH_NOT_FOUND,
    EIGENVALUES,
    ENDINGS,
    FULL,
    BranchTask,
    Plan,
    Seeds,
)

_NUMBERS = "period", "speed", "growth", "omega", "pinning"
_COUNTS = "shift", "twist", "unstable", "slides"
_SLIVER = 0.02  # of a stretch, in the control parameter
STEPS = 1e-3, 0.5
_LONGEST_BRANCH, _LONGEST_DIAGRAM = 40, 240  # in arclength, where the range counts as 0.5
_OF_THE_SWEEP = ("regime", "motion", "exponent")
_REGULAR = ("uniform", "steady", "travelling", "periodic")
_LEAST_RUN = 30  # time scales; an unsettled step that could not afford them is near no state
FAILURES = (LOST, EXPLODES, SHARP)


class BranchRecord(TypedDict):
    """What files hold of this study."""

    study: str
    setup: Setup
    seeds: dict[str, Array]  # as Seeds
    low: float
    high: float
    step: float
    most_points: int
    is_diagram: bool
    sweep: dict[str, Array]  # what is shown of the sweep that gave the seeds
    without: list[str]  # outputs that it lacks


class Branches(QueuedJob, study="branches"):
    uses_blas = True

    def __init__(self, record: BranchRecord) -> None:
        self.record, self.attributes = record, record["setup"]["attributes"]
        self.content = "diagram" if record["is_diagram"] else "state_branch"
        self.dynamics = dynamics_of(record["setup"]["system"])
        if record["is_diagram"]:
            most_nodes = min(self.dynamics.affordable_nodes, MOST_NODES)
            self.dynamics = replace(self.dynamics, most_nodes=most_nodes)
        bounds = record["low"], record["high"], record["step"], record["most_points"]
        self.plan = Plan(self.dynamics, Seeds(**record["seeds"]), *bounds, record["is_diagram"])

    def outputs(self) -> dict[str, Output]:
        dims, shape = ("point",), (self.plan.most_points,)
        numbers = self.dynamics.control, *self.dynamics.measures, *_NUMBERS, *_COUNTS
        outputs = dict.fromkeys(numbers, Output(dims, shape))
        outputs["kind"] = Output(dims, shape, labels=KINDS)
        outputs["bifurcation"] = Output(dims, shape, labels=NAMES)
        outputs["eigenvalues"] = Output((*dims, "index"), (*shape, EIGENVALUES), complex)
        for name, x in self.dynamics.system.fields(of_state=True).items():
            outputs[name] = Output((*dims, x.dim), (*shape, x.size), x.dtype)
        return {name: x for name, x in outputs.items() if name not in self.record["without"]}

    def initial_state(self) -> Array:
        state = np.zeros(1, record_type(self.plan))
        state["lies_on"] = WAITING
        self.agenda(state).hand_out()
        return state

    def agenda(self, state: Array) -> Agenda:
        return Agenda(self.plan, state[0], self.record["sweep"])

    def task(self, rows: slice) -> Task:
        return BranchTask(self.plan)

    def pieces(self, state: Array) -> list[Array]:
        return self.agenda(state).pieces()

    def prospects(self, state: Array, outcome_of: Callable[[Array], Any]) -> Iterator[Array]:
        return self.agenda(state).prospects(outcome_of)

    def entered(self, state: Array, outcome: Any) -> Update:
        agenda = self.agenda(state := state.view(np.uint8).copy().view(state.dtype))
        agenda.enter(outcome)
        agenda.hand_out()
        return Update(state, [x for x in agenda.writes() if x.output not in self.record["without"]])

    def concern(self, result: xr.Dataset) -> str | None:
        if not result.sizes["point"]:
            return "no exact state was found in this range"
        if result.attrs["status"] == FULL:
            return f"it stopped at {self.plan.most_points} points; raise step, or narrow the range"
        if not self.plan.is_diagram:
            return None
        name, endings = self.dynamics.control, result["ending"].values
        gaps = {
            "what is born at": result[name][np.isin(endings, (BRANCH_NOT_FOUND, BRANCH_LEFT_OUT))],
            "the rest of a branch beyond": result[name][np.isin(endings, FAILURES)],
            "the state that its sweep has at": result[f"sweep_{name}"][result["sweep_is_lacking"]],
        }
        lacks = [
            f"{what} {name} = {', '.join(dict.fromkeys(f'{x:.6g}' for x in places.values))}"
            for what, places in gaps.items()
            if places.size
        ]
        advice = "`ending` and `sweep_is_lacking` mark these"
        return f"the diagram lacks {'; and '.join(lacks)}; {advice}" if lacks else None

    def _of_the_sweep(self, lies_on: Array) -> dict[str, Array]:
        shown, steps = self.record["sweep"], self.plan.seeds.step.astype(int)
        if not shown:
            return {}
        branches = np.full(len(shown["regime"]), WAITING)
        branches[steps[steps >= 0]] = lies_on[steps >= 0]
        is_named = ~np.isin(shown.get("motion", shown["regime"]), ("unsettled", "unstable"))
        is_lacking = is_named & (branches == LACKING)
        return {**shown, "branch": np.maximum(branches, LACKING), "is_lacking": is_lacking}

    def dataset(self, state: Array, outputs: Mapping[str, xr.Variable]) -> xr.Dataset:
        count = int(state["count"][0])
        table = state["table"][0, :count]
        # A branch is followed both ways from its first point, and the second way is read backwards.
        order = np.lexsort((table["way"] * np.arange(count), table["branch"]))
        variables = {
            k: xr.Variable(x.dims, x[:count].values[order], x.attrs) for k, x in outputs.items()
        }
        variables |= {
            name: xr.Variable("point", variables[name].values.astype(int), variables[name].attrs)
            for name in _COUNTS
        }
        _count_slides(variables, table[order], variables[self.dynamics.control].values)
        variables["stable"] = xr.Variable("point", variables["unstable"].values == 0)
        variables["branch"] = xr.Variable("point", table["branch"][order])
        endings = np.array(ENDINGS)[table["ending"][order]]
        variables["ending"] = xr.Variable("point", endings)
        shown = self._of_the_sweep(state["lies_on"][0])
        variables |= {f"sweep_{k}": xr.Variable("step", x) for k, x in shown.items()}
        variables |= self.dynamics.labels()
        attrs = describe(self.content, self.attributes)
        attrs["status"] = "too many points" if state["is_full"][0] else "ok"
        attrs["status"] = "unfinished" if state["progress"][0] < 1 else attrs["status"]
        if not self.plan.is_diagram:
            name, values = self.dynamics.control, variables[self.dynamics.control].values
            ends = np.flatnonzero(endings != "none")
            attrs["ending"] = "; ".join(f"{endings[k]} at {name} = {values[k]:.6g}" for k in ends)
        dims = {dim: size for x in variables.values() for dim, size in x.sizes.items()}
        coords = {dim: np.arange(dims[dim]) for dim in ("droplet", "mode") if dim in dims}
        return labelled(xr.Dataset(variables, coords, attrs))


def _count_slides(variables: dict[str, xr.Variable], table: Array, control: Array) -> None:
    """Let a slide count as growing over a whole stretch between bifurcations, or not at all.

    It does if its rate is above the resolution over more than a sliver of it. A zero of the rate
    beside which it does not is no bifurcation that a run could show.
    """
    if "pinning" not in variables or not len(table):
        return
    names, pinning, grows = (
        variables["bifurcation"].values,
        variables["pinning"].values,
        table["slide_grows"] > 0,
    )

    def counts(is_mark: Array) -> Array:
        is_new = np.diff(table["branch"], prepend=-1) != 0
        stretches = np.cumsum(is_new | is_mark | np.roll(is_mark, 1))
        lengths = np.abs(np.diff(control, prepend=control[0])) * ~is_new + 1e-300
        shares = np.bincount(stretches, lengths * (grows / 2 + np.roll(grows, 1) / 2 - _SLIVER))
        return np.asarray(shares[stretches] > 0)

    is_slide = table["is_slide"] > 0
    felt = counts(is_slide | (pinning < 0))
    names[is_slide & ~(np.append(felt[1:], False) | np.append(False, felt[:-1]))] = "none"
    counted = counts(names != "none")
    for k in np.flatnonzero(grows & ~counted & (variables["unstable"].values > 0)):
        rates = variables["eigenvalues"].values[k]
        rates[:] = np.append(np.delete(rates, np.nanargmin(abs(rates - pinning[k]))), np.nan)
        variables["growth"].values[k], variables["slides"].values[k] = rates[0].real, 1
        variables["unstable"].values[k] -= 1
    added = counted & ~grows & ~np.isnan(pinning)
    variables["unstable"].values[added] += 1
    variables["growth"].values[added] = np.maximum(variables["growth"].values, pinning)[added]


def checked_range(name: str, low: object, high: object) -> tuple[float, float]:
    ends = checks.positive(f"{name}_min", low), checks.positive(f"{name}_max", high)
    if not ends[0] < ends[1]:
        raise ValueError(f"{name}_min = {ends[0]:g} must be below {name}_max = {ends[1]:g}")
    return ends


def require_followable(size: int) -> None:
    remedy = "use a smaller ring, or a sweep"
    limits.require_at_most("numbers in a state of a branch", size, limits.BRANCH_STATE, remedy)


def _job(
    setup: Setup, seeds: Seeds, ends: tuple[float, float], step: object, **own: Any
) -> Branches:
    length = checks.within("step", step, *STEPS)
    name = (dynamics := dynamics_of(setup["system"])).control
    require_followable(dynamics.size)
    attributes = {k: x for k, x in setup["attributes"].items() if k != name}
    attributes |= {f"{name}_min": ends[0], f"{name}_max": ends[1], "step": length}
    attributes["instruction_set"] = instruction_set()
    record = {"study": "branches", "setup": setup | {"attributes": attributes}, "step": length}
    record |= {"seeds": seeds._asdict(), "low": ends[0], "high": ends[1], "without": []}
    record["most_points"] = int(
        (_LONGEST_DIAGRAM if own["is_diagram"] else _LONGEST_BRANCH) / min(length, 0.04)
    )
    return Branches(record | own)  # type: ignore[arg-type]


def branch(
    setup: Setup, exact: Exact, is_fold: bool, low: object, high: object, step: object
) -> Branches:
    """Make the job that follows one state both ways."""
    name = exact.plain.control
    ends = checked_range(name, low, high)
    if not ends[0] * (1 - 1e-9) <= exact.control <= ends[1] * (1 + 1e-9):
        raise ValueError(f"the state has {name} = {exact.control:g}, which must lie in the range")
    state = exact.nodes if exact.twist else exact.plain.whole(exact.nodes)
    normal = np.append([0, 0], exact.fold_mode) if is_fold else [1]
    numbers = exact.control, exact.period, exact.shift, exact.twist
    values = state.ravel(), *numbers, normal, len(exact.nodes), -1
    seeds = Seeds(*(np.array([x], float) for x in values))
    return _job(setup, seeds, ends, step, is_diagram=False, sweep={})


def _seeds(dynamics: SteppedDynamics, sweep: xr.Dataset, ends: tuple[float, float]) -> Array:
    """The steps of a sweep that may have ended near an exact state."""
    controls, motions = np.ravel(sweep[dynamics.control]), sweep["motion"].values
    least = min(_LEAST_RUN * dynamics.system.time_scale, sweep.attrs.get("t_settle", np.inf))
    has_run = np.ravel(sweep.get("t_run", np.inf)) > least
    is_regular = np.isin(motions, (*_REGULAR, "unstable")) | (motions == "unsettled") & has_run
    return np.flatnonzero(is_regular & (controls >= ends[0]) & (controls <= ends[1]))


def diagram(
    setup: Setup,
    ends: tuple[float, float],
    step: object,
    sweep: xr.Dataset | None = None,
    states: Any = (),
) -> Branches:
    """Make the job that starts from the setup's steady state, and from the `states` of a sweep."""
    dynamics, shown = dynamics_of(setup["system"]), {}
    rows = [(np.ravel(setup["initial"]), ends[1], 0.0, -1)]
    if sweep is not None:
        names = (dynamics.control, *_OF_THE_SWEEP, *dynamics.measures)
        shown = {name: np.ravel(sweep[name]) for name in names if name in sweep}
        rows += [(states[k], shown[names[0]][k], np.nan, k) for k in _seeds(dynamics, sweep, ends)]
    state, control, period, steps = (np.array(x, float) for x in zip(*rows, strict=True))
    zeros = np.zeros(len(rows))
    seeds = Seeds(state, control, period, zeros, zeros, 1 + zeros[:, None], 1 + zeros, steps)
    return _job(setup, seeds, ends, step, is_diagram=True, sweep=shown)
