"""The equispaced ring and how it first loses its stability."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import _checks, _limits
from .._kernels.base import Kernel
from .._kernels.bessel import BesselKernel
from .._native import core
from .._results import describe
from .._types import Array, Attributes, Floats

# In the order of the core's OnsetKind.
KINDS = ("supercritical", "subcritical", "geometric", "rotation", "stable")

_WHY_NO_EQUATIONS = {
    "subcritical": "its Hopf bifurcation is subcritical, so the droplets jump to large motion",
    "geometric": "its instability is geometric: the equispaced ring is unstable at any memory",
    "rotation": "its first instability is a steady rotation, not an oscillation",
    "stable": "it is stable at every memory",
}


@dataclass(frozen=True)
class Onset:
    """The first instability as the memory grows. What does not exist for the kind is None.

    `kind` is "supercritical" or "subcritical" (Hopf bifurcations, told apart by the real part of
    the exact Stuart-Landau coefficient `landau`), "geometric", "rotation" or "stable".
    """

    kind: str
    wavenumber: int | None = None
    nu: float | None = None
    omega: float | None = None
    landau: complex | None = None

    @property
    def memory(self) -> float | None:
        return None if self.nu is None else 1 / self.nu


@dataclass(frozen=True)
class Hopf:
    """An onset that is known to be an oscillation."""

    wavenumber: int
    nu: float
    omega: float
    landau: complex


@dataclass(frozen=True)
class RingModel:
    n: int = 40
    spacing: float = 2.6
    kernel: Kernel = field(default_factory=BesselKernel)

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", _checks.integer("n", self.n, 1, _limits.DROPLETS))
        object.__setattr__(self, "spacing", _checks.positive("spacing", self.spacing))
        if not isinstance(self.kernel, Kernel):
            raise TypeError(
                f"kernel must be a kernel, not {type(self.kernel).__name__}; "
                "wrap a function in RadialKernel or PeriodicKernel"
            )
        _checks.real("the circumference n · spacing", self.circumference)
        self._sites  # noqa: B018 (a bad kernel is refused here, not at first use)

    @property
    def circumference(self) -> float:
        return self.n * self.spacing

    @property
    def alpha(self) -> float:
        """The angle between neighbouring droplets."""
        return 2 * np.pi / self.n

    def _phases(self, wavenumber: int) -> Floats:
        """k n α for each droplet, within one turn."""
        return np.asarray(self.alpha * (wavenumber * np.arange(self.n) % self.n), dtype=float)

    @cached_property
    def _sites(self) -> Floats:
        sites = self.kernel._site_derivatives(self.n, self.spacing)[:, None]
        if not core.representable(self.n, sites):
            raise ValueError(
                "the kernel's derivatives are not finite, or too large to work with; "
                "check spacing, decay and amplitude"
            )
        return sites

    @cached_property
    def _theory(self) -> dict[str, Any]:
        theory = core.theory(self.n, self._sites)
        if not theory["well_defined"]:
            raise ValueError(
                "the Landau coefficient is not finite: the onset is degenerate, "
                "or the coupling is too weak for double precision"
            )
        return theory

    def _attributes(self) -> Attributes:
        return {"n": self.n, "spacing": self.spacing, **self.kernel._attributes()}

    def onset(self) -> Onset:
        """The first instability of the equispaced ring as the memory grows."""
        theory = self._theory
        kind = KINDS[int(theory["kind"])]
        if kind in ("geometric", "stable"):
            return Onset(kind)
        landau = None if kind == "rotation" else complex(theory["landau"])
        wavenumber, nu, omega = int(theory["wavenumber"]), theory["nu"], theory["omega"]
        return Onset(kind, wavenumber, float(nu), float(omega), landau)

    def _hopf(self, needed: str, *, supercritical: bool) -> Hopf:
        onset = self.onset()
        allowed = KINDS[:1] if supercritical else KINDS[:2]
        if onset.kind not in allowed:
            raise ValueError(f"this ring has no {needed}: {_WHY_NO_EQUATIONS[onset.kind]}")
        return Hopf(**{name: value for name, value in vars(onset).items() if name != "kind"})

    def eigenvalues(self, memory: ArrayLike) -> xr.DataArray:
        """The three roots of the dispersion relation for each wavenumber 0 .. n/2.

        Roots are ordered by falling real part. An array of memories adds that dimension.
        """
        memories = _checks.values("memory", memory)
        return spectra(
            "memory",
            memories,
            self.n,
            lambda: core.ring_eigenvalues(self.n, self._sites, memories),
            describe("ring_eigenvalues", self._attributes()),
        )


def spectra(
    name: str, values: Floats, n: int, compute: Callable[[], Array], attrs: Attributes
) -> xr.DataArray:
    """Label three eigenvalues for each wavenumber and each value of a parameter."""
    size = values.size * (n // 2 + 1) * 3 * 16
    _limits.require_memory("the eigenvalues", size, f"ask for fewer values of {name} at a time")
    roots = compute()
    if not np.isfinite(roots).all():
        raise ValueError(f"the eigenvalues overflow: {name} is too large or too small")
    result = xr.DataArray(
        roots,
        dims=(name, "wavenumber", "root"),
        coords={name: values.ravel(), "wavenumber": np.arange(n // 2 + 1)},
        name="eigenvalues",
        attrs=attrs,
    )
    return result if values.ndim else result[0]
