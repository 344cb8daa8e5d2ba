"""Runs of the full lattice."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from .. import _checks
from .._jobs import timeline
from .._jobs.job import Output
from .._jobs.timeline import Timeline
from .._jobs.trajectories import CURSOR, TrajectoryJob
from .._native import core, instruction_set
from .._theory.onset import RingModel
from .._types import Array, Floats
from .conversion import nu_from_mu
from .model import SUMMATIONS, LatticeModel, lattice_model
from .ramp import Dissipation, Ramp
from .states import grid_points, on_grid, starting_states


@dataclass(frozen=True)
class _Stepper:
    model: LatticeModel
    dissipation: Dissipation
    tol: float
    keeps_wave: bool

    @property
    def frame_size(self) -> int:
        return 2 * self.model.n + 2 * len(self.model.modes) * self.keeps_wave

    def advance(
        self, runs: Array, timeline: Timeline, first: int, limit: int, finish: bool, seconds: float
    ) -> tuple[Floats, bool]:
        model, ramp, size, isa = self.model, self.dissipation, self.frame_size, instruction_set()
        return core.advance_lattice(
            model, ramp, self.tol, size, timeline, runs, first, limit, finish, isa, seconds
        )

    def split(self, frames: Floats) -> dict[str, Array]:
        n = self.model.n
        parts = {"x": frames[..., :n] + self.model.sites, "v": frames[..., n : 2 * n]}
        if self.keeps_wave:
            parts["h"] = on_grid(frames[..., 2 * n :].view(complex))
        return parts

    def present(self, runs: Array) -> dict[str, Array]:
        return self.split(runs["state"])


@dataclass(frozen=True, eq=False)
class LatticeJob(TrajectoryJob):
    model: LatticeModel
    ramp_times: Floats
    ramp_values: Floats  # one row a run
    is_memory: bool
    tol: float
    keeps_wave: bool
    states: Floats

    content = "lattice"

    @property
    def fixed_step(self) -> None:
        return None

    def remedy(self) -> str:
        return "check the sizes of the kernel, the memory and the velocities, or loosen tol"

    def _positions(self) -> Floats:
        return grid_points(self.model.circumference, len(self.model.modes))

    def outputs(self) -> dict[str, Output]:
        outputs = {
            "x": self.frame_output("position along the ring, not wrapped", "droplet", self.model.n),
            "v": self.frame_output("velocity", "droplet", self.model.n),
        }
        if self.keeps_wave:
            outputs["h"] = self.frame_output("wave height", "position", len(self._positions()))
        return outputs

    def start(self) -> Array:
        runs = np.zeros(self.rows, [("cursor", CURSOR), ("state", float, self.states.shape[1:])])
        runs["state"] = self.states
        return runs

    def rows_per_task(self, workers: int) -> int:
        return 1

    def _dissipation(self, row: int) -> Dissipation:
        return Dissipation(tuple(self.ramp_times), tuple(self.ramp_values[row]), self.is_memory)

    def stepper(self, rows: slice) -> _Stepper:
        return _Stepper(self.model, self._dissipation(rows.start), self.tol, self.keeps_wave)

    def dataset(self, state: Array, outputs: Mapping[str, xr.Variable]) -> xr.Dataset:
        n = self.model.n
        coords: dict[str, Array] = {"droplet": np.arange(n)}
        if self.keeps_wave:
            coords["position"] = self._positions()
        result = self.label(state, outputs, {}, coords)
        wave = state["run"]["state"][:, 2 * n :].view(complex).copy()
        attrs = {"long_name": "modes of the wave at the end"}
        if self.runs is None:
            result["wave"] = "mode", wave[0], attrs
            result.attrs["t_wave"] = float(state["run"]["cursor"]["time"][0])
        else:
            result["wave"] = ("run", "mode"), wave, attrs
        if len(self.ramp_times) > 1:
            result.coords["nu"] = "time", self._dissipation(0).nu(result["time"].values)
        return result


def _ramp(ring: RingModel, **given: object) -> tuple[Floats, Floats, bool]:
    """Corner times; values as (corners,), or (runs, 1) for an ensemble; if they are memories."""
    chosen = {name: value for name, value in given.items() if value is not None}
    if len(chosen) != 1:
        raise ValueError("give exactly one of nu, memory and mu")
    ((name, value),) = chosen.items()
    if isinstance(value, Ramp):
        if name == "mu":
            raise ValueError("a Ramp is one of nu or of memory, not of mu")
        times, values = np.array(value.times), np.array(value.values)
    elif isinstance(value, list | tuple) and value and np.ndim(value[0]):
        raise ValueError(f"for a {name} that changes in time, pass Ramp(times, values)")
    else:
        levels = _checks.values(name, value)
        levels = nu_from_mu(ring, levels) if name == "mu" else levels
        times, values = np.zeros(1), levels[..., None]
    for extreme in (values.min(), values.max()):
        _checks.within("memory" if name == "memory" else "nu", extreme, 1e-9, 1e9)
    return times, values, name == "memory"


def constant_nu(ring: RingModel, **given: object) -> float:
    _, values, is_memory = _ramp(ring, **given)
    if values.shape != (1,):
        raise ValueError("give one value of nu, memory or mu, not several or a ramp")
    return float(1 / values[0] if is_memory else values[0])


def simulation(
    ring: RingModel,
    *,
    nu: object = None,
    memory: object = None,
    mu: object = None,
    t_end: object,
    positions: object = None,
    velocities: object = None,
    initial: object = None,
    noise: object = None,
    seed: object = 0,
    tol: object,
    save_every: object,
    wave: bool = False,
    keep: object = "frames",
    summation: object = "auto",
    extendable: bool = False,
) -> LatticeJob:
    """Check what the user asks for, and make the job."""
    kept = _checks.choice("keep", keep, ("frames", "last"))
    times = timeline.plan(t_end, save_every, last_only=kept == "last")
    tolerance = _checks.within("tol", tol, 1e-14, 0.1)
    if nu is None and memory is None and mu is None and isinstance(initial, xr.Dataset):
        nu = initial.attrs.get("nu")
    corners, values, is_memory = _ramp(ring, nu=nu, memory=memory, mu=mu)
    model = lattice_model(ring, tolerance, _checks.choice("summation", summation, SUMMATIONS))
    first = np.asarray(1 / values[..., 0] if is_memory else values[..., 0])
    states, runs, size = starting_states(
        ring,
        model,
        first,
        positions=positions,
        velocities=velocities,
        initial=initial,
        noise=noise,
        seed=seed,
    )

    parameters = ring._attributes() | {
        "tol": tolerance,
        "summation": "fft" if model.grid else "direct",
        "noise": size,
        "keep": kept,
        "instruction_set": instruction_set(),
    }
    settings: dict[str, Array] = {"seed": np.array(seed, dtype=np.int64)}
    if len(corners) > 1:
        parameters.update(
            {"ramp_times": corners, f"ramp_{'memory' if is_memory else 'nu'}": values}
        )
    else:
        settings["nu"] = first
    parameters.update({name: x.item() for name, x in settings.items() if not x.ndim})
    rows = len(states)
    varying = {name: np.resize(x, rows) for name, x in settings.items() if x.ndim}
    values = np.array(np.broadcast_to(values, (rows, len(corners))))
    fields = model, corners, values, is_memory, tolerance, bool(wave), states
    return LatticeJob(times, runs, parameters, varying, extendable, *fields)
