"""Many rings, or sets of amplitude equations, at once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.docstrings import AMPLITUDES, documented
from .._base.types import Floats
from .._models.amplitudes.setup import default_mu, many_rings, setup
from .._models.amplitudes.steppers import Method, Propagator, stepping
from .._models.lattice import sweep_setup as lattice
from .._models.lattice.setup import Start
from .._studies.simulation import simulation
from .._studies.sweep import job as study
from . import ring as rings_api
from .equations import AmplitudeEquations, Initial, Keep, model_of, sweep_attributes, thresholds_of
from .files import opened
from .ring import Ring
from .running import JobOptions, execute, takes_job_options


def _listed(name: str, items: Iterable[Any], *classes: type) -> list[Any]:
    listed = list(items) if isinstance(items, Iterable) else []
    if not listed or not all(isinstance(item, classes) for item in listed):
        raise TypeError(f"{name} must be a list of at least one of them")
    return listed


@documented(AMPLITUDES)
@takes_job_options
def simulate(
    equations: Iterable[AmplitudeEquations],
    mu: ArrayLike,
    t_end: float,
    *,
    dt: float | None = None,
    initial: Initial = None,
    save_every: float | None = None,
    method: Method = "auto",
    tol: float | None = None,
    propagator: Propagator = "auto",
    keep: Keep = "frames",
    **options: Unpack[JobOptions],
) -> xr.Dataset:
    """Integrate several sets of amplitude equations as one ensemble.

    Args:
        equations: They must share `n` and `neighbors`.
        mu: One value of μ, or one for each set.

    Returns:
        A and B over (run, time, droplet), and a `status` for each run.
    """
    sets = _listed("the AmplitudeEquations", equations, AmplitudeEquations)
    runs = setup(
        list(map(model_of, sets)), mu, opened(initial), stepping(method, dt, tol, propagator)
    )
    kept = checks.choice("keep", keep, Keep)
    job = simulation(runs, t_end, save_every, kept, options.get("out"), thresholds_of(sets))
    return execute(job, **options)


@documented(AMPLITUDES)
@takes_job_options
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
    effort: float = 1.0,
    t_window: float = 0.0,
    save_every: float | None = None,
    method: Method = "auto",
    dt: float | None = None,
    tol: float | None = None,
    propagator: Propagator = "auto",
    **options: Unpack[JobOptions],
) -> xr.Dataset:
    """Sweep many rings at once, for a map of states.

    A ring without amplitude equations, or without the given μ, is left out, and its `onset` says
    why.

    Args:
        rings: Rings, or sets of amplitude equations. They may differ in `n`.
        mu: The values of μ, in the order in which they are visited; or a row of them for each
            ring. By default each ring has those of its own sweep.
        model: "amplitudes", or "lattice" for the droplets themselves. Then the times below are the
            lattice's, with the defaults of `Ring.sweep`.
        nu: For the lattice, values of the dissipation in place of `mu`.
        memory: Or those of the memory.
        initial: The start of the first step, as for `AmplitudeEquations.simulate`; by default the
            paper's.
        t_window: How much time at the end of each step is kept as an envelope over (time, droplet);
            0 by default.
        save_every: The slow time between the frames of the window; 0.5 by default.

    Returns:
        What the sweep of one ring returns, with the dimension `ring` in front. The droplets that a
        smaller ring lacks are NaN. If each ring has its own values, they lie over (ring, step).
    """
    times = study.Times(t_settle, t_measure, t_window, save_every, effort)
    if checks.choice("model", model, ("amplitudes", "lattice")) == "lattice":
        if (dt, propagator, neighbors) != (None, "auto", 1) or method not in ("auto", "if_rk4"):
            raise ValueError(
                "dt, method, propagator and neighbors belong to the amplitude equations"
            )
        given = _listed("the rings", rings, Ring)
        level = {"mu": mu, "nu": nu, "memory": memory}
        name, asked = lattice.chosen(level) or default_control(given, model)
        control = name, _steps(name, asked, len(given))
        listed = list(map(rings_api.model_of, given))
        start = Start(initial=opened(initial, of_lattice=True))
        shared, own = lattice.many_rings(listed, *control, start, 1e-8 if tol is None else tol)
        job = study.sweep(shared, *control, times, rings=own)
        return execute(job, **options)
    if nu is not None or memory is not None:
        raise ValueError(
            "the amplitude equations are swept in mu; nu and memory need model='lattice'"
        )
    sets, labels = [], []
    for item in (
        given := _listed("the rings or AmplitudeEquations", rings, Ring, AmplitudeEquations)
    ):
        label: dict[str, Any] = {"mu_c": np.nan, "mu_lattice": np.nan}
        if isinstance(item, Ring):
            label = (
                rings_api.model_of(item).identical("model='amplitudes'").attributes
                | {"onset": item.onset().kind}
                | label
            )
            item = (
                item.amplitude_equations(neighbors) if label["onset"] == "supercritical" else None
            )
        sets.append(item)
        labels.append(label | (sweep_attributes(item) if item else {}))
    settings, models = stepping(method, dt, tol, propagator), [x and model_of(x) for x in sets]
    shared, own = many_rings(models, opened(initial), settings, labels)
    values = (
        default_control(given, model, neighbors)[1] if mu is None else _steps("mu", mu, len(given))
    )
    absent = [row for row, each in enumerate(models) if each is None]
    both = thresholds_of(sets)
    job = study.sweep(
        shared,
        "mu",
        values,
        times,
        absent=absent,
        rings=own,
        thresholds=both.values if both else None,
    )
    return execute(job, **options)


def default_control(rings: Sequence[Any], model: str, neighbors: int = 1) -> tuple[str, Floats]:
    """The parameter of these rings' default sweeps, and its values over (rings, steps).

    A ring that has no such sweep gets the median of the others.
    """
    ranges, errors = dict[int, tuple[str, Floats]](), []
    for row, each in enumerate(rings):
        try:
            if model == "lattice":
                threshold = each._nominal_threshold  # noqa: SLF001
                ranges[row] = lattice.default_control(rings_api.model_of(each), threshold)
            else:
                equations = each.amplitude_equations(neighbors) if isinstance(each, Ring) else each
                ranges[row] = "mu", default_mu(model_of(equations))
        except ValueError as error:
            errors.append(error)
    if not ranges:
        raise errors[0]
    if len({name for name, _ in ranges.values()}) > 1:
        raise ValueError(
            "give nu, memory or mu: some of these onsets are subcritical, and some not"
        )
    values = np.tile(np.median([x for _, x in ranges.values()], axis=0), (len(rings), 1))
    values[list(ranges)] = [x for _, x in ranges.values()]
    return next(iter(ranges.values()))[0], values


def _steps(name: str, given: Any, rings: int) -> Floats:
    """Checked values of the swept parameter: one row for all rings, or one for each."""
    shape = np.shape(given)
    if shape[1:] and shape[:-1] != (rings,):
        raise ValueError(
            f"{name} must be a 1-D array or have a row for each ring, not the shape {shape}"
        )
    return checks.values(name, np.ravel(given), allow_zero=True).reshape(shape or -1)
