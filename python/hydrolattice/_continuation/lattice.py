"""The lattice is unchanged by turning the ring, and by numbering its droplets from the next one."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft
import xarray as xr

from .._base.types import Array, Floats
from .._lattice.system import LatticeSystem
from .._system.envelopes import path_of
from .dynamics import RingDynamics

_PHASES = 256
# Periods in which running means settle, and in which an envelope's motion is then seen.
_SETTLING, _WATCHED, _FRAMES_A_PERIOD = 16, 24, 8
_SMOOTHING = {"centre": 0.4, "swing": 0.2}  # periods; they ripple once and twice in each
_RIPPLE = 1e-2  # of the unit: a profile that is smaller may be what is left of the carrier


class LatticeDynamics(RingDynamics):
    system: LatticeSystem

    control, has_carrier = "nu", True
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

    def _slow(
        self, name: str, state: Floats, control: float, duration: float, count: int
    ) -> Floats:
        """Frames of the `centre` or the `swing`, once settled, and without their ripple."""
        from scipy.interpolate import CubicSpline  # slow to import
        from scipy.ndimage import gaussian_filter1d

        watched = replace(self, system=self.system.stepped(slow=True))
        interval, first = self.system.time_scale / _FRAMES_A_PERIOD, _SETTLING * _FRAMES_A_PERIOD
        last = first + int(duration / interval) + 2 * _FRAMES_A_PERIOD
        frames = watched.system.split(watched.frames(state, control, last * interval, last)[0])
        smooth = gaussian_filter1d(frames[name], _SMOOTHING[name] * _FRAMES_A_PERIOD, axis=0)
        spline = CubicSpline(interval * np.arange(-first, last - first + 1), smooth)
        return np.asarray(spline(np.linspace(0, duration, count + 1)))

    def envelopes(self, state: Floats, control: float, duration: float, count: int) -> Floats:
        return self._slow("swing", state, control, duration, count) ** 2

    def profiles(self, nodes: Floats, control: float, period: float, count: int) -> Floats:
        """The centres, since a running defect shakes the swings in ways that hide its path."""
        offsets = self._slow("centre", nodes[0], control, period, count) - self.system.model.sites
        return offsets if np.ptp(offsets, axis=1).max() > _RIPPLE * self.unit else 0 * offsets

    def envelope_motion(
        self, state: Floats, control: float, period: float, shift: int, twist: int, rho: float
    ) -> dict[str, float]:
        """The `speed` and `period` of the envelope of an invariant circle, from a state on it.

        The circle fixes the speed only up to whole laps of the envelope. A short run tells those.
        """
        n, duration, moved = self.system.n, _WATCHED * self.system.time_scale, 0.0
        modes = scipy.fft.rfft(self.envelopes(state, control, duration, 8 * _WATCHED))
        places, lap = path_of(modes, n, 0.5)
        if not np.isnan(places[0]):  # it keeps its shape
            seen = np.polyfit(np.linspace(0, duration, len(places)), places, 1)[0] * period
            harmonics = np.arange(-round(3 * n / lap), 3 * n / lap + 0.5) - round(twist / lap)
            exact = shift + rho * (twist + lap * harmonics)
            exact += lap * np.round((seen - exact) / lap)
            moved = float(exact[np.argmin(np.abs(exact - seen))])
        # It breathes where it is; or else every droplet has its turn, one period after the last.
        own = period / abs(moved if abs(moved) > 1e-9 else rho * np.gcd(twist, n) / n)
        speed = moved / period if abs(moved) > 1e-9 else 0.0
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
        gaps = np.diff(x, axis=1, append=x[:, :1] + model.circumference)
        drift = (x[-1] - x[0]).mean() / period if period else v.mean()
        values = speeds.min(), speeds.max(), max(gaps.min(), 0), period and 2 * np.pi / period
        return dict(zip(self.measures, map(float, (*values, drift)), strict=True))
