"""The branch of a uniform oscillation, whose wavenumbers separate.

Shooting would follow 2N tangent vectors round each orbit. Harmonic balance and Hill's method give
the same states and exponents, at a cost that grows only as N.
"""

from dataclasses import dataclass, field

import numpy as np
import scipy.fft

from ..._base.caching import cached_property
from ..._base.types import Complexes, Floats
from ..._continuation import arclength
from ..._continuation.arclength import BranchLostError, padded
from ..._continuation.dynamics import orthonormal, outside
from ..._continuation.exact import PERIOD_WEIGHT, Exact, Family, Linearisation, Point, by_growth
from ..._continuation.families import Guess
from ..._runtime.threads import stop_if_abandoned
from ..._theory.onset import Hopf
from ..._theory.orbit.balance import Balance, Motion
from ..._theory.orbit.branch import MOST_HARMONICS, Branch
from ..._theory.orbit.stability import leading_exponents
from .flow import LatticeFlow

_FEWEST_DROPLETS = 16  # below which shooting is as quick
_PHASES = 64
_UNIFORM = 1e-4  # of the first harmonic: the most by which a droplet's may differ from the mean
_FINE_EXPONENTS = 6
_UNKNOWNS = 2 + 2 * MOST_HARMONICS


@dataclass(frozen=True, eq=False)
class _ByWavenumber(Linearisation):
    family: "UniformOrbits"
    motion: Motion
    state: Floats

    @cached_property
    def _path(self) -> Floats:
        return self.family.dynamics.derivative(self.state, self.motion.nu)[None]

    @cached_property
    def neutral(self) -> Floats:
        return orthonormal(np.vstack([self.family.dynamics.generators(self.state), self._path]))

    @property
    def by_period(self) -> Floats:
        """As that of a Monodromy."""
        scale = self.family.weight * 2 * np.pi / (self.motion.omega * PERIOD_WEIGHT)
        return scale * outside(self._path, self.neutral[:-1])

    @cached_property
    def eigenvalues(self) -> Complexes:
        return by_growth(leading_exponents(self.family.branch, self.motion, _FINE_EXPONENTS))

    def modes(self, rate: complex) -> Complexes:
        """By shooting, which the branch that is born here needs anyway."""
        guess = Guess(self.motion.nu, 2 * np.pi / self.motion.omega, 0, self.state[None])
        if not (point := guess.corrected(self.family.dynamics, self.family.span, np.ones(1))[1]):
            raise BranchLostError
        return np.asarray(point.solution.linear.modes(rate))


class _UniformExact(Exact):
    _slide = None  # it has no profile


@dataclass(frozen=True, eq=False, kw_only=True)
class UniformOrbits(Family):
    """The unknowns are those of the balance, scaled as those of shooting are."""

    dynamics: LatticeFlow = field(kw_only=False)
    branch: Branch

    may_remesh = False

    @cached_property
    def _scales(self) -> Floats:
        hopf = self.branch.balance.hopf
        own = np.full(_UNKNOWNS - 2, np.sqrt(2 + 2 * hopf.omega**2))
        return np.concatenate([[hopf.nu / self.span, -PERIOD_WEIGHT], own])

    def correct(self, guess: Floats, normal: Floats, near: Point | None) -> Point | None:
        stop_if_abandoned()
        size = 2 + 2 * (len(near.solution.linear.motion.harmonics) if near else _PHASES // 8)
        own = (guess / self._scales)[:size], (padded(normal, _UNKNOWNS) * self._scales)[:size]
        try:
            found = self.branch.correct(*own, None)
        except BranchLostError:
            return None
        if found is None:
            return None
        unknowns, tangent = (
            padded(x, _UNKNOWNS) * self._scales for x in (found.unknowns, found.tangent)
        )
        return arclength.Point(
            unknowns, tangent / np.linalg.norm(tangent), self._exact(found.solution)
        )

    def _exact(self, motion: Motion) -> Exact:
        model = self.dynamics.system.model
        phases = (
            2
            * np.pi
            / model.n
            * (self.branch.balance.hopf.wavenumber * np.arange(model.n, dtype=float))
        )
        shape = len(motion.harmonics), motion.omega, motion.drift, motion.nu
        x, waves = model.periodic_wave(lambda t: motion.displacement(t[:, None] + phases), *shape)
        v = motion.drift + motion.omega * motion.displacement(phases, 1)
        state = np.concatenate([x, v, waves.ravel().view(float)])
        linear = _ByWavenumber(self, motion, state)
        return _UniformExact(
            self.dynamics, motion.nu, state[None], 2 * np.pi / motion.omega, 0, linear
        )

    def through(self, motion: Motion, normal: Floats) -> Point | None:
        """Only the parameter and the period of the normal count: shooting has those too."""
        guess = padded(self.branch.balance.unknowns(motion), _UNKNOWNS) * self._scales
        way = padded(normal[:2], 2)
        return self.correct(guess, way / np.linalg.norm(way) if way.any() else np.eye(2)[1], None)


def uniform_branch(
    dynamics: LatticeFlow, guess: Guess, span: float, normal: Floats
) -> tuple[Family, Point] | None:
    """If the guess is a uniform oscillation of identical droplets."""
    model, n = dynamics.system.model, dynamics.system.n
    if model.imperfections or model.vacancies or n < _FEWEST_DROPLETS:
        return None
    if not guess.period or guess.shift or guess.twist:
        return None
    frames = dynamics.frames(guess.nodes[0], guess.control, guess.period, _PHASES)[0]
    x = dynamics.system.split(frames)["x"] - model.sites
    moved = (x[-1] - x[0]).mean()
    x = x[:-1] - x[:-1].mean() - moved * (np.arange(_PHASES)[:, None] - (_PHASES - 1) / 2) / _PHASES
    series = scipy.fft.fft2(x, norm="forward")[: _PHASES // 8 + 1]
    k, orders = int(np.argmax(np.abs(series[1]))), np.arange(1, len(series))
    harmonics = series[orders, orders * k % n]
    series[orders, orders * k % n] = 0
    if not np.abs(series).max() < _UNIFORM * abs(harmonics[0]):
        return None
    harmonics *= np.exp(-1j * np.angle(harmonics[0]) * orders)
    motion = Motion(guess.control, 2 * np.pi / guess.period, moved / guess.period, harmonics)
    balance = Balance(model, Hopf(k, motion.nu, motion.omega, np.nan))
    family = UniformOrbits(
        dynamics, span, branch=Branch(balance, max(dynamics.system.stepping.tol, 1e-12))
    )
    point = family.through(motion, normal)
    return (family, point) if point else None
