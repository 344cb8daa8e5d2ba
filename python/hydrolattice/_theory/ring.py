"""A checked ring, and what its linear theory says."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import isclose
from typing import Any

import numpy as np
import xarray as xr

from .._base import checks, validation
from .._base.caching import cached_property
from .._base.types import Array, Attributes, Floats
from .._runtime.blas import single_threaded
from .._runtime.native import core
from . import operator as operators
from .imperfections import CONTACT, NEEDS, Imperfections, Need
from .kernels.base import Kernel, attributes_of, site_derivatives_of, spectrum_of, variants_of
from .kernels.spectrum import Spectrum
from .onset import Hopf, Onset
from .operator import WaveOperator

# The stiffness of contact over that of the wave, below which the theory may leave it out: at rest,
# and for the moment of an orbit in which neighbours are nearest.
_FAINT_AT_REST, _FAINT_IN_PASSING = 1e-5, 1e-3
_THRESHOLD_DOUBT = 0.1  # of μ_c, that the tail of a measured wave may leave

NO_MU = "mu needs an even ring, and this has vacancies; give nu or memory"
_WHY_NO_EQUATIONS = {
    "subcritical": "its Hopf bifurcation is subcritical, so the droplets jump to large motion",
    "geometric": "its instability is geometric: the equispaced ring is unstable at any memory",
    "rotation": "its first instability is a steady rotation, not an oscillation",
    "stable": "it is stable at every memory",
    "buckling": "its first instability is a buckling to uneven spacing, not an oscillation",
    "sloshing": "its first instability is an oscillation of the ring as a whole",
    "unstable": "it is unstable however short the memory",
}
# What makes one ring differ from another.
_RING = ("n", "spacing", "kernel", "decay", "amplitude", "smoothing", "operator")


@dataclass(frozen=True)
class RingModel:
    """A checked ring, as the package works with it.

    Its theory is that of identical droplets, with any vacancies filled.
    """

    n: int
    spacing: float
    kernel: Kernel
    operator: WaveOperator | None = None
    imperfections: Imperfections | None = None
    vacancies: int = 0

    @property
    def places(self) -> int:
        """For droplets, filled or vacant."""
        return self.n + self.vacancies

    @property
    def circumference(self) -> float:
        return self.places * self.spacing

    @property
    def alpha(self) -> float:
        return 2 * np.pi / self.places

    @property
    def attributes(self) -> Attributes:
        own = {"model": "lattice", "n": self.n, "spacing": self.spacing} | attributes_of(
            self.kernel
        )
        own |= {"vacancies": self.vacancies} if self.vacancies else {}
        own |= self.imperfections.attributes if self.imperfections else {}
        return own | operators.attributes_of(self.operator)

    def _feels_contact(self, gap: float, faint: float) -> bool:
        """Between droplets that come this near. A zigzag feels a spring four times."""
        if not (own := self.imperfections) or not own.diameter.any():
            return False
        most = faint * np.abs(self.sites[0]).max()
        return bool(gap <= own.widths.max() or 4 * own.contact_stiffness(gap).max() > most)

    @property
    def feels_contact_at_rest(self) -> bool:
        return self._feels_contact(self.spacing, _FAINT_AT_REST)

    def feels_contact_in(self, motion: Callable[[Floats], Floats]) -> bool:
        """That of a uniform oscillation, given as the displacement at each phase."""
        if not self.imperfections:
            return False
        phases, lead = np.linspace(0, 2 * np.pi, 256), self.alpha * self.hopf().wavenumber
        gap = self.spacing + (motion(phases + lead) - motion(phases)).min()
        return self._feels_contact(gap, _FAINT_IN_PASSING)

    def causes_against(self, need: Need) -> list[str]:
        causes = self.imperfections.causes_against(need) if self.imperfections else []
        if CONTACT in causes:
            causes.remove(CONTACT)
            causes += ["unequal diameters"] * (need == "shift")
            causes += ["a diameter whose contact force matters at rest"] * (
                need == "nominal" and self.feels_contact_at_rest
            )
        return causes + ["vacancies"] * bool(self.vacancies and need in ("shift", "nominal"))

    @property
    def is_nominal(self) -> bool:
        """Whether the paper's theory holds for it."""
        return not self.causes_against("nominal")

    def require(self, study: str, *needs: Need) -> "RingModel":
        """This ring, if it has what the study needs."""
        for need in needs:
            if causes := self.causes_against(need):
                raise ValueError(
                    f"{study} needs {NEEDS[need]}, and this ring has {' and '.join(causes)}; "
                    "leave that out, or simulate the lattice"
                )
        return self

    def phases(self, wavenumber: int) -> Floats:
        """The angle k n α of each droplet, within one turn."""
        return np.asarray(self.alpha * (wavenumber * np.arange(self.n) % self.n), dtype=float)

    @property
    def checked_kernel(self) -> Kernel:
        if not isinstance(self.kernel, Kernel):
            raise TypeError(
                f"kernel must be a kernel, not {type(self.kernel).__name__}; "
                "wrap a function in RadialKernel or PeriodicKernel"
            )
        return self.kernel

    @cached_property
    def sites(self) -> Floats:
        """The kernel's derivatives at the droplets."""
        checks.real("the circumference n · spacing", self.circumference)
        sites = site_derivatives_of(self.checked_kernel, self.places, np.array([self.spacing]))
        if not core.representable(self.places, sites):
            raise ValueError(
                "the kernel's derivatives are not finite, or too large to work with; "
                "check spacing, decay and amplitude"
            )
        return sites

    @property
    def kernel_length(self) -> float:
        """The displacement at which the kernel's nonlinearity matters: √(H″ / H⁗)."""
        second, _, fourth = np.abs(self.sites[:3, 0]).max(axis=1)
        return float(np.sqrt(second / fourth))

    @cached_property
    def _spectrum(self) -> Spectrum:
        return spectrum_of(self.kernel, self.circumference)

    @cached_property
    def waves(self) -> tuple[Floats, Floats]:
        """The kernel's modes, and the table of the ring's own operator for them."""
        if not isinstance(self.operator, WaveOperator):
            kind = type(self.operator).__name__
            raise TypeError(f"operator must be a WaveOperator, not {kind}; wrap a function in one")
        spectrum = self._spectrum
        table = operators.tabulate(self.operator, spectrum.wavenumbers)
        modes, table = operators.without_endless_mean(spectrum.modes, table)
        operators.require_decay(table, spectrum.wavenumbers)
        return modes, table

    @cached_property
    def signature(self) -> float:
        """One number that tells rings apart, even those whose kernels are nameless functions."""
        curvature, third = self.sites[:2, 0]
        weights = 1 + np.sqrt(np.arange(2.0, len(curvature) + 2)) % 1
        total = self.circumference * (weights @ (np.abs(curvature) + 0.1 * np.abs(third)))
        if self.operator:  # by its response, relative to the paper's
            (modes, table), s = self.waves, 0.7 + 1.3j
            q = self._spectrum.wavenumbers
            response = core.Response(1.1, table, self.circumference).at(s, q) * (1.1 + s)
            total *= np.average(
                response.real + response.imag, weights=np.abs(modes) * q**2 + 1e-300
            )
        return float(total)

    @cached_property
    def theory(self) -> dict[str, Any]:
        if self.operator is None:
            return core.theory(self.places, self.sites)
        return core.general_theory(self.places, self.circumference, *self.waves)

    def require_known_threshold(self) -> None:
        """Refuse a measured wave whose unmeasured tail decides where modulation begins."""
        if not (variants := variants_of(self.kernel)) or self.theory["kind"] != "supercritical":
            return
        found = []
        for kernel in (self.kernel, *variants):
            theory = replace(self, kernel=kernel).theory
            state = core.UniformState(theory["coefficients"], core.Stencil(self.n, 1))
            found.append(state.threshold()["mu"] if state.exists() else 0.0)
        if is_in_doubt(np.array(found)):
            raise ValueError(
                "the kernel's table is too short for this ring's modulations: with the tails that "
                f"it allows, their threshold lies anywhere from mu = {min(found):.3g} to "
                f"{max(found):.3g}; measure the wave further out"
            )

    @property
    def omega(self) -> float:
        """The frequency at onset or, without one, the rate of the drag."""
        return float(self.theory["omega"]) if self.theory["omega"] > 0 else 1.0

    @property
    def nu_c(self) -> float | None:
        """The dissipation to which μ refers: that of an even ring's onset, if it oscillates."""
        has_mu = self.theory["kind"].endswith("critical") and not self.vacancies
        return float(self.theory["nu"]) if has_mu else None

    def roots(self, memory: Floats) -> Array:
        if self.operator is None:
            return core.ring_eigenvalues(self.n, self.sites, 1 / memory)
        modes, (constant, slope) = self.waves
        weights = modes * self._spectrum.wavenumbers**2
        terms = (constant + slope / each for each in memory.ravel())
        with single_threaded():
            return np.array([operators.leading_roots(self.n, weights, each) for each in terms])

    def onset(self) -> Onset:
        theory, kind = self.theory, self.theory["kind"]
        if not theory["well_defined"]:
            raise ValueError(
                "the Landau coefficient is not finite: the onset is degenerate, "
                "or the coupling is too weak for double precision"
            )
        if kind in ("geometric", "stable", "unstable"):
            return Onset(kind)
        landau = theory["landau"] if kind.endswith("critical") else None
        return Onset(kind, theory["wavenumber"], theory["nu"], theory["omega"], landau)

    def hopf(
        self, needed: str = "oscillatory onset, which mu refers to", *, gentle: bool = False
    ) -> Hopf:
        onset = self.onset()
        if self.vacancies:
            raise ValueError(NO_MU)
        if onset.kind != "supercritical" and (gentle or onset.kind != "subcritical"):
            raise ValueError(f"this ring has no {needed}: {_WHY_NO_EQUATIONS[onset.kind]}")
        return Hopf(**{name: getattr(onset, name) for name in Hopf.__dataclass_fields__})

    def nu_from_mu(self, mu: Floats) -> Floats:
        return nu_from_mu(mu, self.hopf().nu, self.n)

    def mu_from_nu(self, nu: float) -> float:
        if nu >= (nu_c := self.hopf().nu):
            raise ValueError(
                f"nu = {nu:g} is not past the onset at nu = {nu_c:.6g}, so it has no mu"
            )
        return float(self.alpha / np.sqrt(nu_c - nu))


def is_in_doubt(thresholds: Floats) -> Array:
    """Of μ_c with a kernel, in the first row, and with each of its variants."""
    return np.asarray(np.ptp(thresholds, axis=0) > 2 * _THRESHOLD_DOUBT * thresholds[0])


def nu_from_mu(mu: Floats, nu_c: float, n: int) -> Floats:
    """ν = ν_c − ε², where ε = α / μ."""
    alpha = 2 * np.pi / n
    if (mu <= (least := alpha / np.sqrt(nu_c))).any():
        raise ValueError(f"mu must be above {least:.4g} on this ring, where nu reaches 0")
    return nu_c - (alpha / mu) ** 2


def require_of_ring(result: xr.Dataset | validation.Frame, ring: RingModel, remedy: str) -> None:
    own, signatures = ring.attributes, validation.fact(result, "signature")
    # Another function may give the same kernel, which only the signature shows.
    same = (
        signatures.size and (abs(signatures - ring.signature) <= 1e-6 * abs(ring.signature)).all()
    )
    for name in _RING[:2] if same else _RING:
        if name not in own or name not in result.attrs:
            continue
        ours, theirs = own[name], result.attrs[name]
        if not (theirs == ours if name in ("kernel", "operator") else isclose(theirs, ours)):
            raise ValueError(
                f"the result is of another ring: it has {name} = {theirs}, "
                f"and this ring {ours}; {remedy}"
            )
    if signatures.size and not same:
        raise ValueError(f"the result, or a part of it, is of a ring with another wave; {remedy}")
