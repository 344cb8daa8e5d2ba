"""How the amplitude equations are swept."""

from dataclasses import replace

import numpy as np

from ..._amplitude.system import AmplitudeSystem, ripple, unpack
from ..._base import checks
from ..._base.types import Complexes, Floats
from ..._system.base import System
from ..._system.stepping import Stepping
from ..._system.timeline import in_steps
from .model import Model
from .regimes import Rules

_PROBE_TOLERANCE = 1e-6
_WORK_A_STEP = 0.6e9  # up to 200 droplets


class AmplitudeModel(Model):
    system: AmplitudeSystem

    rules, frames_a_round = Rules(), 800
    bounds = ("a_min", "a_max", "a_rms", "db_min", "db_max")

    @property
    def work_a_step(self) -> float:
        return _WORK_A_STEP * max(1, self.system.n / 200)

    @property
    def probe(self) -> System:
        own = self.system.stepping
        settings = {"method": own.probes, "tangents": 1, "leading_only": True}
        settings |= {"tol": max(own.tol, _PROBE_TOLERANCE), "renormalise_every": 4 * own.time_scale}
        return replace(self.system, stepping=Stepping.of(vars(own) | settings))

    def controls(self, name: str, values: object) -> Floats:
        return checks.mu_values(values).ravel()

    def frame_interval(self, wanted: float | None = None) -> float:
        if wanted is None:
            return self.system.time_scale / 2
        return in_steps(min(wanted, 1e100), self.system.stepping.fixed_step)

    def oscillators(self, frames: Floats) -> Complexes:
        return unpack(frames, self.system.n)[0]

    def envelope_rates(self, frames: Floats) -> tuple[Floats, Floats]:
        a, change = self.oscillators(frames), self.oscillators(self.system.derivative(frames))
        rates, modes = 2 * (a.conj() * change).real, np.fft.rfft(np.abs(a) ** 2)
        slopes = np.fft.irfft(1j * np.arange(modes.shape[1]) * modes, self.system.n)
        slide = (rates * slopes).mean(axis=1) ** 2 / ((slopes**2).mean(axis=1) + 1e-300)
        return (whole := (rates**2).mean(axis=1)), np.maximum(whole - slide, 0)

    def perturb(self, state: Floats, noise: float = 0.0) -> None:
        a, b = unpack(state, n := self.system.n)
        b += np.abs(a) * ripple(n)
        a *= 1 + ripple(n) + noise * np.random.default_rng(0).standard_normal(n)
