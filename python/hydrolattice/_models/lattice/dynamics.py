"""The lattice is unchanged by turning the ring, and by numbering its droplets from the next one."""

from dataclasses import replace
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np
import scipy.fft
import xarray as xr

from ..._analysis import naming
from ..._base.types import Array, Floats
from ..._continuation.dynamics import RingDynamics
from .field import gaps_between, wave_names
from .system import LatticeSystem

_PHASES = 256
_CRESTS = 8  # the most that the envelope of an invariant circle is taken to have
# In periods: the time in which running means settle; and the least and the most for which an
# envelope's motion is then watched.
_SETTLING, _WATCHED, _FRAMES_A_PERIOD = 16, (24, 600), 3


class LatticeDynamics(RingDynamics):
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

    def states_in(self, result: xr.Dataset) -> Floats:
        model, states = self.system.model, np.zeros((len(result["x"]), self.size))
        states[:, : 2 * model.n] = np.hstack([result["x"].values - model.sites, result["v"].values])
        waves = np.stack([result[name].values for name in wave_names(model.order)], axis=1)
        model.waves_of(states)[..., : waves.shape[-1]] = waves[..., : len(model.modes)]
        return states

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

    def envelope_motion(
        self, state: Floats, control: float, period: float, shift: int, twist: int, rho: float
    ) -> dict[str, float]:
        """The `speed` and `period` of the envelope of an invariant circle, from a state on it.

        The circle fixes them only up to whole laps and to parts of a turn. A short run tells those.
        """
        n, scale = self.system.n, self.system.time_scale
        turn = period / abs(rho * np.gcd(twist, n) / n)  # after which it is back where it was
        for duration in np.unique(np.clip([0, 3 * turn], *scale * np.array(_WATCHED))):
            if (seen := self.motion(state, control, duration)).motion == "travelling":
                break
        # A wave with k crests moves on by a multiple of n / k droplets in a turn.
        crests, harmonics = np.mgrid[1 : min(n // 2, _CRESTS) + 1, -2 * _CRESTS : 2 * _CRESTS + 1]
        moved = shift + rho * (twist + n / crests * (harmonics - np.round(twist * crests / n)))
        moved += n / crests * np.round((np.nan_to_num(seen.speed) * period - moved) / (n / crests))
        # Of speeds that the run cannot tell apart, that of the simplest wave is taken.
        misses = np.abs(moved - np.nan_to_num(seen.speed) * period) * crests**2
        speed = float(moved.flat[np.argmin(misses)]) / period if abs(seen.speed) > 0 else 0.0
        speed *= abs(speed * period) > 1e-9
        own = turn / max(round(turn / seen.period), 1) if seen.motion == "periodic" else turn
        own = 1 / abs(speed) if speed and seen.motion == "travelling" else own
        return {"speed": speed, "period": float(own), "frequency": float(2 * np.pi / own)}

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
