"""Exact states: what steady and periodic ones share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from .._base.types import Array, Complexes, Floats
from . import arclength
from .dynamics import Dynamics
from .invariant_circle import InvariantCircle

Kind = Literal["steady", "travelling", "periodic"]
KINDS = get_args(Kind)
LEAST_MULTIPLIER = 1e-7
PERIOD_WEIGHT = 0.1  # of log(period) among the unknowns


class Counts(NamedTuple):
    slides: int
    unstable: int


class Linearisation(ABC):
    """About one state, without the directions of its continuous symmetries and of its own path."""

    @property
    @abstractmethod
    def eigenvalues(self) -> Complexes:
        """The leading eigenvalues or Floquet exponents, by falling real part."""

    @abstractmethod
    def modes(self, rate: complex) -> Complexes:
        """Rows that span the eigenvectors of the rates at this one."""


@dataclass(frozen=True, eq=False)
class Exact:
    """A state that returns after its period, moved along its symmetries and by `shift` droplets."""

    dynamics: Dynamics
    control: float
    state: Floats
    period: float  # 0 if it is steady
    shift: int
    linear: Any  # a Linearisation
    known: Counts | None = None  # at a bifurcation, where a rate is about 0 and yet no slide

    @property
    def kind(self) -> Kind:
        if not self.period:
            return "steady"
        return "travelling" if self.twist or abs(self.shift) == 1 else "periodic"

    @property
    def twist(self) -> int:
        """The droplets by which an `InvariantCircle` closes; 0 for a single state."""
        return self.dynamics.twist if isinstance(self.dynamics, InvariantCircle) else 0

    @property
    def plain(self) -> Dynamics:
        """The dynamics of one state, even if this is a circle of states."""
        return self.dynamics.base if isinstance(self.dynamics, InvariantCircle) else self.dynamics

    @cached_property
    def error(self) -> float:
        """The error of interpolating between the nodes of an invariant circle, or else 0."""
        if not isinstance(self.dynamics, InvariantCircle):
            return 0.0
        return self.dynamics.error(self.state, self.control, self.period, self.shift)

    @property
    def resolution(self) -> float:
        """A real rate below this is that of a profile which slides freely."""
        return max(1e-6 / self.dynamics.system.time_scale, self.period and 2e-5 / self.period)

    @property
    def least_frequency(self) -> float:
        """A slide and a rate that crosses 0 can form a pair with the root of the resolution."""
        return float(np.sqrt(self.resolution / max(self.dynamics.system.time_scale, self.period)))

    @cached_property
    def slides(self) -> int:
        """How many neutral directions there are beside those of the symmetries."""
        if self.known:
            return self.known.slides
        return int(np.count_nonzero(np.abs(self.linear.eigenvalues) < self.resolution))

    def without(self, slides: int) -> Complexes:
        """The rates but for so many of the real ones nearest to 0."""
        rates = self.linear.eigenvalues
        nearness = np.abs(rates) + 1e9 * (np.abs(rates.imag) > self.least_frequency)
        return np.delete(rates, np.argsort(nearness)[:slides]) if slides else np.asarray(rates)

    @cached_property
    def eigenvalues(self) -> Complexes:
        return self.without(self.slides)

    @property
    def growth(self) -> float:
        """An upper bound, if all multipliers are too small to be found."""
        floor = np.log(LEAST_MULTIPLIER) / self.period if self.period else -np.inf
        return float(self.eigenvalues.real.max(initial=floor))

    @property
    def unstable(self) -> int:
        """How many directions grow."""
        if self.known:
            return self.known.unstable
        return int(np.count_nonzero(self.eigenvalues.real > self.resolution))

    @cached_property
    def measured(self) -> dict[str, float]:
        own = self.dynamics.measure(self.state, self.control, self.period, self.shift)
        speed = self.shift / self.period if self.period else 0.0
        return {
            "period": self.period or np.nan,
            "speed": speed,
            "shift": self.shift,
            "twist": self.twist,
        } | own


Point = arclength.Point[Exact]
Step = arclength.Step[Exact]


@dataclass(frozen=True, eq=False)
class Family(arclength.Curve[Exact]):
    """The unknowns are the control parameter over `span`, the period, and the state."""

    dynamics: Dynamics
    span: float

    shortest_step = 1e-5

    @cached_property
    def weight(self) -> float:
        return float(1 / (self.dynamics.unit * self.dynamics.system.n**0.5))

    def pack(self, control: float, period: float, state: Floats) -> Floats:
        lead = control / self.span, PERIOD_WEIGHT * np.log(period or 1)
        return np.concatenate([lead, self.weight * state])

    def unpack(self, unknowns: Floats) -> tuple[float, float, Floats]:
        period = float(np.exp(unknowns[1] / PERIOD_WEIGHT))
        return float(unknowns[0] * self.span), period, unknowns[2:] / self.weight

    def parameter(self, point: Point) -> float:
        return point.solution.control

    def place(self, point: Point) -> str:
        return f"{self.dynamics.control} = {point.solution.control:.6g}"

    def settle(self, guess: Floats) -> Point | None:
        """The state near a rough guess, at the same value of the parameter."""
        return self.correct(guess, np.eye(1, len(guess))[0], None)


def by_growth(rates: Array) -> Complexes:
    return np.asarray(rates[np.lexsort((-rates.imag, -rates.real))], complex)
