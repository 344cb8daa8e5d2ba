"""What a job on branches has found so far, what waits to be done, and what may be done now.

A few entries of the queue are in hand at once, and their outcomes are entered in the order in which
they were handed out. So no choice here depends on how many workers there are, or on their speed.
Its `prospects` only tell idle workers what may come next.
"""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any

import numpy as np

from ..._base.types import Array, Floats
from ..._continuation import following
from ..._continuation.bifurcations import NAMES
from ..._continuation.exact import KINDS
from ..._continuation.walk import CLOSES, LOST, RANGE
from ..._jobs.job import Write
from .task import BRANCH_LEFT_OUT, CASCADE, ENDINGS, FULL, UNSTABLE, Outcome, Plan, Row, Work

WAITING, LACKING = -2, -1  # in place of the branch that a seed lies on
_QUEUE, _IN_HAND = 32, 8
# Distances are between the numbers of `Plan.place`.
_SAME_FOLD = 1e-4  # within which two folds are one
_ON_CHORD = 0.15, 1e-3  # a state is on a known branch within this share of a chord, plus this
_SAME_CONTROL, _SAME_SIZES = 1e-3, 0.02  # within which a branch ends at a known bifurcation
_NARROW = 1e-3  # a range of the control parameter, where the diagram has 0.5
_LONGEST_UNSTABLE = 32  # points in a row of a branch of orbits
_ALIKE_PERIODS = 1.8  # the ratio within which two pieces of work may be on one branch


def record_type(plan: Plan) -> np.dtype[Any]:
    names = "branch", "way", "before", "kind", "unstable", "bifurcation", "ending"
    facts: list[Any] = [(name, np.int64) for name in (*names, "is_slide", "slide_grows", "is_fork")]
    fields: list[Any] = [
        (name, np.int64) for name in ("branches", "count", "queued", "tickets", "is_full")
    ]
    fields += [("lies_on", np.int64, plan.seeds.control.shape)]
    fields += [("queue", plan.entry_type(), (_QUEUE if plan.is_diagram else 2,))]
    fields += [("table", [("place", float, (5,)), *facts], (plan.most_points,))]
    return np.dtype([("progress", float), *fields])


def _in_hand(job: Any) -> Array:
    """The places in the queue of what has been handed out, the earliest first."""
    tickets = job["queue"]["ticket"][: job["queued"]]
    return np.asarray(np.argsort(tickets)[np.count_nonzero(tickets == 0) :])


class Agenda:
    def __init__(self, plan: Plan, job: Any, sweep: dict[str, Array]) -> None:
        """It changes the record `job` in place. `sweep` has the steps that gave the seeds."""
        self._plan, self._job, self._sweep = plan, job, sweep
        self._first, self._rows = int(job["count"]), list[dict[str, Any]]()

    @property
    def _table(self) -> Any:
        return self._job["table"][: self._job["count"]]

    @property
    def _queue(self) -> Any:
        return self._job["queue"][: self._job["queued"]]

    def writes(self) -> list[Write]:
        names = self._rows[0] if self._rows else ()
        columns = {name: np.array([row[name] for row in self._rows]) for name in names}
        return [Write(name, self._first * x[0].size, x) for name, x in columns.items()]

    def pieces(self) -> list[Array]:
        return [self._piece(self._queue[k]) for k in _in_hand(self._job)]

    def prospects(self, outcome_of: Callable[[Array], Outcome | None]) -> Iterator[Array]:
        """The pieces in hand and their sequels; then those that may be on known branches."""
        doubtful = deque(self._piece(entry) for entry in self._queue if not entry["ticket"])

        def unfold(pieces: deque[Array]) -> Iterator[Array]:
            while pieces:
                yield (piece := pieces.popleft())
                if outcome := outcome_of(piece):
                    pieces += map(self._piece, self._onwards(piece["work"][0], outcome))
                    doubtful.extend(self._piece(row.fork) for row in outcome.rows if row.fork)

        yield from unfold(deque(self.pieces()))
        yield from unfold(doubtful)
        for seed in (x for x in self._waiting_seeds() if self._branch_of(x) == LACKING):
            yield from unfold(deque([self._piece(self._seed_entry(seed))]))
            yield from unfold(doubtful)

    def _waiting_seeds(self) -> list[int]:
        """Neighbours of one kind mostly share their branch, so the first of each run come first."""
        runs = groupby(range(len(self._job["lies_on"])), self._kind_of)
        ranked = sorted(each for _, seeds in runs for each in enumerate(seeds))
        return [seed for _, seed in ranked if self._job["lies_on"][seed] == WAITING]

    def _piece(self, fields: Any) -> Array:
        """An entry without its place in the queue and the result, so equal work has equal bytes."""
        piece = self._plan.entry(fields) if isinstance(fields, dict) else np.array([fields])
        for name in ("ticket", "branch", "way", "last"):
            piece[name] = 0
        return piece

    def _onwards(self, work: int, outcome: Outcome) -> list[dict[str, Any]]:
        """The entries by which a branch goes on: none from a seed that lies on a known one."""
        if not (entry := outcome.onwards) or work != Work.SEED:
            return [entry | {"way": 1}] if entry else []
        is_new = self._branch_through(**outcome.rows[0].facts) == LACKING
        return [entry | {"way": x, "tangent": x * entry["tangent"]} for x in (-1, 1) if is_new]

    def enter(self, outcome: Outcome) -> None:
        """Record the outcome of the piece that was handed out first."""
        entry = self._take(_in_hand(self._job)[0])
        if entry["work"] == Work.WALK:
            self._go_on(entry, outcome)
            return
        lies_on = LACKING
        if outcome.ending:
            self._end(entry["last"], outcome.ending)
        elif ways := self._onwards(entry["work"], outcome):
            lies_on = self._begin(outcome.rows[0], ways)
        elif outcome.rows:
            lies_on = self._branch_through(**outcome.rows[0].facts)
        if entry["work"] == Work.SEED:
            self._job["lies_on"][entry["seed"]] = lies_on

    def hand_out(self) -> None:
        """Give tickets to the entries that cannot lead to a branch which is being followed."""
        job = self._job
        for k in reversed(range(job["queued"])):
            entry = job["queue"][k]
            is_waiting = entry["work"] == Work.SWITCH and not entry["ticket"]
            if is_waiting and self._is_explored(entry["last"]):
                self._take(k)
            elif is_waiting and self._is_cascade(entry) and not self._is_walked(entry["branch"]):
                self._end(self._take(k)["last"], CASCADE)
        for seed in self._waiting_seeds():
            self._consider(seed)
        for entry in self._queue:
            is_free = entry["work"] != Work.SWITCH or not (
                self._has_rival(entry) or self._is_cascade(entry)
            )
            if not entry["ticket"] and is_free and len(_in_hand(job)) < _IN_HAND:
                job["tickets"] += 1
                entry["ticket"] = job["tickets"]
        done, left = job["tickets"], job["queued"] + np.count_nonzero(job["lies_on"] == WAITING) / 4
        job["progress"] = (
            1 if job["is_full"] else max(job["progress"], 1 - 3 * left / (done + 3 * left + 1e-300))
        )

    def _take(self, place: int) -> Any:
        queue, entry = self._queue, self._queue[place].copy()
        queue[place:-1] = queue[place + 1 :]
        self._job["queued"] -= 1
        return entry

    def _push(self, fields: dict[str, Any]) -> None:
        job = self._job
        # Room is kept for both ways of a branch that has begun.
        if job["queued"] + 2 * (fields.get("work") == Work.SWITCH) >= len(job["queue"]):
            self._end(fields["last"], BRANCH_LEFT_OUT)
            return
        job["queue"][job["queued"] :][:1] = self._plan.entry(fields)
        job["queued"] += 1

    def _end(self, row: int, ending: str) -> None:
        self._job["table"]["ending"][row] = ENDINGS.index(ending)

    def _keep(self, row: Row, **links: int) -> int:
        for name, value in (row.facts | links).items():
            self._job["table"][name][self._job["count"]] = value
        self._job["count"] += 1
        self._rows.append(row.columns)
        return int(self._job["count"] - 1)

    def _begin(self, row: Row, ways: list[dict[str, Any]]) -> int:
        plan, branch = self._plan, int(self._job["branches"])
        self._job["branches"] += 1
        last = self._keep(row, branch=branch, way=1, before=-1)
        for entry in ways:
            edge = plan.high if entry["tangent"][0] > 0 else plan.low
            if abs(entry["control"] - edge) < 1e-9 * edge:
                self._end(last, RANGE)
            else:
                self._push(entry | {"branch": branch, "last": last})
        return branch

    def _go_on(self, entry: Any, outcome: Outcome) -> None:
        links, last = {name: entry[name] for name in ("branch", "way")}, entry["last"]
        if ENDINGS.index(CLOSES) in self._table["ending"][self._table["branch"] == entry["branch"]]:
            return
        for row in outcome.rows:
            last = self._keep(row, before=last, **links)
            self._job["is_full"] = last + 2 >= self._plan.most_points
            if self._job["is_full"] or self._repeats_a_fold():
                self._end(last, FULL if self._job["is_full"] else CLOSES)
                return
            if row.fork:
                self._push(row.fork | {"last": last, "branch": entry["branch"]})
        if outcome.onwards and outcome.onwards["period"] and self._stays_unstable(last):
            self._end(last, UNSTABLE)
        elif outcome.onwards:
            self._push(outcome.onwards | links | {"last": last})
        else:
            self._end(last, outcome.ending or LOST)

    def _stays_unstable(self, row: int) -> bool:
        """Whether a diagram has followed a branch up to here for long, and met nothing stable."""
        for _ in range(_LONGEST_UNSTABLE):
            if row < 0 or not self._table["unstable"][row]:
                return False
            row = self._table["before"][row]
        return self._plan.is_diagram

    def _is_cascade(self, fork: Any) -> bool:
        """Whether it doubles orbits that are themselves stable in next to no range."""
        table = self._table
        stable = table[(table["branch"] == fork["branch"]) & (table["unstable"] == 0)]
        return bool(
            NAMES[fork["bifurcation"]] == "period-doubling"
            and np.ptp(stable["place"][:, 0]) < _NARROW
        )

    def _is_walked(self, branch: int) -> bool:
        """Whether more of it is still to come."""
        return bool(((self._queue["work"] == Work.WALK) & (self._queue["branch"] == branch)).any())

    def _repeats_a_fold(self) -> bool:
        earlier, last = self._table[:-1], self._table[-1]
        if last["bifurcation"] != NAMES.index("fold"):
            return False
        same = (earlier["bifurcation"] == last["bifurcation"]) & (
            earlier["branch"] == last["branch"]
        )
        return bool((np.abs(earlier["place"][same] - last["place"]).max(axis=1) < _SAME_FOLD).any())

    def _branch_through(self, place: Floats, kind: int, unstable: int, **_: Any) -> int:
        """One with this stability that passes there. What is NaN of the place is not compared."""
        table, known = self._table, ~np.isnan(place)
        ends = table[table["kind"] == kind]
        starts = table[
            np.where(ends["before"] < 0, np.flatnonzero(table["kind"] == kind), ends["before"])
        ]
        chords, offsets = ((x - starts["place"])[:, known] for x in (ends["place"], place))
        squares = (chords**2).sum(axis=1) + 1e-300
        shares = np.clip((offsets * chords).sum(axis=1) / squares, 0, 1)
        distances = np.linalg.norm(offsets - shares[:, None] * chords, axis=1)
        counts = [
            np.where(x["bifurcation"] > 0, y["unstable"], x["unstable"])
            for x, y in ((starts, ends), (ends, starts))
        ]
        is_near = (np.minimum(*counts) <= unstable) & (
            distances < np.polyval(_ON_CHORD, np.sqrt(squares))
        )
        return (
            int(ends["branch"][is_near][np.argmin(distances[is_near])])
            if is_near.any()
            else LACKING
        )

    def _is_explored(self, row: int) -> bool:
        """Whether the branch that is born at this bifurcation has been followed to it, or from it.

        A wide profile has the same bifurcations on a droplet as between two.
        """
        table = self._table
        gaps = np.abs(table["place"] - table["place"][row])
        is_near = (gaps[:, 0] < _SAME_CONTROL) & (gaps[:, 2:] < _SAME_SIZES).all(axis=1)
        codes = [ENDINGS.index(each) for each in (following.SHRINKS, following.MEETS)]
        is_twin = (table["bifurcation"] == table["bifurcation"][row]) & (table["is_fork"] > 0)
        is_twin &= gaps[:, :2].max(axis=1) < _SAME_FOLD / 10
        return bool(
            (is_near & np.isin(table["ending"], codes)).any() | (is_near & is_twin)[:row].any()
        )

    def _has_rival(self, fork: Any) -> bool:
        """Whether other work may be on the branch that is born at this bifurcation."""

        def period(entry: Any) -> float:
            name = NAMES[entry["bifurcation"]]
            own = 2 * np.pi / entry["omega"] if name == "hopf" else entry["period"]
            return float(own * (2 if name == "period-doubling" else 1)) + 1e-300

        return any(
            abs(np.log(period(other) / period(fork))) < np.log(_ALIKE_PERIODS)
            for other in self._queue
            if (other["ticket"] if other["work"] else other["branch"] != fork["branch"])
        )

    def _kind_of(self, seed: int) -> str:
        """The kind of exact state that a sweep's names stand for, if it is one of KINDS."""
        if (step := int(self._plan.seeds.step[seed])) < 0:
            return "steady"
        regime, motion = (str(self._sweep[name][step]) for name in ("regime", "motion"))
        return self._plan.dynamics.kind_of(regime, motion)

    def _branch_of(self, seed: int) -> int:
        """A known branch that has the sizes which the sweep has measured of this seed."""
        plan, kind = self._plan, self._kind_of(seed)
        if (step := int(plan.seeds.step[seed])) < 0:
            return LACKING
        measured = {name: self._sweep[name][step] for name in plan.dynamics.measures[:3]}
        place = plan.place(plan.seeds.control[seed], np.nan, measured)
        kinds = [KINDS.index(kind)] if kind in KINDS else range(len(KINDS))
        return max(self._branch_through(place, k, 0) for k in kinds)

    def _seed_entry(self, seed: int) -> dict[str, Any]:
        kind = self._kind_of(seed)
        own = {"seed": seed, "period": kind != "steady", "is_unnamed": kind not in KINDS}
        return {"work": Work.SEED} | own

    def _consider(self, seed: int) -> None:
        """Queue a seed, once all that might lead to its branch is done, unless that is known."""
        queue, entry = self._queue, self._seed_entry(seed)
        if len(queue) and (entry["period"] or not queue["period"].all()):
            return
        if (branch := self._branch_of(seed)) != LACKING:
            self._job["lies_on"][seed] = branch
        else:
            self._push(entry)
