"""Where the lattice's own uniform oscillation first loses its stability."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .. import _checks
from .._blas import single_threaded
from .._theory.onset import RingModel
from .._types import Floats
from .continuation import Branch, BranchLostError, Point, Step
from .floquet import NOISE
from .orbit import STEP, branch_of, growth_rates, hill_of

STATUSES = ("threshold", "stable", "unstable", "lost", "no orbit")
# The search starts at this μ, and from _CLOSE_MU on lowers it by a quarter a step at most.
_FIRST_MU, _CLOSE_MU = 40.0, 4.0


@dataclass(frozen=True)
class LatticeThreshold:
    """The first loss of stability as ν falls from onset. The numbers are None unless `status` is
    "threshold". The others are "stable" (down to `nu_min`), "unstable" (from the start, as in every
    subcritical ring), "lost" (stable as far as the branch could be followed) and "no orbit".
    """

    status: str
    mu: float | None = None
    nu: float | None = None
    wavenumber: int | None = None

    @property
    def memory(self) -> float | None:
        return None if self.nu is None else 1 / self.nu


def _first_crossing(branch: Branch, step: Step, before: Floats, after: Floats) -> tuple[Point, int]:
    def excess(xi: int, point: Point) -> float:
        return hill_of(branch, point.motion).growth(xi) - NOISE

    while True:
        growing = np.flatnonzero(after > NOISE)
        xi = int(growing[np.argmin(before[growing] / (before - after)[growing])])
        step = branch.locate(step, partial(excess, xi))
        after = growth_rates(branch, step.end.motion)
        # What grows only as fast as the mode just found crosses with it.
        if after.max() <= max(after[xi], NOISE) + NOISE:
            return step.end, xi
        after[after <= max(after[xi], NOISE) + NOISE] = 0


def _search(branch: Branch, first_mu: float, nu_min: float) -> LatticeThreshold:
    balance = branch.balance
    ring, hopf = balance.ring, balance.hopf
    # Near onset the first harmonic is ρ α / μ.
    sigma1 = complex(ring._theory["coefficients"][1])
    at_unit_mu = np.sqrt(sigma1.real / hopf.landau.real) * ring.alpha / balance.length

    def length(point: Point) -> float:
        amplitude = float(point.unknowns[3])
        if amplitude == 0:
            return float(min(at_unit_mu / first_mu, STEP / 4))
        far = min(2.2 * amplitude, at_unit_mu / _CLOSE_MU - amplitude)
        return float(min(max(amplitude / 3, far), 2 * STEP))

    before = None
    for step in branch.steps(length):
        last = step.end.motion.nu < nu_min
        if last:
            step = branch.locate(step, lambda point: point.motion.nu - nu_min)
        after = growth_rates(branch, step.end.motion)
        if after.max() > NOISE:
            if before is None:
                return LatticeThreshold("unstable")
            point, xi = _first_crossing(branch, step, before, after)
            nu = point.motion.nu
            return LatticeThreshold("threshold", float(ring.alpha / np.sqrt(hopf.nu - nu)), nu, xi)
        if last:
            break
        before = after
    return LatticeThreshold("stable")


@single_threaded()
def threshold(ring: RingModel, nu_min: object = None, tol: object = 1e-9) -> LatticeThreshold:
    kind, branch = ring.onset().kind, branch_of(ring, tol)
    lowest = None if nu_min is None else _checks.positive("nu_min", nu_min)
    if kind != "supercritical":
        return LatticeThreshold("unstable" if kind == "subcritical" else "no orbit")
    nu_c = branch.balance.hopf.nu
    if lowest is not None and lowest >= nu_c:
        raise ValueError(f"nu_min = {lowest:g} is not past the onset at nu = {nu_c:.6g}")
    try:
        found = _search(branch, _FIRST_MU, lowest or nu_c / 2)
        if found.status == "unstable":  # or its stable stretch is very short
            found = _search(branch, 10 * _FIRST_MU, lowest or nu_c / 2)
    except BranchLostError:
        return LatticeThreshold("lost")
    return found
