"""The equispaced ring and how it first loses its stability."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from .._base import limits
from .._base.display import Brief
from .._base.types import Array, Attributes, Complexes, Floats

KINDS = ("supercritical", "subcritical", "geometric", "rotation", "stable")


@dataclass(frozen=True, repr=False)
class Onset(Brief):
    """The first instability as the memory grows. What does not exist for its kind is None.

    Attributes:
        kind: "supercritical" or "subcritical", which are Hopf bifurcations; "geometric", "rotation"
            or "stable". With another wave operator it may also be "buckling" (to uneven spacing),
            "sloshing" (an oscillation of the whole ring) or "unstable" (however short the memory).
            Of an uneven ring, a Hopf bifurcation is "oscillatory", and has no `landau`.
        wavenumber: k_c, of the mode that grows first.
        nu: ν_c, the dissipation below which it grows.
        omega: ω_c, its angular frequency, in the lattice's time.
        landau: The exact Stuart-Landau coefficient. Its real part is positive if the onset is
            supercritical.
        positions: Of an uneven ring: where the droplets rest at that ν.
        mode: Likewise: each one's complex amplitude in the mode that grows. The largest is 1.
    """

    kind: str
    wavenumber: int | None = None
    nu: float | None = None
    omega: float | None = None
    landau: complex | None = None
    positions: Floats | None = field(default=None, repr=False, compare=False)
    mode: Complexes | None = field(default=None, repr=False, compare=False)

    @property
    def memory(self) -> float | None:
        """M = 1/ν."""
        return None if self.nu is None else 1 / self.nu


@dataclass(frozen=True)
class Hopf:
    """An onset that is known to be an oscillation."""

    wavenumber: int
    nu: float
    omega: float
    landau: complex


def spectra(
    name: str, values: Floats, n: int, compute: Callable[[Floats], Array], attrs: Attributes
) -> xr.DataArray:
    """Label the eigenvalues for each wavenumber and each value of a parameter."""
    size = values.size * (n // 2 + 1) * 3 * 16
    limits.require_memory("the eigenvalues", size, f"ask for fewer values of {name} at a time")
    roots = compute(values)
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
