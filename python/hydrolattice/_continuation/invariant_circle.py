"""A profile that oscillates and moves round the ring, at rates with no common period.

Such a state, as the lattice's solitary wave, never returns. But after one oscillation it lies on a
curve of states u(φ) that differ in where the profile is: P(u(φ)) = u(φ + ρ). The curve closes when
the profile has moved on by whole droplets. Held at a few nodes, it is one state of a larger system,
which has one more symmetry, φ → φ + ρ, and in which it is periodic.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from .._base.types import Array, Complexes, Floats
from .dynamics import Dynamics

NODES = (3, 5, 8, 12)
_HALF_WIDTH = 8  # of the stencil that interpolates between nodes
_FRAMES_A_LAP = 32
_LAPS = (100, 1000)


def dips(squares: Floats) -> tuple[Floats, Array, Floats]:
    """The minima along each column, by parabolas: their places, their columns, and their values."""
    before, here, after = squares[:-2], squares[1:-1], squares[2:]
    where = np.nonzero((here < before) & (here <= after))
    slope, bend = (before - after)[where], (before - 2 * here + after)[where]
    return where[0] + 1 + slope / (2 * bend), where[1], here[where] - slope**2 / (8 * bend)


def _lagrange(offset: complex) -> Array:
    """The weights of the nodes 1 − half width .. half width at 0 ≤ offset < 1."""
    nodes = np.arange(1.0 - _HALF_WIDTH, _HALF_WIDTH + 1)
    others = 1 - np.eye(len(nodes))
    factors = (offset - nodes) / (nodes[:, None] - nodes + 1 - others)
    return np.asarray(np.where(others, factors, 1).prod(axis=1))


@dataclass(frozen=True, eq=False)
class InvariantCircle(Dynamics):
    """u(φ + 1) is u(φ) moved on by `twist` droplets."""

    base: Dynamics
    nodes: int
    twist: int

    @property
    def control(self) -> str:  # type: ignore[override]
        return self.base.control

    @cached_property
    def size(self) -> int:
        return self.nodes * self.base.size

    @property
    def unit(self) -> float:
        return float(self.base.unit * self.nodes**0.5)

    @property
    def slow_modes(self) -> int:
        return self.nodes * self.base.slow_modes

    @property
    def sampling(self) -> float:
        return self.base.sampling

    def _each(self, vectors: Floats) -> list[Floats]:
        return [np.ascontiguousarray(x) for x in np.split(vectors, self.nodes, axis=-1)]

    def _combined(self, vectors: Floats, weights: Array, first: int) -> Floats:
        """At each node k: Σ_j weights[j] u_(k + first + j)."""
        places = first + np.arange(self.nodes)[:, None] + np.arange(len(weights))
        parts, total = vectors.reshape(-1, self.nodes, self.base.size), 0
        for lap in np.unique(places // self.nodes):
            inside, matrix = places // self.nodes == lap, np.zeros((self.nodes, self.nodes))
            rows, columns = np.nonzero(inside)
            matrix[rows, places[inside] % self.nodes] = weights[columns]
            total += self.base.shifted(matrix @ parts, int(lap) * self.twist)  # type: ignore[assignment]
        return np.reshape(total, vectors.shape)

    def along(self, vectors: Floats, phi: float) -> Floats:
        whole, offset = divmod(phi * self.nodes, 1)
        return self._combined(vectors, _lagrange(offset), int(whole) + 1 - _HALF_WIDTH)

    def _by_phi(self, vectors: Floats) -> Floats:
        slopes = _lagrange(1e-20j).imag * 1e20 * self.nodes
        return self._combined(vectors, slopes, 1 - _HALF_WIDTH)

    def derivative(self, state: Floats, control: float) -> Floats:
        return np.concatenate([self.base.derivative(x, control) for x in self._each(state)])

    def generators(self, state: Floats) -> Floats:
        own = np.hstack([self.base.generators(x) for x in self._each(state)])
        return np.vstack([own, self._by_phi(state)])

    def angles(self, state: Floats, onto: Floats) -> Floats:
        angles = np.append(self.base.angles(self._each(state)[0], self._each(onto)[0]), 0)
        inverse = np.linalg.pinv(self.generators(onto))
        for _ in range(50):
            angles += (change := (onto - self.moved(state[None], angles)[0]) @ inverse)
            if np.abs(change).max() < 1e-13:
                break
            if not abs(angles[-1]) < 2:
                raise FloatingPointError
        return angles

    def moved(self, vectors: Floats, angles: Floats) -> Floats:
        turned = np.hstack([self.base.moved(x, angles[:-1]) for x in self._each(vectors)])
        return self.along(turned, angles[-1])

    def shifted(self, vectors: Floats, droplets: int) -> Floats:
        return np.concatenate([self.base.shifted(x, droplets) for x in self._each(vectors)], -1)

    def flow(self, vectors: Floats, control: float, duration: float) -> Floats:
        def of_node(own: Floats) -> Floats:
            if len(own) <= 1 + self.base.size:
                return self.base.flow(own, control, duration)
            ends = self.base.flow(np.vstack([own[0], np.eye(self.base.size)]), control, duration)
            return np.vstack([ends[0], own[1:] @ ends[1:]])

        return np.hstack([of_node(x) for x in self._each(vectors)])

    def are_distinct(self, modes: Complexes) -> Array:
        """A mode times exp(2πiφ) is a mode too. Of each such family the smoothest counts."""
        slopes = self._by_phi(np.array(modes.real)) + 1j * self._by_phi(np.array(modes.imag))
        rough = self.along(np.array(modes.real), 0.5 / self.nodes) + 1j * self.along(
            np.array(modes.imag), 0.5 / self.nodes
        )
        squares = (np.abs(modes) ** 2).sum(axis=1)
        is_resolved = (np.abs(rough) ** 2).sum(axis=1) > 0.8 * squares
        turning = (modes.conj() * slopes).sum(axis=1).imag / squares
        return np.asarray(is_resolved & (np.abs(turning) < 1.02 * np.pi))

    def shape(self, frames: Floats) -> Floats:
        return self.base.shape(frames)

    def fields(self, state: Floats) -> dict[str, Array]:
        return self.base.fields(self._each(state)[0])

    def _returned(self, state: Floats, control: float, period: float, shift: int) -> Floats:
        return self.shifted(self.flow(state[None], control, period), -shift)

    def error(self, state: Floats, control: float, period: float, shift: int) -> float:
        """Midway between the nodes, where the equations are not imposed."""
        between = self.along(state, 0.5 / self.nodes)
        end = self._returned(between, control, period, shift)
        gap = self.moved(end, self.angles(end[0], between))[0] - between
        return float(np.linalg.norm(gap) / (self.unit * self.system.n**0.5))

    def measure(self, state: Floats, control: float, period: float, shift: int) -> dict[str, float]:
        rho = -self.angles(self._returned(state, control, period, shift)[0], state)[-1]
        finer = [self.along(state, k / (4 * self.nodes)) for k in range(4)]
        each = [self.base.measure(x, control, period, shift) for y in finer for x in self._each(y)]
        overall = {name: float(np.mean([x[name] for x in each])) for name in each[0]}
        overall |= {k: min(x[k] for x in each) for k in overall if k.endswith("_min")}
        overall |= {k: max(x[k] for x in each) for k in overall if k.endswith("_max")}
        return self.base.while_moving(overall | {"speed": float(shift + rho * self.twist) / period})


def _mismatches(base: Dynamics, state: Floats, control: float, period: float, laps: int) -> Floats:
    """The square of the distance to the start moved on by 0 .. n − 1 droplets, in each frame."""
    parts, first = [], None
    for frames in base.frames(state, control, laps * period, laps * _FRAMES_A_LAP):
        shapes = base.shape(frames)
        first = shapes[0] if first is None else first
        products = (scipy.fft.rfft(shapes) * scipy.fft.rfft(first).conj()).sum(axis=1)
        sizes = (shapes**2).sum(axis=(1, 2))[:, None] + (first**2).sum()
        parts.append(sizes - 2 * scipy.fft.irfft(products, base.system.n))
    return np.concatenate(parts)


def _closure(
    base: Dynamics, state: Floats, control: float, period: float, shift: int
) -> tuple[int, float, int] | None:
    """The laps, the time and the twist after which a run that nearly returns does so better."""
    n, found = base.system.n, []
    for most in _LAPS:
        squares = _mismatches(base, state, control, period, most)
        places, moved, depths = dips(squares)
        laps = np.round(places / _FRAMES_A_LAP).astype(int)
        twists = (moved - laps * shift + n // 2) % n - n // 2
        for twist in set(twists[depths < 1e-3 * squares.max()].tolist()) - {0}:
            own = np.flatnonzero(twists == twist)
            best = own[np.argmin(depths[own])]
            if 2 <= laps[best] < most - 2 and depths[best] < 0.25 * depths[own[0]]:
                # The shortest curve is the smoothest: it has little of the oscillation in it.
                turns = abs(places[best] / _FRAMES_A_LAP - laps[best])
                time = float(places[best]) * period / _FRAMES_A_LAP
                found.append((turns + 2 * abs(twist) / n, int(laps[best]), time, twist))
        if found:
            return min(found)[1:]
    return None


def circles(
    base: Dynamics, state: Floats, control: float, period: float, shift: int
) -> tuple[list[tuple[InvariantCircle, Floats]], float]:
    """Guesses with ever more nodes, from a run that nearly returns; and their period."""
    if not (closure := _closure(base, state, control, period, shift)):
        return [], period
    (laps, time, twist), path = closure, [state]
    for _ in range(laps):
        end = base.shifted(base.flow(path[-1][None], control, time / laps), -shift)
        path.append(base.moved(end, base.angles(end[0], path[-1]))[0])
    goal, shares = base.shifted(state, twist), np.linspace(0, 1, laps + 1)
    angles = base.angles(path[-1], goal)
    curve = np.array(
        [base.moved(x[None], k * angles)[0] for k, x in zip(shares, path, strict=True)]
    )
    curve += shares[:, None] * (goal - curve[-1])
    from scipy.interpolate import CubicSpline  # slow to import

    spline = CubicSpline(shares, curve)
    guesses = [spline(np.arange(count) / count).ravel() for count in NODES]
    return [
        (InvariantCircle(base.system, base, k, twist), x)
        for k, x in zip(NODES, guesses, strict=True)
    ], time / laps
