"""The droplets and their wave, equations (2) of arXiv:2010.12655, as a system for studies."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypedDict

import numpy as np
import xarray as xr

from .._native import core
from .._system.base import Field, System
from .._system.timeline import plan
from .._types import Array, Attributes, Floats
from .field import grid_points, on_grid, wave_variables
from .model import LatticeModel
from .ramp import Dissipation

GRIDDING = ("grid", "polynomials", "correction")
# A setting that a file lacks has this value, so a new one leaves the format alone.
_DEFAULTS = {"wave": False, "acceleration": False, "statistics": False, "tangents": 0}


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
    omega: float  # of the oscillation, roughly
    signature: float | None  # of the ring
    stepping: Attributes


@dataclass(frozen=True, eq=False)
class LatticeSystem(System):
    model: LatticeModel
    ramps: Dissipation  # with a row of values for each run
    omega: float
    signature: float | None

    name, control, symmetries = "lattice", "nu", ("rotation",)
    observables = {"a_min": "least swing", "a_max": "largest swing"}  # noqa: RUF012

    @classmethod
    def of(cls, record: LatticeRecord) -> Self:
        gridding = (record["gridding"][name] for name in GRIDDING)
        model = LatticeModel(record["n"], record["circumference"], record["modes"], *gridding)
        ramps = Dissipation(record["ramp_times"], record["ramp_values"], record["is_memory"])
        return cls(
            _DEFAULTS | record["stepping"], model, ramps, record["omega"], record["signature"]
        )

    @property
    def size(self) -> int:
        return self.model.state_size

    @property
    def fields(self) -> dict[str, Field]:
        x = Field("position along the ring, not wrapped", "droplet", self.model.n)
        fields = {"x": x, "v": Field("velocity", "droplet", self.model.n)}
        if self.stepping["acceleration"]:
            fields["acceleration"] = Field("acceleration", "droplet", self.model.n)
        if self.stepping["wave"]:
            fields["h"] = Field("wave height", "position", len(self._positions))
        return fields

    @property
    def _positions(self) -> Floats:
        return grid_points(self.model.circumference, len(self.model.modes))

    @property
    def time_scale(self) -> float:
        return 2 * np.pi / self.omega

    @property
    def bookkeeping(self) -> list[tuple[Any, ...]]:
        return [("gaps", core.GAPS)]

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
        n, modes = self.model.n, len(self.model.modes)
        parts = {"x": frames[..., :n] + self.model.sites, "v": frames[..., n : 2 * n]}
        if self.stepping["acceleration"]:
            parts["acceleration"] = frames[..., 2 * n : 3 * n]
        if self.stepping["wave"]:
            parts["h"] = on_grid(frames[..., 3 * n : 3 * n + 2 * modes].view(complex))
        return parts

    def present(self, runs: Array) -> Floats:
        plain = self.stepped(tangents=0, statistics=False)
        instant = plan(1e-30, None, last_only=True)
        copies = plain.start(runs["state"][:, : self.size], len(runs))
        copies["cursor"]["time"] = 1  # past the frame, so that no step is taken
        return np.concatenate([plain.advance(run, instant, 1)[0][0] for run in copies[:, None]])

    def envelope(self, frames: Floats) -> Floats:
        """Of x = X cos ωt, from the velocity about the ring's mean and the acceleration."""
        n = self.model.n
        v, acceleration = frames[..., n : 2 * n], frames[..., 2 * n : 3 * n]
        speed: Floats = np.hypot(v - v.mean(axis=-1, keepdims=True), acceleration / self.omega)
        return speed / self.omega

    def bounds(self, runs: Array) -> dict[str, Floats]:
        return {f"a_{end}": np.sqrt(runs["statistics"][f"a2_{end}"]) for end in ("min", "max")}

    def perturb(self, state: Floats) -> None:
        state[: self.model.n] += 1e-3 * np.random.default_rng(0).standard_normal(self.model.n)

    def remedy(self) -> str:
        return "check the sizes of the kernel, the memory and the velocities, or loosen tol"

    def labelled(self, result: xr.Dataset, runs: Array) -> xr.Dataset:
        reached, gaps = runs["cursor"]["time"], runs["gaps"]
        nu = [self.ramps.of_run(k).nu(reached[k : k + 1])[0] for k in range(len(runs))]
        own = {"t_reached": reached.copy(), "nu_reached": np.array(nu)}
        crossing = {"gap_min": gaps["least"].copy(), "t_crossing": gaps["t_crossing"].copy()}
        crossing = (
            crossing if self.signature is not None else {}
        )  # format 1 did not watch from the start
        wave = self.model.wave_of(runs["state"]).copy()
        if "run" in result.dims:
            variables = {name: xr.Variable("run", x) for name, x in (own | crossing).items()}
        else:
            variables, wave = {name: xr.Variable((), x[0]) for name, x in own.items()}, wave[0]
            result.attrs |= {name: x.item() for name, x in (crossing | {"t_wave": reached}).items()}
        result = result.assign(wave_variables(wave, self.signature) | variables)
        if "position" in result.dims:
            result.coords["position"] = self._positions
        if len(self.ramps.times) > 1 and "time" in result.dims:
            result.coords["nu"] = "time", self.ramps.of_run(0).nu(result["time"].values)
        return result
