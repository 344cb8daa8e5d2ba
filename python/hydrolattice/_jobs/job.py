"""The shape that all long work shares: simulations, ensembles, sweeps and scans.

A job has independent rows (runs, rings, or pieces of a grid). Its state is a structured array with
one record a row. A task advances some rows for a slice of time, as a pure function of their state,
and says where its output belongs. So any slice may be repeated, on any thread or machine, and a
copy of the state is a whole checkpoint.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import prod
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import xarray as xr

from .._base.types import Array, Attributes


@dataclass(frozen=True)
class Output:
    """An array that the tasks fill. It is NaN until they do.

    With `labels`, the tasks write indices into them, and what is not written gets the last one.
    """

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: type = float
    labels: tuple[str, ...] | tuple[bool, ...] = field(default=(), kw_only=True)

    @property
    def nbytes(self) -> int:
        return prod(self.shape) * np.dtype(self.dtype).itemsize

    @property
    def result_dtype(self) -> np.dtype[Any]:
        return np.array(self.labels).dtype if self.labels else np.dtype(self.dtype)


class Write(NamedTuple):
    output: str
    offset: int  # into the flattened output
    values: Array


class Update(NamedTuple):
    """What one slice of time yields."""

    state: Array
    writes: list[Write]


Task = Callable[[Array, float], Update]


class Job(ABC):
    """A study at work. It is built from its `record`, the plain data that files hold of it."""

    studies: ClassVar[dict[str, Callable[[Any], "Job"]]] = {}
    uses_blas = False
    span = 0.0, 1.0  # its share of the progress, if it is one of several in a row
    record: Any
    content: str
    attributes: Attributes

    def __init_subclass__(cls, study: str = "") -> None:
        Job.studies |= {study: cls} if study else {}

    @abstractmethod
    def outputs(self) -> dict[str, Output]: ...

    @abstractmethod
    def initial_state(self) -> Array:
        """One record a row. Its field `progress` runs from 0 to 1, and is 1 only when finished."""

    def rows_per_task(self, workers: int) -> int:
        return 1

    @abstractmethod
    def task(self, rows: slice) -> Task:
        """A small picklable function of the rows' state and the seconds it may take."""

    @abstractmethod
    def dataset(self, state: Array, outputs: Mapping[str, xr.Variable]) -> xr.Dataset:
        """Label the outputs, finished or not, without reading them."""

    def close(self, state: Array) -> Update:
        """What to add to the outputs when the job stops early."""
        return Update(state, [])

    def reopen(self, state: Array) -> None:  # noqa: B027 (most jobs have nothing to undo)
        """Undo `close` before the job goes on."""

    def failure(self, state: Array) -> str | None:
        """Why the job as a whole has failed, if it has."""
        return None

    def concern(self, result: xr.Dataset) -> str | None:
        """What the user must be warned of in the finished result."""
        return None

    def successor(self, result: xr.Dataset) -> "Job | None":
        """The job that takes its place once it has finished, if it only prepares for one."""
        return None

    def with_code(self, kernel: object, operator: object) -> Self:
        """The job as read from a file, with the code that the file could not hold."""
        if kernel is not None or operator is not None:
            name = "operator" if kernel is None else "kernel"
            raise ValueError(f"this job needs no {name} to resume: its file holds all of it")
        return self

    def extended(self, state: Array, **changes: object) -> tuple[Self, Array]:
        """A longer job, and the state in which it has come as far as this finished one."""
        raise ValueError(f"a {self.content} cannot be extended")

    def carried_over(self, result: xr.Dataset) -> xr.Dataset:
        """The part of this job's result that a longer job would have too."""
        return result


class QueuedJob(Job):
    """A job of one row, whose work gives rise to more. Its task takes a piece, not the state."""

    lookahead: Any = None  # a Lookahead that has had a head start on this job's pieces

    @abstractmethod
    def pieces(self, state: Array) -> list[Array]:
        """Those that may run now, in the order in which their outcomes are entered."""

    @abstractmethod
    def prospects(self, state: Array, outcome_of: Callable[[Array], Any]) -> Iterator[Array]:
        """Pieces that may follow, the likeliest first. `outcome_of` gives None if not yet known."""

    @abstractmethod
    def entered(self, state: Array, outcome: Any) -> Update:
        """The state after the first of them."""


def share(rows: int, workers: int, most: int, multiple: int = 8) -> int:
    """Rows a task: two tasks a worker, to even out the load, in whole vectors if possible."""
    wanted = rows if workers == 1 else -(-rows // (2 * workers))
    if rows >= multiple * workers:
        wanted = -(-wanted // multiple) * multiple
    return max(1, min(wanted, most))


def leaves(state: Array, name: str = "state") -> Iterator[tuple[str, Array]]:
    """The plain arrays in a job's state, by the names that files give them."""
    for each in state.dtype.names or ():
        yield from leaves(state[each], f"{name}.{each}")
    if state.dtype.names is None and state.size:
        yield name, state


def widest(types: Sequence[np.dtype[Any]]) -> np.dtype[Any]:
    """A record type with room for every field of each of these."""
    if names := dict.fromkeys(name for each in types for name in each.names or ()):
        return np.dtype(
            [(name, widest([x[name] for x in types if name in (x.names or ())])) for name in names]
        )
    shape = np.max([each.shape for each in types], axis=0)
    return np.dtype((types[0].base, tuple(shape.tolist())))


def refitted(state: Array, dtype: np.dtype[Any]) -> Array:
    """A copy in another such type, with its arrays cut or padded by zeros."""

    def copy(source: Array, target: Array) -> None:
        for name in set(source.dtype.names or ()) & set(target.dtype.names or ()):
            copy(source[name], target[name])
        if not source.dtype.names:
            common = tuple(map(slice, np.minimum(source.shape, target.shape)))
            target[common] = source[common]

    copy(state, result := np.zeros(len(state), dtype))
    return result
