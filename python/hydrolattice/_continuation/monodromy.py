"""The linearised flow round an orbit, as the core finds it."""

from dataclasses import dataclass

import numpy as np

from .._base.caching import cached_property
from .._base.types import Complexes, Floats
from .dynamics import Dynamics, outside
from .exact import Linearisation, by_growth
from .invariant_circle import InvariantCircle


@dataclass(frozen=True, eq=False)
class Monodromy(Linearisation):
    """cpp/continuation/monodromy.hpp explains all but the first two fields."""

    dynamics: Dynamics
    duration: float
    bases: list[Floats]
    images: list[Floats]
    symmetries: int
    by_period: Floats
    by_control: Floats
    shares: list[float]
    multipliers: list[complex]
    real: Floats
    imag: Floats

    @property
    def neutral(self) -> Floats:
        return self.bases[0][: self.symmetries + bool(len(self.by_period))]

    @cached_property
    def stretch(self) -> float:
        """The largest factor by which a vector grows in one segment, away from the neutral ones."""
        neutral = np.roll([x[: len(self.neutral)] for x in self.bases], -1, axis=0)
        own = outside(np.array(self.images)[:, len(self.neutral) :], neutral)
        return float(np.linalg.norm(own, axis=2).max(initial=0))

    @cached_property
    def eigenvalues(self) -> Complexes:
        values = np.array(self.multipliers, complex)
        if isinstance(self.dynamics, InvariantCircle):
            values = values[self.dynamics.are_distinct(self.real + 1j * self.imag)]
        values = values[np.abs(values) > self.dynamics.least_multiplier]
        return by_growth(np.log(values) / self.duration)

    def modes(self, rate: complex) -> Complexes:
        distances = np.abs(np.array(self.multipliers) - np.exp(rate * self.duration))
        is_near = distances < distances.min() + 1e-4
        near = self.real[is_near] + 1j * self.imag[is_near]
        return np.asarray(np.linalg.qr(near.T)[0].T if len(near) > 1 else near)
