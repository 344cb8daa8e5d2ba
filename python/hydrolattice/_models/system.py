"""What a study may ask of a dynamical system. The amplitude equations and the lattice are two."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple, Protocol, Self, TypedDict

import numpy as np
import xarray as xr

from .._base.types import Array, Attributes, Floats
from .._runtime.native import core, instruction_set
from .._theory.validity import BEYOND
from .stepping import Stepping
from .timeline import Timeline

_BUFFER_BYTES = 1 << 22
STILL = 1e-6  # a relative rate of change below which a state does not move


class Setup(TypedDict):
    """Runs that are ready for any study. Files hold this."""

    system: Mapping[str, Any]  # the system's own record
    initial: Floats  # one state a run, or one for all
    runs: int | None  # None for one run, whose result has no such dimension
    attributes: Attributes
    varying: dict[str, Array]  # parameters that differ from run to run


def set_frame_interval(setup: Setup, stepping: Stepping, interval: float) -> None:
    """Put this stepper into the setup, set to keep what frames so far apart cannot show."""
    setup["system"]["stepping"].update(vars(stepping.for_frames(interval)))


class Field(NamedTuple):
    """The dimension, the length and the type of a variable in one frame."""

    dim: str
    size: int
    dtype: type = float


class Parts(NamedTuple):
    """The arguments of a Dataset, to which a system may add before it is built."""

    variables: dict[str, Any]
    coords: dict[str, Any]
    attrs: Attributes


class Validity(Protocol):
    """Tells whether the droplets would move as an expansion says."""

    def flags(self, frames: Floats) -> Array:
        """What each frame shows by itself, over (run, frame). Jobs keep these."""

    def valid(self, flags: xr.Variable, controls: Floats | None = None) -> Any:
        """The data of the variable `valid`; by default at each run's own control parameter."""


def as_flags(result: xr.Dataset) -> xr.Dataset:
    """With flags that give the same `valid` again, for a longer job."""
    return result.assign(valid=BEYOND * ~result["valid"]) if "valid" in result else result


@dataclass(frozen=True, eq=False)
class System(ABC):
    """Equations of motion for some runs, and their stepper.

    `runs` is a structured array with a record for each, which holds all that the stepper knows of
    it. A frame is a row of real numbers that has the `fields` side by side. With tangent vectors it
    ends with the logarithm of how far each symmetry's direction and each vector has stretched.
    """

    stepping: Stepping
    n: int  # droplets

    name: ClassVar[str]
    keeps: ClassVar[tuple[str, ...]] = ("frames", "last")  # what a simulation may be asked to keep

    @classmethod
    @abstractmethod
    def of(cls, record: Any) -> Self:
        """The system that a record describes."""

    @property
    def runs_at_once(self) -> int:
        """The most runs that one call of the core should get."""
        return 1

    @property
    @abstractmethod
    def symmetries(self) -> tuple[str, ...]:
        """The continuous ones, in the order of a frame."""

    @property
    @abstractmethod
    def time_scale(self) -> float:
        """The shortest time in which the size of the oscillation usually changes."""

    @abstractmethod
    def fields(self, *, of_state: bool = False) -> dict[str, Field]:
        """The variables of a frame; or those of a state, from which another run can start."""

    @abstractmethod
    def select(self, rows: slice | Array, control: Floats | None = None) -> Self:
        """Some of the runs, perhaps at other values of the control parameter."""

    def stepped(self, **settings: Any) -> Self:
        """This system with some of its stepper's settings changed."""
        return replace(self, stepping=replace(self.stepping, **settings))

    @abstractmethod
    def start(self, states: Floats, count: int, seed: int | None = 0) -> Array:
        """`count` runs at time 0. Their tangent vectors are random, or 0 without a `seed`."""

    def advance(
        self,
        runs: Array,
        timeline: Timeline,
        seconds: float,
        *,
        finish: bool = True,
        most_work: float = np.inf,
        until: int | None = None,
    ) -> tuple[Floats, int, bool]:
        """Step `runs` in place for a slice of time. One pauses when its cursor has `most_work`.

        All pause before the frame `until`. Returns a buffer of frames, the number of its first,
        and whether the runs can go no further.
        """
        cursor = runs["cursor"]
        first = int(cursor["frame"][cursor["failure"] == 0].min(initial=timeline.frames))
        size = sum(x.size * np.dtype(x.dtype).itemsize for x in self.fields().values())
        # Each call copies the runs, which is little beside a buffer that is larger than they are.
        room = max(_BUFFER_BYTES, 2 * runs.nbytes) // (len(runs) * size)
        limit = min(first + max(1, room), until or timeline.frames)
        part = {"first": first, "limit": limit, "finish": finish, "most_work": most_work}
        schedule = SimpleNamespace(**vars(timeline), **part)
        frames, arrived = self._advance(
            schedule=schedule, runs=runs, isa=instruction_set(), seconds=seconds
        )
        return frames, first, arrived and limit == (until or timeline.frames)

    @abstractmethod
    def _advance(self, **slice_of_work: Any) -> tuple[Floats, bool]: ...

    @abstractmethod
    def split(self, frames: Floats) -> dict[str, Array]:
        """The fields of frames, by name."""

    @abstractmethod
    def present(self, runs: Array) -> Floats:
        """A frame of each run as it is now."""

    def states(self, runs: Array) -> dict[str, Array]:
        """The variables of each run's state, by name."""
        return self.split(self.present(runs))

    @abstractmethod
    def bounds(self, runs: Array) -> dict[str, Floats]:
        """Extremes and means since the start, if the stepper keeps `statistics`."""

    @abstractmethod
    def envelope_fields(self, frames: Floats) -> tuple[Floats, Floats]:
        """The square of each droplet's swing, and the gaps between their centres."""

    @abstractmethod
    def states_in(self, result: xr.Dataset) -> Floats:
        """The inverse of `states`, from the system's own result."""

    @property
    def validity(self) -> Validity | None:
        """If the model is an expansion, which may fail to describe the droplets."""
        return None

    @property
    @abstractmethod
    def directions(self) -> tuple[int, tuple[str, ...]]:
        """The number of Lyapunov exponents, and the symmetries of a part that never changes."""

    @abstractmethod
    def is_changing(self, state: Floats) -> bool:
        """Whether the first run, in this state, moves otherwise than along its symmetries."""

    def renormalising_from(self, state: Floats) -> Self:
        """One run, set to renormalise its tangent vectors before the last has shrunk too far."""
        return self

    def without_frames(self, result: xr.Dataset) -> xr.Dataset:
        """A simulation's result as that of its last state alone."""
        return result.drop_dims("time")

    @abstractmethod
    def label(self, result: Parts, runs: Array, *, is_ensemble: bool) -> None:
        """Add to a simulation's result what only this system has."""


def new_runs(
    system: System, states: Floats, size: int, count: int, seed: int | None, own: Sequence[Any] = ()
) -> Array:
    """The records that `System.start` fills: states of `size` numbers, and the fields `own`."""
    vectors = system.stepping.tangents
    growth = "growth", float, (vectors and vectors + len(system.symmetries),)
    shared = ("cursor", core.CURSOR), ("statistics", core.STATISTICS)
    runs = np.zeros(count, [*shared, ("state", float, (size * (1 + vectors),)), growth, *own])
    runs["state"][:, :size] = states
    if vectors and seed is not None:
        noise = np.random.default_rng(seed).standard_normal(size * vectors)
        runs["state"][:, size:] = noise / np.sqrt(size)
    return runs


def split_attributes(each: Sequence[Attributes]) -> tuple[Attributes, dict[str, Array]]:
    """Of the parameters that all runs have: those they share, and arrays of the others."""
    if len(each) == 1:
        return dict(each[0]), {}
    names = [name for name in each[0] if all(name in run for run in each)]
    columns = {name: [run[name] for run in each] for name in names}
    shared = {name: values[0] for name, values in columns.items() if len(set(values)) == 1}
    return shared, {name: np.array(x) for name, x in columns.items() if name not in shared}


def live(runs: Array, timeline: Timeline) -> Array:
    """Which runs have neither failed nor ended."""
    cursor = runs["cursor"]
    return np.asarray((cursor["failure"] == 0) & (cursor["frame"] < timeline.frames))
