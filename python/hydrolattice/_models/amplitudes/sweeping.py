"""How the amplitude equations are swept."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._analysis.envelope import LEAST_AMPLITUDE
from ..._analysis.naming import OF_EQUATIONS
from ..._base import checks
from ..._base.types import Complexes, Floats
from ..stepping import Stepping
from ..sweeping import Sweeping
from ..system import System
from ..timeline import in_steps
from .state import ripple, unpack
from .system import AmplitudeSystem

_PROBE_TOLERANCE = 1e-6
_WORK_A_STEP = 0.6e9  # up to 200 droplets


class AmplitudeSweeping(Sweeping):
    system: AmplitudeSystem

    precision, rest, frames_a_round = OF_EQUATIONS, LEAST_AMPLITUDE, 800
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

    def controls(self, name: str, values: ArrayLike) -> Floats:
        return checks.mu_values(np.ravel(values)).reshape(np.shape(values))

    def frame_interval(self, wanted: float | None = None) -> float:
        if wanted is None:
            return self.system.time_scale / 2
        return in_steps(min(wanted, 1e100), self.system.stepping.fixed_step)

    def oscillators(self, frames: Floats) -> Complexes:
        return unpack(frames, self.system.n)[0]

    def field_rates(self, frames: Floats) -> tuple[Floats, Floats]:
        rates = self.system.derivative(frames)
        growth = self.oscillators(frames).conj() * self.oscillators(rates)
        return 2 * growth.real, self.system.envelope_fields(rates)[1]  # the gaps are linear

    def perturb(self, state: Floats, noise: float = 0.0) -> None:
        a, b = unpack(state, n := self.system.n)
        b += np.abs(a) * ripple(n)
        a *= 1 + ripple(n) + noise * np.random.default_rng(0).standard_normal(n)
