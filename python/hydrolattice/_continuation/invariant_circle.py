"""A state with two frequencies, such as a profile that oscillates and moves round the ring.

It never returns. But after one oscillation it lies on a curve of states u(φ) that differ in the
other phase, as in where the profile is: P(u(φ)) = u(φ + ρ). The curve closes when the profile has
moved on by whole droplets. Held at a few nodes, it is one state of a larger system, which has one
more symmetry, φ → φ + ρ, and in which it is periodic. For a wide profile one node is enough: then
φ simply slides it along the ring, by Fourier interpolation between the droplets.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy.fft

from .._base.caching import cached_property
from .._base.types import Array, Complexes, Floats
from .dynamics import Dynamics, RingDynamics

# An even number would give the series a term that cannot slide, whose multipliers are false.
NODES = (1, 3, 5, 7, 11, 15, 21)
# Between the nodes. A state's speed and its rates are some hundred times more accurate.
LARGEST_ERROR = 1e-4
_FINER = 4  # states that are measured for each node


class Lap(NamedTuple):
    """One period of a circle, from a state on it."""

    state: Floats
    control: float
    period: float
    shift: int
    rho: float  # the rotation number, by which φ advances


@dataclass(frozen=True, eq=False)
class InvariantCircle(Dynamics):
    """u(φ + 1) is u(φ) moved on by `twist` droplets."""

    base: RingDynamics
    nodes: int
    twist: int

    slides: ClassVar[bool]  # φ is the place of a profile, and not the phase of a beat
    least_residual, least_multiplier = LARGEST_ERROR / 300, LARGEST_ERROR

    @cached_property
    def size(self) -> int:
        return self.nodes * self.base.size

    @property
    def unit(self) -> float:
        return float(self.base.unit * self.nodes**0.5)

    def slow_space(self) -> Floats:
        return np.asarray(np.kron(np.eye(self.nodes), self.base.slow_space()), float)

    def _each(self, vectors: Floats) -> list[Floats]:
        each = vectors.reshape(*vectors.shape[:-1], self.nodes, -1)
        return list(np.ascontiguousarray(each.swapaxes(0, -2)))

    @cached_property
    def _harmonics(self) -> tuple[Array, Floats]:
        """The factors that make each wave periodic in φ; and the least ν of its terms exp(iνφ)."""
        theta = self.twist * self.base.to_waves(np.zeros(self.base.size))[1]
        k, band = np.arange(self.nodes)[:, None], np.pi * self.nodes
        wavenumbers = (2 * np.pi * k - theta + band) % (2 * band) - band
        return np.exp(1j * theta * k / self.nodes), wavenumbers

    @cached_property
    def _transform(self) -> Complexes:
        """Fourier's, over the nodes. They are so few that a matrix is quickest."""
        return scipy.fft.fft(np.eye(self.nodes), norm="ortho")

    def _coefficients(self, vectors: Floats) -> Complexes:
        """Of the Fourier series in φ, as (vectors, terms, waves)."""
        waves = self.base.to_waves(vectors.reshape(-1, self.nodes, self.base.size))[0]
        return np.asarray(self._transform @ (waves * self._harmonics[0]))

    def _summed(self, series: Complexes) -> Floats:
        waves = (self._transform.conj() @ series) * self._harmonics[0].conj()
        return self.base.from_waves(waves).reshape(len(series), -1)

    def along(self, vectors: Floats, phi: float) -> Floats:
        series = self._coefficients(vectors) * np.exp(1j * phi * self._harmonics[1])
        return self._summed(series).reshape(vectors.shape)

    def _by_phi(self, vectors: Floats) -> Floats:
        return self._summed(self._coefficients(vectors) * (1j * self._harmonics[1])).reshape(
            vectors.shape
        )

    def sampled(self, state: Floats, count: int) -> Floats:
        """The curve at so many evenly spaced φ, a row each."""
        return np.array([self.along(state, k / count)[: self.base.size] for k in range(count)])

    def derivative(self, state: Floats, control: float) -> Floats:
        return np.concatenate([self.base.derivative(x, control) for x in self._each(state)])

    def generators(self, state: Floats) -> Floats:
        own = np.hstack([self.base.generators(x) for x in self._each(state)])
        return np.vstack([own, self._by_phi(state)])

    def angles(self, state: Floats, onto: Floats) -> Floats:
        size, directions = self.base.size, self.generators(onto)
        angles = np.append(self.base.angles(state[:size], onto[:size]), 0)
        if not self.slides and self.twist == self.system.n:  # it may have gone far round
            trials = np.arange(-4, 4) / 8
            misses = [self.moved(state[None], np.append(angles[:-1], x)) - onto for x in trials]
            angles[-1] = trials[np.argmin(np.linalg.norm(misses, axis=2))]
        inverse = np.linalg.pinv(directions @ directions.T, 1e-14, hermitian=True) @ directions
        series = self._coefficients(state)
        for _ in range(50):
            slid = self._summed(series * np.exp(1j * angles[-1] * self._harmonics[1]))
            angles += (change := inverse @ (onto - self._turned(slid, angles[:-1])[0]))
            if np.abs(change).max() < 1e-11:
                break
            if not abs(angles[-1]) < 4:
                raise FloatingPointError
        return angles

    def _turned(self, vectors: Floats, angles: Floats) -> Floats:
        """Along the symmetries of a single state."""
        return np.hstack([self.base.moved(x, angles) for x in self._each(vectors)])

    def moved(self, vectors: Floats, angles: Floats) -> Floats:
        return self._turned(self.along(vectors, angles[-1]), angles[:-1])

    def shifted(self, vectors: Floats, droplets: int) -> Floats:
        return np.concatenate([self.base.shifted(x, droplets) for x in self._each(vectors)], -1)

    @cached_property
    def _matrices(self) -> dict[tuple[float, float], dict[bytes, Floats]]:
        return {}

    def _node_flow(self, vectors: Floats, control: float, duration: float) -> Floats:
        expected = max(len(vectors) - 1, self.nodes * len(self.base.slow_space()))
        if len(vectors) == 1 or 3 * expected < self.base.size:
            return self.base.flow(vectors, control, duration)
        # More vectors will come than a node has directions, so its whole matrix is cheaper.
        known = self._matrices.get((control, duration), {})
        self._matrices.clear()
        self._matrices[control, duration] = known
        if (key := vectors[0].tobytes()) not in known:
            known[key] = self.base.flow(
                np.vstack([vectors[0], np.eye(self.base.size)]), control, duration
            )
        return np.vstack([known[key][0], vectors[1:] @ known[key][1:]])

    def flow(self, vectors: Floats, control: float, duration: float) -> Floats:
        return np.hstack([self._node_flow(x, control, duration) for x in self._each(vectors)])

    def are_distinct(self, modes: Complexes) -> Array:
        """A mode times exp(2πiφ) is a mode too. Of each such family the smoothest counts.

        Modes that alternate from node to node are the nodes' own, and may even grow.
        """
        if self.nodes == 1 or not len(modes):
            return np.ones(len(modes), bool)
        slopes = self._by_phi(np.array(modes.real)) + 1j * self._by_phi(np.array(modes.imag))
        turning = (modes.conj() * slopes).sum(axis=1).imag / (np.abs(modes) ** 2).sum(axis=1)
        roughness = np.linalg.norm(slopes, axis=1) / np.linalg.norm(modes, axis=1)
        roughest = np.pi * min(0.8 * self.nodes, 1 + 0.35 * self.nodes)
        return np.asarray((np.abs(turning) < 1.02 * np.pi) & (roughness < roughest))

    def _ends(self, nodes: Floats, control: float, period: float, shift: int) -> Floats:
        """Where each of the states within a period has come by the time of the next."""
        ends = np.array([self.flow(x[None], control, period / len(nodes))[0] for x in nodes])
        ends[-1] = self.shifted(ends[-1], -shift)
        return ends

    def error(self, nodes: Floats, control: float, period: float, shift: int) -> float:
        """Between the nodes, where the equations are not imposed."""
        between = self.along(nodes, 0.37 / self.nodes)  # midway, a symmetry might hide it
        pairs = zip(
            self._ends(between, control, period, shift), np.roll(between, -1, 0), strict=True
        )
        try:
            gaps = [self.aligned(end[None], goal)[0] - goal for end, goal in pairs]
        except FloatingPointError:  # it misses by so much that it cannot be laid on the curve
            return np.inf
        return float(np.linalg.norm(gaps) / (self.unit * self.system.n**0.5))

    def advances(self, nodes: Floats, control: float, period: float, shift: int) -> Floats:
        """By how much φ has advanced at each of the states within a period, and at its end: ρ."""
        pairs = zip(self._ends(nodes, control, period, shift), np.roll(nodes, -1, 0), strict=True)
        return -np.cumsum([0, *(self.angles(end, goal)[-1] for end, goal in pairs)])

    def measure(self, nodes: Floats, control: float, period: float, shift: int) -> dict[str, float]:
        base: Any = self.base
        advances, count = self.advances(nodes, control, period, shift), _FINER * self.nodes
        passed = [self.along(x, phi) for x, phi in zip([*nodes, nodes[0]], advances, strict=True)]
        orbits = np.stack([self.sampled(x, count) for x in passed], axis=1)
        each = [base.measure(x[:-1], control, period, shift, x[-1]) for x in orbits]
        overall = {name: float(np.mean([x[name] for x in each])) for name in each[0]}
        overall |= {k: min(x[k] for x in each) for k in overall if k.endswith("_min")}
        overall |= {k: max(x[k] for x in each) for k in overall if k.endswith("_max")}
        return overall | self.motion(
            overall, Lap(nodes[0], control, period, shift, float(advances[-1]))
        )

    @abstractmethod
    def motion(self, measured: dict[str, float], lap: Lap) -> dict[str, float]:
        """The `speed`, and what else of its measures follows from the rotation number ρ."""
