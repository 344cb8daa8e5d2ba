"""The amplitude equations are unchanged by A → A exp(iθ), by B → B + b, and by n → n + 1."""

from functools import cached_property

import numpy as np
import scipy.fft

from .._amplitude.system import AmplitudeSystem, unpack
from .._base.types import Complexes, Floats, Integers
from .._runtime.native import core
from .banded import Banded, Pattern
from .dynamics import Dynamics, Linearised


def _speeds(directions: Floats, rates: Floats) -> Floats:
    """Ω and dB/dT of the frame in which a state changes least."""
    return np.asarray(directions @ rates / ((directions**2).sum(axis=1) + 1e-300))


class AmplitudeDynamics(Dynamics):
    system: AmplitudeSystem

    control, is_banded = "mu", True
    measures = ("a_min", "a_max", "a_rms", "db_min", "db_max", "frequency", "drift")

    @cached_property
    def size(self) -> int:
        return (2 if self.system.stepping.idle_b else 3) * self.system.n

    @property
    def idle(self) -> int:
        return 3 * self.system.n - self.size

    @cached_property
    def unit(self) -> float:
        c = self.system.models["coefficients"][0]
        sizes = abs(c["sigma1"].real), abs(c["sigma2"].real)
        return 3 * float(np.sqrt(sizes[0] / sizes[1])) if all(sizes) else 1.0

    @cached_property
    def scales(self) -> Floats:
        """B counts as much as A where γ₁∇B rivals σ₂|A|²."""
        c = self.system.models["coefficients"][0]
        ratio = 2 * abs(c["gamma1"]) / (abs(c["sigma2"]) * self.unit + 1e-300)
        factor = 2.0 ** np.round(np.log2(np.clip(ratio, 1 / 32, 1)))  # which rounds nothing
        return np.where(np.arange(self.size) < 2 * self.system.n, 1, factor)

    @property
    def sampling(self) -> float:
        return self.system.time_scale / 8

    def _split(self, vectors: Floats) -> tuple[Complexes, Floats]:
        """Views of A and B in these vectors. B is empty if it never changes."""
        return unpack(vectors, self.system.n)

    def prepared(self, state: Floats) -> Floats:
        b, is_felt = self._split(state)[1], self.system.models["coefficients"]["gamma1"][0] != 0
        if self.size < len(state) and is_felt and np.ptp(b):
            raise ValueError("B never changes in these equations, so it must start uniform")
        return self.moved(self.own(state[None]), np.array([0, -b.mean() * self.scales[-1]])).ravel()

    def _products(self, vectors: Floats, mu: float) -> Floats:
        (model := self.system.models[:1].copy())["mu"] = mu
        return self.own(
            core.amplitude_rates(self.system.stencil, model, self.whole(vectors)[None])[0]
        )

    def derivative(self, state: Floats, control: float) -> Floats:
        return np.asarray(self._products(state[None], control)[0])

    def _turned(self, vectors: Floats) -> Floats:
        result = np.zeros(vectors.shape)
        self._split(result)[0][:] = 1j * self._split(vectors)[0]
        return result

    def generators(self, state: Floats) -> Floats:
        result = np.zeros((2, self.size))
        result[0], result[1, 2 * self.system.n :] = self._turned(state), 1
        return result

    @cached_property
    def _pattern(self) -> Pattern:
        sites = np.arange(n := self.system.n)
        places = np.column_stack([2 * sites, 2 * sites + 1, 2 * n + sites])
        return Pattern(places[:, : self.size // n], self.system.neighbors)

    @cached_property
    def _turned_probes(self) -> Floats:
        return self._turned(self._pattern.probes)

    def linearised(self, state: Floats, control: float) -> Linearised:
        products = self._products(np.concatenate([state[None], self._pattern.probes]), control)
        speeds = _speeds(directions := self.generators(state), products[0])
        jacobian = Banded(self._pattern, products[1:] - speeds[0] * self._turned_probes)
        # The rates are quadratic in μ, so this is exact.
        by_mu = (self.derivative(state, 2 * control) - self.derivative(state, 0)) / (2 * control)
        return Linearised(products[0] - speeds @ directions, jacobian, by_mu, directions)

    def mirror(self, state: Floats) -> tuple[Integers, Floats] | None:
        """Without c_g and γ₃ the equations are also unchanged by n → −n, B → −B."""
        c, a = self.system.models["coefficients"][0], self._split(state)[0]
        places, peak = self._pattern.places, int(np.argmax(np.abs(a)))
        for centre in () if c["c_g"] or c["gamma3"] else 2 * peak + np.array([0, 1, -1]):
            images = (centre - np.arange(len(a))) % len(a)
            if np.abs(a[images] - a).max() < 1e-9 * abs(a[peak]):
                order, signs = np.empty(self.size, int), np.ones(self.size)
                order[places], signs[2 * len(a) :] = places[images], -1
                return order, signs
        return None

    def angles(self, state: Floats, onto: Floats) -> Floats:
        (a, b), (a_wanted, b_wanted) = self._split(state), self._split(onto)
        return np.array([np.angle(np.vdot(a, a_wanted)), (b_wanted - b).sum() / len(a)])

    def moved(self, vectors: Floats, angles: Floats) -> Floats:
        a, b = self._split(result := vectors.copy())
        a *= np.exp(1j * angles[0])
        b[0] += angles[1]
        return result

    def shifted(self, vectors: Floats, droplets: int) -> Floats:
        a, b = (np.roll(x, droplets, axis=-1) for x in self._split(vectors))
        return np.concatenate([a.view(float), b], axis=-1)

    @cached_property
    def _neighbours(self) -> Integers:
        return np.array([self.shifted(np.arange(self.size, dtype=float), k) for k in (1, -1)], int)

    def slide(self, state: Floats) -> Floats:
        behind, ahead = state[self._neighbours]
        return np.asarray((behind - ahead) / 2)

    def centred(self, state: Floats) -> Floats:
        (a, b), n = self._split(result := state.copy()), self.system.n
        modes = scipy.fft.rfft(np.abs(a) ** 2)
        if len(modes) > 2:
            k = 1 + int(np.argmax(np.abs(modes[1:])))
            centre = -np.angle(modes[k]) * n / (2 * np.pi * k)
            turn = np.exp(-2j * np.pi * scipy.fft.fftfreq(n) * (np.round(2 * centre) / 2 - centre))
            a[:] = scipy.fft.ifft(scipy.fft.fft(a) * turn)
            b[:] = scipy.fft.ifft(scipy.fft.fft(b) * turn).real if b.size else 0
        return result

    def shape(self, frames: Floats) -> Floats:
        a, b = self._split(self.own(frames))
        bonds = a * np.roll(a, 1, axis=-1).conj() / self.unit
        parts = (
            np.abs(a),
            bonds.real,
            bonds.imag,
            b - b.mean(axis=-1, keepdims=True) if b.size else 0 * a.real,
        )
        return np.stack(parts, axis=-2)

    def measure(self, state: Floats, control: float, period: float, shift: int) -> dict[str, float]:
        speeds, frames = (
            _speeds(self.generators(state), self.derivative(state, control)),
            self.whole(state)[None],
        )
        if period:
            count = max(256, int(period * (abs(speeds[0]) + 1 / self.sampling)))
            frames = np.concatenate(list(self.frames(state, control, period, count)))
            a = self._split(frames)[0]
            turned = np.angle((a[1:] * a[:-1].conj()).sum(axis=1)).sum()
            speeds = self.angles(self.shifted(state, shift), self.own(frames[-1]))
            speeds[0] += 2 * np.pi * np.round((turned - speeds[0]) / (2 * np.pi))
            speeds, frames = speeds / period, frames[1:]
        speeds[1] /= self.scales[-1]
        a, b = self._split(frames)
        size, offset = np.abs(a), b - b.mean(axis=1, keepdims=True)
        values = size.min(), size.max(), np.sqrt((size**2).mean()), offset.min(), offset.max()
        return dict(zip(self.measures, map(float, (*values, *speeds)), strict=True))
