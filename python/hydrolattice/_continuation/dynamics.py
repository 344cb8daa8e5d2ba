"""A system as Newton's method sees it: a flow, its linearisation, and its symmetries."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .._analysis.naming import Precision
from .._analysis.recurrence import Fields
from .._base.types import Array, Floats, Integers

if TYPE_CHECKING:
    from .exact import Exact, Family
    from .finding import Found
    from .invariant_circle import InvariantCircle


@dataclass(frozen=True, eq=False)
class Dynamics(ABC):
    """Of one run's system. `vectors` are rows: a state, then any tangent vectors to it."""

    system: Any

    control: ClassVar[str]  # the parameter's name
    measures: ClassVar[tuple[str, ...]]  # what `measure` gives; the first three tell states apart
    least_residual: ClassVar[float] = 0  # that is worth reaching, if not the stepper's own error
    least_multiplier: ClassVar[float] = 1e-7  # that stands out from the errors
    may_remesh: ClassVar[bool] = True  # a branch may change its nodes in time, and round a circle

    @property
    @abstractmethod
    def size(self) -> int:
        """How many numbers a state has here."""

    @property
    @abstractmethod
    def unit(self) -> float:
        """A large change of one droplet's state."""

    @abstractmethod
    def derivative(self, state: Floats, control: float) -> Floats: ...

    @abstractmethod
    def flow(self, vectors: Floats, control: float, duration: float) -> Floats: ...

    @property
    def for_core(self) -> Any:
        """What the core's Newton iteration calls these methods on."""
        return self

    def slow_space(self) -> Floats:
        """Rows that roughly span the directions which decay slowly, if there are many."""
        return np.zeros((0, self.size))

    def mirror(self, state: Floats, within: float = 1e-9) -> tuple[Integers, Floats] | None:
        """If v → signs · v[order] leaves the equations and this state alone: order and signs."""
        return None

    @abstractmethod
    def generators(self, state: Floats) -> Floats:
        """The direction of each continuous symmetry."""

    def neutral(self, state: Floats, control: float) -> Floats:
        """Those, and any other direction that `flow` itself takes out."""
        return self.generators(state)

    @abstractmethod
    def angles(self, state: Floats, onto: Floats) -> Floats:
        """How far a state must move along each of those to lie on another."""

    @abstractmethod
    def moved(self, vectors: Floats, angles: Floats) -> Floats:
        """Along those symmetries, by these angles."""

    @abstractmethod
    def shifted(self, vectors: Floats, droplets: int) -> Floats:
        """Moved on round the ring. It is linear, so any row may be a state or a tangent."""

    def aligned(self, vectors: Floats, onto: Floats) -> Floats:
        return self.moved(vectors, self.angles(vectors[0], onto))

    def slide(self, state: Floats, control: float, period: float) -> Floats:
        """The change of a state, roughly, when its envelope slides on by one droplet; or 0."""
        return 0 * state

    def along_orbit(
        self, nodes: Floats, control: float, period: float, shares: Sequence[float], phases: Floats
    ) -> Floats:
        """The states at these shares of the period, from nodes whose segments last `shares`."""
        starts = np.cumsum([0, *shares[:-1]])
        before = np.searchsorted(starts, phases + 1e-12) - 1
        return np.vstack(
            [
                self.flow(nodes[None, k], control, period * rest) if rest > 1e-12 else nodes[k]
                for k, rest in zip(before, phases - starts[before], strict=True)
            ]
        )

    @abstractmethod
    def measure(self, nodes: Floats, control: float, period: float, shift: int) -> dict[str, float]:
        """Of a state that returns moved on by `shift` droplets; with no period, of a steady one.

        `nodes` are that state at evenly spaced times within its period.
        """


@dataclass(frozen=True, eq=False)
class RingDynamics(Dynamics):
    """The dynamics of one state of a ring, and its model's ways of searching for exact states."""

    most_nodes: float = np.inf  # that an invariant circle of these states may have

    has_carrier: ClassVar[bool]  # the state swings within its envelope
    precision: ClassVar[Precision]  # of that envelope

    @property
    @abstractmethod
    def sampling(self) -> float:
        """A time in which `shape` usually changes little."""

    @property
    def longest_swing(self) -> float:
        """The period of a carrier, at most. A longer one is that of the envelope."""
        return 0.0

    @abstractmethod
    def frames(
        self, state: Floats, control: float, duration: float, count: int
    ) -> tuple[Floats, Floats]:
        """A run's frames at time 0 and after each of `count` equal intervals; and its end."""

    @abstractmethod
    def frames_of(self, states: Floats) -> Floats:
        """A frame of each of these states."""

    @abstractmethod
    def fields(self, state: Floats) -> dict[str, Array]:
        """The variables of a state, by name."""

    @abstractmethod
    def shape(self, frames: Floats) -> Floats:
        """What the continuous symmetries leave alone, as (frames, parts, droplets)."""

    @abstractmethod
    def envelope(
        self, nodes: Floats, control: float, duration: float, count: int
    ) -> tuple[Floats, Floats]:
        """The swing's square and the gaps, over (frames, droplets), of what `orbit` follows."""

    def watched(self, nodes: Floats, control: float, duration: float, count: int) -> Fields:
        return self.as_fields(duration, *self.envelope(nodes, control, duration, count))

    def as_fields(self, duration: float, square: Floats, gaps: Floats) -> Fields:
        noise = self.precision.noise * float(np.sqrt(square.max()))
        return Fields.of(square, gaps, duration / (len(square) - 1), noise)

    @abstractmethod
    def to_waves(self, vectors: Floats) -> tuple[Array, Floats]:
        """In a basis where `shifted` by one droplet is a factor exp(−i θ); and those θ."""

    @abstractmethod
    def from_waves(self, waves: Array) -> Floats:
        """The inverse of `to_waves`."""

    @abstractmethod
    def prepared(self, state: Floats) -> Floats:
        """A state of the system as a first guess."""

    @abstractmethod
    def steady_states(self, span: float) -> "Family":
        """The equations that those satisfy."""

    @abstractmethod
    def circle(self, nodes: int, twist: int, period: float) -> "InvariantCircle":
        """The dynamics of a closed curve of states, which is mapped to itself after this period."""

    @abstractmethod
    def candidates(
        self, state: Floats, control: float, *, is_hasty: bool
    ) -> Iterator["Found | None"]:
        """The moving states that a run may be near, the likeliest first."""

    @abstractmethod
    def is_borne_out(self, exact: "Exact") -> bool:
        """Whether its envelope has the period and the speed that a sweep would measure."""

    def centred(self, state: Floats, within: float, further: float = 0.0) -> Floats:
        """A profile slid onto the nearest droplet or midpoint, and on by `further` droplets.

        It is made even if it is so `within` that share of its size. A model that cannot slide a
        state gives it back.
        """
        return state

    def own(self, vectors: Floats) -> Floats:
        """The system's vectors as they are held here."""
        return vectors

    def whole(self, vectors: Floats) -> Floats:
        """The inverse of `own`."""
        return vectors

    def slide(self, state: Floats, control: float, period: float) -> Floats:
        ahead, behind = (self.aligned(self.shifted(state[None], k), state)[0] for k in (1, -1))
        return np.asarray((ahead - behind) / 2)

    def orbit(self, nodes: Floats, control: float, period: float, count: int) -> Floats:
        """At least `count` frames over a period. One run alone might leave an unstable orbit."""
        parts, end = list[Floats](), nodes[0]
        for node in nodes:
            start, share = self.aligned(node[None], end)[0], -(-count // len(nodes))
            frames, end = self.frames(start, control, period / len(nodes), share)
            parts.append(frames[bool(parts) :])
        return np.concatenate(parts)


@lru_cache(maxsize=256)
def random_rows(size: int) -> Floats:
    """Four, always the same: more than a ring's symmetry can make degenerate."""
    return np.random.default_rng(0).standard_normal((4, size))


def orthonormal(vectors: Floats, least: float = 1e-9) -> Floats:
    """An orthonormal basis of these rows. A row of which less than `least` is new is skipped."""
    basis = vectors[:0]
    for vector in vectors:
        for _ in range(2 * bool(len(basis))):
            vector = vector - (basis @ vector) @ basis
        if (length := np.sqrt(vector @ vector)) > least:
            basis = np.concatenate([basis, vector[None] / length])
    return basis


def outside(vectors: Array, basis: Floats) -> Array:
    """The part of these rows that is normal to an orthonormal basis; or of several, each to one."""
    return np.asarray(vectors - (vectors @ basis.swapaxes(-1, -2)) @ basis)
