"""Scans as users meet them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Unpack

import xarray as xr
from numpy.typing import ArrayLike

from .._base.docstrings import documented
from .._studies import scan as study
from .._studies.scan import Family
from .._theory.operator import WaveOperator
from .running import JobOptions, execute, takes_job_options


@documented()
@takes_job_options
def scan(
    n: ArrayLike = 40,
    spacing: ArrayLike = 2.6,
    decay: ArrayLike | None = None,
    amplitude: ArrayLike | None = None,
    *,
    kernel: Family | None = None,
    operator: WaveOperator | Callable[..., WaveOperator] | None = None,
    parameters: Mapping[str, ArrayLike] | None = None,
    neighbors: int = 1,
    exact: bool = False,
    **options: Unpack[JobOptions],
) -> xr.Dataset:
    """Find the onset, the amplitude equations and their threshold at every point of a grid.

    Each array adds a dimension, in the order n, the kernel's parameters, the operator's, spacing.

    Args:
        n: The numbers of droplets; 40 by default.
        spacing: Their spacings, in wavelengths; 2.6 by default.
        decay: Of the Bessel kernel, in wavelengths; 2.6 by default.
        amplitude: Of the Bessel kernel; 0.1 by default.
        kernel: In its place, one kernel, or a family: a function that returns a kernel. It is
            called with `parameters` by name, and with `circumference` if it takes that.
        operator: The wave's, or a family of them such as `WaveOperator.diffusive`, which is called
            with those `parameters` that it names.
        parameters: The values of a family's parameters, by name.
        exact: Add mu_lattice, nu_lattice, xi_lattice and status_lattice from `Ring.threshold`,
            which takes a fraction of a second a point.

    Returns:
        `kind`, `wavenumber`, `nu_c`, `omega_c`, `landau`, the eight coefficients, `mu_c`, `xi` and
        `status`. A value that does not exist is NaN, and `status` says why.

    Examples:
        >>> hl.scan(40, spacing=[2.6, 3.0])["kind"].values.tolist()
        ['supercritical', 'geometric']
    """
    named = {name: x for name, x in (("amplitude", amplitude), ("decay", decay)) if x is not None}
    given: dict[str, object] = {**(parameters or {}), **named}
    job = study.scan(n, spacing, kernel, operator, given, neighbors, exact)
    return execute(job, **options)
