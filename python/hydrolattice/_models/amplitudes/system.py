"""The amplitude equations as a system that studies can run."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NotRequired, Self, TypedDict

import numpy as np
import xarray as xr

from ..._analysis.envelope import LEAST_AMPLITUDE
from ..._base.types import Array, Attributes, Floats
from ..._runtime.native import core
from ..stepping import Stepping
from ..system import STILL, Field, Parts, System, new_runs
from .state import pack, unpack
from .steppers import AmplitudeStepping
from .validity import Expansion, Thresholds

# Vectors may shrink by e^8 between renormalisations, which costs under four digits.
_LARGEST_LOG_RATIO = 8.0
_STEP_NOISE = 1e3  # the relative rate of change that steps leave, over their tolerance


class AmplitudeRecord(TypedDict):
    """What files hold of this system. An array has one value a run, or one for all."""

    kind: Literal["amplitudes"]
    n: int
    neighbors: int
    coefficients: dict[str, Array]
    mu: Floats
    kernel_length: NotRequired[Floats]  # if the result is to say where it is valid
    thresholds: NotRequired[Thresholds | Floats]
    stepping: Attributes


@dataclass(frozen=True, eq=False)
class AmplitudeSystem(System):
    stepping: AmplitudeStepping
    neighbors: int
    models: Array  # the coefficients and mu of each run
    kernel_lengths: Floats  # of each run's ring, or NaN
    thresholds: Thresholds | Floats | None

    name, symmetries = "amplitudes", ("phase", "shift")
    keeps = "frames", "last", "statistics"

    @classmethod
    def of(cls, record: AmplitudeRecord) -> Self:
        models = np.empty(len(record["mu"]), core.MODEL)
        models["mu"] = record["mu"]
        for name in core.COEFFICIENTS.names or ():
            models["coefficients"][name] = record["coefficients"][name]
        lengths = np.resize(record.get("kernel_length", np.nan), len(models))
        own = record["neighbors"], models, lengths, record.get("thresholds")
        stepping = Stepping.of(record["stepping"] | {"neighbors": record["neighbors"]})
        if stepping.propagator == "multistep" and not stepping.has_past:
            raise ValueError(
                "propagator='multistep' needs adaptive steps, neighbors=1 and tol >= 1e-11"
            )
        return cls(stepping, record["n"], *own)

    @property
    def runs_at_once(self) -> int:
        return max(1, min(64, 2**13 // self.n))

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
        return replace(
            self, models=models, kernel_lengths=self.kernel_lengths[rows], thresholds=None
        )

    def start(self, states: Floats, count: int, seed: int | None = 0) -> Array:
        size, vectors = 3 * self.n, 1 + self.stepping.tangents
        past = "past", float, (self.stepping.has_past * core.PAST_STATES * size * vectors,)
        runs = new_runs(self, states, size, count, seed, [past])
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

    def states_in(self, result: xr.Dataset) -> Floats:
        return pack(result["A"].values, result["B"].values)

    @property
    def validity(self) -> Expansion | None:
        if np.isnan(self.kernel_lengths).any():
            return None
        return Expansion(self.n, self.models["mu"], self.kernel_lengths, self.thresholds)

    @property
    def directions(self) -> tuple[int, tuple[str, ...]]:
        return (2 * self.n, ("shift",)) if self.stepping.idle_b else (3 * self.n, ())

    def is_changing(self, state: Floats) -> bool:
        a, rate = unpack(state, self.n)[0], unpack(self.derivative(state[None])[0], self.n)[0]
        change = np.abs((a.conj() * rate).real).max() * self.time_scale
        noise = STILL + _STEP_NOISE * self.stepping.tol
        return bool(change > noise * np.abs(a).max() ** 2 + LEAST_AMPLITUDE**2)

    def renormalising_from(self, state: Floats) -> Self:
        a, c = unpack(state, self.n)[0], self.models[0]["coefficients"]
        if not a.any():
            raise ValueError("Lyapunov exponents need an initial A that is not zero")
        size, dt = self.directions[0], self.stepping.fixed_step or 0
        rates = core.linear_growth(self.stencil, self.models)[:, : size // self.n]
        linear = np.sort(abs(rates), None)[min(self.stepping.tangents + 1, size - 1)]
        if linear * dt > 3 * _LARGEST_LOG_RATIO:
            raise ValueError(
                f"the last exponent is near {-linear:.3g}, too fast for dt = {dt:g}; "
                f"lower count, lower dt to {1 / linear:.1g}, or use method='adaptive'"
            )
        rate = linear + 8 * abs(c["sigma1"].real) + 4 * abs(c["sigma2"].real) * abs(a).max() ** 2
        return self.stepped(
            steps_per_renormalisation=int(np.clip(_LARGEST_LOG_RATIO / (rate * dt + 1e-9), 1, 100)),
            renormalise_every=float(min(_LARGEST_LOG_RATIO / (rate + 1e-300), 4 * self.time_scale)),
            fastest_exponent=float(linear),
        )

    def label(self, result: Parts, runs: Array, *, is_ensemble: bool) -> None:
        cursor = runs["cursor"]
        if not is_ensemble:
            result.attrs["propagator"] = core.next_propagator(
                self.stencil, self.models, self.stepping, cursor.copy()
            )
        if length := result.attrs.get("length"):
            result.coords["x"] = "droplet", length / self.n * np.arange(self.n)
