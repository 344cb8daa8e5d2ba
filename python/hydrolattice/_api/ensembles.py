"""Many rings, or sets of amplitude equations, at once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Sized
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from .._base import checks, limits
from .._base.options import declared, function_taking
from .._base.types import Attributes, Floats
from .._models.amplitudes.model import AMPLITUDES
from .._models.amplitudes.options import AmplitudeOptions, StencilOptions
from .._models.amplitudes.setup import default_mu, many_rings, sweep_attributes
from .._models.lattice import sweep_setup as lattice
from .._models.lattice.model import LATTICE
from .._models.lattice.options import LatticeOptions
from .._models.registry import MODELS
from .._studies.sweep import job as study
from . import arguments
from .equations import AmplitudeEquations, ensemble, equations_model
from .files import opened, with_results
from .ring import Ring, ring_model
from .running import execute


def _listed(name: str, items: Iterable[Any], *classes: type) -> list[Any]:
    if isinstance(items, Sized):
        limits.require_at_most("rings", len(items), limits.MEMBERS)
    listed = list(islice(items, limits.MEMBERS + 1)) if isinstance(items, Iterable) else []
    limits.require_at_most("rings", len(listed), limits.MEMBERS)
    if not listed or not all(isinstance(item, classes) for item in listed):
        raise TypeError(f"{name} must be a list of at least one of them")
    return listed


@function_taking(arguments.ManySimulate)
def simulate(given: arguments.ManySimulate) -> xr.Dataset:
    """Integrate several sets of amplitude equations as one ensemble.

    Returns:
        A and B over (run, time, droplet), and a `status` for each run.
    """
    sets = _listed("the AmplitudeEquations", given.equations, AmplitudeEquations)
    return execute(ensemble(list(map(equations_model, sets)), given), given)


@function_taking(arguments.ManySweep)
def sweep(given: arguments.ManySweep) -> xr.Dataset:
    """Sweep many rings at once, for a map of states.

    A ring without amplitude equations, or without the given μ, is left out, and its `onset` says
    why.

    Returns:
        What the sweep of one ring returns, with the dimension `ring` in front. The droplets that a
        smaller ring lacks are NaN. If each ring has its own values, they lie over (ring, step).
    """
    is_lattice = checks.choice("model", given.model, MODELS) == LATTICE.name
    return execute((_of_lattices if is_lattice else _of_equations)(given), given)


def _of_lattices(given: arguments.ManySweep) -> study.Sweep:
    for name, each in (declared(AmplitudeOptions) | declared(StencilOptions)).items():
        if name not in declared(LatticeOptions) and getattr(given, name) != each.default:
            raise ValueError(f"{name}= can only belong to the amplitude equations")
    rings = _listed("the rings", given.rings, Ring)
    level = {"mu": given.mu, "nu": given.nu, "memory": given.memory}
    name, asked = lattice.chosen(level) or default_control(rings, given.model)
    control = name, _steps(name, asked, len(rings))
    start = LatticeOptions(initial=opened(given.initial, LATTICE))
    start.tol = start.tol if given.tol is None else given.tol
    shared, own = lattice.many_rings(list(map(ring_model, rings)), *control, start, given.stop_gap)
    return study.sweep(shared, *control, given, rings=own)


def _of_equations(given: arguments.ManySweep) -> study.Sweep:
    if any(x is not None for x in (given.nu, given.memory, given.stop_gap)):
        raise ValueError(
            "the amplitude equations are swept in mu; nu, memory and stop_gap need model='lattice'"
        )
    rings = _listed("the rings or AmplitudeEquations", given.rings, Ring, AmplitudeEquations)
    sets, labels = [], []
    for item in rings:
        label: Attributes = {"mu_c": np.nan, "mu_lattice": np.nan}
        if isinstance(item, Ring):
            ring, onset = (
                ring_model(item).require("model='amplitudes'", "nominal"),
                item.onset().kind,
            )
            label = ring.attributes | {"onset": onset} | label
            item = item.amplitude_equations(given.neighbors) if onset == "supercritical" else None
        sets.append(model := item and equations_model(item))
        labels.append(label | (sweep_attributes(model) if model else {}))
    shared, own = many_rings(sets, with_results(given, AMPLITUDES), labels)
    if given.mu is None:
        values = default_control(rings, given.model, given.neighbors)[1]
    else:
        values = _steps("mu", given.mu, len(rings))
    absent = [row for row, each in enumerate(sets) if each is None]
    return study.sweep(shared, "mu", values, given, absent=absent, rings=own)


def default_control(rings: Sequence[Any], model: str, neighbors: int = 1) -> tuple[str, Floats]:
    """The parameter of these rings' default sweeps, and its values over (rings, steps).

    A ring that has no such sweep gets the median of the others.
    """
    ranges, errors = dict[int, tuple[str, Floats]](), []
    for row, each in enumerate(rings):
        try:
            if model == "lattice":
                ranges[row] = lattice.default_control(ring_model(each))
            else:
                equations = each.amplitude_equations(neighbors) if isinstance(each, Ring) else each
                ranges[row] = "mu", default_mu(equations_model(equations))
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
