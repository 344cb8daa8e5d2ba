"""One orbit of the full lattice, and the branch that it lies on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.display import Brief
from .._base.results import describe, labelled
from .._base.types import Complexes, Floats
from .._continuation.arclength import BranchLostError
from .._continuation.walk import Event
from .._models.lattice.conversion import periodic_state
from .._runtime.blas import single_threaded
from .._theory.equations import EquationsModel
from .._theory.orbit.balance import Balance, Motion
from .._theory.orbit.branch import STEP, Branch, checked_tolerance
from .._theory.orbit.floquet import NOISE, neutral
from .._theory.orbit.stability import hill_of, largest_growth
from .._theory.ring import RingModel
from .arguments import RingBranch

_TOO_NEAR = "the droplets come so near that the contact force of their diameter matters"


@dataclass(frozen=True, eq=False, repr=False)
class Orbit(Brief):
    """The uniform oscillation x_n = n δ + drift · t + X(wavenumber · n α + omega · t).

    X(θ) = Σ_l harmonics[l − 1] exp(i l θ) + c.c. It comes from `Ring.orbit`; or from
    `Experiment.orbit`, and then its lengths and times are in metres and seconds.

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
    _ring: RingModel = field(repr=False)
    _branch: Branch = field(repr=False)
    _motion: Motion = field(repr=False)
    _length: float = field(default=1.0, repr=False)
    _in_units: Callable[[xr.Dataset], xr.Dataset] = field(default=labelled, repr=False)

    @property
    def frequency(self) -> float:
        """The oscillations in a unit of time."""
        return self.omega / (2 * np.pi)

    @property
    def memory(self) -> float:
        """M = 1/ν."""
        return 1 / self.nu

    @property
    def harmonics(self) -> Complexes:
        """The harmonics of X, from the first on, in wavelengths."""
        return self._length * self._motion.harmonics

    @property
    def swing(self) -> float:
        """√2 times the root mean square of X, which the amplitude equations put at 2 ε ρ."""
        return self._length * self._motion.swing

    def waveform(self, phase: ArrayLike) -> Floats:
        """The shape of the oscillation.

        Args:
            phase: In radians.

        Returns:
            X(phase), in wavelengths.
        """
        return self._length * self._motion.displacement(checks.real_array("phase", phase))

    def state(self) -> xr.Dataset:
        """The orbit as a start. `Ring.simulate` also takes the orbit itself.

        Returns:
            The positions, velocities and wave at time 0.
        """
        ring, motion = self._ring, self._motion
        phases = ring.phases(self.wavenumber)
        velocity = motion.drift + motion.omega * motion.displacement(phases, 1)
        shape = velocity, len(motion.harmonics), motion.omega, motion.drift, self.nu
        return self._in_units(
            periodic_state(ring, lambda turn: motion.displacement(turn[:, None] + phases), *shape)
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
        ring, hopf = self._ring, self._branch.balance.hopf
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
        attrs = {
            "nu": self.nu,
            "omega": self._motion.omega,
            "floor": hill.floor,
            "tol": self._branch.tol,
        }
        if hopf.landau.real > 0 and self.nu < hopf.nu:
            equations, square = EquationsModel.derive(ring, 1), hopf.nu - self.nu
            attrs["mu"] = float(ring.alpha / np.sqrt(square))
            if equations.unchecked_state().exists():
                theory = square * equations.uniform_state().eigenvalues(np.array(attrs["mu"]))[0]
                result["theory"] = ("wavenumber", "theory_root"), theory
        result.attrs = describe("floquet", ring.attributes | attrs)
        return self._in_units(labelled(result))


@single_threaded()
def orbit(ring: RingModel, nu: float, crossing: object, tol: object) -> Orbit:
    branch, wanted = (
        Branch(Balance.of(ring), checked_tolerance(tol)),
        checks.integer("crossing", crossing, 0, 100),
    )
    hopf, seen = branch.balance.hopf, 0
    if nu >= hopf.nu and hopf.landau.real > 0 and not wanted:
        raise ValueError(
            f"nu = {nu:g} is before the onset at nu = {hopf.nu:.6g}, so the droplets rest"
        )
    try:
        for step, *_ in branch.from_onset(lambda _: 2 * STEP):
            for point in branch.crossings(step, nu):
                if seen == wanted:
                    if ring.feels_contact_in((motion := point.solution).displacement):
                        raise ValueError(f"at nu = {nu:g} {_TOO_NEAR}; use simulate and find")
                    return Orbit(
                        nu, motion.omega, motion.drift, hopf.wavenumber, ring, branch, motion
                    )
                seen += 1
            if not 0.7 * min(nu, hopf.nu) < step.end.solution.nu < 3 * max(nu, hopf.nu):
                break
        reason = f"it starts at nu = {hopf.nu:.6g} and was followed to {step.end.solution.nu:.6g}"
    except BranchLostError as error:
        reason = str(error)
    met = f"meets nu = {nu:g} only {seen} time(s)" if seen else f"does not reach nu = {nu:g}"
    raise ValueError(f"the branch of orbits {met}: {reason}")


def _points(
    ring: RingModel, branch: Branch, low: float, high: float, step: float
) -> tuple[list[Event[Motion]], str]:
    """Those within the range, and why the branch ends."""
    points: list[Event[Motion]] = []
    try:
        for stride in branch.from_onset(lambda x: min(step, 0.1 * step + x.unknowns[3]), low, high):
            if points and ring.feels_contact_in(stride.step.end.solution.displacement):
                return points, _TOO_NEAR
            points += [*stride.events, Event(stride.step.end)]
    except BranchLostError as error:
        if not points:
            raise
        return points, str(error)
    return points, "reached the end of the range"


@single_threaded()
def follow(ring: RingModel, given: RingBranch, report: Callable[[float], object]) -> xr.Dataset:
    nu_min, nu_max, step, tol = given.nu_min, given.nu_max, given.step, given.tol
    branch = Branch(Balance.of(ring), checked_tolerance(tol))
    hopf = branch.balance.hopf
    low = 0.9 * hopf.nu if nu_min is None else checks.positive("nu_min", nu_min)
    high = 3 * hopf.nu if nu_max is None else checks.positive("nu_max", nu_max)
    if not low < hopf.nu < high:
        raise ValueError(f"the branch starts at nu = {hopf.nu:.6g}, which must lie in the range")
    points, ending = _points(ring, branch, low, high, checks.within("step", step, 1e-4, 1))
    motions = [each.point.solution for each in points]
    harmonics = np.zeros((len(motions), max(len(each.harmonics) for each in motions)), complex)
    for row, motion in zip(harmonics, motions, strict=True):
        row[: len(motion.harmonics)] = motion.harmonics
    columns = {name: [getattr(each, name) for each in motions] for name in ("nu", "omega", "drift")}
    result = xr.Dataset({name: ("point", values) for name, values in columns.items()})
    result["frequency"] = result["omega"]  # its name in the branch of a State
    result["swing"] = "point", [each.swing for each in motions]
    result["harmonics"] = ("point", "harmonic"), harmonics
    result["fold"] = "point", [each.name == "fold" for each in points]
    result.coords["harmonic"] = np.arange(1, harmonics.shape[1] + 1)
    if given.stability:
        modes, rates = list[int](), []
        for motion in motions:
            report(len(modes) / len(motions))
            xi, rate = largest_growth(branch, motion)
            modes.append(xi)
            rates.append(rate)
        result["growth"], result["xi"] = ("point", rates), ("point", modes)
        result["stable"] = result["growth"] <= NOISE
    attrs = {"k_c": hopf.wavenumber, "nu_c": hopf.nu, "omega_c": hopf.omega, "tol": branch.tol}
    result.attrs = describe("branch", ring.attributes | attrs | {"ending": ending})
    return labelled(result)
