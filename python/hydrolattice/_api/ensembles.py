"""Many rings, or sets of amplitude equations, at once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._amplitude.setup import default_mu, many_rings, setup
from .._amplitude.steppers import Method, Propagator, stepping
from .._base import checks
from .._base.docstrings import AMPLITUDES, documented
from .._base.types import Floats
from .._lattice import sweeps as lattice
from .._lattice.setup import Start
from .._studies.simulation import simulation
from .._studies.sweep import job as study
from . import ring as rings_api
from .equations import AmplitudeEquations, Initial, Keep, model_of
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
    sets = list(map(model_of, _listed("the AmplitudeEquations", equations, AmplitudeEquations)))
    runs = setup(sets, mu, opened(initial), stepping(method, dt, tol, propagator))
    job = simulation(runs, t_end, save_every, checks.choice("keep", keep, Keep), options.get("out"))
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
        mu: The values of μ, in the order in which they are visited. By default they fall from
            the highest start of the rings' own sweeps to the median of their ends.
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
        smaller ring lacks are NaN.
    """
    times = study.Times(t_settle, t_measure, t_window, save_every, effort)
    if checks.choice("model", model, ("amplitudes", "lattice")) == "lattice":
        if (dt, propagator, neighbors) != (None, "auto", 1) or method not in ("auto", "if_rk4"):
            raise ValueError(
                "dt, method, propagator and neighbors belong to the amplitude equations"
            )
        given = _listed("the rings", rings, Ring)
        control = lattice.control({"mu": mu, "nu": nu, "memory": memory})
        control, listed = (
            control or default_control(given, model),
            list(map(rings_api.model_of, given)),
        )
        start = Start(initial=opened(initial, of_lattice=True))
        shared, own = lattice.many_rings(listed, *control, start, 1e-8 if tol is None else tol)
        job = study.sweep(shared, *control, times, rings=own)
        return execute(job, **options)
    if nu is not None or memory is not None:
        raise ValueError(
            "the amplitude equations are swept in mu; nu and memory need model='lattice'"
        )
    models, labels = [], []
    for item in (
        given := _listed("the rings or AmplitudeEquations", rings, Ring, AmplitudeEquations)
    ):
        label: dict[str, Any] = {"mu_c": np.nan}
        if isinstance(item, Ring):
            label = (
                rings_api.model_of(item).identical("model='amplitudes'").attributes
                | {"onset": item.onset().kind}
                | label
            )
            item = (
                item.amplitude_equations(neighbors) if label["onset"] == "supercritical" else None
            )
        models.append(found := item and model_of(item))
        labels.append(label | (found.attributes | {"mu_c": found.mu_c} if found else {}))
    settings = stepping(method, dt, tol, propagator, sweeps=True)
    shared, own = many_rings(models, opened(initial), settings, labels)
    values = default_control(given, model, neighbors)[1] if mu is None else checks.mu_values(mu)
    absent = [row for row, each in enumerate(models) if each is None]
    job = study.sweep(shared, "mu", values, times, absent=absent, rings=own)
    return execute(job, **options)


def default_control(rings: Sequence[Any], model: str, neighbors: int = 1) -> tuple[str, Floats]:
    """The name and the values of a parameter that cover the default sweeps of these rings."""
    ranges, errors = [], []
    for each in rings:
        try:
            if model == "lattice":
                ranges.append(
                    lattice.default_control(rings_api.model_of(each), each._nominal_threshold)  # noqa: SLF001
                )
            else:
                equations = each.amplitude_equations(neighbors) if isinstance(each, Ring) else each
                ranges.append(("mu", default_mu(model_of(equations))))
        except ValueError as error:
            errors.append(error)
    if not ranges:
        raise errors[0]
    if len({name for name, _ in ranges}) > 1:
        raise ValueError(
            "give nu, memory or mu: some of these onsets are subcritical, and some not"
        )
    (name, own), ends = ranges[0], np.array([x[[0, -1]] for _, x in ranges])
    # One ring with a very low threshold should not thin out the steps of all.
    common = np.linspace(ends[:, 0].max(), np.median(ends[:, 1]), len(own))
    return name, common if rings[1:] else own
