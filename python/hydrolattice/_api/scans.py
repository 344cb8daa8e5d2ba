"""Scans as users meet them."""

from __future__ import annotations

import xarray as xr

from .._base.options import function_taking
from .._studies import scan as study
from .arguments import ScanArguments
from .running import execute


@function_taking(ScanArguments)
def scan(given: ScanArguments) -> xr.Dataset:
    """Find the onset, the amplitude equations and their threshold at every point of a grid.

    Each array adds a dimension, in the order n, the kernel's parameters, the operator's, spacing.

    Returns:
        `kind`, `wavenumber`, `nu_c`, `omega_c`, `landau`, the eight coefficients, `mu_c`, `xi` and
        `status`. A value that does not exist is NaN, and `status` says why. With `exact`, there are
        also `mu_lattice`, `nu_lattice`, `xi_lattice` and `status_lattice`.

    Examples:
        >>> hl.scan(40, spacing=[2.6, 3.0])["kind"].values.tolist()
        ['supercritical', 'geometric']
    """
    return execute(study.scan(given, given.neighbors), given)
