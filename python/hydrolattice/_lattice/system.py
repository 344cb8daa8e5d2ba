"""The droplets and their wave, equations (2) of arXiv:2010.12655, as a system for studies."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import ceil
from typing import Any, Literal, Self, TypedDict

import numpy as np
import xarray as xr

from .._base import checks
from .._base.types import Array, Attributes, Complexes, Floats
from .._runtime.native import core
from .._system.base import Field, Parts, Rules, System
from .._theory.onset import nu_from_mu
from . import watch
from .field import grid_points, on_grid, wave_names, wave_variables
from .model import LatticeModel
from .ramp import Dissipation

SLOW = {
    "centre": "position without the oscillation",
    "swing": "amplitude of the oscillation",
    "phase": "of the oscillation, not wrapped",
}
_WORK_A_STEP = 1e9
_KEPT = ("x", "v", "swing")
GRIDDING = ("grid", "polynomials", "correction")
# A setting that a file lacks has this value, so a new one leaves the format alone.
_DEFAULTS = {
    "method": "dop853",
    "wave": False,
    "slow": False,
    "statistics": False,
    "tangents": 0,
    "nu_c": None,
    "renormalises": True,
}


class LatticeRecord(TypedDict):
    """What files hold of this system."""

    kind: Literal["lattice"]
    n: int
    circumference: float
    modes: Floats  # of the kernel
    gridding: dict[str, Any]
    operator: Floats | None  # its table, unless it is the paper's
    ramp_times: Floats
    ramp_values: Floats  # one row a run
    is_memory: bool
    signature: float | None  # of the ring
    stepping: Attributes


@dataclass(frozen=True, eq=False)
class LatticeSystem(System):
    model: LatticeModel
    ramps: Dissipation  # with a row of values for each run
    signature: float | None

    name, symmetries = "lattice", ("rotation",)
    # The running means leave a ripple in the swing.
    rules = Rules(flat=1e-2, rigid=2e-2, noise=3e-3, nothing=1e-4)
    is_paced, frames_a_round = True, 16000
    own_regimes = watch.REGIMES
    observables = watch.OBSERVABLES

    @classmethod
    def of(cls, record: LatticeRecord) -> Self:
        gridding = (record["gridding"][name] for name in GRIDDING)
        model = LatticeModel(record["n"], record["circumference"], record["modes"], *gridding)
        model = replace(model, table=record["operator"])
        ramps = Dissipation(record["ramp_times"], record["ramp_values"], record["is_memory"])
        return cls(_DEFAULTS | record["stepping"], model, ramps, record["signature"])

    @property
    def size(self) -> int:
        return self.model.state_size

    @property
    def fields(self) -> dict[str, Field]:
        x = Field("position along the ring, not wrapped", "droplet", self.model.n)
        fields = {"x": x, "v": Field("velocity", "droplet", self.model.n)}
        if self.stepping["slow"]:
            fields |= {name: Field(text, "droplet", self.model.n) for name, text in SLOW.items()}
        if self.stepping["wave"]:
            fields["h"] = Field("wave height", "position", len(self._positions))
        return fields

    @property
    def _positions(self) -> Floats:
        return grid_points(self.model.circumference, len(self.model.modes))

    @property
    def time_scale(self) -> float:
        return float(2 * np.pi / self.stepping["omega"])

    @property
    def bookkeeping(self) -> list[tuple[Any, ...]]:
        shared: list[Any] = [("gaps", core.GAPS), ("origin", float), ("passed", np.int64)]
        if self.stepping["method"] == "dop853":
            return shared
        sizes = core.lattice_record_sizes(self.model, self.stepping["tol"])
        history = "history", float, (sizes["history"] * (1 + self.stepping["tangents"]),)
        slow = "slow", float, (sizes["slow"] * self.stepping["slow"],)
        return [*shared, ("clock", core.CLOCK), history, slow]

    @property
    def frame_size(self) -> int:
        return sum(each.size for each in self.fields.values())

    def suited_to(self, interval: float) -> Attributes:
        """Frames this far apart cannot follow the oscillation, so the stepper does."""
        return {"slow": interval > self.time_scale / 8}

    def select(self, rows: slice | Array, control: Floats | None = None) -> Self:
        if control is None:
            return replace(self, ramps=replace(self.ramps, values=self.ramps.values[rows]))
        return replace(self, ramps=Dissipation(np.zeros(1), control[:, None], False))

    def start(self, states: Floats, count: int, seed: int = 0) -> Array:
        runs, n = super().start(states, count, seed), self.model.n
        runs["statistics"]["a2_min"], runs["origin"] = np.inf, runs["state"][:, :n].mean(axis=1)
        runs["gaps"]["least"], runs["gaps"]["t_crossing"] = np.inf, np.nan
        for row, run in enumerate(runs if self.stepping["tangents"] else ()):
            vectors = run["state"].reshape(-1, self.size)
            # The first leans along the path, which is neutral and which the others must shed.
            flow = self.model.rates(vectors[0], self.ramps.of_run(row).nu(np.zeros(1))[0])
            vectors[1] = 1e-9 * vectors[1] + flow / (np.linalg.norm(flow) + 1e-6)
            vectors[1:, 2 * n :] *= np.tile(np.repeat(self.model.is_driven, 2), self.model.order)
        return runs

    def restart(self, run: Any, *, same_control: bool) -> Any:
        state, has_crossed = run["state"].copy(), bool(run["gaps"]["t_crossing"] >= 0)
        if has_crossed:
            watch.renumber(self.model, state)
        fresh = self.start(state, 1)[0]
        fresh["passed"] = same_control and (has_crossed or run["passed"])
        if not has_crossed:  # the running means go on, but not the largest speeds
            size, results = (len(run["slow"]) - 3 * self.n) // 2, slice(-3 * self.n, None)
            fresh["slow"][: self._speeds.start - size] = run["slow"][size : self._speeds.start]
            fresh["slow"][results] = run["slow"][results]
        return fresh

    def rewind(self, run: Any) -> None:
        super().rewind(run)
        run["clock"]["time"], run["clock"]["renormalised"] = 0, -np.inf

    @property
    def _speeds(self) -> slice:
        """Where the record of the slow motion has each droplet's largest speed."""
        sizes = core.lattice_record_sizes(self.model, self.stepping["tol"])
        start = sizes["slow"] - 3 * self.n - sizes["row"]
        return slice(start, start + self.n)

    @property
    def dimension(self) -> int:
        return 2 * self.n + 2 * self.model.order * int(self.model.is_driven.sum())

    def time_scale_at(self, control: float) -> float:
        """1 / ε², within 1 and 20 periods."""
        square = (
            abs(self.stepping["nu_c"] - control) if self.stepping["nu_c"] else 0.2 / self.time_scale
        )
        return float(np.clip(1 / (square + 1e-300), self.time_scale, 20 * self.time_scale))

    def sampling(self, duration: float) -> float:
        return min(1.25 * self.time_scale, duration / 100)  # so that no ripple looks slow

    @property
    def work_a_step(self) -> float:
        return _WORK_A_STEP * max(0.9, self.n / 31) ** 2  # a larger ring is slower, too

    def frame_interval(self, wanted: float) -> float:
        """A quarter past a whole number of periods, so that no ripple looks slow."""
        return (ceil(wanted / self.time_scale - 0.26) + 0.25) * self.time_scale

    def envelope_rate(self, frames: Floats) -> Floats:
        """A frame does not tell it, so the envelope may be as fast as the running means allow."""
        return np.full(len(frames), np.inf)

    def controls(self, name: str, values: object) -> Floats:
        given = checks.values(name, values).ravel()
        if name == "mu" and not self.stepping["nu_c"]:
            raise ValueError("this ring has no oscillatory onset, which mu refers to; give memory")
        nu = nu_from_mu(given, self.stepping["nu_c"], self.n) if name == "mu" else given
        for extreme in (nu.min(), nu.max()):
            checks.within(name, extreme, 1e-9, 1e9)
        return 1 / nu if name == "memory" else nu

    def with_tangents(self, count: int, state: Floats | None = None) -> Self:
        return self.stepped(tangents=count, slow=False)

    @property
    def probe(self) -> Self:
        return self.with_tangents(2).stepped(tol=max(self.stepping["tol"], 1e-7))

    def stretching(self, growth: Floats, *, oscillates: bool) -> Floats:
        """One of the two vectors lies along the path, and adds nothing to their sum."""
        return growth[:, -2] + growth[:, -1] * oscillates

    def is_changing(self, runs: Array, lengths: Floats) -> bool:
        rates = self.model.rates(runs["state"][: self.size], 1)
        return bool(np.abs(rates[self.n : 2 * self.n]).max() > 1e-6)

    def _advance(self, **slice_of_work: Any) -> tuple[Floats, bool]:
        runs, ramp = slice_of_work["runs"], self.ramps.of_run(0)
        frames, arrived = core.advance_lattice(
            model=self.model, ramp=ramp, stepping=self.stepping, **slice_of_work
        )
        count = runs["cursor"]["frame"][0] - slice_of_work["schedule"]["first"]
        if self.stepping["statistics"] and count > 0:
            square, statistics = self.envelope(frames[:, :count]) ** 2, runs["statistics"]
            statistics["a2_min"] = square.min(initial=statistics["a2_min"][0])
            statistics["a2_max"] = square.max(initial=statistics["a2_max"][0])
        return frames, arrived

    def split(self, frames: Floats) -> dict[str, Array]:
        names, n = [name for name in self.fields if name != "h"], self.model.n
        parts = {name: frames[..., k * n : (k + 1) * n] for k, name in enumerate(names)}
        if self.stepping["wave"]:
            wave = frames[..., len(names) * n :][..., : 2 * len(self.model.modes)]
            parts["h"] = on_grid(wave.view(complex))
        return parts

    def present(self, runs: Array) -> Floats:
        state, n = runs["state"], self.model.n
        parts = [state[:, :n] + self.model.sites, state[:, n : 2 * n]]
        if self.stepping["slow"]:
            parts.append(runs["slow"][:, -3 * n :])
        if self.stepping["wave"]:
            parts.append(self.model.wave_of(state).view(float))
        return np.hstack(parts)

    def envelope(self, frames: Floats) -> Floats:
        return self.split(frames)["swing"]

    def oscillators(self, frames: Floats) -> Complexes:
        parts = self.split(frames)
        return np.asarray(parts["swing"] * np.exp(1j * parts["phase"]))

    @property
    def state_fields(self) -> dict[str, Field]:
        wave = Field("modes of the wave", "mode", len(self.model.modes), complex)
        waves = dict.fromkeys(wave_names(self.model.order), wave)
        return {name: x for name, x in self.fields.items() if name in _KEPT} | waves

    def states(self, runs: Array) -> dict[str, Array]:
        parts = {name: x for name, x in super().states(runs).items() if name in _KEPT}
        waves = self.model.waves_of(runs["state"]).swapaxes(0, 1).copy()
        return parts | dict(zip(wave_names(self.model.order), waves, strict=True))

    def bounds(self, runs: Array) -> dict[str, Floats]:
        """Of one run."""
        speeds, centre = runs["slow"][self._speeds], runs["slow"][-3 * self.n :][: self.n]
        moved = runs["state"][: self.n].mean() - runs["origin"]
        is_passing = runs["gaps"]["t_crossing"] >= 0
        found = {f"a_{end}": np.sqrt(runs["statistics"][f"a2_{end}"]) for end in ("min", "max")}
        found |= {"v_min": speeds.min(), "v_max": speeds.max(), "gap_min": runs["gaps"]["least"]}
        found |= {"drift": moved / runs["cursor"]["time"], "passed": is_passing or runs["passed"]}
        return found | {"defects": np.array(watch.defects(self.model, centre), float)}

    def label_sweep(self, result: Parts, control: str, values: Floats) -> None:
        dims = ("ring", control)[-values.ndim :]
        n, nu_c = (
            result.attrs[name] if name in result.attrs else result.coords[name][1][:, None]
            for name in ("n", "nu_c")
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            mu = 2 * np.pi / n / np.sqrt(np.where(nu_c > values, nu_c - values, np.nan))
        for name, x in {"nu": values, "memory": 1 / values, "mu": mu}.items():
            result.coords.setdefault(name, (dims, x))
        result.coords["mode"] = np.arange(result.variables["wave"].shape[-1])
        if values.ndim == 1:
            result.variables["signature"] = (), self.signature

    def own_regime(self, measured: Mapping[str, float], sizes: Floats, motion: str) -> str | None:
        return watch.regime(measured, sizes, motion, self.rules.nothing, self.time_scale)

    def perturb(self, state: Floats, noise: float = 0.0) -> None:
        state[: self.model.n] += 1e-3 * np.random.default_rng(0).standard_normal(self.model.n)

    def remedy(self) -> str:
        return "check the sizes of the kernel, the memory and the velocities, or loosen tol"

    def label(self, result: Parts, runs: Array, *, is_ensemble: bool) -> None:
        reached, gaps = runs["cursor"]["time"].copy(), runs["gaps"]
        nu = [self.ramps.of_run(k).nu(reached[k : k + 1])[0] for k in range(len(runs))]
        own = {"t_reached": reached, "nu_reached": np.array(nu)}
        crossing = {"gap_min": gaps["least"].copy(), "t_crossing": gaps["t_crossing"].copy()}
        crossing = crossing if self.signature is not None else {}  # format 1 did not watch
        wave = self.model.waves_of(runs["state"]).copy()
        result.variables.update(wave_variables(wave if is_ensemble else wave[0], self.signature))
        result.coords["mode"] = wave.shape[-1]
        if is_ensemble:
            result.variables.update({name: ("run", x) for name, x in (own | crossing).items()})
        else:
            result.variables.update({name: xr.Variable((), x[0]) for name, x in own.items()})
            result.attrs.update({k: x.item() for k, x in (crossing | {"t_wave": reached}).items()})
        if self.stepping["wave"]:
            result.coords["position"] = self._positions
        if len(self.ramps.times) > 1:
            result.coords["nu"] = "time", self.ramps.of_run(0).nu(result.coords["time"])
