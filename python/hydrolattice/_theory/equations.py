"""The amplitude equations' coefficients, and the stability of their uniform state."""

import contextlib
import sys
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import _checks, _limits
from .._native import core
from .._results import describe
from .._types import Attributes, Complexes, Floats
from .onset import RingModel, spectra

# In the order in which the core takes them.
COEFFICIENTS = ("c_g", "sigma1", "sigma2", "gamma1", "gamma2", "gamma3", "d1", "d2")
REAL_COEFFICIENTS = ("gamma3", "d2")
# In the order of the core's ThresholdStatus.
STATUSES = ("threshold", "stable", "unstable")


@dataclass(frozen=True)
class Threshold:
    """Where the uniform state gives way to modulation as μ falls.

    `status` is "threshold" (every mode decays just above `mu`), "stable" (`mu` is 0 and every mode
    decays at small μ) or "unstable" (some mode still grows just above `mu`). `wavenumber` is the
    mode that sets `mu`, or None when that is 0.
    """

    mu: float
    wavenumber: int | None
    status: str


@dataclass(frozen=True)
class EquationsModel:
    n: int
    c_g: complex = field(default=0, kw_only=True)
    sigma1: complex = field(default=0, kw_only=True)
    sigma2: complex = field(default=0, kw_only=True)
    gamma1: complex = field(default=0, kw_only=True)
    gamma2: complex = field(default=0, kw_only=True)
    gamma3: float = field(default=0, kw_only=True)
    d1: complex = field(default=0, kw_only=True)
    d2: float = field(default=0, kw_only=True)
    neighbors: int = field(default=1, kw_only=True)
    # The ring they were derived from. Not an argument, so a copy with other coefficients drops it.
    _origin: Attributes = field(default_factory=dict, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        clean: Attributes = {
            "n": _checks.integer("n", self.n, 1, _limits.DROPLETS),
            "neighbors": _checks.integer("neighbors", self.neighbors, 1, _limits.NEIGHBORS),
        }
        for name in COEFFICIENTS:
            check = _checks.real if name in REAL_COEFFICIENTS else _checks.complex_number
            clean[name] = check(name, getattr(self, name))
            if abs(clean[name]) > 1e100:
                raise ValueError(f"{name} is too large for double precision")
        vars(self).update(clean)
        for name, value in (("Re d1", self.d1.real), ("d2", self.d2)):
            if value < 0:
                _warn_at_caller(
                    f"negative diffusion: {name} = {value:.3g}, so the shortest waves may grow "
                    "fastest, which the derivation of the amplitude equations rules out"
                )

    @classmethod
    def _derive(cls, ring: RingModel, neighbors: int) -> Self:
        hopf = ring._hopf("amplitude equations", supercritical=True)
        values = dict(zip(COEFFICIENTS, ring._theory["coefficients"], strict=True))
        equations = cls(ring.n, neighbors=neighbors, **values)
        equations._origin.update(
            ring._attributes(), k_c=hopf.wavenumber, nu_c=hopf.nu, omega_c=hopf.omega
        )
        return equations

    @property
    def _coefficients(self) -> Complexes:
        return np.array([getattr(self, name) for name in COEFFICIENTS], dtype=complex)

    def _attributes(self) -> Attributes:
        own = {name: getattr(self, name) for name in ("n", "neighbors", *COEFFICIENTS)}
        return self._origin | own

    @property
    def _has_uniform_state(self) -> bool:
        return self.sigma1.real > 0 and self.sigma2.real > 0

    def _about_uniform_state(self) -> Complexes:
        """The coefficients, for a question that needs the uniform state."""
        if not self._has_uniform_state:
            raise ValueError(
                "there is no uniform oscillation: it needs Re sigma1 > 0 and Re sigma2 > 0, "
                f"and they are {self.sigma1.real:.3g} and {self.sigma2.real:.3g}"
            )
        coefficients = self._coefficients
        if not core.analysable(coefficients):
            raise ValueError("the coefficients differ too much in size for double precision")
        return coefficients

    @property
    def rho(self) -> float:
        """|A| of the uniform state A = ρ exp(iΩT)."""
        return float(np.sqrt(core.uniform_state(self._about_uniform_state())[0]))

    @property
    def frequency(self) -> float:
        """Ω of the uniform state A = ρ exp(iΩT)."""
        return core.uniform_state(self._about_uniform_state())[1]

    def drift(self, mu: float) -> float:
        """dB/dT of the uniform state."""
        return _checks.non_negative("mu", mu) * self.gamma3 * self.rho**2

    def stencils(self) -> tuple[Floats, Floats]:
        """The weights of ∇ and of Δ on droplets n − neighbors .. n + neighbors."""
        gradient, laplacian = map(np.array, core.stencil_weights(self.n, self.neighbors))
        return (
            np.concatenate([-gradient[::-1], [0], gradient]),
            np.concatenate([laplacian[::-1], [-2 * laplacian.sum()], laplacian]),
        )

    def eigenvalues(self, mu: ArrayLike) -> xr.DataArray:
        """The three eigenvalues of M_ξ for each wavenumber ξ = 0 .. n/2.

        They are ordered by falling real part; those of n − ξ are their conjugates. An array of μ
        adds that dimension.
        """
        values = _checks.values("mu", mu, allow_zero=True)
        coefficients = self._about_uniform_state()
        return spectra(
            "mu",
            values,
            self.n,
            lambda: core.mode_eigenvalues(self.n, self.neighbors, coefficients, values),
            describe("mode_eigenvalues", self._attributes()),
        )

    def mode_thresholds(self) -> xr.DataArray:
        """μ_ξ for ξ = 1 .. n/2: the largest μ where the growth crosses zero downwards, or 0."""
        values = core.mode_thresholds(self.n, self.neighbors, self._about_uniform_state())
        return xr.DataArray(
            np.array(values, dtype=float),
            coords={"wavenumber": np.arange(1, self.n // 2 + 1)},
            name="mu_xi",
            attrs=describe("mode_thresholds", self._attributes()),
        )

    def threshold(self) -> Threshold:
        """μ_c, the largest μ_ξ, below which the uniform state is modulated."""
        mu, wavenumber, status = core.threshold(self.n, self.neighbors, self._about_uniform_state())
        return Threshold(mu, wavenumber or None, STATUSES[status])

    def _symmetric(self) -> Complexes:
        if self.c_g or self.gamma3:
            raise ValueError("this closed form needs c_g = gamma3 = 0, which holds when k_c = n/2")
        return self._about_uniform_state()

    def determinant_roots(self, wavenumber: int = 1) -> Floats:
        """The μ > 0 where det M_ξ = 0, ascending, from the paper's closed form for k_c = n/2."""
        xi = _checks.integer("wavenumber", wavenumber, 1, max(self.n - 1, 1))
        return np.array(core.determinant_roots(self.n, self.neighbors, self._symmetric(), xi))

    def long_wave_roots(self) -> Floats:
        """The positive roots κ of the paper's quartic for k_c = n/2. Then μ_ξ ≈ √2 κ ρ / ξ."""
        return np.array(core.long_wave_roots(self._symmetric()))

    @property
    def benjamin_feir_newell(self) -> float:
        """Re(σ₂ conj D₁). Without c_g and the γ, instability needs it to be negative."""
        return core.benjamin_feir_newell(self._coefficients)


def _warn_at_caller(message: str) -> None:
    package, frame, level = str(Path(__file__).parents[1]), sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(
        (package, "<string>", contextlib.__file__)
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
