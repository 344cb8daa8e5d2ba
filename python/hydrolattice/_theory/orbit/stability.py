"""The growth rates of an orbit's modes, found only as finely as their sign needs."""

import numpy as np

from ..._base.types import Floats, Integers
from .balance import Motion
from .branch import Branch
from .floquet import Hill


def hill_of(branch: Branch, motion: Motion, depth: float = 0.08, *, rough: bool = False) -> Hill:
    return Hill(branch.balance, motion, depth, rough=rough)


def rough_margin(branch: Branch, motion: Motion) -> float:
    """Ten times the error of a rough growth rate, at least."""
    return float(1e-5 + 1e-2 * (np.abs(motion.harmonics).max() / branch.balance.length) ** 2)


def growth_rates(branch: Branch, motion: Motion, modes: Integers | None = None) -> Floats:
    """Of some wavenumbers, or all: rough if clearly negative, and otherwise to round-off."""
    xis = np.arange(branch.balance.ring.n // 2 + 1) if modes is None else modes
    rough = hill_of(branch, motion, rough=True)
    rates = np.array([rough.growth(int(xi)) for xi in xis])
    if (doubtful := rates > -rough_margin(branch, motion)).any():
        fine = hill_of(branch, motion)
        rates[doubtful] = [fine.growth(int(xi)) for xi in xis[doubtful]]
    return rates


def largest_growth(branch: Branch, motion: Motion) -> tuple[int, float]:
    """The wavenumber that grows fastest, and its rate. Only its rivals are found to round-off."""
    rough, fine = hill_of(branch, motion, rough=True), hill_of(branch, motion)
    rates = np.array([rough.growth(xi) for xi in range(branch.balance.ring.n // 2 + 1)])
    best, margin = (-np.inf, 0), rough_margin(branch, motion)
    for xi in map(int, np.argsort(-rates, kind="stable")):
        if rates[xi] + margin < best[0] or rates[xi] == rough.floor <= best[0]:
            break
        best = max(best, (fine.growth(xi), -xi))
    return -best[1], best[0]
