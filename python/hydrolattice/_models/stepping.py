"""The settings of a stepper, and what studies need to know of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from .._base.types import Array, Attributes, Floats
from .timeline import Timeline


@dataclass(frozen=True, kw_only=True)
class Stepping:
    """A subclass that names its `method` registers itself. The core reads the fields by name.

    A file that lacks a setting gets its default, so no default may ever change.
    """

    methods: ClassVar[dict[str, type["Stepping"]]] = {}

    method: str
    tol: float = 1e-8
    rough_tol: float = 0.0  # which will do for a sweep while its motion is irregular
    tangents: int = 0  # how many tangent vectors follow the state
    renormalises: bool = True  # or else those are left to grow
    statistics: bool = False  # the bounds of the state are taken after every step

    def __init_subclass__(cls) -> None:
        if "method" in vars(cls):
            Stepping.methods[vars(cls)["method"]] = cls

    @staticmethod
    def of(settings: Mapping[str, Any]) -> Any:
        """The stepper that these settings name, as a file holds them."""
        kind = Stepping.methods[settings["method"]]
        return kind(**{k: x for k, x in settings.items() if k in kind.__dataclass_fields__})

    @property
    def fixed_step(self) -> float | None:
        return None

    @property
    def may_shorten(self) -> bool:
        """Whether its steps are shorter wherever the error asks for that."""
        return True

    @property
    def remedy(self) -> str:
        """What to try after the stepper has failed."""
        raise NotImplementedError

    def for_frames(self, interval: float) -> Self:
        """This stepper, set to keep what frames so far apart cannot show."""
        return self

    def timeline(self, times: Timeline) -> Timeline:
        """These times as the core's stepper takes them."""
        return times

    def step_error(self, cursor: Array) -> Floats | None:
        """For each run, the worst relative error of one step, if the stepper keeps it."""
        return None

    def attributes(self, cursor: Array) -> Attributes:
        """What a result says of the steps that were taken."""
        return {}
