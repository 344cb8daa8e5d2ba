"""Exact states: what steady and periodic ones share."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from .._base.caching import cached_property
from .._base.types import Array, Complexes, Floats, Integers
from . import arclength
from .dynamics import Dynamics, RingDynamics, outside
from .invariant_circle import InvariantCircle

Kind = Literal["steady", "travelling", "periodic"]
KINDS = get_args(Kind)
PERIOD_WEIGHT = 0.1  # of log(period) among the unknowns
ALIGNED = 0.8  # the cosine above which a mode is the slide
_SLIDE_AMONG = 3  # of the rates nearest to 0


class Linearisation(ABC):
    """About one state, without the directions of its continuous symmetries and of its own path."""

    @property
    @abstractmethod
    def neutral(self) -> Floats:
        """Orthonormal rows for those directions."""

    @property
    @abstractmethod
    def eigenvalues(self) -> Complexes:
        """The leading eigenvalues or Floquet exponents, by falling real part."""

    @abstractmethod
    def modes(self, rate: complex) -> Complexes:
        """Orthonormal rows that span the eigenvectors of the rates at this one."""

    def rates_near(self, rate: complex) -> Complexes:
        """Those nearest to this one, if that is quicker than to find all; or else none."""
        return np.zeros(0, complex)

    def rate_along(self, direction: Floats) -> float | None:
        """The least rate, if its mode lies along this unit vector and it is quick to find."""
        return None


@dataclass(frozen=True, eq=False)
class Exact:
    """A state that returns after its period, moved along its symmetries and by `shift` droplets."""

    dynamics: Dynamics
    control: float
    nodes: Floats  # the state at evenly spaced times within its period, a row each
    period: float  # 0 if it is steady
    shift: int
    linear: Any  # a Linearisation
    known_unstable: int | None = None  # at a bifurcation, where the sign of a rate says nothing

    def but(self, **labels: Any) -> "Exact":
        """With `control` made exact or `known_unstable` set. What is cached is kept."""
        vars(other := copy(self)).update(labels)
        return other

    @property
    def state(self) -> Floats:
        return np.asarray(self.nodes[0])

    @property
    def kind(self) -> Kind:
        if not self.period:
            return "steady"
        moved: float = self.shift
        if self.twist:  # a profile that slides has then a second frequency of its own
            moved = self.beats and self.measured["speed"] * self.measured["period"]
        return "travelling" if abs(abs(moved) - 1) < 1e-9 else "periodic"

    @property
    def twist(self) -> int:
        """The droplets by which an `InvariantCircle` closes; 0 for a single state."""
        return self.dynamics.twist if isinstance(self.dynamics, InvariantCircle) else 0

    @property
    def beats(self) -> bool:
        """Whether it is a circle whose second frequency is not that of a sliding profile."""
        return isinstance(self.dynamics, InvariantCircle) and not self.dynamics.slides

    @property
    def plain(self) -> RingDynamics:
        """The dynamics of one state, even if this is a circle of states."""
        return plain(self.dynamics)

    @property
    def fields(self) -> dict[str, Array]:
        return self.plain.fields(self.state[: self.plain.size])

    @cached_property
    def error(self) -> float:
        """The error of interpolating between the nodes of an invariant circle, or else 0."""
        if not isinstance(self.dynamics, InvariantCircle):
            return 0.0
        return self.dynamics.error(self.nodes, self.control, self.period, self.shift)

    @property
    def resolution(self) -> float:
        """A profile whose pinning rate is below this slides freely, for all practical purposes."""
        return max(1e-6 / self.dynamics.system.time_scale, self.period and 2e-5 / self.period)

    @property
    def noise(self) -> float:
        """The error of a rate near 0."""
        return self.resolution * (1 if self.period else 1e-3)

    @cached_property
    def _slide(self) -> Floats | None:
        """Its direction, unless the state has no profile, or its path already lies along that."""
        if self.shift:
            return None
        slide = outside(
            self.dynamics.slide(self.state, self.control, self.period), self.linear.neutral
        )
        length = np.linalg.norm(slide)
        return slide / length if length > 1e-5 * self.dynamics.unit else None

    def is_slide(self, rate: complex) -> bool:
        """Whether the mode of this rate moves the profile along the ring."""
        slide = self._slide
        return slide is not None and bool(np.linalg.norm(self.linear.modes(rate) @ slide) > ALIGNED)

    @property
    def fold_mode(self) -> Floats:
        """At a fold, the direction of the branch: the neutral mode that is not the slide."""
        modes = np.vstack([(x := self.linear.modes(0j)).real, x.imag])
        if mirror := self.dynamics.mirror(self.state):
            modes = modes + mirror[1] * modes[:, mirror[0]]
        elif self._slide is not None:
            modes = outside(modes, self._slide[None])
        return np.asarray(np.linalg.svd(modes, full_matrices=False)[2][0])

    @cached_property
    def _pinning_and_others(self) -> tuple[float, Complexes]:
        rates = self.linear.eigenvalues
        # Where a profile starts to drift, its slide and the rate that crosses 0 can form a pair.
        slowest = np.sqrt(self.resolution / max(self.dynamics.system.time_scale, self.period))
        for k in np.argsort(np.abs(rates), kind="stable")[:_SLIDE_AMONG]:
            if abs(rates[k].imag) < slowest and self.is_slide(rates[k]):
                others = np.delete(rates, k)
                if not rates[k].imag:
                    return float(rates[k].real), others
                others[np.argmin(np.abs(others - rates[k].conjugate()))] = 2 * rates[k].real
                return 0.0, by_growth(others)
        return np.nan, rates

    @property
    def pinning(self) -> float:
        """The rate of the slide, or NaN if no mode is one."""
        return self._pinning_and_others[0]

    @property
    def small_pinning(self) -> float:
        """The same where it is near 0, which may spare finding the other rates."""
        rate = None if self._slide is None else self.linear.rate_along(self._slide)
        return self.pinning if rate is None else float(rate)

    @property
    def others(self) -> Complexes:
        """The rates but for that."""
        return self._pinning_and_others[1]

    def other_near(self, rate: complex) -> complex:
        """The nearest of those."""
        for each in sorted(self.linear.rates_near(rate), key=lambda x: abs(x - rate)):
            if not self.is_slide(each):
                return complex(each)
        return complex(self.others[np.argmin(np.abs(self.others - rate))])

    @property
    def slides(self) -> bool:
        return abs(self.pinning) < self.resolution

    @property
    def eigenvalues(self) -> Complexes:
        """The rates, but for that of a free slide."""
        return self.others if self.slides else np.asarray(self.linear.eigenvalues)

    @property
    def growth(self) -> float:
        """An upper bound, if all multipliers are too small to be found."""
        floor = np.log(self.dynamics.least_multiplier) / self.period if self.period else -np.inf
        return float(self.eigenvalues.real.max(initial=floor))

    @property
    def unstable(self) -> int:
        """How many directions grow."""
        if self.known_unstable is not None:
            return self.known_unstable
        return int(np.count_nonzero(self.eigenvalues.real > self.noise))

    @property
    def is_marginal(self) -> bool:
        """Whether the sign of a rate is in doubt, as it is right beside a bifurcation."""
        return bool(np.abs(self.others.real).min(initial=np.inf) < 2 * self.noise)

    @cached_property
    def measured(self) -> dict[str, float]:
        speed = self.shift / self.period if self.period else 0.0
        own = {
            "period": self.period or np.nan,
            "speed": speed,
            "shift": self.shift,
            "twist": self.twist,
        }
        return own | self.dynamics.measure(self.nodes, self.control, self.period, self.shift)


Point = arclength.Point[Exact]
Step = arclength.Step[Exact]


class EvenPart(NamedTuple):
    """Takes that part of some unknowns which u → signs · u[order] leaves alone."""

    order: Integers
    signs: Floats
    is_mirror: bool

    def __call__(self, unknowns: Floats) -> Floats:
        return np.asarray((unknowns + self.signs * unknowns[..., self.order]) / 2)


@dataclass(frozen=True, eq=False)
class Family(arclength.Curve[Exact]):
    """The unknowns are the control parameter over `span`, the period, and the nodes.

    Any further segments' durations follow, which start equal: see cpp/continuation/shooting.hpp.
    """

    dynamics: Dynamics
    span: float
    segments: int = 1  # of the period, with a node at the start of each
    shift: int = 0

    shortest_step = 1e-5
    may_remesh = True

    @cached_property
    def weight(self) -> float:
        return float(1 / (self.dynamics.unit * (self.dynamics.system.n * self.segments) ** 0.5))

    def pack(self, control: float, period: float, nodes: Floats) -> Floats:
        lead = control / self.span, PERIOD_WEIGHT * np.log(period or 1)
        return np.concatenate([lead, self.weight * nodes.ravel(), np.zeros(self.segments - 1)])

    def unpack(self, unknowns: Floats) -> tuple[float, float, Floats]:
        period = np.exp(unknowns[1] / PERIOD_WEIGHT)
        nodes = unknowns[2 : len(unknowns) + 1 - self.segments] / self.weight
        return float(unknowns[0] * self.span), float(period), nodes.reshape(self.segments, -1)

    def parameter(self, point: Point) -> float:
        return point.solution.control

    def exactly_at(self, point: Point, value: float) -> Point:
        return replace(point, solution=point.solution.but(control=value))

    def place(self, point: Point) -> str:
        return f"{plain(self.dynamics).control} = {point.solution.control:.6g}"

    def even_part(self, guess: Floats) -> "EvenPart":
        """By the mirror symmetry of a guess, if it has one.

        Then errors cannot push the profile along the ring, where next to nothing holds it.
        """
        nodes, order, signs = self.unpack(guess)[2], np.arange(len(guess)), np.ones(len(guess))
        if mirror := None if self.shift else self.dynamics.mirror(nodes[0]):
            order[2:][: nodes.size] = (
                order[2:][: nodes.size].reshape(nodes.shape)[:, mirror[0]].flat
            )
            signs[2:][: nodes.size] = np.tile(mirror[1], len(nodes))
        return EvenPart(order, signs, bool(mirror))

    def relaxed(self, control: float, state: Floats) -> Floats:
        """A rough guess made better, where there is a quick way to do that."""
        return state

    def settle(self, guess: Floats) -> Point | None:
        """The state near a rough guess, at the same value of the parameter."""
        return self.correct(guess, np.eye(1, len(guess))[0], None)


def plain(dynamics: Any) -> RingDynamics:
    """The dynamics of one state, even if these are of a circle of states."""
    return dynamics.base if isinstance(dynamics, InvariantCircle) else dynamics


def by_growth(rates: Array) -> Complexes:
    return np.asarray(rates[np.lexsort((-rates.imag, -rates.real))], complex)
