"""The lattice is unchanged by turning the ring, and by numbering its droplets from the next one."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from .._base.types import Floats
from .._lattice.system import LatticeSystem
from .dynamics import Dynamics


class LatticeDynamics(Dynamics):
    system: LatticeSystem

    control, has_circles = "nu", True
    measures = ("v_min", "v_max", "gap_min", "frequency", "drift")

    @property
    def size(self) -> int:
        return self.system.model.state_size

    @cached_property
    def unit(self) -> float:
        return self.system.model.length

    @property
    def slow_modes(self) -> int:
        return 2 * self.system.n

    @property
    def sampling(self) -> float:
        return self.system.time_scale / 32

    def prepared(self, state: Floats) -> Floats:
        """In ring order, with the first droplet near 0, which keeps the digits of a long run."""
        state = self.moved(state[None], np.array([self.system.model.sites[0] + 1e-9 - state[0]]))[0]
        self.system.model.renumber(state)
        return self.moved(state[None], -state[: self.system.n].mean(keepdims=True)).ravel()

    def labels(self) -> dict[str, Any]:
        return {"signature": xr.Variable((), self.system.signature)}

    def while_moving(self, measured: dict[str, float]) -> dict[str, float]:
        """The envelope travels, so every droplet has its turn, one period after the last."""
        speed = abs(measured["speed"])
        own = {"period": 1 / speed, "frequency": 2 * np.pi * speed, "v_min": measured["v_max"]}
        return measured | own

    def derivative(self, state: Floats, control: float) -> Floats:
        return self.system.model.derivative(state, control)

    def generators(self, state: Floats) -> Floats:
        model, turn = self.system.model, np.zeros((1, self.size))
        turn[0, : model.n] = 1
        model.waves_of(turn)[:] = -1j * model.wavenumbers * model.waves_of(state)
        return turn

    def angles(self, state: Floats, onto: Floats) -> Floats:
        return np.asarray((onto - state)[: self.system.n].mean(keepdims=True))

    def _with_wave_moved(self, vectors: Floats, distance: float) -> Floats:
        model, result = self.system.model, vectors.copy()
        model.waves_of(result)[:] *= np.exp(-1j * model.wavenumbers * distance)
        return result

    def moved(self, vectors: Floats, angles: Floats) -> Floats:
        result = self._with_wave_moved(vectors, angles[0])
        result[0, : self.system.n] += angles[0]
        return result

    def shifted(self, vectors: Floats, droplets: int) -> Floats:
        n = self.system.n
        result = self._with_wave_moved(vectors, droplets * self.system.model.circumference / n)
        for part in (slice(n), slice(n, 2 * n)):
            result[..., part] = np.roll(vectors[..., part], droplets, axis=-1)
        return result

    def shape(self, frames: Floats) -> Floats:
        parts = self.system.split(frames)
        x = parts["x"] - self.system.model.sites
        return np.stack([x - x.mean(axis=-1, keepdims=True), parts["v"]], axis=-2)

    def measure(self, state: Floats, control: float, period: float, shift: int) -> dict[str, float]:
        model, frames = self.system.model, self.system.present(self.system.start(state, 1))
        if period:
            count = max(512, int(period / self.sampling))
            frames = np.concatenate(list(self.frames(state, control, period, count)))
        x, v = self.system.split(frames).values()
        # Each droplet takes over the motion of the one `shift` before it.
        speeds = np.abs(v).max(axis=0).reshape(-1, np.gcd(shift, model.n)).max(axis=0)
        gaps = np.diff(x, axis=1, append=x[:, :1] + model.circumference)
        drift = (x[-1] - x[0]).mean() / period if period else v.mean()
        values = speeds.min(), speeds.max(), max(gaps.min(), 0), period and 2 * np.pi / period
        return dict(zip(self.measures, map(float, (*values, drift)), strict=True))
