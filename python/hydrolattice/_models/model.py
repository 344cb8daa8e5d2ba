"""All that studies, continuation and figures may ask of a model. Each folder here has one."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import xarray as xr

from .._analysis.envelope import Envelope
from .._base.types import Floats
from .._io.tables.states import StateColumns
from .dynamics import SteppedDynamics
from .sweeping import Sweeping
from .system import System


class Presentation(NamedTuple):
    """What figures and summaries show of a model's results."""

    time: str  # the label of an axis
    size: str  # likewise, for the size of the oscillation
    envelope: str  # the variable of a sweep's step whose modulus that size is
    profile: tuple[str, str]  # the variable that shows an exact state, and its label
    measures: tuple[str, str]  # on the vertical axes of a diagram
    second_bounds: tuple[str, str]  # beside a_min and a_max: their prefix, and their label
    columns: tuple[tuple[str, ...], tuple[str, ...]]  # the first and last, in a table of a sweep


class Model(ABC):
    name: ClassVar[str]  # in the attribute `model` of a result, and in files
    system: ClassVar[type[System]]
    sweeping: ClassVar[type[Sweeping]]
    dynamics: ClassVar[type[SteppedDynamics]]
    field: ClassVar[str]  # the variable over (time, droplet) that a run must have
    beside_field: ClassVar[tuple[str, ...]] = ()  # those that help to find its envelope
    is_slow: ClassVar[bool]  # its lengths are in units of ε, and its time in those of 1/ε²
    columns: ClassVar[StateColumns]  # of a user's table with a state
    shown: ClassVar[Presentation]

    @property
    def control(self) -> str:
        return self.dynamics.control

    @property
    def has_carrier(self) -> bool:
        return self.dynamics.has_carrier

    @abstractmethod
    def envelope(self, run: xr.Dataset) -> Envelope:
        """Of one run over (time, droplet)."""

    @abstractmethod
    def phases(self, run: xr.Dataset) -> tuple[Envelope, Floats, Floats]:
        """The envelope with smoothed phases; the unwrapped ones; and the doubt in their steps."""
