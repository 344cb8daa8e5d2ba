"""Onset, coefficients and thresholds over a grid of parameters."""

import inspect
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from math import prod
from typing import Any, Self, TypedDict

import numpy as np
import xarray as xr

from .._base import checks, limits
from .._base.results import describe
from .._base.types import Array, Attributes, Floats
from .._jobs.job import Job, Output, Task, Update, Write
from .._runtime.native import core
from .._theory import operator as operators
from .._theory.equations import COEFFICIENTS
from .._theory.kernels import bessel
from .._theory.kernels.base import Kernel, attributes_of
from .._theory.orbit import threshold as lattice
from .grid import LATTICE_NUMBERS, NUMBERS, Grid
from .options import ScanOptions

Family = Callable[..., Kernel] | Kernel

_MOST_ROWS = 1 << 14


@dataclass(frozen=True)
class _ScanTask:
    grid: Grid
    start: int
    stop: int

    def __call__(self, state: Array, seconds: float) -> Update:
        state, end, writes = state.copy(), time.monotonic() + seconds, []
        first = self.start + int(state["done"][0])
        while first < self.stop:
            points = self.grid.points(first, min(first + self.grid.batch, self.stop))
            count = self.grid.alike(points)
            results = self.grid.compute({k: x[:count] for k, x in points.items()})
            writes += [Write(name, first, values) for name, values in results.items()]
            first += count
            if time.monotonic() >= end:
                break
        state["done"] = first - self.start
        state["progress"] = (first - self.start) / (self.stop - self.start)
        return Update(state, writes)


class ScanRecord(TypedDict):
    """What files hold of this study."""

    study: str
    axes: dict[str, Floats]
    neighbors: int
    exact: bool
    has_family: bool
    operator: (
        Attributes  # empty for the paper's; or its `axes` and, unless it is the user's, `name`
    )
    row_size: int
    attributes: Attributes
    fingerprint: Floats  # of a user's family, to know it again on resuming


class Scan(Job, study="scan"):
    def __init__(self, record: ScanRecord, family: object = None, operator: object = None) -> None:
        self.record, self.content, self.attributes = record, "scan", record["attributes"]
        settings = record["neighbors"], record["exact"], record["has_family"]
        self.uses_blas = record["exact"] or record["has_family"]
        own = record["operator"]
        # Until it is given again, a user's operator is only known to be there.
        operator = operators.NAMED.get(own.get("name", "")) or operator or bool(own) or None
        self.grid = Grid(record["axes"], *settings, family, operator, tuple(own.get("axes", ())))
        self.row_size = record["row_size"]

    def outputs(self) -> dict[str, Output]:
        grid = self.grid
        place = tuple(name for name, values in grid.axes.items() if values.ndim), grid.shape
        outputs = {"kind": Output(*place, labels=grid.kinds)}
        outputs |= dict.fromkeys((*NUMBERS, *LATTICE_NUMBERS * grid.exact), Output(*place))
        outputs |= {
            "status": Output(*place, labels=grid.statuses),
            "landau": Output(*place, complex),
        }
        for name in COEFFICIENTS:
            outputs[name] = Output(
                *place, complex if core.COEFFICIENTS[name].kind == "c" else float
            )
        if grid.exact:
            outputs["status_lattice"] = Output(*place, labels=(*lattice.STATUSES, "unfinished"))
        return outputs

    def initial_state(self) -> Array:
        rows = -(-prod(self.grid.shape) // self.row_size)
        return np.zeros(rows, [("progress", float), ("done", np.int64)])

    def task(self, rows: slice) -> Task:
        start = rows.start * self.row_size
        return _ScanTask(self.grid, start, min(start + self.row_size, prod(self.grid.shape)))

    def concern(self, result: xr.Dataset) -> str | None:
        if not (self.grid.has_family or self.grid.operator):
            return None
        bad = np.flatnonzero(np.isin(result["status"].values, ("bad kernel", "bad operator")))
        try:
            for index in bad[:1]:
                ring = self.grid.ring(point := self.grid.points(index, index + 1))
                ring.signature  # noqa: B018
                ring.require_known_threshold()
        except (ValueError, ArithmeticError) as error:
            place = ", ".join(f"{name} = {x.item():g}" for name, x in point.items())
            count = f"{len(bad)} of {result['status'].size} points"
            return f"{count} have a bad kernel or operator. The first, at {place}, raised {error!r}"
        return None

    def with_code(self, kernel: object, operator: object) -> Self:
        needs = {"kernel": self.grid.has_family, "operator": self.grid.operator is True}
        for name, given in (("kernel", kernel), ("operator", operator)):
            if needs[name] and given is None:
                raise ValueError(
                    f"this scan is over your own {name}, and files hold no code: "
                    f"resume it from Python with hydrolattice.resume(path, {name}=...)"
                )
        super().with_code(
            None if needs["kernel"] else kernel, None if needs["operator"] else operator
        )
        job = type(self)(self.record, kernel, operator)
        if not np.allclose(
            _fingerprint(job.grid), self.record["fingerprint"], 1e-9, 0, equal_nan=True
        ):
            own = " or ".join(name for name in needs if needs[name])
            raise ValueError(f"this is not the {own} that the scan began with")
        return job

    def dataset(self, state: Array, outputs: Mapping[str, xr.Variable]) -> xr.Dataset:
        coords = {name: values for name, values in self.grid.axes.items() if values.ndim}
        if "n" in coords:
            coords["n"] = coords["n"].astype(int)
        status = "unfinished" if (state["progress"] < 1).any() else "ok"
        return xr.Dataset(
            outputs, coords, describe(self.content, self.attributes | {"status": status})
        )


def _fingerprint(grid: Grid) -> Floats:
    """Numbers that tell the user's functions from others, taken at three points of the grid."""
    if not grid.has_family and not grid.operator:
        return np.zeros(1)
    total, rows = prod(grid.shape), []
    for point in (grid.points(index, index + 1) for index in (0, total // 2, total - 1)):
        rows.append(np.full(3, np.nan))
        with suppress(ValueError, ArithmeticError):
            rows[-1] = np.abs((ring := grid.ring(point)).sites).sum(axis=(1, 2))
            rows[-1] *= ring.signature if grid.operator else 1
    return np.array(rows)


def _operator_axes(operator: Any, given: dict[str, object]) -> tuple[dict[str, Floats], Attributes]:
    """Takes the operator's parameters out of `given`. Returns them, and what the record keeps."""
    if operator is None:
        return {}, {}
    if isinstance(operator, operators.WaveOperator):
        axes = operators.attributes_of(operator)
        name = axes.pop("operator")
    elif callable(operator):
        name = next((k for k, x in operators.NAMED.items() if x == operator), "family")
        signature = inspect.signature(operator)
        axes = {k: given.pop(k) for k in signature.parameters if k in given}
        try:
            signature.bind(**axes)
        except TypeError as error:
            raise ValueError(
                f"a family of operators needs its parameters ({error}); wrap a function of q and "
                "nu in WaveOperator"
            ) from None
    else:
        raise TypeError("operator must be a WaveOperator, or a function from parameters to one")
    return _checked(axes), {"name": name, "axes": list(axes)}


def _checked(given: dict[str, object]) -> dict[str, Floats]:
    axes = {name: checks.real_array(name, x) for name, x in given.items()}
    taken = {"n", "spacing", "kind", "status", "landau", *NUMBERS, *LATTICE_NUMBERS, *COEFFICIENTS}
    for name, values in axes.items():
        if name in taken or not name.isidentifier():
            raise ValueError(f"{name!r} cannot name a parameter; choose another name")
        if values.ndim > 1:
            raise ValueError(f"{name} must be a number or a 1-D array, not of shape {values.shape}")
    return axes


def _kernel_axes(kernel: object, given: dict[str, object]) -> tuple[dict[str, Floats], Attributes]:
    if isinstance(kernel, Kernel) and given:
        raise ValueError(
            f"a single kernel has no {next(iter(given))} to scan; pass a family of them"
        )
    if kernel is None or isinstance(kernel, bessel.BesselKernel):
        base = kernel or bessel.BesselKernel()
        if unknown := set(given) - {"amplitude", "decay"}:
            raise ValueError(f"the Bessel kernel has no parameter {unknown.pop()!r}")
        given = {"amplitude": base.amplitude, "decay": base.decay} | given
        return {name: checks.values(name, x) for name, x in given.items()}, {"kernel": "bessel"}
    if isinstance(kernel, Kernel):
        return {}, attributes_of(kernel)
    if not callable(kernel):
        raise TypeError("kernel must be a kernel, or a function from parameters to a kernel")
    return _checked(given), {"kernel": getattr(kernel, "__name__", type(kernel).__name__)}


def scan(asked: ScanOptions, neighbors: object) -> Scan:
    """Check what the user asks for, and make the job."""
    n, spacing, exact = asked.n, asked.spacing, asked.exact
    kernel: Any = asked.kernel
    operator: Any = asked.operator
    named = {"amplitude": asked.amplitude, "decay": asked.decay}
    given: dict[str, object] = {**(asked.parameters or {})}
    given |= {name: x for name, x in named.items() if x is not None}
    sizes = checks.values("n", n)
    for size in np.unique(sizes):
        checks.integer("n", size, 1, limits.DROPLETS)
    operator_axes, own = _operator_axes(operator, given)
    kernel_axes, parameters = _kernel_axes(kernel, given)
    parameters |= {"operator": own["name"]} if own else {}
    operator = operators.NAMED.get(own.get("name", ""), operator)
    axes = {
        "n": sizes,
        **kernel_axes,
        **operator_axes,
        "spacing": checks.values("spacing", spacing),
    }
    has_family = parameters["kernel"] != "bessel" or (
        callable(kernel) and not isinstance(kernel, Kernel)
    )
    width = checks.integer("neighbors", neighbors, 1, limits.NEIGHBORS)
    grid = Grid(
        axes,
        width,
        bool(exact),
        has_family,
        kernel if has_family else None,
        operator,
        tuple(operator_axes),
    )
    total = prod(grid.shape)
    limits.require_at_most("grid points", total, limits.GRID_POINTS)
    parameters |= {name: x.item() for name, x in axes.items() if not x.ndim} | {
        "neighbors": width,
        "model": "lattice",
    }
    if not sizes.ndim:
        parameters["n"] = int(sizes)
    batches = 4 if has_family and grid.batch == 1 and not exact else 1
    row_size = grid.batch * max(batches, -(-total // (grid.batch * _MOST_ROWS)))
    record = {"study": "scan", "axes": axes, "neighbors": width, "exact": grid.exact}
    record |= {
        "has_family": has_family,
        "row_size": row_size,
        "attributes": parameters,
        "operator": own,
    }
    return Scan(record | {"fingerprint": _fingerprint(grid)}, grid.family, operator)  # type: ignore[arg-type]
