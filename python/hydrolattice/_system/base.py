"""What a study may ask of a dynamical system. The amplitude equations and the lattice are two."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self, TypedDict

import numpy as np

from .._base.types import Array, Attributes, Complexes, Floats
from .._runtime.native import core, instruction_set
from .timeline import Timeline

_BUFFER_BYTES = 1 << 22
_WORST_STEP_ERROR = 1e-4
USELESS_STEP_ERROR = 1e-2  # above it the status is "inaccurate"


class Setup(TypedDict):
    """Runs that are ready for any study. Files hold this."""

    system: Mapping[str, Any]  # the system's own record
    initial: Floats  # one state a run, or one for all
    runs: int | None  # None for one run, whose result has no such dimension
    attributes: Attributes
    varying: dict[str, Array]  # parameters that differ from run to run


class Field(NamedTuple):
    """A variable that each frame has."""

    description: str
    dim: str
    size: int
    dtype: type = float


class Parts(NamedTuple):
    """A Dataset before it is built, which takes longer than a short run."""

    variables: dict[str, Any]
    coords: dict[str, Any]
    attrs: Attributes


class Rules(NamedTuple):
    """How closely the envelope is known, for naming a state."""

    flat: float = 1e-3  # its range over its maximum, in a uniform state
    rigid: float = 2e-3  # its change over its modulation, in a steady or travelling state
    noise: float = 0.0  # relative, beside the stepper's
    nothing: float = 1e-12  # an envelope below this does not oscillate


@dataclass(frozen=True, eq=False)
class System(ABC):
    """Equations of motion for some runs, a row each, and the settings of their stepper."""

    stepping: Attributes

    kinds: ClassVar[dict[str, type["System"]]] = {}
    name: ClassVar[str]
    is_paced: ClassVar[bool] = False  # its time scale depends on the control parameter
    rules: ClassVar[Rules] = Rules()
    frames_a_round: ClassVar[int]  # the most that a sweep keeps to name a state, by default
    own_regimes: ClassVar[tuple[str, ...]] = ()  # what `own_regime` may return
    symmetries: ClassVar[tuple[str, ...]]  # in the order of the core's `growth`
    observables: ClassVar[dict[str, str]]  # what `bounds` gives, a_min and a_max among them

    def __init_subclass__(cls) -> None:
        System.kinds[cls.name] = cls

    @classmethod
    def of(cls, record: Any) -> "System":
        """The system that a record describes."""
        return cls.kinds[record["kind"]].of(record)

    @property
    @abstractmethod
    def size(self) -> int:
        """How many real numbers a state has."""

    @property
    @abstractmethod
    def fields(self) -> dict[str, Field]: ...

    @property
    @abstractmethod
    def time_scale(self) -> float:
        """The time in which the envelope changes."""

    @property
    @abstractmethod
    def work_a_step(self) -> float:
        """What one step of a sweep may take by default, as the core counts work."""

    @abstractmethod
    def frame_interval(self, wanted: float) -> float:
        """The nearest time between frames that suits the stepper and the envelope."""

    @abstractmethod
    def envelope_rate(self, frames: Floats) -> Floats:
        """For each frame of one run, the mean square of the rate of the envelope's square."""

    @abstractmethod
    def select(self, rows: slice | Array, control: Floats | None = None) -> Self:
        """Some of the runs, perhaps at other values of the control parameter."""

    @abstractmethod
    def _advance(self, **slice_of_work: Any) -> tuple[Floats, bool]: ...

    @abstractmethod
    def split(self, frames: Floats) -> dict[str, Array]:
        """The fields that lie side by side along the last axis of frames."""

    @abstractmethod
    def present(self, runs: Array) -> Floats:
        """A frame of each run as it is now."""

    @abstractmethod
    def envelope(self, frames: Floats) -> Floats:
        """The size of each droplet's oscillation."""

    @abstractmethod
    def oscillators(self, frames: Floats) -> Complexes:
        """The same with its phase."""

    @abstractmethod
    def controls(self, name: str, values: object) -> Floats:
        """Checked values of the parameter that `select` takes, from the user's."""

    @abstractmethod
    def is_changing(self, runs: Array, lengths: Floats) -> bool:
        """Whether a run moves along more than its symmetries; `lengths` are the first's."""

    @abstractmethod
    def bounds(self, runs: Array) -> dict[str, Floats]:
        """The observables since the start, if the stepping keeps `statistics`."""

    @abstractmethod
    def perturb(self, state: Floats, noise: float = 0.0) -> None:
        """Break the symmetries of a state, in place. The relative `noise` reaches every mode."""

    @abstractmethod
    def remedy(self) -> str:
        """What to try after the stepper has failed."""

    @abstractmethod
    def label(self, result: Parts, runs: Array, *, is_ensemble: bool) -> None:
        """Add to a simulation's result what only this system has."""

    @property
    def dimension(self) -> int:
        """How many Lyapunov exponents there are: a part of the state may be idle."""
        return self.size

    @property
    def idle_symmetries(self) -> tuple[str, ...]:
        return ()

    @property
    def frame_size(self) -> int:
        """About how many numbers a frame has."""
        return self.size

    @property
    def state_fields(self) -> dict[str, Field]:
        """What a study keeps of a state, from which another run can start."""
        return self.fields

    def states(self, runs: Array) -> dict[str, Array]:
        return self.split(self.present(runs))

    @property
    def knows_validity(self) -> bool:
        return False

    def is_valid(self, frames: Floats) -> Array | None:
        """For each frame, whether the expansion behind the equations holds, if there is one."""
        return None

    def time_scale_at(self, control: float) -> float:
        return self.time_scale

    def sampling(self, duration: float) -> float:
        """The time between frames that follows the envelope over such a duration."""
        return min(self.time_scale / 2, duration / 100)

    def label_sweep(self, result: Parts, control: str, values: Floats) -> None:  # noqa: B027
        """Add to a sweep's result what only this system has, given what `controls` returned."""

    def own_regime(self, measured: Mapping[str, float], sizes: Floats, motion: str) -> str | None:
        """A name that only this system has, from the observables and frames of the envelope."""
        return None

    def restart(self, run: Any, *, same_control: bool) -> Any:
        """The record of a run that goes on from where this one is, with its clock at 0."""
        return self.start(run["state"], 1)[0]

    def rewind(self, run: Any) -> None:
        """Set a run's clock to 0, in place. Its tangent vectors go on."""
        run["cursor"] = np.zeros((), core.CURSOR)

    @property
    def probe(self) -> Self:
        """With the tangent vectors that give the largest exponent."""
        return self.with_tangents(1)

    def stretching(self, growth: Floats, *, oscillates: bool) -> Floats:
        """Of the probe's frames, the logarithm that grows at that exponent."""
        return growth[:, -1]

    def adapted(self, timeline: Timeline) -> Timeline:
        """As its stepper needs it."""
        return timeline

    def suited_to(self, interval: float) -> Attributes:
        """Settings for frames this far apart."""
        return {}

    @property
    def bookkeeping(self) -> list[tuple[Any, ...]]:
        """What its stepper keeps of a run besides the state, as fields of a record."""
        return []

    def step_error(self, runs: Array) -> Floats | None:
        """The worst relative error of one step, if the stepper keeps it."""
        return None

    @property
    def n(self) -> int:
        return next(iter(self.fields.values())).size

    @property
    def fixed_step(self) -> float | None:
        return None

    @property
    def runs_at_once(self) -> int:
        """How many runs one call of the core should get, at most."""
        return 1

    @property
    def growth_size(self) -> int:
        """A frame ends with the logarithm of how far each direction has stretched."""
        return int(self.stepping["tangents"] and self.stepping["tangents"] + len(self.symmetries))

    def stepped(self, **settings: object) -> Self:
        return replace(self, stepping=self.stepping | settings)

    def with_tangents(self, count: int, state: Floats | None = None) -> Self:
        """Follow tangent vectors too: a whole spectrum from `state`, or else a sweep's probe."""
        return self.stepped(tangents=count)

    def start(self, states: Floats, count: int, seed: int = 0) -> Array:
        """The stepper's record for each of `count` runs, at time 0."""
        size, vectors = self.size, self.stepping["tangents"]
        arrays: list[Any] = [
            ("state", float, (size * (1 + vectors),)),
            ("growth", float, (self.growth_size,)),
        ]
        arrays += self.bookkeeping
        runs = np.zeros(count, [("cursor", core.CURSOR), ("statistics", core.STATISTICS), *arrays])
        runs["state"][:, :size] = states
        if vectors:
            noise = np.random.default_rng(seed).standard_normal(size * vectors)
            runs["state"][:, size:] = noise / np.sqrt(size)
        return runs

    def advance(
        self,
        runs: Array,
        timeline: Timeline,
        seconds: float,
        *,
        finish: bool = True,
        most_work: float = np.inf,
    ) -> tuple[Floats, int, bool]:
        """Step `runs` in place for a slice of time. One pauses when its cursor has `most_work`.

        Returns a buffer of frames, the number of its first, and whether the runs can go no further.
        """
        cursor = runs["cursor"]
        first = int(cursor["frame"][cursor["failure"] == 0].min(initial=timeline.frames))
        # Each call copies the runs, which is little beside a buffer that is larger than they are.
        room = max(_BUFFER_BYTES, 2 * runs.nbytes) // (8 * len(runs) * self.frame_size)
        limit = min(first + max(1, room), timeline.frames)
        schedule = vars(timeline) | {"first": first, "limit": limit, "finish": finish}
        schedule["most_work"] = most_work
        frames, arrived = self._advance(
            schedule=schedule, runs=runs, isa=instruction_set(), seconds=seconds
        )
        return frames, first, arrived and limit == timeline.frames

    def explain(self, failure: int, when: str) -> str:
        cause = {
            "overflow": "the state overflowed",
            "stalled": "the step size fell to nothing",
            "tangents lost": "a tangent vector or the state itself shrank to nothing",
        }
        return f"{cause[core.FAILURES[failure]]} at {when}; {self.remedy()}"


def split_attributes(each: Sequence[Attributes]) -> tuple[Attributes, dict[str, Array]]:
    """Of the parameters that all runs have: those they share, and arrays of the others."""
    if len(each) == 1:
        return dict(each[0]), {}
    names = [name for name in each[0] if all(name in run for run in each)]
    columns = {name: [run[name] for run in each] for name in names}
    shared = {name: values[0] for name, values in columns.items() if len(set(values)) == 1}
    return shared, {name: np.array(x) for name, x in columns.items() if name not in shared}


def too_coarse(error: float, dt: float, where: str = "") -> str | None:
    """The warning that a fixed step with this error deserves, if any."""
    if not error > _WORST_STEP_ERROR:
        return None
    # The error of a step goes as dt^5 once it is small.
    advice = f"{dt * (1e-6 / error) ** 0.2:.1g}" if error < 0.01 else "far less"
    return (
        f"dt = {dt:g} is too long{where}: one step makes a relative error of {error:.1g}. "
        f"Leave dt out, or use a dt of {advice}"
    )


def live(runs: Array, timeline: Timeline) -> Array:
    cursor = runs["cursor"]
    return np.asarray((cursor["failure"] == 0) & (cursor["frame"] < timeline.frames))
