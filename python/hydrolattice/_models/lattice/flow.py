"""The lattice is unchanged by turning the ring, and by numbering its droplets from the next one."""

from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np
import scipy.fft
import xarray as xr

from ..._analysis import naming
from ..._analysis.envelope import gaps_between
from ..._base.caching import cached_property
from ..._base.types import Array, Floats
from ..dynamics import SteppedDynamics
from .system import LatticeSystem

_PHASES = 256
_SETTLING = 16  # periods, in which the stepper's running means settle
_FRAMES_A_PERIOD = 3


class LatticeFlow(SteppedDynamics):
    system: LatticeSystem

    control, has_carrier, precision = "nu", True, naming.OF_DROPLETS
    measures = ("v_min", "v_max", "gap_min", "frequency", "drift")

    @property
    def size(self) -> int:
        return self.system.model.state_size

    @cached_property
    def unit(self) -> float:
        return self.system.model.length

    def slow_space(self) -> Floats:
        return np.eye(2 * self.system.n, self.size)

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

    def slide(self, state: Floats, control: float, period: float) -> Floats:
        """A shift also moves the carrier, which a part of the period takes back."""
        if not period:
            return super().slide(state, control, period)
        shapes = self.shape(self.frames(state, control, period, _PHASES)[0])
        phase = np.argmin(((np.roll(shapes, 1, -1) - shapes[0]) ** 2).sum(axis=(1, 2))[1:]) + 1
        ahead, behind = (
            self.aligned(
                self.shifted(self.flow(state[None], control, period * share / _PHASES), k), state
            )
            for k, share in ((1, phase), (-1, 2 * _PHASES - phase))
        )
        # What is left of the carrier lies along the path, and is even in the shift.
        return np.asarray((ahead - behind)[0] / 2)

    def envelope(
        self, nodes: Floats, control: float, duration: float, count: int
    ) -> tuple[Floats, Floats]:
        """It starts once the running means have settled."""
        watching, interval = replace(self, system=self.system.stepped(slow=True)), duration / count
        first = ceil(_SETTLING * self.system.time_scale / interval)
        frames = watching.frames(nodes[0], control, (first + count) * interval, first + count)[0]
        return watching.system.envelope_fields(frames[first:])

    def motion(self, state: Floats, control: float, duration: float) -> naming.Verdict:
        """That of the envelope, over this time."""
        count = ceil(_FRAMES_A_PERIOD * duration / self.system.time_scale)
        return naming.motion(self.watched(state[None], control, duration, count), self.precision)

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

    def to_waves(self, vectors: Floats) -> tuple[Array, Floats]:
        n, model = self.system.n, self.system.model
        droplets = scipy.fft.fft(vectors[..., : 2 * n].reshape(*vectors.shape[:-1], 2, n))
        waves = np.ascontiguousarray(vectors[..., 2 * n :]).view(complex)
        angles = [2 * np.pi * scipy.fft.fftfreq(n)] * 2 + [
            model.wavenumbers * model.circumference / n
        ] * model.order
        return np.concatenate(
            [droplets.reshape(*vectors.shape[:-1], -1), waves], axis=-1
        ), np.concatenate(angles)

    def from_waves(self, waves: Array) -> Floats:
        n, lead = self.system.n, waves.shape[:-1]
        droplets = scipy.fft.ifft(waves[..., : 2 * n].reshape(*lead, 2, n)).real.reshape(*lead, -1)
        return np.concatenate(
            [droplets, np.ascontiguousarray(waves[..., 2 * n :]).view(float)], axis=-1
        )

    def shape(self, frames: Floats) -> Floats:
        parts = self.system.split(frames)
        x = parts["x"] - self.system.model.sites
        return np.stack([x - x.mean(axis=-1, keepdims=True), parts["v"]], axis=-2)

    def measure(
        self, nodes: Floats, control: float, period: float, shift: int, end: Floats | None = None
    ) -> dict[str, float]:
        model, frames = self.system.model, self.system.present(self.system.start(nodes[0], 1))
        if period:
            frames = self.orbit(nodes, control, period, max(512, int(period / self.sampling)))
        x, v = self.system.split(frames).values()
        # Each droplet takes over the motion of the one `shift` before it.
        speeds = np.abs(v).max(axis=0).reshape(-1, np.gcd(shift, model.n)).max(axis=0)
        gaps = gaps_between(x, model.circumference)
        drift = (x[-1] - x[0]).mean() / period if period else v.mean()
        values = speeds.min(), speeds.max(), max(gaps.min(), 0), period and 2 * np.pi / period
        return dict(zip(self.measures, map(float, (*values, drift)), strict=True))
