"""The work of following branches. A slice is a fixed number of steps, so that its bits are too."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array, Floats
from .._continuation import following
from .._continuation.arclength import BranchLostError, padded
from .._continuation.bifurcations import FIRST_STEP, NAMES, SWITCHABLE, Bifurcation, switch
from .._continuation.dynamics import Dynamics
from .._continuation.exact import KINDS, PERIOD_WEIGHT, Exact, Family, Point
from .._continuation.finding import family, find, packed
from .._continuation.invariant_circle import NODES, InvariantCircle
from .._jobs.job import Update, Write

CLOSES, UNSTABLE, FULL = "closes on itself", "too unstable", "too many points"
# At a fork, these tell the end of the branch that is born there.
BRANCH_NOT_FOUND, BRANCH_LEFT_OUT = "its new branch is not found", "its new branch is left out"
ENDINGS = (
    *("none", following.RANGE, following.LOST, following.SHRINKS, following.MEETS),
    *(following.LONG, following.EXPLODES, following.SHARP, CLOSES, UNSTABLE, FULL),
    *(BRANCH_NOT_FOUND, BRANCH_LEFT_OUT),
)
EIGENVALUES = 6
_MOST_UNSTABLE = 6  # directions; a diagram follows no branch further
_STACK = 24  # branches that may wait to be followed
# Distances in the space of `_place`: within which two folds are one; of a state from a chord of a
# known branch, as a share of that chord and at least; and of a branch's end from a bifurcation, in
# the control parameter and in the sizes.
_SAME_FOLD, _ON_CHORD, _SAME_CONTROL, _SAME_SIZES = 1e-4, (0.15, 1e-3), 1e-3, 0.02
_STEPS_A_SLICE = 12


class Seeds(NamedTuple):
    """States to start from, a row each. Where the period is NaN, nothing is known of the state."""

    state: Floats
    control: Floats
    period: Floats
    shift: Floats
    twist: Floats  # if it is not 0, the state holds the nodes of a circle
    normal: Floats  # to a plane that the branch crosses there, padded by zeros


@dataclass(frozen=True)
class Plan:
    dynamics: Dynamics
    seeds: Seeds
    low: float
    high: float
    step: float
    most_points: int
    is_diagram: bool  # it switches to new branches, and leaves out those that are known

    @property
    def span(self) -> float:
        return 2 * (self.high - self.low)

    def record_type(self) -> np.dtype[Any]:
        size = self.dynamics.size * NODES[-1]
        # A point to go on from; or, if it has a bifurcation, one to switch at.
        pending: list[Any] = [(name, float) for name in ("control", "period", "omega", "trusted")]
        pending += [(name, np.int64) for name in ("shift", "twist", "size")]
        pending += [(name, np.int64) for name in ("bifurcation", "branch", "way", "last")]
        pending += [("state", float, (size,)), ("tangent", float, (size + 2,))]
        # What is needed of the points so far, to know a branch again.
        names = ("branch", "way", "before", "kind", "unstable", "bifurcation", "ending")
        known: list[Any] = [("place", float, (5,)), *((name, np.int64) for name in names)]
        counts = ((name, np.int64) for name in ("seeds", "branches", "count", "depth", "is_full"))
        tables = [("stack", pending, (_STACK if self.is_diagram else 2,))]
        tables += [("table", known, (self.most_points,))]
        return np.dtype([("progress", float), *counts, *tables])


@dataclass(frozen=True)
class BranchTask:
    plan: Plan

    def __call__(self, state: Array, seconds: float) -> Update:
        state = state.view(np.uint8).copy().view(state.dtype)
        work, seeds = _Slice(self.plan, state[0]), len(self.plan.seeds.control)
        work.run()
        job = state[0]
        done = job["seeds"] - job["depth"] / (job["depth"] + 1)
        job["progress"] = 1 if job["is_full"] else max(job["progress"], done / seeds)
        return Update(state, work.writes())


class _Slice:
    def __init__(self, plan: Plan, job: Any) -> None:
        self.plan, self.job, self.dynamics = plan, job, plan.dynamics
        self.first, self.rows = int(job["count"]), list[dict[str, Any]]()

    def writes(self) -> list[Write]:
        names = self.rows[0] if self.rows else ()
        columns = {name: np.array([row[name] for row in self.rows]) for name in names}
        return [Write(name, self.first * x[0].size, x) for name, x in columns.items()]

    def run(self) -> None:
        job = self.job
        if not job["depth"]:
            job["seeds"] += 1
            return self._start_from_seed([each[job["seeds"] - 1] for each in self.plan.seeds])
        job["depth"] -= 1
        entry = job["stack"][job["depth"]].copy()
        (self._switch if entry["bifurcation"] else self._go_on)(entry)

    def _dynamics(self, size: int, twist: float) -> Dynamics:
        plain = self.dynamics
        return (
            InvariantCircle(plain.system, plain, size // plain.size, int(twist)) if twist else plain
        )

    def _restored(self, entry: Any) -> tuple[Family, Point | None]:
        dynamics = self._dynamics(size := int(entry["size"]), entry["twist"])
        curve = family(dynamics, self.plan.span, entry["period"], int(entry["shift"]))
        unknowns = packed(curve, entry["control"], entry["period"], entry["state"][:size])
        return curve, curve.correct(unknowns, entry["tangent"][: size + 2], None)

    def _start_from_seed(self, seed: Any) -> None:
        state, control, period, shift, twist, normal = seed
        if np.isnan(period):
            exact = find(self.dynamics, state, control)
            if exact is None or self._is_known(exact):
                return
            dynamics, state, period, shift = exact.dynamics, exact.state, exact.period, exact.shift
        else:
            dynamics = self._dynamics(len(state), twist)
            state = state if twist else self.dynamics.own(state)
        curve = family(dynamics, self.plan.span, period, int(shift))
        guess = packed(curve, control, period, state)
        if point := curve.correct(guess, padded(normal, len(guess)), None):
            self._begin(curve, point, (-1, 1))

    def _switch(self, entry: Any) -> None:
        if not (parent := self._restored(entry)[1]):
            return self._end(entry["last"], BRANCH_NOT_FOUND)
        if self._has_arrivals(parent.solution):
            return
        name = NAMES[entry["bifurcation"]]
        try:
            curve, point = switch(parent.solution, name, 1j * entry["omega"], self.plan.span)
        except BranchLostError:
            return self._end(entry["last"], BRANCH_NOT_FOUND)
        if self.plan.low <= point.solution.control <= self.plan.high:
            self._begin(curve, point, (1,), 2 * FIRST_STEP)

    def _begin(
        self, curve: Family, point: Point, ways: tuple[int, ...], trusted: float = np.inf
    ) -> None:
        plan, control, branch = self.plan, point.solution.control, int(self.job["branches"])
        self.job["branches"] += 1
        last, starts = self._keep(following.ordinary(point), branch, 1, -1), []
        for way in ways:
            edge = plan.high if way * point.tangent[0] > 0 else plan.low
            if abs(control - edge) < 1e-9 * edge:
                self._end(last, following.RANGE)
            else:
                starts.append((replace(point, tangent=way * point.tangent), way))
        for start, way in starts[:-1]:
            self._push(start, branch=branch, way=way, last=last, trusted=trusted)
        for start, way in starts[-1:]:
            self._walk(curve, start, branch, way, last, trusted)

    def _push(self, point: Point, **fields: Any) -> None:
        job, exact = self.job, point.solution
        # One place is kept free for the branch that is being followed.
        if job["depth"] + ("bifurcation" in fields) < len(job["stack"]):
            entry, size = job["stack"][job["depth"]], len(exact.state)
            own = {name: getattr(exact, name) for name in ("control", "period", "shift", "twist")}
            for name, value in (own | {"bifurcation": 0, "size": size} | fields).items():
                entry[name] = value
            entry["state"][:size], entry["tangent"][: size + 2] = exact.state, point.tangent
            job["depth"] += 1
        else:
            self._end(fields["last"], BRANCH_LEFT_OUT)

    def _end(self, row: int, ending: str) -> None:
        self.job["table"]["ending"][row] = ENDINGS.index(ending)

    def _go_on(self, entry: Any) -> None:
        table = self.job["table"][: self.first]
        if ENDINGS.index(CLOSES) in table["ending"][table["branch"] == entry["branch"]]:
            return
        curve, point = self._restored(entry)
        if point:
            self._walk(
                curve, point, *(entry[name] for name in ("branch", "way", "last", "trusted"))
            )
        else:
            self._end(entry["last"], following.LOST)

    def _walk(
        self, curve: Family, point: Point, branch: int, way: int, last: int, trusted: float
    ) -> None:
        plan = self.plan
        strides = following.walk(curve, point, plan.low, plan.high, plan.step, trusted)
        for stride in islice(
            strides, _STEPS_A_SLICE if point.solution.period else 4 * _STEPS_A_SLICE
        ):
            ending = stride.ending
            for each in stride.points:
                last = self._keep(each, branch, way, last)
                if own := self._reason_to_stop(each, last):
                    ending = own
                    break
                is_fork = each.name in SWITCHABLE and not each.is_end and not point.solution.twist
                if plan.is_diagram and is_fork and not each.point.solution.unstable:
                    # At the bifurcation itself the tangent is uncertain, and μ is what is known.
                    fixed = replace(each.point, tangent=np.eye(1, len(each.point.tangent))[0])
                    code = NAMES.index(each.name)
                    self._push(fixed, bifurcation=code, omega=each.rate.imag, last=last)
            if ending:
                return self._end(last, ending)
        end = stride.points[-1].point
        self._push(end, branch=branch, way=way, last=last, trusted=1.5 * stride.length)

    def _reason_to_stop(self, found: Bifurcation, row: int) -> str | None:
        table = self.job["table"]
        if row + 2 >= len(table):
            self.job["is_full"] = 1
            return FULL
        if found.name == "fold":
            earlier = table[:row]
            is_fold = earlier["bifurcation"] == NAMES.index("fold")
            same = is_fold & (earlier["branch"] == table["branch"][row])
            if (
                np.abs(earlier["place"][same] - table["place"][row]).max(axis=1) < _SAME_FOLD
            ).any():
                return CLOSES
        is_wild = self.plan.is_diagram and found.point.solution.unstable > _MOST_UNSTABLE
        return UNSTABLE if is_wild else None

    def _place(self, exact: Exact) -> Floats:
        sizes = (
            np.array([exact.measured[x] for x in self.dynamics.measures][:3]) / self.dynamics.unit
        )
        lead = exact.control / self.plan.span, PERIOD_WEIGHT * np.log(exact.period or 1)
        return np.concatenate([lead, sizes])

    def _keep(self, found: Bifurcation, branch: int, way: int, before: int) -> int:
        exact, row = found.point.solution, int(self.job["count"])
        codes = {"kind": KINDS.index(exact.kind), "bifurcation": NAMES.index(found.name)}
        codes["unstable"] = exact.unstable
        own = {"place": self._place(exact), "branch": branch, "way": way, "before": before}
        for name, value in (codes | own).items():
            self.job["table"][name][row] = value
        self.job["count"] += 1
        rates = np.append(exact.eigenvalues, [complex(np.nan, np.nan)] * EIGENVALUES)[:EIGENVALUES]
        numbers = {self.dynamics.control: exact.control, "growth": exact.growth}
        numbers |= {"slides": exact.slides, "omega": found.rate.imag or np.nan}
        fields = exact.dynamics.fields(exact.state) | {"eigenvalues": rates}
        self.rows.append(codes | numbers | exact.measured | fields)
        return row

    def _is_known(self, exact: Exact) -> bool:
        """Whether it lies between two neighbouring points of a branch, with their stability."""
        table = self.job["table"][: self.job["count"]]
        ends = table[(table["before"] >= 0) & (table["kind"] == KINDS.index(exact.kind))]
        starts = table[ends["before"]]
        chords, offsets = ends["place"] - starts["place"], self._place(exact) - starts["place"]
        squares = (chords**2).sum(axis=1) + 1e-300
        shares = np.clip((offsets * chords).sum(axis=1) / squares, 0, 1)
        distances = np.linalg.norm(offsets - shares[:, None] * chords, axis=1)
        is_alike = np.minimum(starts["unstable"], ends["unstable"]) <= exact.unstable
        return bool((is_alike & (distances < np.polyval(_ON_CHORD, np.sqrt(squares)))).any())

    def _has_arrivals(self, exact: Exact) -> bool:
        """Whether the branch that is born at this bifurcation has been followed to it."""
        table = self.job["table"][: self.job["count"]]
        codes = [ENDINGS.index(each) for each in (following.SHRINKS, following.MEETS)]
        gaps = np.abs(table["place"][np.isin(table["ending"], codes)] - self._place(exact))
        return bool(
            (
                (gaps[:, 0] < _SAME_CONTROL) & (gaps[:, 2:].max(axis=1, initial=0) < _SAME_SIZES)
            ).any()
        )
