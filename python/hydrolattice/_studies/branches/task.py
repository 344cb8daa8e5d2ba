"""One piece of the work on branches: to start one, or to follow one for a fixed number of steps.

A piece depends on its entry of the queue alone, so it has the same bits wherever it runs.
"""

from dataclasses import dataclass
from enum import IntEnum
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array, Floats
from ..._continuation import following
from ..._continuation.arclength import BranchLostError
from ..._continuation.bifurcations import FIRST_STEP, NAMES, Bifurcation
from ..._continuation.exact import KINDS, PERIOD_WEIGHT, Exact, Point
from ..._continuation.families import MOST_NODES, Guess
from ..._continuation.finding import find
from ..._continuation.switching import SWITCHABLE, OnlySlidesError, switch
from ..._continuation.walk import CLOSES, LOST, RANGE
from ..._models.dynamics import SteppedDynamics
from ..._runtime.blas import single_threaded

UNSTABLE, FULL = "too unstable", "too many points"
# At a fork, these tell the end of the branch that is born there.
BRANCH_NOT_FOUND, BRANCH_LEFT_OUT = "its new branch is not found", "its new branch is left out"
CASCADE = "its doublings go on"  # and may well have no end
ENDINGS = (
    *("none", RANGE, LOST, following.SHRINKS, following.MEETS),
    *(following.LONG, following.EXPLODES, following.SHARP, CLOSES, UNSTABLE, FULL),
    *(BRANCH_NOT_FOUND, BRANCH_LEFT_OUT, CASCADE),
)
EIGENVALUES = 6
# A diagram leaves a branch beyond so many growing directions, or this multiplier.
_MOST_UNSTABLE, _LARGEST_MULTIPLIER = 6, 100
_STEPS_A_PIECE = 16  # and four times as many of a steady branch
_QUICK_UNKNOWNS = 400  # of an orbit, beyond which a piece has fewer
_FELT_WITHIN = 0.04  # a length, within which the pinning rate must count for a slide to be followed


class Work(IntEnum):
    """Files hold these numbers."""

    WALK = 0
    SWITCH = 1
    SEED = 2


class Seeds(NamedTuple):
    """States to start from, a row each. Where the period is NaN, nothing is known of the state."""

    state: Floats
    control: Floats
    period: Floats
    shift: Floats
    twist: Floats  # if it is not 0, the state holds the nodes of a circle
    normal: Floats  # to a plane that the branch crosses there, padded by zeros
    segments: Floats  # of the period: the state holds the start of each
    step: Floats  # of the sweep that it comes from, or −1


@dataclass(frozen=True)
class Plan:
    dynamics: SteppedDynamics
    seeds: Seeds
    low: float
    high: float
    step: float
    most_points: int
    is_diagram: bool  # it switches to new branches, and leaves out those that are known

    @property
    def span(self) -> float:
        return 2 * (self.high - self.low)

    def entry_type(self) -> np.dtype[Any]:
        """A point to go on from or to switch at, with `last` its row of the result; or a seed."""
        size = max(self.dynamics.size * MOST_NODES, self.seeds.state.shape[1])
        numbers = "control", "period", "omega", "trusted"
        counts = "work", "ticket", "seed", "is_unnamed", "shift", "twist", "segments", "size"
        fields: list[Any] = [(name, float) for name in numbers]
        fields += [(name, np.int64) for name in (*counts, "bifurcation", "branch", "way", "last")]
        return np.dtype([*fields, ("state", float, (size,)), ("tangent", float, (size + 2,))])

    def entry(self, fields: dict[str, Any]) -> Array:
        """One record of that type, padded by zeros."""
        entry = np.zeros(1, self.entry_type())
        for name, value in fields.items():
            entry[name].reshape(-1)[: np.size(value)] = value
        return entry

    def place(self, control: float, period: float, measured: Any) -> Floats:
        """A few numbers of order one that tell states apart, wherever on the ring they lie."""
        sizes = np.array([measured[x] for x in self.dynamics.measures[:3]]) / self.dynamics.unit
        sizes[0] /= 5  # the least size depends much on where the droplets sample a dip
        return np.concatenate([[control / self.span, PERIOD_WEIGHT * np.log(period or 1)], sizes])


class Row(NamedTuple):
    """A point of the result."""

    columns: dict[str, Any]
    facts: dict[str, Any]  # what the job itself keeps of it
    fork: dict[str, Any] | None  # the entry for the branch that is born here


class Outcome(NamedTuple):
    rows: list[Row]
    ending: str | None = None
    onwards: dict[str, Any] | None = None  # the entry to go on from the last row


def _is_too_unstable(exact: Exact) -> bool:
    stretch = exact.period and exact.growth * exact.period
    return exact.unstable > _MOST_UNSTABLE or stretch > np.log(_LARGEST_MULTIPLIER)


def _entry(point: Point, **fields: Any) -> dict[str, Any]:
    exact = point.solution
    own = {name: getattr(exact, name) for name in ("control", "period", "shift", "twist")}
    own |= {"segments": len(exact.nodes), "size": exact.nodes.size, "state": exact.nodes.ravel()}
    return own | {"tangent": point.tangent[: 2 + exact.state.size]} | fields


@dataclass(frozen=True)
class BranchTask:
    plan: Plan

    @single_threaded()
    def __call__(self, entries: Array, seconds: float) -> Any:
        (entry,), plan = entries, self.plan
        if entry["work"] == Work.SEED:
            seed = Seeds(*(each[entry["seed"]] for each in plan.seeds))
            return self._from_seed(seed, is_hasty=bool(entry["is_unnamed"]))
        nodes = entry["state"][: entry["size"]].reshape(entry["segments"], -1).copy()
        guess = Guess(
            float(entry["control"]),
            float(entry["period"]),
            int(entry["shift"]),
            nodes,
            int(entry["twist"]),
        )
        normal = entry["tangent"][: nodes.shape[1] + 2].copy()
        curve, point = plan.dynamics.branch_through(guess, plan.span, normal)
        if entry["work"] == Work.SWITCH:
            return self._switch(point, NAMES[entry["bifurcation"]], entry["omega"])
        if point is None:
            return Outcome([], LOST)
        rows = []
        # A checkpoint waits for a piece, and the steps of many droplets take seconds each.
        steps = _STEPS_A_PIECE * (1 if guess.period else 4)
        steps = (
            int(
                np.clip(
                    steps * (_QUICK_UNKNOWNS / (len(point.unknowns) / len(nodes))) ** 2, 2, steps
                )
            )
            if guess.period
            else steps
        )
        walk = following.BranchWalk(curve, point, plan.low, plan.high, plan.step, entry["trusted"])
        for stretch in islice(walk.stretches(), steps):
            for each in stretch.points:
                rows.append(self._row(each))
                if plan.is_diagram and _is_too_unstable(each.point.solution):
                    return Outcome(rows, UNSTABLE)
            if stretch.ending:
                return Outcome(rows, stretch.ending)
        return Outcome(rows, None, _entry(stretch.points[-1].point, trusted=stretch.trusted))

    def _from_seed(self, seed: Any, *, is_hasty: bool) -> Outcome:
        plan, dynamics, control = self.plan, self.plan.dynamics, float(seed.control)
        if np.isnan(seed.period):
            if (found := find(dynamics, seed.state, control, is_hasty=is_hasty)) is None:
                return Outcome([])
            guess = Guess.of(found.exact)
        else:
            nodes = seed.state.reshape(int(seed.segments), -1)
            nodes = nodes if seed.twist else dynamics.own(nodes)
            guess = Guess(control, float(seed.period), int(seed.shift), nodes, int(seed.twist))
        curve, point = dynamics.branch_through(guess, plan.span, seed.normal)
        if point is None:
            return Outcome([])
        return self._start(following.beside(curve, point, plan.low, plan.high), np.inf)

    def _switch(self, parent: Point | None, name: str, omega: float) -> Outcome:
        try:
            if parent is None:
                raise BranchLostError
            point = switch(parent.solution, name, 1j * omega, self.plan.span)[1]
        except BranchLostError as error:
            return Outcome([], None if isinstance(error, OnlySlidesError) else BRANCH_NOT_FOUND)
        is_inside = self.plan.low <= point.solution.control <= self.plan.high
        return self._start(point, 2 * FIRST_STEP) if is_inside else Outcome([])

    def _start(self, point: Point, trusted: float) -> Outcome:
        onwards = _entry(point, trusted=trusted)
        return Outcome([self._row(Bifurcation(point))], None, onwards)

    def _row(self, found: Bifurcation) -> Row:
        exact: Exact = found.point.solution
        codes = {"kind": KINDS.index(exact.kind), "bifurcation": NAMES.index(found.name)}
        codes["unstable"] = exact.unstable
        rates = np.append(exact.eigenvalues, [complex(np.nan, np.nan)] * EIGENVALUES)[:EIGENVALUES]
        numbers = {self.plan.dynamics.control: exact.control, "growth": exact.growth}
        numbers |= {"slides": exact.slides, "pinning": exact.pinning}
        numbers["omega"] = found.rate.imag or 2 * np.pi / exact.measured["period"]
        columns = codes | numbers | exact.measured | exact.fields | {"eigenvalues": rates}
        facts = codes | {"place": self.plan.place(exact.control, exact.period, exact.measured)}
        facts |= {
            "is_slide": bool(found.pinning_slope),
            "slide_grows": exact.pinning > exact.resolution,
        }

        is_felt = (
            not found.pinning_slope or abs(found.pinning_slope) * _FELT_WITHIN > exact.resolution
        )
        is_fork = found.name in SWITCHABLE and is_felt and not (found.is_end or exact.unstable)
        fork = None
        if self.plan.is_diagram and is_fork and not exact.beats:
            # At the bifurcation itself the tangent is uncertain, but the parameter is known.
            own = {
                "bifurcation": codes["bifurcation"],
                "omega": found.rate.imag,
                "tangent": np.ones(1),
            }
            fork = _entry(found.point, work=Work.SWITCH, **own)
        return Row(columns, facts | {"is_fork": fork is not None}, fork)
