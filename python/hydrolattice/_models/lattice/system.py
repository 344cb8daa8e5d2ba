"""The droplets and their wave as a system that studies can run."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NotRequired, Self, TypedDict

import numpy as np
import xarray as xr

from ..._analysis.envelope import gaps_between
from ..._base.types import Array, Attributes, Floats
from ..._base.variables import described
from ..._runtime.native import core
from ..._theory.imperfections import CONTACT, OF_A_DROPLET, Imperfections
from ..stepping import Stepping
from ..system import STILL, Field, Parts, System, new_runs
from .equations import LatticeEquations
from .field import grid_points, on_grid, wave_names, wave_variables
from .ramp import Dissipation

SLOW = ("centre", "swing", "phase")  # of x ≈ centre + swing cos(phase)
CONTACTS = ("contacts", "t_contact")
GRIDDING = ("grid", "polynomials", "correction")
_OF_A_STATE = ("x", "v", "swing")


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
    imperfections: NotRequired[Attributes]
    vacancies: NotRequired[int]


@dataclass(frozen=True, kw_only=True)
class Multistep(Stepping):
    method: str = "multistep"
    omega: float = 1.0  # of the oscillation, roughly
    nu_c: float | None = None
    wave: bool = False  # frames have the wave
    slow: bool = False  # frames have the centre, the swing and the phase
    tangent_frames: bool = False  # frames have the tangent vectors' displacements
    has_rotation: bool = True  # turning the ring is a symmetry
    contacts: bool = False  # they are counted
    stop_gap: float = 0.0  # at which the run ends, unless it is 0

    @property
    def watchers(self) -> list[str]:
        """The watchers that a run has, by their names in cpp/lattice/watchers.hpp."""
        return ["contacts" if self.contacts else "gaps", *["slow"] * self.slow]

    @property
    def remedy(self) -> str:
        return "check the sizes of the kernel, the memory and the velocities, or loosen tol"

    def for_frames(self, interval: float) -> Self:
        """Frames over an eighth of a period apart cannot follow the oscillation; a watcher must."""
        return replace(self, slow=bool(interval > 2 * np.pi / self.omega / 8))


@dataclass(frozen=True, eq=False)
class LatticeSystem(System):
    stepping: Multistep
    model: LatticeEquations
    ramps: Dissipation  # with a row of values for each run
    signature: float | None

    name = "lattice"

    @property
    def symmetries(self) -> tuple[str, ...]:
        return ("rotation",) * self.stepping.has_rotation

    @classmethod
    def of(cls, record: LatticeRecord) -> Self:
        wave = record["n"], record["circumference"], record["modes"], record["operator"]
        model = LatticeEquations(*wave, *(record["gridding"][name] for name in GRIDDING))
        own = Imperfections(**record["imperfections"]) if "imperfections" in record else None
        model = replace(model, imperfections=own, vacancies=record.get("vacancies", 0))
        ramps = Dissipation(record["ramp_times"], record["ramp_values"], record["is_memory"])
        return cls(Stepping.of(record["stepping"]), model.n, model, ramps, record["signature"])

    @property
    def time_scale(self) -> float:
        return float(2 * np.pi / self.stepping.omega)

    @property
    def _positions(self) -> Floats:
        return grid_points(self.model.circumference, len(self.model.modes))

    def fields(self, *, of_state: bool = False) -> dict[str, Field]:
        fields = dict.fromkeys(("x", "v", *SLOW * self.stepping.slow), Field("droplet", self.n))
        if of_state:
            wave = Field("mode", len(self.model.modes), complex)
            kept = {name: x for name, x in fields.items() if name in _OF_A_STATE}
            return kept | dict.fromkeys(wave_names(self.model.order), wave)
        return fields | (
            {"h": Field("position", len(self._positions))} if self.stepping.wave else {}
        )

    def select(self, rows: slice | Array, control: Floats | None = None) -> Self:
        ramps = replace(self.ramps, values=self.ramps.values[rows])
        ramps = ramps if control is None else Dissipation(np.zeros(1), control[:, None], False)
        return replace(self, ramps=ramps, model=self.model.select(rows))

    def start(self, states: Floats, count: int, seed: int | None = 0) -> Array:
        history, watched = (
            [(name, float, tuple(shape)) for name, shape in quantities]
            for quantities in core.lattice_quantities(self.model, self.stepping)
        )
        own: list[Any] = [("origin", float), ("passed", np.int64), ("watched", watched)]
        own += [("clock", core.CLOCK), ("history", history), ("watched_at_clock", watched)]
        own += [("epoch", float)] * bool(imperfections := self.model.imperfections)
        own += [("t_before", float)] * self.stepping.contacts  # within the step of a sweep
        runs, n = new_runs(self, states, self.model.state_size, count, seed, own), self.n
        if imperfections:
            runs["epoch"] = np.resize(imperfections.epoch, count)
        runs["statistics"]["a2_min"], runs["origin"] = np.inf, runs["state"][:, :n].mean(axis=1)
        runs["watched"]["gap_min"], runs["watched"]["t_crossing"] = np.inf, np.nan
        if self.stepping.contacts:
            runs["watched"]["t_contact"] = np.nan
        for row, run in enumerate(runs if self.stepping.tangents and seed is not None else ()):
            vectors = run["state"].reshape(-1, self.model.state_size)
            if self.model.is_autonomous:
                # The first leans along the path, which is neutral and which the others must shed.
                nu = self.ramps.of_run(row).nu(np.zeros(1))[0]
                flow = self.model.of_run(row).derivative(vectors[0], nu)
                vectors[1] = 1e-9 * vectors[1] + flow / (np.linalg.norm(flow) + 1e-6)
            vectors[1:, : 2 * n] *= np.tile(self.model.mobility, 2)
            self.model.waves_of(vectors[1:])[..., ~self.model.is_driven] = 0
        return runs

    def _advance(self, **slice_of_work: Any) -> tuple[Floats, bool]:
        runs, ramp, model = slice_of_work["runs"], self.ramps.of_run(0), self.model
        if own := model.imperfections:
            model = replace(model, imperfections=replace(own, epoch=runs["epoch"]))
        frames, arrived = core.advance_lattice(
            model=model, ramp=ramp, stepping=self.stepping, **slice_of_work
        )
        count = runs["cursor"]["frame"][0] - slice_of_work["schedule"].first
        if self.stepping.statistics and count > 0:
            square, statistics = self.split(frames[:, :count])["swing"] ** 2, runs["statistics"]
            statistics["a2_min"] = square.min(initial=statistics["a2_min"][0])
            statistics["a2_max"] = square.max(initial=statistics["a2_max"][0])
        return frames, arrived

    def split(self, frames: Floats) -> dict[str, Array]:
        names, n = ("x", "v", *SLOW * self.stepping.slow), self.n
        parts = {name: frames[..., k * n : (k + 1) * n] for k, name in enumerate(names)}
        if self.stepping.wave:
            wave = frames[..., len(names) * n :][..., : 2 * len(self.model.modes)]
            parts["h"] = on_grid(wave.view(complex))
        return parts

    def present(self, runs: Array) -> Floats:
        state, n = runs["state"], self.n
        parts = [state[:, :n] + self.model.sites, state[:, n : 2 * n]]
        parts += [runs["watched"][name] for name in SLOW * self.stepping.slow]
        return np.hstack(parts + [self.model.wave_of(state).view(float)] * self.stepping.wave)

    def states(self, runs: Array) -> dict[str, Array]:
        parts = {name: x for name, x in super().states(runs).items() if name in _OF_A_STATE}
        waves = self.model.waves_of(runs["state"]).swapaxes(0, 1).copy()
        return parts | dict(zip(wave_names(self.model.order), waves, strict=True))

    def states_in(self, result: xr.Dataset) -> Floats:
        model, x = self.model, np.atleast_2d(result["x"])
        states = np.zeros((len(x), model.state_size))
        states[:, : 2 * self.n] = np.hstack([x - model.sites, np.atleast_2d(result["v"])])
        waves = np.stack([result[name].values for name in wave_names(model.order)], axis=-2)
        model.waves_of(states)[..., : waves.shape[-1]] = waves[..., : len(model.modes)]
        return states

    @property
    def directions(self) -> tuple[int, tuple[str, ...]]:
        model = self.model
        return 2 * int(model.mobility.sum() + model.order * model.is_driven.sum()), ()

    def is_changing(self, state: Floats) -> bool:
        acceleration = self.model.derivative(state, 1)[self.n : 2 * self.n]
        return self.model.is_autonomous and bool(np.abs(acceleration).max() > STILL)

    def without_frames(self, result: xr.Dataset) -> xr.Dataset:
        """The wave and the epoch become those of time 0."""
        result = super().without_frames(result)
        if "epoch" in result:
            result["epoch"] = result["epoch"].copy(data=result["epoch"] + result["t_reached"])
        result.attrs.pop("t_wave", None)
        return result.drop_vars("t_reached")

    def bounds(self, runs: Array) -> dict[str, Floats]:
        """What a sweep measures of the droplets; `runs` is the record of a single run here."""
        watched, moved = runs["watched"], runs["state"][: self.n].mean() - runs["origin"]
        found = {f"a_{end}": np.sqrt(runs["statistics"][f"a2_{end}"]) for end in ("min", "max")}
        found |= {"v_min": watched["top_speed"].min(), "v_max": watched["top_speed"].max()}
        found |= {"gap_min": watched["gap_min"], "drift": moved / runs["cursor"]["time"]}
        found["passed"] = watched["t_crossing"] >= 0 or runs["passed"]
        return found | {"defects": self.model.defects(watched["centre"])}

    def envelope_fields(self, frames: Floats) -> tuple[Floats, Floats]:
        parts = self.split(frames)
        return parts["swing"] ** 2, gaps_between(parts["centre"], self.model.circumference)

    def label(self, result: Parts, runs: Array, *, is_ensemble: bool) -> None:
        reached = runs["cursor"]["time"].copy()
        nu = [self.ramps.of_run(k).nu(reached[k : k + 1])[0] for k in range(len(runs))]
        own = {"t_reached": reached, "nu_reached": np.array(nu)}
        names = ("gap_min", "t_crossing") * (self.signature is not None)  # format 1 did not watch
        names += CONTACTS * self.stepping.contacts
        crossing = {name: runs["watched"][name].copy() for name in names}
        wave = self.model.waves_of(runs["state"]).copy()
        result.variables.update(wave_variables(wave if is_ensemble else wave[0], self.signature))
        result.coords["mode"] = wave.shape[-1]
        if is_ensemble:
            result.variables.update({name: ("run", x) for name, x in (own | crossing).items()})
        else:
            result.variables.update({k: xr.Variable((), x[0]) for k, x in (own | crossing).items()})
            result.attrs["t_wave"] = reached.item()
        if self.stepping.stop_gap:
            result.attrs["stop_gap"] = self.stepping.stop_gap
        if self.model.imperfections:
            self.label_imperfections(result, is_ensemble=is_ensemble)
        if self.stepping.wave:
            result.coords["position"] = self._positions
        if len(self.ramps.times) > 1:
            result.coords["nu"] = "time", self.ramps.of_run(0).nu(result.coords["time"])

    def label_imperfections(self, result: Parts, *, is_ensemble: bool) -> None:
        own = self.model.imperfections
        assert own
        names = OF_A_DROPLET * (own.kinds != [CONTACT]) + ("diameter",) * bool(np.ptp(own.diameter))
        values = {f"droplet_{name}": getattr(own, name) for name in names}
        values |= {} if own.is_autonomous else {"epoch": own.epoch}
        for name, x in values.items():
            variable = xr.Variable(("run", "droplet")[: x.ndim], x.copy(), described(name))
            result.variables[name] = variable if is_ensemble else variable[0]
        shared = {"drive": own.drive.copy(), "pinned": own.mobility == 0}
        for name in (name for name, x in shared.items() if x.any()):
            result.variables[name] = xr.Variable("droplet", shared[name], described(name))
        if own.potential.any():
            result.variables["potential"] = xr.Variable(
                "mode", own.potential.copy(), described("potential")
            )
