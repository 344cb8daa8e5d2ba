"""What a sweep must know of a model beyond its equations: its times, and how to name its states."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._analysis.naming import Precision, Verdict
from .._base.types import Complexes, Floats
from .._runtime.native import core
from .system import Parts, System


@dataclass(frozen=True)
class Sweeping(ABC):
    system: System

    precision: ClassVar[Precision]
    rest: ClassVar[float]  # the size of an envelope below which nothing swings
    bounds: ClassVar[tuple[str, ...]]  # what the system's method of that name gives
    frames_a_round: ClassVar[int]  # the most from which a state is named, by default
    own_regimes: ClassVar[tuple[str, ...]] = ()  # what `own_regime` may return
    is_paced: ClassVar[bool] = False  # its time scale depends on the control parameter

    @property
    @abstractmethod
    def work_a_step(self) -> float:
        """What one step may take by default, as the core counts work."""

    @property
    @abstractmethod
    def probe(self) -> System:
        """The system with the tangent vectors that give its largest exponent."""

    @property
    def on_a_copy(self) -> System:
        """The system for a look ahead, which nothing that the user asked for may end."""
        return self.system

    @property
    def tally_names(self) -> tuple[str, ...]:
        return ()

    def tallies(self, run: Any) -> dict[str, float]:
        """What has been counted over the whole step, by those names."""
        return {}

    def opening(self, run: Any) -> int | None:
        """Of a chain, the droplet at its front end."""
        return None

    @abstractmethod
    def controls(self, name: str, values: ArrayLike) -> Floats:
        """Checked values of the parameter that `System.select` takes, from the user's."""

    def time_scale_at(self, control: float) -> float:
        return self.system.time_scale

    @abstractmethod
    def frame_interval(self, wanted: float | None = None) -> float:
        """A time between frames that suits the model: its usual one, or one near that `wanted`."""

    @abstractmethod
    def oscillators(self, frames: Floats) -> Complexes:
        """The size and phase of each droplet's oscillation."""

    def envelope(self, frames: Floats) -> Floats:
        """The size of each droplet's oscillation."""
        return np.abs(self.oscillators(frames))

    def field_rates(self, frames: Floats) -> tuple[Floats, Floats] | None:
        """The time derivatives of the system's `envelope_fields`, if a frame tells them."""
        return None

    def swing_period(self, first: Floats, last: Floats, duration: float) -> float:
        """That of the state itself while its envelope stands still, from two frames."""
        return np.nan

    def stretching(self, frames: Floats, *, oscillates: bool) -> Floats:
        """Of the probe's frames, the logarithm that grows at the largest exponent."""
        return frames[:, -1]

    def restart(self, run: Any, *, same_control: bool) -> Any:
        """A run that goes on from where this one is, with its clock and its bounds afresh."""
        return self.system.stepped(statistics=True).start(run["state"], 1)[0]

    def follow_on(self, fresh: Any, run: Any) -> None:  # noqa: B027
        """Let forces that depend on time go on in a fresh run from where another has ended."""

    def rewind(self, run: Any) -> None:
        """Set a run's clock to 0, in place. Its tangent vectors go on."""
        run["cursor"] = np.zeros((), core.CURSOR)

    @abstractmethod
    def perturb(self, state: Floats, noise: float = 0.0) -> None:
        """Break the symmetries of a state, in place. The relative `noise` reaches every mode."""

    def own_regime(
        self, measured: Mapping[str, float], sizes: Floats, verdict: Verdict
    ) -> str | None:
        """A name that only this model has, from the bounds and some frames of the envelope."""
        return None

    def label(self, result: Parts, control: str, values: Floats) -> None:  # noqa: B027
        """Add to the result what only this model has, given what `controls` returned."""
