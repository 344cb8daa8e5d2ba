"""One orbit of the full lattice, and the branch that it lies on."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.results import describe, labelled
from .._base.types import Complexes, Floats, Integers
from .._continuation.arclength import BranchLostError
from .._models.lattice.conversion import periodic_state
from .._runtime.blas import single_threaded
from .._theory.equations import EquationsModel
from .._theory.onset import RingModel
from .._theory.orbit.balance import Balance, Motion
from .._theory.orbit.branch import Branch, Point
from .._theory.orbit.floquet import NOISE, Hill, neutral

STEP = 0.04


def branch_of(ring: RingModel, tol: object) -> Branch:
    return Branch(Balance(ring), checks.within("tol", tol, 1e-14, 1e-3))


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


@dataclass(frozen=True, eq=False)
class Orbit:
    """The uniform oscillation x_n = n δ + drift · t + X(wavenumber · n α + omega · t).

    X(θ) = Σ_l harmonics[l − 1] exp(i l θ) + c.c. It comes from `Ring.orbit`.

    Attributes:
        nu: The dissipation.
        omega: The angular frequency, in the lattice's time.
        drift: The velocity of the ring, in wavelengths a unit of time.
        wavenumber: k_c.
    """

    nu: float
    omega: float
    drift: float
    wavenumber: int
    _branch: Branch = field(repr=False)
    _motion: Motion = field(repr=False)

    @property
    def memory(self) -> float:
        """M = 1/ν."""
        return 1 / self.nu

    @property
    def harmonics(self) -> Complexes:
        """The harmonics of X, from the first on, in wavelengths."""
        return self._motion.harmonics.copy()

    @property
    def swing(self) -> float:
        """√2 times the root mean square of X, which the amplitude equations put at 2 ε ρ."""
        return float(2 * np.linalg.norm(self._motion.harmonics))

    def waveform(self, phase: ArrayLike) -> Floats:
        """The shape of the oscillation.

        Args:
            phase: In radians.

        Returns:
            X(phase), in wavelengths.
        """
        return self._motion.displacement(checks.real_array("phase", phase))

    def state(self) -> xr.Dataset:
        """The orbit as a start. `Ring.simulate` also takes the orbit itself.

        Returns:
            The positions, velocities and wave at time 0.
        """
        ring, motion = self._branch.balance.ring, self._motion
        phases = ring.phases(self.wavenumber)
        velocity = self.drift + self.omega * motion.displacement(phases, 1)
        shape = velocity, len(motion.harmonics), self.omega, self.drift, self.nu
        return periodic_state(
            ring, lambda turn: motion.displacement(turn[:, None] + phases), *shape
        )

    @single_threaded()
    def floquet(self) -> xr.Dataset:
        """The orbit's Floquet exponents with a real part above −ν/4, for wavenumbers ξ = 0 .. n/2.

        With another operator, the slowest decay of a free wave takes the place of this ν.

        Returns:
            exponents(wavenumber, root), padded with NaN; `neutral`, which marks the two zeros of
            the symmetries; and `growth`, the largest real part of the others, or −ν/4 if there are
            none. If the ring has amplitude equations, `theory` holds their eigenvalues times ε².
        """
        ring, hopf = self._branch.balance.ring, self._branch.balance.hopf
        hill = hill_of(self._branch, self._motion, 0.25)
        found = [hill.exponents(xi) for xi in range(ring.n // 2 + 1)]
        exponents = np.full((len(found), max(map(len, found))), complex(np.nan, np.nan))
        flags = np.zeros(exponents.shape, np.int8)
        for xi, roots in enumerate(found):
            exponents[xi, : len(roots)], flags[xi, : len(roots)] = roots, neutral(xi, roots)
        growth = np.fmax.reduce(np.where(flags, np.nan, exponents.real), axis=1, initial=hill.floor)
        result = xr.Dataset(
            {
                "exponents": (("wavenumber", "root"), exponents),
                "neutral": (("wavenumber", "root"), flags.astype(bool)),
                "growth": ("wavenumber", growth),
            },
            {"wavenumber": np.arange(len(found))},
        )
        attrs = {"nu": self.nu, "omega": self.omega, "floor": hill.floor, "tol": self._branch.tol}
        if hopf.landau.real > 0 and self.nu < hopf.nu:
            equations, square = EquationsModel.derive(ring, 1), hopf.nu - self.nu
            attrs["mu"] = float(ring.alpha / np.sqrt(square))
            if equations.unchecked_state().exists():
                theory = square * equations.uniform_state().eigenvalues(np.array(attrs["mu"]))[0]
                result["theory"] = ("wavenumber", "theory_root"), theory
        result.attrs = describe("floquet", ring.attributes | attrs)
        return labelled(result)


@single_threaded()
def orbit(ring: RingModel, nu: float, crossing: object, tol: object) -> Orbit:
    branch, wanted = branch_of(ring, tol), checks.integer("crossing", crossing, 0, 100)
    hopf, seen = branch.balance.hopf, 0
    try:
        for step in branch.from_onset(lambda _: 2 * STEP):
            for point in branch.crossings(step, nu):
                if seen == wanted:
                    motion = point.solution
                    return Orbit(nu, motion.omega, motion.drift, hopf.wavenumber, branch, motion)
                seen += 1
            if not 0.7 * min(nu, hopf.nu) < step.end.solution.nu < 3 * max(nu, hopf.nu):
                break
        reason = f"it starts at nu = {hopf.nu:.6g} and was followed to {step.end.solution.nu:.6g}"
    except BranchLostError as error:
        reason = str(error)
    met = f"meets nu = {nu:g} only {seen} time(s)" if seen else f"does not reach nu = {nu:g}"
    raise ValueError(f"the branch of orbits {met}: {reason}")


def _points(
    branch: Branch, low: float, high: float, step_length: float
) -> tuple[list[Point], list[int], str]:
    """The points within the range, which of them are folds, and why the branch ends."""
    points: list[Point] = []
    folds: list[int] = []
    try:
        for step in branch.from_onset(
            lambda point: min(step_length, (0.1 * step_length + point.unknowns[3]))
        ):
            fold = branch.split_at_fold(step)
            if fold and low <= fold.end.solution.nu <= high:
                folds.append(len(points))
                points.append(fold.end)
            for end in (low, high):
                if last := next(branch.crossings(step, end), None):
                    return [*points, last], folds, "reached the end of the range"
            points.append(step.end)
    except BranchLostError as error:
        if not points:
            raise
        return points, folds, str(error)
    raise AssertionError("the steps end only by an error")


@single_threaded()
def follow(
    ring: RingModel, nu_min: object, nu_max: object, step: object, stability: bool, tol: object
) -> xr.Dataset:
    branch = branch_of(ring, tol)
    hopf = branch.balance.hopf
    low = 0.9 * hopf.nu if nu_min is None else checks.positive("nu_min", nu_min)
    high = 3 * hopf.nu if nu_max is None else checks.positive("nu_max", nu_max)
    if not low < hopf.nu < high:
        raise ValueError(f"the branch starts at nu = {hopf.nu:.6g}, which must lie in the range")
    points, folds, ending = _points(branch, low, high, checks.within("step", step, 1e-4, 1))
    motions = [point.solution for point in points]
    harmonics = np.zeros((len(motions), max(len(each.harmonics) for each in motions)), complex)
    for row, motion in zip(harmonics, motions, strict=True):
        row[: len(motion.harmonics)] = motion.harmonics
    columns = {name: [getattr(each, name) for each in motions] for name in ("nu", "omega", "drift")}
    result = xr.Dataset({name: ("point", values) for name, values in columns.items()})
    result["frequency"] = result["omega"]  # its name in the branch of a State
    result["swing"] = "point", 2 * np.linalg.norm(harmonics, axis=1)
    result["harmonics"] = ("point", "harmonic"), harmonics
    result["fold"] = "point", np.isin(np.arange(len(motions)), folds)
    result.coords["harmonic"] = np.arange(1, harmonics.shape[1] + 1)
    if stability:
        modes = [int(np.argmax(growth_rates(branch, motion))) for motion in motions]
        rates = [hill_of(branch, x).growth(xi) for x, xi in zip(motions, modes, strict=True)]
        result["growth"], result["xi"] = ("point", rates), ("point", modes)
        result["stable"] = result["growth"] <= NOISE
    attrs = {"k_c": hopf.wavenumber, "nu_c": hopf.nu, "omega_c": hopf.omega, "tol": branch.tol}
    result.attrs = describe("branch", ring.attributes | attrs | {"ending": ending})
    return labelled(result)
