"""Where the lattice's own uniform oscillation first loses its stability."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._base import checks
from ..._base.display import Brief
from ..._base.types import Floats
from ..._continuation.arclength import BranchLostError
from ..._runtime.blas import single_threaded
from ..ring import RingModel
from .balance import Balance
from .branch import STEP, Branch, Point, Step, checked_tolerance
from .floquet import NOISE
from .stability import growth_rates, hill_of

STATUSES = ("threshold", "stable", "unstable", "lost", "no orbit")
# The search starts at this μ, and from _CLOSE_MU on lowers it by a quarter a step at most.
_FIRST_MU, _CLOSE_MU = 40.0, 4.0


class _OverlookedError(BranchLostError):
    """A mode that was not being watched had started to grow at an earlier step."""


@dataclass(frozen=True, repr=False)
class LatticeThreshold(Brief):
    """The first loss of stability of the droplets' uniform oscillation, as ν falls from onset.

    Attributes:
        status: "threshold" if there is one; otherwise the numbers are None. "stable" down to
            `nu_min`; "unstable" from the start, as in every subcritical ring; "lost" if it is
            stable as far as its branch could be followed; or "no orbit".
        mu: μ at the threshold.
        nu: ν there.
        wavenumber: ξ of the mode that grows first.
        decay_time: From an `Experiment`: that of the waves at the threshold, in seconds.
        forcing: Likewise γ/γ_F, if the `damping_time` is known.
    """

    status: str
    mu: float | None = None
    nu: float | None = None
    wavenumber: int | None = None
    decay_time: float | None = None
    forcing: float | None = None

    @property
    def memory(self) -> float | None:
        """M = 1/ν."""
        return None if self.nu is None else 1 / self.nu


def _first_crossing(branch: Branch, step: Step, before: Floats, after: Floats) -> tuple[Point, int]:
    """Where in a step a mode first grows, and which, from the rates before and after it.

    Every mode is checked at the result.
    """

    def excess(xi: int, point: Point) -> float:
        if point is step.end:
            return float(after[xi] - NOISE)
        rate = hill_of(branch, point.solution).growth(xi) - NOISE
        if point is step.start and rate > 0:
            raise _OverlookedError
        return rate

    for moves in itertools.count():
        growing = np.flatnonzero(after > NOISE)
        xi = int(growing[np.argmin(before[growing] / (before - after)[growing])])
        length, step = step.length, branch.locate(step, partial(excess, xi), 1e-7)
        others = np.delete(np.arange(len(after)), xi)
        after = np.insert(growth_rates(branch, step.end.solution, others), xi, 0.0)
        # Two modes that cross together would otherwise take turns for ever.
        if after.max() <= NOISE or (moves and step.length > length * (1 - 1e-6)):
            break
    return step.end, xi


def _step_lengths(ring: RingModel, branch: Branch, first_mu: float) -> Callable[[Point], float]:
    balance = branch.balance
    # Near onset the first harmonic is ρ α / μ.
    sigma1 = ring.theory["coefficients"]["sigma1"].item()
    rho = np.sqrt(sigma1.real / balance.hopf.landau.real)
    at_unit_mu = rho * ring.alpha / balance.length

    def length(point: Point) -> float:
        amplitude = float(point.unknowns[3])
        if amplitude == 0:
            return float(min(at_unit_mu / first_mu, STEP / 4))
        far = min(9 * amplitude, at_unit_mu / _CLOSE_MU - amplitude)
        return float(min(max(amplitude / 3, far), 2 * STEP))

    return length


def _search(
    ring: RingModel, branch: Branch, first_mu: float, nu_min: float, speed: float
) -> LatticeThreshold:
    """A mode is looked at again when it could have reached zero, growing at `speed` per unit of ν.

    All are looked at where the search starts and where it ends.
    """
    hopf = branch.balance.hopf
    rates, room = np.zeros((2, ring.n // 2 + 1))
    for count, (step, _, last) in enumerate(
        branch.from_onset(_step_lengths(ring, branch, first_mu), nu_min)
    ):
        if ring.feels_contact_in(step.end.solution.displacement):
            raise ValueError(
                f"the oscillation is stable down to nu = {step.start.solution.nu:.6g}, and beyond "
                "that the contact force of the droplets' diameter matters; sweep the lattice"
            )
        room -= speed * abs(step.end.solution.nu - step.start.solution.nu)
        before, due = rates.copy(), np.flatnonzero((room <= 0) | last)
        rates[due] = growth_rates(branch, step.end.solution, due)
        room[due] = -rates[due]
        if rates.max() > NOISE:
            if count == 0:
                return LatticeThreshold("unstable")
            point, xi = _first_crossing(branch, step, before, rates)
            nu = point.solution.nu
            return LatticeThreshold("threshold", float(ring.alpha / np.sqrt(hopf.nu - nu)), nu, xi)
    return LatticeThreshold("stable")


def _careful_search(
    ring: RingModel, branch: Branch, first_mu: float, nu_min: float
) -> LatticeThreshold:
    # Near onset the nonlinear terms move an exponent by about |σ̄₂| ρ² for each unit of ν.
    landau = branch.balance.hopf.landau
    sigma1 = ring.theory["coefficients"]["sigma1"].item()
    try:
        return _search(ring, branch, first_mu, nu_min, 2 * abs(sigma1 * landau) / landau.real)
    except _OverlookedError:
        return _search(ring, branch, first_mu, nu_min, np.inf)


@single_threaded()
def threshold(ring: RingModel, nu_min: object = None, tol: object = 1e-9) -> LatticeThreshold:
    kind, tol = ring.onset().kind, checked_tolerance(tol)
    lowest = None if nu_min is None else checks.positive("nu_min", nu_min)
    if kind != "supercritical":
        return LatticeThreshold("unstable" if kind == "subcritical" else "no orbit")
    branch = Branch(Balance.of(ring), tol)
    nu_c = branch.balance.hopf.nu
    if lowest is not None and lowest >= nu_c:
        raise ValueError(f"nu_min = {lowest:g} is not past the onset at nu = {nu_c:.6g}")
    try:
        found = _careful_search(ring, branch, _FIRST_MU, lowest or nu_c / 2)
        if found.status == "unstable":  # or its stable stretch is very short
            found = _careful_search(ring, branch, 10 * _FIRST_MU, lowest or nu_c / 2)
    except BranchLostError:
        return LatticeThreshold("lost")
    return found


def lattice_mu(ring: RingModel) -> float:
    """The threshold as the theory's is given: 0 if there is none, and NaN if it is not known."""
    found = threshold(ring, None, 1e-7)
    return found.mu or (0.0 if found.status == "stable" else np.nan)
