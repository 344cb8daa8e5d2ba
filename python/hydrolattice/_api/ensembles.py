"""Many rings, or sets of amplitude equations, at once."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import _checks
from .._amplitude.setup import setup
from .._amplitude.system import Method, Propagator, stepping
from .._jobs.runner import Progress
from .._lattice import sweeps as lattice
from .._lattice.setup import Start
from .._studies import sweep as study
from .._studies.simulation import simulation
from .._types import FilePath
from . import ring as rings_api
from .equations import AmplitudeEquations, Initial, Keep, model_of
from .files import opened
from .ring import Ring
from .running import execute


def _listed(name: str, items: Iterable[Any], *classes: type) -> list[Any]:
    listed = list(items) if isinstance(items, Iterable) else []
    if not listed or not all(isinstance(item, classes) for item in listed):
        raise TypeError(f"{name} must be a list of at least one of them")
    return listed


def simulate(
    equations: Iterable[AmplitudeEquations],
    mu: ArrayLike,
    t_end: float,
    *,
    dt: float | None = None,
    initial: Initial = None,
    save_every: float | None = None,
    method: Method = "if_rk4",
    tol: float | None = None,
    propagator: Propagator = "auto",
    keep: Keep = "frames",
    out: FilePath | None = None,
    overwrite: bool = False,
    checkpoint_every: float | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: bool | Progress | None = None,
) -> xr.Dataset:
    """An ensemble over sets of coefficients that share `n` and `neighbors`.

    `mu` is one value, or one for each set. The other arguments are those of
    `AmplitudeEquations.simulate`.
    """
    sets = list(map(model_of, _listed("the AmplitudeEquations", equations, AmplitudeEquations)))
    runs = setup(sets, mu, opened(initial), stepping(method, dt, tol, propagator))
    job = simulation(runs, t_end, save_every, _checks.choice("keep", keep, Keep), out)
    return execute(job, out, overwrite, checkpoint_every, threads, client, progress)


def sweep(
    rings: Iterable[Ring | AmplitudeEquations],
    mu: ArrayLike | None = None,
    *,
    model: Literal["amplitudes", "lattice"] = "amplitudes",
    nu: ArrayLike | None = None,
    memory: ArrayLike | None = None,
    neighbors: int = 1,
    initial: Initial = None,
    t_settle: float | None = None,
    t_measure: float | None = None,
    t_window: float = 0.0,
    save_every: float | None = None,
    method: Method = "if_rk4",
    dt: float | None = None,
    tol: float | None = None,
    propagator: Propagator = "auto",
    out: FilePath | None = None,
    overwrite: bool = False,
    checkpoint_every: float | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: bool | Progress | None = None,
) -> xr.Dataset:
    """Sweep many rings, or sets of equations, of one `n` at once: a map of states over (ring, mu).

    A ring without amplitude equations is left out, and its `onset` says why. The other arguments
    are those of `AmplitudeEquations.sweep`, but no window is kept unless `t_window` is given.

    With `model="lattice"` the droplets themselves are swept, as by `Ring.sweep`, in one of `mu`,
    `nu` and `memory`. A ring that lacks the given μ is left out.
    """
    times = study.Times(t_settle, t_measure, t_window, save_every)
    if _checks.choice("model", model, ("amplitudes", "lattice")) == "lattice":
        if (dt, method, propagator, neighbors) != (None, "if_rk4", "auto", 1):
            raise ValueError(
                "dt, method, propagator and neighbors belong to the amplitude equations"
            )
        if not (control := lattice.control({"mu": mu, "nu": nu, "memory": memory})):
            raise ValueError("give one of nu, memory and mu")
        listed = list(map(rings_api.model_of, _listed("the rings", rings, Ring)))
        start = Start(initial=opened(initial, of_lattice=True))
        shared, own = lattice.many_rings(listed, *control, start, 1e-8 if tol is None else tol)
        job = study.sweep(shared, *control, times, rings=own)
        return execute(job, out, overwrite, checkpoint_every, threads, client, progress)
    if mu is None or nu is not None or memory is not None:
        raise ValueError(
            "the amplitude equations are swept in mu; nu and memory need model='lattice'"
        )
    models, labels = [], []
    for item in _listed("the rings or AmplitudeEquations", rings, Ring, AmplitudeEquations):
        label: dict[str, Any] = {"mu_c": np.nan}
        if isinstance(item, Ring):
            label = rings_api.model_of(item).attributes | {"onset": item.onset().kind} | label
            item = (
                item.amplitude_equations(neighbors) if label["onset"] == "supercritical" else None
            )
        models.append(found := item and model_of(item))
        labels.append(label | (found.attributes | {"mu_c": found.mu_c} if found else {}))
    if not (first := next(filter(None, models), None)):
        raise ValueError("none of the rings has amplitude equations")
    settings = stepping(method, dt, tol, propagator, sweeps=True)
    runs = setup([each or first for each in models], None, opened(initial), settings, labels)
    absent = [row for row, each in enumerate(models) if each is None]
    job = study.sweep(runs, "mu", _checks.mu_values(mu), times, absent=absent)
    return execute(job, out, overwrite, checkpoint_every, threads, client, progress)
