"""The amplitude equations are unchanged by A → A exp(iθ), by B → B + b, and by n → n + 1."""

from functools import lru_cache

import numpy as np
import scipy.fft

from ..._analysis.naming import OF_EQUATIONS
from ..._base.caching import cached_property
from ..._base.types import Array, Complexes, Floats, Integers
from ..._runtime import blas
from ..._runtime.native import core, instruction_set
from ..dynamics import SteppedDynamics, check_in
from .state import unpack
from .system import AmplitudeSystem


class AmplitudeFlow(SteppedDynamics):
    """A state is A and then, unless it never changes, B times `b_scale`."""

    system: AmplitudeSystem

    control, has_carrier, precision = "mu", False, OF_EQUATIONS
    measures = ("a_min", "a_max", "a_rms", "db_min", "db_max", "frequency", "drift")

    @cached_property
    def size(self) -> int:
        return (2 if self.system.stepping.idle_b else 3) * self.system.n

    @cached_property
    def unit(self) -> float:
        c = self.system.models["coefficients"][0]
        sizes = abs(c["sigma1"].real), abs(c["sigma2"].real)
        return 3 * float(np.sqrt(sizes[0] / sizes[1])) if all(sizes) else 1.0

    @cached_property
    def b_scale(self) -> float:
        """B counts as much as A where γ₁∇B rivals σ₂|A|²."""
        c = self.system.models["coefficients"][0]
        ratio = 2 * abs(c["gamma1"]) / (abs(c["sigma2"]) * self.unit + 1e-300)
        return float(2.0 ** np.round(np.log2(np.clip(ratio, 1 / 32, 1))))  # which rounds nothing

    @cached_property
    def _scales(self) -> Floats:
        return np.where(np.arange(self.size) < 2 * self.system.n, 1, self.b_scale)

    @property
    def sampling(self) -> float:
        return self.system.time_scale / 8

    def own(self, vectors: Floats) -> Floats:
        return vectors[..., : self.size] * self._scales

    def whole(self, vectors: Floats) -> Floats:
        result = np.zeros((*vectors.shape[:-1], 3 * self.system.n))
        result[..., : self.size] = vectors / self._scales
        return result

    def _split(self, vectors: Floats) -> tuple[Complexes, Floats]:
        """Views of A and B in these vectors. B is empty if it never changes."""
        return unpack(vectors, self.system.n)

    def prepared(self, state: Floats) -> Floats:
        b, is_felt = self._split(state)[1], self.system.models["coefficients"]["gamma1"][0] != 0
        if self.size < len(state) and is_felt and np.ptp(b):
            raise ValueError("B never changes in these equations, so it must start uniform")
        return self.moved(self.own(state[None]), np.array([0, -b.mean() * self.b_scale])).ravel()

    @property
    def for_core(self) -> core.AmplitudeDynamics:
        return _in_core(self, instruction_set())

    def derivative(self, state: Floats, control: float) -> Floats:
        return self.for_core.derivative(state, control).ravel()

    def flow(self, vectors: Floats, control: float, duration: float) -> Floats:
        return self.for_core.flow(vectors, control, duration)

    def generators(self, state: Floats) -> Floats:
        return self.for_core.generators(state)

    @cached_property
    def _places(self) -> Integers:
        """Where each site's numbers lie in a state, as (parts, sites)."""
        sites = np.arange(n := self.system.n)
        return np.array([2 * sites, 2 * sites + 1, 2 * n + sites])[: self.size // n]

    @cached_property
    def band_order(self) -> tuple[Integers, Integers]:
        """The order of a state's numbers in which the Jacobian is banded, and its inverse.

        It goes by the sites 0, n − 1, 1, n − 2, ..., so that the ring has no far corner.
        """
        sites = np.arange(n := self.system.n)
        order = self._places.T[np.argsort(np.minimum(2 * sites, 2 * (n - sites) - 1))].ravel()
        return order, np.argsort(order)

    def mirror(self, state: Floats, within: float = 1e-9) -> tuple[Integers, Floats] | None:
        """Without c_g and γ₃ the equations are also unchanged by n → −n, B → −B."""
        c, a = self.system.models["coefficients"][0], self._split(state)[0]
        if c["c_g"] or c["gamma3"]:
            return None
        waves = np.fft.fft(np.array([a.real, a.imag]))[:, 1:]
        # The overlap of a profile with each of its mirror images.
        overlaps = np.fft.ifft(np.append(0, (waves**2).sum(axis=0))).real
        images = (np.argmax(overlaps) - np.arange(len(a))) % len(a)
        order, signs = np.empty(self.size, int), np.ones(self.size)
        order[self._places], signs[2 * len(a) :] = self._places[:, images], -1
        is_even = np.abs(signs * state[order] - state).max() < within * np.abs(a).max()
        return (order, signs) if is_even else None

    def angles(self, state: Floats, onto: Floats) -> Floats:
        return np.array(self.for_core.angles(state, onto))

    def moved(self, vectors: Floats, angles: Floats) -> Floats:
        return self.for_core.moved(vectors, angles)

    def shifted(self, vectors: Floats, droplets: int) -> Floats:
        return self.for_core.shifted(vectors, droplets).reshape(vectors.shape)

    def to_waves(self, vectors: Floats) -> tuple[Array, Floats]:
        waves = scipy.fft.fft(vectors[..., self._places]).reshape(vectors.shape)
        return waves, np.resize(2 * np.pi * scipy.fft.fftfreq(self.system.n), self.size)

    def from_waves(self, waves: Array) -> Floats:
        result = np.empty(waves.shape)
        result[..., self._places] = scipy.fft.ifft(
            waves.reshape(*waves.shape[:-1], -1, self.system.n)
        ).real
        return result

    def centred(self, state: Floats, within: float, further: float = 0.0) -> Floats:
        modes, n = scipy.fft.rfft(np.abs(self._split(state)[0]) ** 2), self.system.n
        if len(modes) < 3:
            return state
        k = 1 + int(np.argmax(np.abs(modes[1:])))
        centre, (waves, theta) = -np.angle(modes[k]) * n / (2 * np.pi * k), self.to_waves(state)
        distance = np.round(2 * centre) / 2 - centre + further
        mirror = self.mirror(
            state := self.from_waves(waves * np.exp(-1j * theta * distance)), within
        )
        return state if mirror is None else (state + mirror[1] * state[mirror[0]]) / 2

    def shape(self, frames: Floats) -> Floats:
        a, b = self._split(frames)
        bonds = a * np.roll(a, 1, axis=-1).conj() / self.unit
        offsets = self.b_scale * (b - b.mean(axis=-1, keepdims=True))
        return np.stack([np.abs(a), bonds.real, bonds.imag, offsets], axis=-2)

    def envelope(
        self, nodes: Floats, control: float, duration: float, count: int
    ) -> tuple[Floats, Floats]:
        return self.system.envelope_fields(self.orbit(nodes, control, duration, count))

    def measure(
        self, nodes: Floats, control: float, period: float, shift: int, end: Floats | None = None
    ) -> dict[str, float]:
        """`end` is the state that it returns as, if that is not the first node."""
        directions, frames = self.generators(nodes[0]), self.whole(nodes[:1])
        # Ω and dB/dT of the frame in which the state changes least.
        speeds = directions @ self.derivative(nodes[0], control) / ((directions**2).sum(1) + 1e-300)
        if period:
            count = int(np.clip(period * abs(speeds[0]), 256, 1e5))
            frames = self.orbit(nodes, control, period, count)
            a = self._split(frames)[0]
            turned = np.angle((a[1:] * a[:-1].conj()).sum(axis=1)).sum()
            end = self.shifted(nodes[0] if end is None else end, shift)
            speeds = self.angles(end, self.own(frames[-1]))
            speeds[0] += 2 * np.pi * np.round((turned - speeds[0]) / (2 * np.pi))
            speeds, frames = speeds / period, frames[1:]
        speeds[1] /= self.b_scale
        a, b = self._split(frames)
        size, offset = np.abs(a), b - b.mean(axis=1, keepdims=True)
        values = size.min(), size.max(), np.sqrt((size**2).mean()), offset.min(), offset.max()
        return dict(zip(self.measures, map(float, (*values, *speeds)), strict=True))


@lru_cache(maxsize=16)
def _in_core(dynamics: AmplitudeFlow, isa: str) -> core.AmplitudeDynamics:
    """It is kept apart from the dynamics, since it cannot be pickled."""
    blas.connect()
    system = dynamics.system
    model = system.stencil, system.models["coefficients"], dynamics.size // system.n
    steppings = (dynamics.with_tangents(count).stepping for count in (0, 1))
    return core.AmplitudeDynamics(*model, dynamics.b_scale, *steppings, isa, check_in)
