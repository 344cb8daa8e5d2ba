"""The compiled core, which is told where to find FFTW, and the choice of its instruction set."""

import os
from contextvars import ContextVar

from .. import _core as core
from .._base import checks
from . import fftw

__all__ = ["CLIENT_ISA", "core", "instruction_set"]

core.set_fftw_locator(fftw.address_of)
_SUPPORTED = core.instruction_sets()
CLIENT_ISA = ContextVar("CLIENT_ISA", default="")  # on a cluster's worker


def instruction_set() -> str:
    """Name the vector instructions in use.

    Returns:
        "baseline", "avx2" or "avx512": the widest that the CPU has, unless the environment variable
        HYDROLATTICE_ISA names another.
    """
    forced = CLIENT_ISA.get() or os.environ.get("HYDROLATTICE_ISA", "").strip().lower()
    return checks.choice("HYDROLATTICE_ISA on this CPU", forced or _SUPPORTED[-1], _SUPPORTED)
