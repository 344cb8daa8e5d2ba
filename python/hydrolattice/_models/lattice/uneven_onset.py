"""The state of rest of an uneven ring, such as a chain or one of unequal droplets; and its onset.

Wavenumbers no longer separate there, so both take dense matrices.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg

from ..._analysis.envelope import gaps_between
from ..._base import checks, limits
from ..._base.caching import cached_property
from ..._base.types import Complexes, Floats, Integers
from ..._runtime.blas import single_threaded
from ..._theory.imperfections import Imperfections
from ..._theory.onset import Onset
from ..._theory.ring import RingModel
from .equations import LatticeEquations, lattice_equations

_MOST_UNKNOWNS = 4000
_NEUTRAL = 1e-6  # a rate of turning the whole ring that counts as 0
_STRIDE, _FARTHEST = 1.08, 1e3  # factors on ν: from one trial to the next, and in all
_MOST_STEPS, _MOST_MODES = 2000, 4
_FEW_UNKNOWNS, _FOLLOWED = 150, 4  # for which all eigenvalues are cheap; and else those followed


@dataclass(frozen=True, eq=False)
class _Rest:
    """Droplets held at these displacements, with the wave that they raise at this ν."""

    model: LatticeEquations
    nu: float
    x: Floats
    near: complex | None = None  # if given, only the eigenvalues nearest to it are sought

    @property
    def own(self) -> Imperfections:
        assert self.model.imperfections
        return self.model.imperfections

    @property
    def _gaps(self) -> Floats:
        return gaps_between(self.x + self.model.sites, self.model.circumference)

    @cached_property
    def _waves(self) -> Complexes:
        """exp(i q_j x_n), as (droplets, modes)."""
        return np.asarray(np.exp(1j * np.outer(self.x + self.model.sites, self.model.wavenumbers)))

    @cached_property
    def _kernel(self) -> Floats:
        return np.asarray(self.model.modes * self.model.response(0, self.nu).real)

    @cached_property
    def _springs(self) -> Floats:
        """Minus the change of each force when a droplet has moved, and no wave has followed."""
        height = self._kernel * (self.own.source[0] @ self._waves.conj()) + self.own.potential
        springs = np.diag(-(self._waves @ (height * self.model.wavenumbers**2)).real)
        if self.model.has_contact:
            across = np.roll(eye := np.eye(self.model.n), 1, axis=1) - eye
            contact = across.T * self.own.contact_stiffness(self._gaps) @ across
            springs += contact / self.own.mass.T
        return springs[np.ix_(self.free, self.free)]

    @cached_property
    def free(self) -> Integers:
        return np.flatnonzero(self.own.mobility)

    @property
    def forces(self) -> Floats:
        return np.asarray(self.model.static_forces(self.x[None], self.nu)[0, self.free])

    @cached_property
    def _coupling(self) -> Floats:
        """The change of each force when another droplet has moved, and its wave has followed."""
        parts, weights = (
            self._waves[self.free].view(float),
            self._kernel * self.model.wavenumbers**2,
        )
        return np.asarray(-(parts * weights.repeat(2)) @ parts.T * self.own.source[0, self.free])

    @property
    def stiffness(self) -> Floats:
        return self._springs - self._coupling

    @cached_property
    def _wave_system(self) -> tuple[Floats, Floats, Floats]:
        """B, A and C in ẇ = B x + A w, where the force of a perturbation of the wave is C w."""
        model, eye = self.model, np.eye(len(self.free))
        if model.table is None:  # all modes decay alike, so the forces themselves will do as w
            return self.nu * self._coupling, -self.nu * eye, eye
        driven, terms = model.is_driven, model.terms(self.nu)
        slopes = (1j * model.wavenumbers * self._waves[self.free])[:, driven]
        parts, terms = np.hstack([slopes.real, slopes.imag]), np.tile(terms[:, driven], 2)
        size = parts.shape[1]
        into = (parts * np.tile(model.modes[driven], 2) / terms[-1]).T * self.own.source[
            0, self.free
        ]
        within = np.eye(size * model.order, k=size)
        within[-size:] = np.hstack([np.diag(-each / terms[-1]) for each in terms[:-1]])
        rest = size * (model.order - 1)
        return np.pad(into, ((rest, 0), (0, 0))), within, np.pad(-parts, ((0, 0), (0, rest)))

    @cached_property
    def _matrix(self) -> Floats:
        (into, within, out), eye = self._wave_system, np.eye(len(self.free))
        drag = self.model.drag[self.free]
        rows = [[0 * eye, eye, 0 * out], [-self._springs, -drag * eye, out]]
        return np.asarray(np.block([*rows, [into, 0 * into, within]]), float)

    def _inverse(self, pole: complex) -> Callable[[Complexes], Complexes]:
        """Of the matrix less this pole. The velocities and the wave are eliminated."""
        from scipy import sparse  # slow to import
        from scipy.sparse.linalg import splu

        (into, within, force), count = self._wave_system, len(self.free)
        shifted = sparse.csc_array(within) - sparse.diags_array(np.full(len(within), pole))
        wave, out = splu(shifted.tocsc()), sparse.csr_array(force)
        damped = self.model.drag[self.free] + pole
        following = wave.solve(into + 0j)
        factors = scipy.linalg.lu_factor(-self._springs - np.diag(pole * damped) - out @ following)

        def solve(sides: Complexes) -> Complexes:
            a, b, w = sides[:count], sides[count : 2 * count], wave.solve(sides[2 * count :])
            side = np.asarray(b + damped * a - out @ w, complex)
            x = scipy.linalg.lu_solve(factors, side, check_finite=False)
            return np.concatenate([x, a + pole * x, w - following @ x])

        return solve

    @property
    def _start(self) -> Complexes:
        return np.cos(np.arange(2 * len(self.free) + len(self._wave_system[1])) ** 2) + 0j

    @cached_property
    def rate(self) -> complex:
        """The leading eigenvalue, but for that of turning the ring."""
        from scipy.sparse.linalg import LinearOperator, eigs  # slow to import

        if self.near is None:
            rates = np.linalg.eigvals(self._matrix)
        else:
            inverse = LinearOperator(self._start.shape * 2, self._inverse(self.near), dtype=complex)
            options: Any = {"v0": self._start, "tol": 1e-10, "return_eigenvectors": False}
            rates = self.near + 1 / np.asarray(eigs(inverse, _FOLLOWED, **options))
        is_turning = np.abs(rates) == min(np.abs(rates).min(), _NEUTRAL)
        k = np.argmax(np.where(is_turning, -np.inf, rates.real))
        return complex(rates[k].real, abs(rates[k].imag))

    @property
    def mode(self) -> Complexes:
        """Each droplet's share of that eigenvector, by inverse iteration; the largest is 1."""
        solve, mode = self._inverse(self.rate + 1e-11), np.zeros(self.model.n, complex)
        vector = solve(solve(self._start))
        mode[self.free] = vector[: len(self.free)]
        return np.asarray(mode / mode[np.argmax(np.abs(mode))])

    def relaxed(self) -> "_Rest":
        """Follow the forces by implicit steps, which grow until they are Newton's."""
        rest, model, bumps = self, self.model, np.abs(self.own.potential)
        finest = bumps @ model.wavenumbers / (bumps.sum() + 1e-300)  # a wavenumber of the potential
        for _ in range(_MOST_STEPS):
            stiffness, forces = rest.stiffness, rest.forces
            scale = np.abs(stiffness).max() + 1e-300
            if rest.near is not None and np.abs(forces).max() < 1e-12 * scale:
                return rest  # all eigenvalues are looked at in the end, and would show a hill
            is_symmetric = np.abs(stiffness - stiffness.T).max() < 1e-13 * scale  # as for a chain
            rates = (np.linalg.eigvalsh if is_symmetric else np.linalg.eigvals)(stiffness)
            softest = max(-rates.real.min(), 0)
            if np.abs(forces).max() < 1e-12 * scale and softest < 1e-9 * scale:
                return rest
            shift = 2 * softest + np.abs(forces).max() / model.circumference + 1e-10 * scale
            change = np.linalg.solve(stiffness + shift * np.eye(len(forces)), forces)
            if np.abs(forces).max() < 1e-12 * scale:  # it balances on a hill
                rates, vectors = np.linalg.eig(stiffness)
                change = model.length * vectors[:, np.argmin(rates.real)].real
            # Only a potential or a pin minds the turning of the whole ring.
            reach = np.ptp(np.append(change, [0] * (len(change) < model.n))) / model.length
            reach += np.abs(change).max() * finest
            move = np.zeros(model.n)
            move[self.free] = change
            if model.has_contact:  # no step may leap over it
                reach = max(reach, 2 * (-gaps_between(move, 0) / rest._gaps).max())
            rest = replace(rest, x=rest.x + move * min(1, 0.3 / (reach + 1e-300)))
        raise ValueError(f"these droplets come to no rest at nu = {self.nu:g}")


def _equations(ring: RingModel) -> LatticeEquations:
    """With imperfections, if only idle ones; but without the forces that let nothing rest."""
    own = ring.imperfections or Imperfections.none(ring.n)
    still = replace(own, drive=0 * own.drive, noise=0.0)
    return lattice_equations(replace(ring, imperfections=still), 1e-11, "direct")


def _unknowns(ring: RingModel) -> int:
    model = lattice_equations(ring, 1e-11, "direct") if ring.operator else None
    return 2 * ring.n + (2 * len(model.modes) * model.order if model else ring.n)


def is_affordable(ring: RingModel) -> bool:
    return _unknowns(ring) <= _MOST_UNKNOWNS


@single_threaded()
def uneven_onset(ring: RingModel) -> Onset:
    """ν moves away from the onset of identical droplets, until the stability of rest changes."""
    own, nominal = ring.imperfections or Imperfections.none(ring.n), ring.onset()
    if own.draws:
        raise ValueError("onset needs one draw of the droplets, not an ensemble of them")
    if left_out := [kind for kind in own.kinds if kind in ("a drive", "noise")]:
        checks.warn(f"the onset is that of the ring at rest, without {' and '.join(left_out)}")
    if not own.mobility.any():
        return Onset("stable")
    # A chain finds its own spacing, and contact may hold droplets that the wave alone would not.
    if nominal.kind in ("geometric", "unstable") and not (
        ring.vacancies or ring.feels_contact_at_rest
    ):
        return Onset(nominal.kind)
    limits.require_at_most("unknowns of an uneven ring's onset", _unknowns(ring), _MOST_UNKNOWNS)
    model = _equations(ring)
    rest = _Rest(model, nominal.nu or 1.0, model.start - model.sites).relaxed()
    # Of a large ring a few eigenvalues are followed, until no other grows where they cross.
    near = 1j * nominal.omega if nominal.omega and _unknowns(ring) > _FEW_UNKNOWNS else None
    for _ in range(_MOST_MODES * (near is not None)):
        if not (found := _crossing(replace(rest, near=near))):
            break
        if (rest := replace(found, near=None)).rate.real < _NEUTRAL**1.5:
            return _described(rest)
        if not (near := rest.rate).imag:
            break
    if found := _crossing(rest := rest.relaxed()):
        return _described(found)
    return Onset("unstable" if rest.rate.real > 0 else "stable")


def _crossing(first: _Rest) -> _Rest | None:
    from scipy.optimize import brentq  # slow to import

    latest = first

    @cache
    def growth(nu: float) -> float:
        nonlocal latest
        latest = first if nu == first.nu else replace(latest, nu=nu).relaxed()
        return latest.rate.real

    grows, nu = growth(first.nu) > 0, first.nu
    stride = _STRIDE if grows else 1 / _STRIDE
    while (growth(nu * stride) > 0) == grows:
        if not 1 / _FARTHEST < (nu := nu * stride) / first.nu < _FARTHEST:
            return None
    nu = brentq(growth, nu, nu * stride, xtol=1e-12 * nu)
    return replace(latest, nu=nu).relaxed()


def _described(rest: _Rest) -> Onset:
    mode, omega = rest.mode, rest.rate.imag * (rest.rate.imag > _NEUTRAL)
    strongest = int(np.argmax(np.abs(np.fft.fft(mode))))
    wavenumber = min(strongest, len(mode) - strongest)
    kind = "oscillatory" if omega else "buckling" if wavenumber else "rotation"
    return Onset(kind, wavenumber, rest.nu, omega, None, rest.x + rest.model.sites, mode)
