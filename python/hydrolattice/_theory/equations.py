"""The amplitude equations' coefficients, and the stability of their uniform state."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._base.caching import cached_property
from .._base.display import Brief
from .._base.types import Array, Attributes
from .._runtime.native import core
from .orbit.threshold import lattice_mu
from .ring import RingModel

COEFFICIENTS = core.COEFFICIENTS.names or ()


@dataclass(frozen=True, repr=False)
class Threshold(Brief):
    """Where the uniform state gives way to modulation as μ falls.

    Attributes:
        mu: μ_c, or 0 if there is none.
        wavenumber: ξ of the mode that sets it, or None if it is 0.
        status: "threshold" if every mode decays just above `mu`; "stable" if `mu` is 0 and every
            mode decays at small μ; "unstable" if some mode still grows just above `mu`.
    """

    mu: float
    wavenumber: int | None
    status: str


@dataclass(frozen=True, eq=False)
class EquationsModel:
    """Checked amplitude equations, as the package works with them."""

    n: int
    neighbors: int
    coefficients: Array  # one record of the core's
    ring: RingModel | None = None  # that they were derived from
    length: float | None = None  # of a periodic domain, which sets μ

    @classmethod
    def derive(cls, ring: RingModel, neighbors: int) -> Self:
        ring.hopf("amplitude equations", gentle=True)
        return cls(ring.n, neighbors, ring.theory["coefficients"], ring)

    @cached_property
    def origin(self) -> Attributes:
        """What a result says of that ring."""
        if self.ring is None:
            return {}
        hopf = self.ring.hopf()
        onset = {"k_c": hopf.wavenumber, "nu_c": hopf.nu, "omega_c": hopf.omega}
        return self.ring.attributes | onset | {"kernel_length": self.ring.kernel_length}

    @property
    def by_name(self) -> Attributes:
        return dict(zip(COEFFICIENTS, self.coefficients.item(), strict=True))

    @property
    def attributes(self) -> Attributes:
        return (
            self.origin
            | {"model": "amplitudes", "n": self.n, "neighbors": self.neighbors}
            | self.by_name
        )

    def unchecked_state(self) -> core.UniformState:
        return core.UniformState(self.coefficients, core.Stencil(self.n, self.neighbors))

    def uniform_state(self) -> core.UniformState:
        """Equation (21), for a question that needs it."""
        state, c = self.unchecked_state(), self.coefficients[0]
        if not state.exists():
            raise ValueError(
                "there is no uniform oscillation: it needs Re sigma1 > 0 and Re sigma2 > 0, "
                f"and they are {c['sigma1'].real:.3g} and {c['sigma2'].real:.3g}"
            )
        if not state.analysable():
            raise ValueError("the coefficients differ too much in size for double precision")
        return state

    def threshold(self) -> Threshold:
        found = self.uniform_state().threshold()
        return Threshold(found["mu"], found["wavenumber"] or None, found["status"])

    @property
    def mu_c(self) -> float:
        return self.threshold().mu if self.unchecked_state().exists() else np.nan

    @cached_property
    def thresholds(self) -> tuple[float, float]:
        """Their own, and that of their ring's lattice. NaN is one that is not known."""
        is_known = self.unchecked_state().exists() and self.threshold().status != "unstable"
        return self.mu_c if is_known else np.nan, lattice_mu(self.ring) if self.ring else np.nan
