"""The options that an experiment has in place of the lattice's control parameter."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

from .._base.options import option

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from .._models.lattice.ramp import Ramp

Direction = Literal["up", "down", "both"]


@dataclass
class ForcingOptions:
    """The bath's forcing, by either of two names."""

    units: ClassVar = {"time": "seconds", "length": "metres", "speed": "metres a second"}

    decay_time: ArrayLike | Ramp | None = option(
        None, "Of the waves, in seconds; by default the experiment's own."
    )
    _: KW_ONLY
    forcing: ArrayLike | Ramp | None = option(None, "γ/γ_F, in place of `decay_time`.")
