"""A system as Newton's method sees it: a flow, its linearisation, and its symmetries."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._base.types import Array, Complexes, Floats, Integers
from .._system.base import live
from .._system.timeline import Timeline, timeline
from .banded import Banded

_SECONDS = 0.1  # Ctrl-C is heard between calls of the core


class Linearised(NamedTuple):
    """The equations of motion in the frame that moves with a state along its symmetries."""

    derivative: Floats
    jacobian: Banded
    by_control: Floats
    generators: Floats


@dataclass(frozen=True, eq=False)
class Dynamics(ABC):
    """Of one run's system. `vectors` are rows: a state, then any tangent vectors to it."""

    system: Any

    control: ClassVar[str]  # the parameter's name
    measures: ClassVar[tuple[str, ...]]  # what `measure` gives; the first three tell states apart

    @property
    @abstractmethod
    def size(self) -> int:
        """How many of the first numbers of the system's state can change."""

    @property
    def idle(self) -> int:
        """How many numbers follow those, and never change."""
        return 0

    @property
    def slow_modes(self) -> int:
        """How many directions are known to change little in a period."""
        return 0

    @property
    def scales(self) -> Floats | float:
        """The factors that make those numbers alike in size. All vectors here have them."""
        return 1.0

    @property
    @abstractmethod
    def unit(self) -> float:
        """A large change of one droplet's state."""

    @property
    @abstractmethod
    def sampling(self) -> float:
        """A time in which `shape` changes little."""

    @abstractmethod
    def derivative(self, state: Floats, control: float) -> Floats: ...

    @abstractmethod
    def generators(self, state: Floats) -> Floats:
        """The direction of each continuous symmetry."""

    @abstractmethod
    def angles(self, state: Floats, onto: Floats) -> Floats:
        """How far a state must move along each of those to lie on another."""

    @abstractmethod
    def moved(self, vectors: Floats, angles: Floats) -> Floats: ...

    @abstractmethod
    def shifted(self, vectors: Floats, droplets: int) -> Floats:
        """Moved on round the ring. It is linear, so any row may be a state or a tangent."""

    @abstractmethod
    def shape(self, frames: Floats) -> Floats:
        """What the continuous symmetries leave alone, as (frames, parts, droplets)."""

    @abstractmethod
    def measure(self, state: Floats, control: float, period: float, shift: int) -> dict[str, float]:
        """Of a state that returns moved on by `shift` droplets; with no period, of a steady one."""

    has_circles: ClassVar[bool] = (
        False  # its travelling states also oscillate: see `InvariantCircle`
    )
    is_banded: ClassVar[bool] = False  # it has `linearised` and `slide`

    def linearised(self, state: Floats, control: float) -> Linearised:
        raise NotImplementedError

    def slide(self, state: Floats) -> Floats:
        """The change of a state, roughly, when its profile slides on by one droplet."""
        raise NotImplementedError

    def are_distinct(self, modes: Complexes) -> Array:
        """Which eigenvectors count, if some merely repeat others."""
        return np.ones(len(modes), bool)

    def while_moving(self, measured: dict[str, float]) -> dict[str, float]:
        """The measures of a state whose `speed` has no common period with its oscillation."""
        return measured

    def mirror(self, state: Floats) -> tuple[Integers, Floats] | None:
        """If the Jacobian there is unchanged by v → signs · v[order]: the order and the signs."""
        return None

    def centred(self, state: Floats) -> Floats:
        """A wide profile slid onto a droplet or midway between two, if that can be done."""
        return state

    def prepared(self, state: Floats) -> Floats:
        """A state of the system as a first guess."""
        return self.own(state)

    def own(self, vectors: Floats) -> Floats:
        """The part of the system's vectors that can change, times `scales`."""
        return vectors[..., : self.size] * self.scales

    def whole(self, vectors: Floats) -> Floats:
        """The system's own vectors for these: the inverse of `own`."""
        vectors = vectors / self.scales
        if not (idle := self.idle):
            return vectors
        return np.concatenate([vectors, np.zeros((*vectors.shape[:-1], idle))], axis=-1)

    def fields(self, state: Floats) -> dict[str, Array]:
        """The variables of a state, by name."""
        runs = self.system.start(self.whole(state), 1)
        return {name: x[0] for name, x in self.system.states(runs).items()}

    def labels(self) -> dict[str, Any]:
        """Variables that a result with `fields` must have, to start a run."""
        return {}

    def _run(self, vectors: Floats, control: float, times: Timeline) -> Iterator[Any]:
        system = self.system.select(slice(1), np.array([control]))
        system = system.stepped(tangents=len(vectors) - 1, renormalises=False)
        runs, times = system.start(np.zeros(1), 1, None), system.stepping.timeline(times)
        runs["state"][0] = self.whole(vectors).ravel()
        while live(runs, times)[0]:
            frames, first, _ = system.advance(runs, times, _SECONDS)
            if runs["cursor"]["failure"][0]:
                raise FloatingPointError("the stepper has failed")
            yield frames[0, : runs["cursor"]["frame"][0] - first], runs["state"][0]

    def flow(self, vectors: Floats, control: float, duration: float) -> Floats:
        *_, (_, last) = self._run(vectors, control, timeline(duration, 0, None, keeps_start=False))
        return self.own(last.reshape(len(vectors), -1))

    def frames(
        self, state: Floats, control: float, duration: float, count: int
    ) -> Iterator[Floats]:
        """Yield a run's frames, in batches: at time 0 and after each of `count` equal intervals."""
        times = timeline(duration, duration / count, None, keeps_start=True)
        return (frames for frames, _ in self._run(state[None], control, times) if len(frames))


def orthonormal(vectors: Floats, least: float = 1e-9) -> Floats:
    """An orthonormal basis of these rows. A row of which less than `least` is new is skipped."""
    basis = vectors[:0]
    for vector in vectors:
        for _ in range(2 * bool(len(basis))):
            vector = vector - (basis @ vector) @ basis
        if (length := np.sqrt(vector @ vector)) > least:
            basis = np.concatenate([basis, vector[None] / length])
    return basis
