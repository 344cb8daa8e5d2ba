"""The amplitude equations, (9) of arXiv:2010.12655, as a system that studies can run."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NotRequired, Self, TypedDict

import numpy as np

from .._base import checks
from .._base.types import Array, Attributes, Complexes, Floats
from .._runtime.native import core
from .._system.base import Field, Parts, System
from .._system.timeline import Timeline, in_steps
from .._theory.equations import within_expansion

Method = Literal["auto", "if_rk4", "adaptive"]
Propagator = Literal["auto", "convolution", "fftw"]

# A setting that a file lacks has this value, so a new one leaves the format alone.
_DEFAULTS = {"method": "if_rk4", "propagator": "auto", "dt": 0.01, "tol": 1e-8}
_DEFAULTS |= {"statistics": False, "tangents": 0, "steps_per_renormalisation": 100}
_DEFAULTS |= {"time_scale": 1.0, "idle_b": False, "interpolates": False, "probes": "if_rk4"}
_DEFAULTS |= {"renormalise_every": 1.0, "fastest_exponent": 0.0, "renormalises": True}
_DEFAULTS |= {"shortens": False, "frame_unit": 0.0, "leading_only": False}
# Vectors may shrink by e^8 between renormalisations, which costs under four digits.
_LARGEST_LOG_RATIO = 8.0
_PROBE_TOLERANCE = 1e-6
_WORK_A_STEP = 0.6e9


class AmplitudeRecord(TypedDict):
    """What files hold of this system. An array has one value a run, or one for all."""

    kind: Literal["amplitudes"]
    n: int
    neighbors: int
    coefficients: dict[str, Array]
    mu: Floats
    kernel_length: NotRequired[Floats]  # if the equations are those of rings
    stepping: Attributes


def stepping(
    method: object, dt: object, tol: object, propagator: object, sweeps: bool = False
) -> Attributes:
    """Check the user's settings. A sweep takes a `dt` under either method."""
    is_auto = checks.choice("method", method, Method) == "auto"
    settings = _DEFAULTS | {"interpolates": True, "probes": "adaptive"}
    settings["shortens"] = method == "if_rk4" and dt is None
    if is_auto and dt is not None and tol is not None:
        raise ValueError("give dt for fixed steps or tol for adaptive ones, not both")
    if is_auto:
        method = "adaptive" if dt is None else "if_rk4"
        settings["frame_unit"] = _DEFAULTS["dt"]  # so that default frames are the IF-RK4's
    settings["method"] = method
    settings["propagator"] = checks.choice("propagator", propagator, Propagator)
    if dt is not None:
        if method == "adaptive" and not sweeps:
            raise ValueError("dt has no meaning for method='adaptive'; give tol")
        settings["dt"] = checks.positive("dt", dt)
    if tol is not None:
        if method == "if_rk4":
            raise ValueError("tol needs method='adaptive'; the IF-RK4 takes fixed steps of dt")
        settings["tol"] = checks.within("tol", tol, 1e-14, 0.1)
    return settings


@dataclass(frozen=True, eq=False)
class AmplitudeSystem(System):
    sites: int
    neighbors: int
    models: Array  # the coefficients and mu of each run
    kernel_lengths: Floats  # of each run's ring; NaN if the coefficients are the user's

    name, symmetries, frames_a_round = "amplitudes", ("phase", "shift"), 800
    observables = {  # noqa: RUF012
        "a_min": "least |A|",
        "a_max": "largest |A|",
        "a_rms": "root mean square of |A|",
        "db_min": "least B − mean B",
        "db_max": "largest B − mean B",
    }

    @classmethod
    def of(cls, record: AmplitudeRecord) -> Self:
        models = np.empty(len(record["mu"]), core.MODEL)
        models["mu"] = record["mu"]
        for name in core.COEFFICIENTS.names or ():
            models["coefficients"][name] = record["coefficients"][name]
        lengths = np.resize(record.get("kernel_length", np.nan), len(models))
        settings = _DEFAULTS | record["stepping"]
        return cls(settings, record["n"], record["neighbors"], models, lengths)

    @property
    def stencil(self) -> core.Stencil:
        return core.Stencil(self.sites, self.neighbors)

    @property
    def size(self) -> int:
        return 3 * self.sites

    @property
    def fields(self) -> dict[str, Field]:
        a = Field("complex amplitude", "droplet", self.sites, complex)
        return {"A": a, "B": Field("drift", "droplet", self.sites)}

    @property
    def time_scale(self) -> float:
        return float(self.stepping["time_scale"])

    @property
    def dimension(self) -> int:
        return (2 if self.stepping["idle_b"] else 3) * self.sites

    @property
    def idle_symmetries(self) -> tuple[str, ...]:
        return ("shift",) if self.stepping["idle_b"] else ()

    @property
    def fixed_step(self) -> float | None:
        return self.stepping["dt"] if self.stepping["method"] == "if_rk4" else None

    @property
    def runs_at_once(self) -> int:
        return max(1, min(64, 2**13 // self.sites))

    def select(self, rows: slice | Array, control: Floats | None = None) -> Self:
        models = self.models[rows].copy()
        models["mu"] = models["mu"] if control is None else control
        return replace(self, models=models, kernel_lengths=self.kernel_lengths[rows])

    @property
    def work_a_step(self) -> float:
        return _WORK_A_STEP * max(1, self.sites / 200)

    def frame_interval(self, wanted: float) -> float:
        return in_steps(min(wanted, 1e100), self.fixed_step)

    def envelope_rate(self, frames: Floats) -> Floats:
        a, rate = (unpack(x, self.sites)[0] for x in (frames, self.rates(frames[:, None])[:, 0]))
        return np.asarray(((2 * (a.conj() * rate).real) ** 2).mean(axis=-1))

    @property
    def knows_validity(self) -> bool:
        return not np.isnan(self.kernel_lengths).any()

    def is_valid(self, frames: Floats) -> Array | None:
        if not self.knows_validity:
            return None
        a, b = unpack(frames, self.sites)
        # In units of ε = α / μ, as A and B are.
        lengths = self.kernel_lengths * self.models["mu"] * self.sites / (2 * np.pi)
        return within_expansion(lengths[:, None], 2 * np.abs(a), b)

    def with_tangents(self, count: int, state: Floats | None = None) -> Self:
        system, dt = self.stepped(tangents=count), self.fixed_step or 0
        if state is None:
            probe = {"method": self.stepping["probes"], "renormalise_every": 4 * self.time_scale}
            probe["leading_only"] = True
            return system.stepped(**probe, tol=max(self.stepping["tol"], _PROBE_TOLERANCE))
        a, c = unpack(state, self.sites)[0], self.models[0]["coefficients"]
        if not a.any():
            raise ValueError("Lyapunov exponents need an initial A that is not zero")
        rates = core.linear_growth(self.stencil, self.models)[:, : self.dimension // self.sites]
        linear = np.sort(abs(rates), None)[min(count + 1, self.dimension - 1)]
        if linear * dt > 3 * _LARGEST_LOG_RATIO:
            raise ValueError(
                f"the last exponent is near {-linear:.3g}, too fast for dt = {dt:g}; "
                f"lower count, lower dt to {1 / linear:.1g}, or use method='adaptive'"
            )
        rate = linear + 8 * abs(c["sigma1"].real) + 4 * abs(c["sigma2"].real) * abs(a).max() ** 2
        period = np.clip(_LARGEST_LOG_RATIO / (rate * dt + 1e-9), 1, 100)
        every = min(_LARGEST_LOG_RATIO / (rate + 1e-300), 4 * self.time_scale)
        pace = {"renormalise_every": float(every), "fastest_exponent": float(linear)}
        return system.stepped(steps_per_renormalisation=int(period), **pace)

    def adapted(self, timeline: Timeline) -> Timeline:
        is_plain = not self.fixed_step and not self.stepping["tangents"]
        return timeline.interpolated() if is_plain and self.stepping["interpolates"] else timeline

    def start(self, states: Floats, count: int, seed: int = 0) -> Array:
        runs = super().start(states, count, seed)
        a, b = unpack(runs["state"], self.sites)
        if self.stepping["statistics"]:
            for name, x in (("a2", a.real**2 + a.imag**2), ("db", b - b.mean(1, keepdims=True))):
                runs["statistics"][f"{name}_min"] = x.min(axis=1)
                runs["statistics"][f"{name}_max"] = x.max(axis=1)
        if self.stepping["tangents"]:
            # The first leans towards a shift along the ring, often the softest mode.
            slope = pack(np.roll(a, -1, 1) - np.roll(a, 1, 1), np.roll(b, -1, 1) - np.roll(b, 1, 1))
            length = np.sqrt((slope**2).sum(axis=1, keepdims=True))
            runs["state"][:, self.size : 2 * self.size] += 3 * slope / (length + 1e-9)
        if self.stepping["idle_b"]:  # a vector without B never gains any
            for k in range(1, 1 + self.stepping["tangents"]):
                unpack(runs["state"][:, k * self.size :], self.sites)[1][:] = 0
        return runs

    def _advance(self, **slice_of_work: Any) -> tuple[Floats, bool]:
        return core.advance_amplitudes(
            stencil=self.stencil, models=self.models, stepping=self.stepping, **slice_of_work
        )

    def split(self, frames: Floats) -> dict[str, Array]:
        return dict(zip("AB", unpack(frames, self.sites), strict=True))

    def present(self, runs: Array) -> Floats:
        a, b = unpack(runs["state"], self.sites)
        factor = np.exp(runs["cursor"]["log_scale"] + 1j * runs["cursor"]["phase"])
        return pack(a * factor[:, None], b)

    def envelope(self, frames: Floats) -> Floats:
        return np.abs(unpack(frames, self.sites)[0])

    def oscillators(self, frames: Floats) -> Complexes:
        return unpack(frames, self.sites)[0]

    def controls(self, name: str, values: object) -> Floats:
        return checks.mu_values(values).ravel()

    def is_changing(self, runs: Array, lengths: Floats) -> bool:
        return bool(np.ptp(lengths) > 1e-6)

    def rates(self, states: Floats) -> Floats:
        """For each state and its tangent vectors: the rates, and the Jacobian's products."""
        return core.amplitude_rates(self.stencil, self.models, states)

    def bounds(self, runs: Array) -> dict[str, Floats]:
        statistics = runs["statistics"]
        with np.errstate(invalid="ignore"):  # a run that has not started has no mean
            mean = statistics["a2_integral"] / runs["cursor"]["time"]
        sizes = {"a_min": statistics["a2_min"], "a_max": statistics["a2_max"], "a_rms": mean}
        drifts = {name: statistics[name] for name in ("db_min", "db_max")}
        return {name: np.sqrt(square) for name, square in sizes.items()} | drifts

    def perturb(self, state: Floats, noise: float = 0.0) -> None:
        a, b = unpack(state, self.sites)
        b += np.abs(a) * ripple(self.sites)
        a *= 1 + ripple(self.sites) + noise * np.random.default_rng(0).standard_normal(self.sites)

    def step_error(self, runs: Array) -> Floats:
        cursor = runs["cursor"]
        adaptive = self.stepping["tol"] * cursor["worst_error"]
        return np.array(cursor["error"] if self.fixed_step else adaptive)

    def remedy(self) -> str:
        if (dt := self.fixed_step) and not self.stepping["shortens"]:
            return (
                f"use a step smaller than dt = {dt:g}, or leave dt out. "
                "If that fails at the same time, the solution itself blows up"
            )
        return "the solution blows up there; check the signs of sigma2, d1 and d2"

    def label(self, result: Parts, runs: Array, *, is_ensemble: bool) -> None:
        cursor = runs["cursor"]
        if self.stepping["shortens"]:
            result.attrs["dt_min"] = self.stepping["dt"] / 2 ** int(cursor["most_halvings"].max())
        elif not self.fixed_step:  # the mean step
            result.attrs["dt"] = float(cursor["time"].sum() / max(cursor["steps"].sum(), 1))
        if not is_ensemble:
            uses_fftw = core.uses_fftw(self.stencil, self.models, self.stepping, cursor.copy())
            result.attrs["propagator"] = "fftw" if uses_fftw else "convolution"
        if length := result.attrs.get("length"):
            result.coords["x"] = "droplet", length / self.sites * np.arange(self.sites)


def ripple(n: int) -> Floats:
    return 0.01 * np.sin(2 * np.pi * np.arange(n, dtype=float) / n)


def pack(a: Complexes, b: Floats) -> Floats:
    """States as the core takes them: A as (re, im) pairs, then B."""
    if a.shape != b.shape:
        a, b = np.broadcast_arrays(a, b)
    return np.concatenate([np.ascontiguousarray(a).view(float), b], axis=-1)


def unpack(states: Floats, n: int) -> tuple[Complexes, Floats]:
    return states[..., : 2 * n].view(complex), states[..., 2 * n : 3 * n]
