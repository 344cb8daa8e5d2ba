"""The amplitude equations, (9) of arXiv:2010.12655, as a system that studies can run."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NotRequired, Self, TypedDict

import numpy as np

from ..._base.types import Array, Attributes, Complexes, Floats
from ..._runtime.native import core
from ..._theory.validity import flags_of
from ..stepping import Stepping
from ..system import Field, Parts, System, new_runs
from .steppers import AmplitudeStepping


class AmplitudeRecord(TypedDict):
    """What files hold of this system. An array has one value a run, or one for all."""

    kind: Literal["amplitudes"]
    n: int
    neighbors: int
    coefficients: dict[str, Array]
    mu: Floats
    kernel_length: NotRequired[Floats]  # if the equations are those of rings
    stepping: Attributes


@dataclass(frozen=True, eq=False)
class AmplitudeSystem(System):
    stepping: AmplitudeStepping
    neighbors: int
    models: Array  # the coefficients and mu of each run
    kernel_lengths: Floats  # of each run's ring; NaN if the coefficients are the user's

    name, symmetries = "amplitudes", ("phase", "shift")

    @classmethod
    def of(cls, record: AmplitudeRecord) -> Self:
        models = np.empty(len(record["mu"]), core.MODEL)
        models["mu"] = record["mu"]
        for name in core.COEFFICIENTS.names or ():
            models["coefficients"][name] = record["coefficients"][name]
        lengths = np.resize(record.get("kernel_length", np.nan), len(models))
        return cls(
            Stepping.of(record["stepping"]), record["n"], record["neighbors"], models, lengths
        )

    @property
    def stencil(self) -> core.Stencil:
        return core.Stencil(self.n, self.neighbors)

    @property
    def time_scale(self) -> float:
        return self.stepping.time_scale

    def fields(self, *, of_state: bool = False) -> dict[str, Field]:
        return {"A": Field("droplet", self.n, complex), "B": Field("droplet", self.n)}

    def select(self, rows: slice | Array, control: Floats | None = None) -> Self:
        models = self.models[rows].copy()
        models["mu"] = models["mu"] if control is None else control
        return replace(self, models=models, kernel_lengths=self.kernel_lengths[rows])

    def start(self, states: Floats, count: int, seed: int | None = 0) -> Array:
        runs = new_runs(self, states, size := 3 * self.n, count, seed)
        a, b = unpack(runs["state"], self.n)
        if self.stepping.statistics:
            for name, x in (("a2", a.real**2 + a.imag**2), ("db", b - b.mean(1, keepdims=True))):
                runs["statistics"][f"{name}_min"] = x.min(axis=1)
                runs["statistics"][f"{name}_max"] = x.max(axis=1)
        if self.stepping.tangents and seed is not None:
            # The first leans towards a shift along the ring, often the softest mode.
            slope = pack(np.roll(a, -1, 1) - np.roll(a, 1, 1), np.roll(b, -1, 1) - np.roll(b, 1, 1))
            length = np.sqrt((slope**2).sum(axis=1, keepdims=True))
            runs["state"][:, size : 2 * size] += 3 * slope / (length + 1e-9)
        if self.stepping.idle_b:  # a vector without B never gains any
            for k in range(1, 1 + self.stepping.tangents):
                unpack(runs["state"][:, k * size :], self.n)[1][:] = 0
        return runs

    def _advance(self, **slice_of_work: Any) -> tuple[Floats, bool]:
        return core.advance_amplitudes(
            stencil=self.stencil, models=self.models, stepping=self.stepping, **slice_of_work
        )

    def split(self, frames: Floats) -> dict[str, Array]:
        return dict(zip("AB", unpack(frames, self.n), strict=True))

    def present(self, runs: Array) -> Floats:
        a, b = unpack(runs["state"], self.n)
        factor = np.exp(runs["cursor"]["log_scale"] + 1j * runs["cursor"]["phase"])
        return pack(a * factor[:, None], b)

    def derivative(self, frames: Floats) -> Floats:
        """The right-hand side of equations (9) at each frame of the first run."""
        return core.amplitude_rates(self.stencil, self.models, frames)

    def bounds(self, runs: Array) -> dict[str, Floats]:
        statistics = runs["statistics"]
        with np.errstate(invalid="ignore"):  # a run that has not started has no mean
            mean = statistics["a2_integral"] / runs["cursor"]["time"]
        sizes = {"a_min": statistics["a2_min"], "a_max": statistics["a2_max"], "a_rms": mean}
        drifts = {name: statistics[name] for name in ("db_min", "db_max")}
        return {name: np.sqrt(square) for name, square in sizes.items()} | drifts

    def envelope_fields(self, frames: Floats) -> tuple[Floats, Floats]:
        """The gaps are in the unit of |A|, which is half the swing. They count if A feels B."""
        a, b = unpack(frames, self.n)
        is_felt = bool(self.models["coefficients"]["gamma1"][0])
        return a.real**2 + a.imag**2, (np.roll(b, -1, axis=-1) - b) * (is_felt / 2)

    def validity_flags(self, frames: Floats) -> Array | None:
        if np.isnan(self.kernel_lengths).any():
            return None
        a, b = unpack(frames, self.n)
        # In units of ε = α / μ, as A and B are.
        lengths = self.kernel_lengths * self.models["mu"] * self.n / (2 * np.pi)
        return flags_of(lengths[:, None], a, b)

    def label(self, result: Parts, runs: Array, *, is_ensemble: bool) -> None:
        cursor = runs["cursor"]
        if not is_ensemble:
            uses_fftw = core.uses_fftw(self.stencil, self.models, self.stepping, cursor.copy())
            result.attrs["propagator"] = "fftw" if uses_fftw else "convolution"
        if length := result.attrs.get("length"):
            result.coords["x"] = "droplet", length / self.n * np.arange(self.n)


def ripple(n: int) -> Floats:
    return 0.01 * np.sin(2 * np.pi * np.arange(n, dtype=float) / n)


def pack(a: Complexes, b: Floats) -> Floats:
    """States as the core takes them: A as (re, im) pairs, then B."""
    if a.shape != b.shape:
        a, b = np.broadcast_arrays(a, b)
    return np.concatenate([np.ascontiguousarray(a).view(float), b], axis=-1)


def unpack(states: Floats, n: int) -> tuple[Complexes, Floats]:
    return states[..., : 2 * n].view(complex), states[..., 2 * n : 3 * n]
