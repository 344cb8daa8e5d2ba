"""The droplets and their wave, equations (2) of arXiv:2010.12655, as a system for studies."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypedDict

import numpy as np
import xarray as xr

from .._native import core
from .._system.base import Field, Parts, System
from .._types import Array, Attributes, Floats
from .field import grid_points, on_grid, wave_variables
from .model import LatticeModel
from .ramp import Dissipation

SLOW = {
    "centre": "position without the oscillation",
    "swing": "amplitude of the oscillation",
    "phase": "of the oscillation, not wrapped",
}
GRIDDING = ("grid", "polynomials", "correction")
# A setting that a file lacks has this value, so a new one leaves the format alone.
_DEFAULTS = {"method": "dop853", "wave": False, "slow": False, "statistics": False, "tangents": 0}


class LatticeRecord(TypedDict):
    """What files hold of this system."""

    kind: Literal["lattice"]
    n: int
    circumference: float
    modes: Floats  # of the kernel
    gridding: dict[str, Any]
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

    name, control, symmetries = "lattice", "nu", ("rotation",)
    observables = {"a_min": "least swing", "a_max": "largest swing"}  # noqa: RUF012

    @classmethod
    def of(cls, record: LatticeRecord) -> Self:
        gridding = (record["gridding"][name] for name in GRIDDING)
        model = LatticeModel(record["n"], record["circumference"], record["modes"], *gridding)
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
        if self.stepping["method"] == "dop853":
            return [("gaps", core.GAPS)]
        sizes = core.lattice_record_sizes(self.model, self.stepping["tol"])
        history = "history", float, (sizes["history"] * (1 + self.stepping["tangents"]),)
        slow = "slow", float, (sizes["slow"] * self.stepping["slow"],)
        return [("gaps", core.GAPS), ("clock", core.CLOCK), history, slow]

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
        runs = super().start(states, count, seed)
        runs["statistics"]["a2_min"] = np.inf
        runs["gaps"]["least"], runs["gaps"]["t_crossing"] = np.inf, np.nan
        return runs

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

    def bounds(self, runs: Array) -> dict[str, Floats]:
        return {f"a_{end}": np.sqrt(runs["statistics"][f"a2_{end}"]) for end in ("min", "max")}

    def perturb(self, state: Floats) -> None:
        state[: self.model.n] += 1e-3 * np.random.default_rng(0).standard_normal(self.model.n)

    def remedy(self) -> str:
        return "check the sizes of the kernel, the memory and the velocities, or loosen tol"

    def label(self, result: Parts, runs: Array, *, is_ensemble: bool) -> None:
        reached, gaps = runs["cursor"]["time"].copy(), runs["gaps"]
        nu = [self.ramps.of_run(k).nu(reached[k : k + 1])[0] for k in range(len(runs))]
        own = {"t_reached": reached, "nu_reached": np.array(nu)}
        crossing = {"gap_min": gaps["least"].copy(), "t_crossing": gaps["t_crossing"].copy()}
        crossing = crossing if self.signature is not None else {}  # format 1 did not watch
        wave = self.model.wave_of(runs["state"]).copy()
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
