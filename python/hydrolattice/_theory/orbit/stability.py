"""The growth rates of an orbit's modes, found only as finely as their sign needs."""

import numpy as np

from ..._base.types import Complexes, Floats, Integers
from .balance import Motion
from .branch import Branch
from .floquet import NOISE, Hill, neutral


def hill_of(branch: Branch, motion: Motion, depth: float = 0.08, *, rough: bool = False) -> Hill:
    return Hill(branch.balance, motion, depth, rough=rough)


def rough_margin(branch: Branch, motion: Motion) -> float:
    """Ten times the error of a rough growth rate, at least."""
    return float(1e-5 + 1e-2 * (np.abs(motion.harmonics).max() / branch.balance.length) ** 2)


def growth_rates(branch: Branch, motion: Motion, modes: Integers | None = None) -> Floats:
    """Of some wavenumbers, or all: rough if clearly negative, and otherwise to round-off."""
    xis = np.arange(branch.balance.model.n // 2 + 1) if modes is None else modes
    rough = hill_of(branch, motion, rough=True)
    margin, found = rough_margin(branch, motion), [rough.exponents(int(xi)) for xi in xis]
    rates = np.array([rough.growth_of(*each) for each in zip(xis, found, strict=True)])
    if (doubtful := np.flatnonzero(rates > -margin)).size:
        fine = hill_of(branch, motion)
        for k in doubtful:
            roots = fine.sharpened(xi := int(xis[k]), found[k], rates[k] - margin, margin)
            rates[k] = fine.growth_of(xi, roots)
    return rates


def largest_growth(branch: Branch, motion: Motion) -> tuple[int, float]:
    """The wavenumber that grows fastest, and its rate. Only its rivals are found to round-off."""
    rough, fine = hill_of(branch, motion, rough=True), hill_of(branch, motion)
    found = [rough.exponents(xi) for xi in range(branch.balance.model.n // 2 + 1)]
    rates = np.array([rough.growth_of(*each) for each in enumerate(found)])
    best, margin = (rough.floor, 0), rough_margin(branch, motion)
    for xi in map(int, np.argsort(-rates, kind="stable")):
        if rates[xi] + margin < best[0] or rates[xi] == rough.floor:
            break
        roots = fine.sharpened(xi, found[xi], rates[xi] - margin, margin)
        best = max(best, (fine.growth_of(xi, roots), -xi))
    return -best[1], best[0]


def leading_exponents(branch: Branch, motion: Motion, count: int) -> Complexes:
    """Of the whole ring, less the neutral ones. The first, and any that may grow, are exact."""
    rough, fine = hill_of(branch, motion, 0.25, rough=True), hill_of(branch, motion, 0.25)
    n, margin = branch.balance.model.n, rough_margin(branch, motion)

    def of_ring(found: list[Complexes]) -> Complexes:
        own = [x[~neutral(xi, x)] for xi, x in enumerate(found)]
        roots = np.concatenate([*own, *(x.conj() for x in own[1 : (n + 1) // 2])])
        roots = np.where(np.abs(roots.imag) < 100 * NOISE, roots.real, roots)
        # A period doubling lies on both edges of the strip, and counts once.
        return np.asarray(roots[roots.imag > (1e-7 - 0.5) * motion.omega])

    found = [rough.exponents(xi) for xi in range(n // 2 + 1)]
    least = np.sort(of_ring(found).real)[-count:].min(initial=0) - margin
    for xi, roots in enumerate(found):
        if (roots[~neutral(xi, roots)].real > least).any():
            found[xi] = fine.sharpened(xi, roots, least, margin)
    return of_ring(found)
