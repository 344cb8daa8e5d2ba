"""The flags that all studies of one ring have."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import hydrolattice as hl

from . import options as o
from .ring_flags import Ring

if TYPE_CHECKING:
    from .outputs import Destination


@dataclass
class Shared:
    ring: Ring
    laboratory: o.Bath
    stencils: o.Stencils
    output: o.Output
    work: o.Work

    def begin(self, command: str) -> "tuple[Destination, hl.Experiment | None]":
        from . import outputs, rings

        return outputs.Destination(command, self.output), rings.experiment(
            self.laboratory, self.ring
        )
