"""What continuation asks of a model, as far as its stepper answers that."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from .._base import limits
from .._base.caching import cached_property
from .._base.types import Array, Floats
from .._continuation.dynamics import RingDynamics
from .._continuation.exact import Family, Point
from .._continuation.families import Guess
from .._continuation.finding import Found
from .._continuation.shooting import Shooting
from .._runtime.threads import stop_if_abandoned
from .system import live
from .timeline import Timeline, timeline

_SECONDS = 0.1  # Ctrl-C is heard between calls of the core

_TANGENT_TOLERANCE = 100  # times the state's, for a run that is only after the tangent vectors


class SteppedDynamics(RingDynamics):
    usual_reach: ClassVar[float]  # of a branch to either side, as a share of the control parameter

    @property
    def affordable_nodes(self) -> float:
        """Of an invariant circle, in a diagram, which has many."""
        return np.inf

    def steady_states(self, span: float) -> Family:
        return Shooting(self, span, is_steady=True)

    def branch_through(
        self, guess: Guess, span: float, normal: Floats
    ) -> tuple[Family, Point | None]:
        """As `Guess.corrected`, with the equations by which that branch is best followed."""
        return guess.corrected(self, span, normal)

    def frames_of(self, states: Floats) -> Floats:
        return np.asarray(self.system.present(self.system.start(self.whole(states), len(states))))

    def circle_again(
        self, state: Floats, control: float, period: float, speed: float
    ) -> Found | None:
        """The circle through a point of a branch, if its period and speed suffice to find that."""
        return None

    def kind_of(self, regime: str, motion: str) -> str:
        """The kind of exact state that a sweep's names stand for, if it is one of KINDS."""
        return "steady" if motion == "uniform" else motion

    def fields(self, state: Floats) -> dict[str, Array]:
        (runs := self._stepper(0)[1].copy())["state"] = self.whole(state)
        return {name: x[0] for name, x in self.system.states(runs).items()}

    def labels(self) -> dict[str, Any]:
        """Variables that a result with `fields` must have, to start a run."""
        return {}

    def with_tangents(self, count: int) -> Any:
        """The system, set to carry so many tangent vectors."""
        tol = self.system.stepping.tol
        tol = max(tol, min(_TANGENT_TOLERANCE * tol, 1e-8)) if count else tol
        return self.system.stepped(tangents=count, renormalises=False, tol=tol)

    @cached_property
    def _steppers(self) -> dict[int, Any]:
        return {}

    def _stepper(self, tangents: int) -> Any:
        """A system and a blank run. They take longer to set up than a short period does to run."""
        if tangents not in self._steppers:
            system = self.with_tangents(tangents)
            self._steppers[tangents] = system, system.start(np.zeros(1), 1, None)
        return self._steppers[tangents]

    def _run(self, vectors: Floats, control: float, times: Timeline) -> Iterator[Any]:
        system, blank = self._stepper(len(vectors) - 1)
        system, runs = (
            system.select(slice(1), np.array([control])),
            blank.view(np.uint8).copy().view(blank.dtype),
        )
        runs["state"][0], times = self.whole(vectors).ravel(), system.stepping.timeline(times)
        while live(runs, times)[0]:
            check_in(vectors.nbytes)
            frames, first, _ = system.advance(runs, times, _SECONDS)
            if runs["cursor"]["failure"][0]:
                raise FloatingPointError("the stepper has failed")
            yield frames[0, : runs["cursor"]["frame"][0] - first], runs["state"][0]

    def flow(self, vectors: Floats, control: float, duration: float) -> Floats:
        *_, (_, last) = self._run(vectors, control, timeline(duration, 0, None, keeps_start=False))
        return self.own(last.reshape(len(vectors), -1))

    def frames(
        self, state: Floats, control: float, duration: float, count: int
    ) -> tuple[Floats, Floats]:
        times = timeline(duration, duration / count, None, keeps_start=True)
        batches = list(self._run(state[None], control, times))
        return np.concatenate([frames for frames, _ in batches]), self.own(batches[-1][1])


def check_in(size: int) -> None:
    """Before a slice of a run of vectors with so many bytes. Python also hears Ctrl-C here."""
    stop_if_abandoned()
    limits.require_memory("the tangent vectors", 200 * size, "use a smaller ring")
