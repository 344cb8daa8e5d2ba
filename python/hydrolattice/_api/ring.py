"""The ring as users meet it."""

from dataclasses import dataclass

from .._theory.onset import RingModel
from .equations import AmplitudeEquations


@dataclass(frozen=True)
class Ring(RingModel):
    """`n` droplets on a circle, `spacing` wavelengths apart, coupled by the waves of `kernel`.

    The defaults are the paper's case.
    """

    def amplitude_equations(self, neighbors: int = 1) -> AmplitudeEquations:
        """The equations for the slow modulation of the oscillation just past onset.

        Only a supercritical onset has them; any other raises a ValueError that says why.
        """
        return AmplitudeEquations._derive(self, neighbors)
