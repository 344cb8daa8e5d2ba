"""From the flags of a ring to the ring."""

import inspect
from typing import Any

import numpy as np

import hydrolattice as hl

from .._api.droplets import sized, tilted
from .._base import checks, limits
from .._base.types import Floats
from .._theory.kernels.base import Kernel
from .._theory.operator import NAMED
from . import options as o
from . import values
from .ring_flags import Ring, Table


def table(given: Table) -> Kernel | None:
    if given.kernel is None and given.smoothing is not None:
        raise ValueError("--smoothing needs --kernel, a table to smooth")
    return hl.TabulatedKernel.read(given.kernel, given.smoothing) if given.kernel else None


def operator(given: Table) -> tuple[Any, dict[str, Floats]]:
    """The family of operators that is named, if any, and the values of its parameters."""
    texts = {name: getattr(given, name) for name in ("inertia", "diffusivity", "selectivity")}
    parameters = {
        name: values.numbers(f"--{name}", x) for name, x in texts.items() if x is not None
    }
    if given.operator is None:
        if parameters:
            raise ValueError(f"--{next(iter(parameters))} needs --operator")
        return None, {}
    family = NAMED[checks.choice("--operator", given.operator, NAMED)]
    try:
        inspect.signature(family).bind(**parameters)
    except TypeError:
        flags = " and ".join(f"--{name}" for name in inspect.signature(family).parameters)
        raise ValueError(f"--operator {given.operator} takes {flags}") from None
    return family, parameters


def _droplets(given: Ring, n: int) -> "hl.Droplets | None":
    if given.scatter is None:
        if given.scatter_seed is not None:
            raise ValueError("--scatter-seed needs --scatter")
        return hl.Droplets.read(given.droplets) if given.droplets else None
    if given.droplets:
        raise ValueError("give --scatter or --droplets, not both")
    seed = values.whole_numbers("--scatter-seed", given.scatter_seed or "0")
    return hl.Droplets.scattered(checks.integer("n", n, 1, limits.DROPLETS), given.scatter, seed)


def _drive(text: str, n: int) -> Floats:
    if "=" not in text:
        return values.numbers("--drive", text)
    drive = np.zeros(checks.integer("n", n, 1, limits.DROPLETS))
    for droplet, _, force in (pair.partition("=") for pair in text.split(",")):
        place = checks.integer(
            "a droplet of --drive", values.whole_numbers("--drive", droplet), 0, n - 1
        )
        drive[place] = values.numbers("--drive", force)
    return drive


def _forces(given: Ring, n: int, circumference: float) -> "hl.Forces":
    if given.drive_frequency and not given.drive:
        raise ValueError("--drive-frequency needs --drive")
    return hl.Forces(
        tilted(checks.real("--tilt", given.tilt), circumference),
        _drive(given.drive or "0", n),
        given.drive_frequency,
        values.whole_numbers("--pinned", given.pinned) if given.pinned else (),
        checks.non_negative("--force-noise", given.force_noise),
        given.noise_time,
    )


def rings(given: Ring) -> "list[hl.Ring]":
    bessel = {name: x for name in ("decay", "amplitude") if (x := getattr(given, name)) is not None}
    if bessel and given.kernel:
        raise ValueError("--decay and --amplitude belong to the Bessel kernel, not to --kernel")
    kernel = table(given) or hl.BesselKernel(**bessel)
    family, parameters = operator(given)
    if several := [name for name, x in parameters.items() if x.ndim]:
        raise ValueError(f"--{several[0]} takes one number here; `scan` takes several")
    own = family(**parameters) if family else None
    sizes, spacings = values.numbers("--n", given.n), values.numbers("--spacing", given.spacing)
    if sizes.ndim and spacings.ndim:
        raise ValueError("a map takes several values of --n or of --spacing, not of both")
    limits.require_at_most("rings", max(sizes.size, spacings.size), limits.MEMBERS)
    if (wrong := sizes[~np.isfinite(sizes) | (abs(sizes - sizes.round()) > 1e-9)]).size:
        raise ValueError(f"--n takes whole numbers, and {given.n} gives {wrong[0]:g}")
    return [
        hl.Ring(
            n := round(size),
            x,
            kernel,
            own,
            droplets=sized(_droplets(given, n), checks.non_negative("--diameter", given.diameter)),
            vacancies=given.vacancies,
            forces=_forces(given, n, (n + given.vacancies) * x),
        )
        for size, x in np.broadcast(sizes, spacings)
    ]


def listed(given: Ring) -> str | None:
    """The flag that was given several values, if any."""
    texts = {"--n": given.n, "--spacing": given.spacing}
    return next((flag for flag, text in texts.items() if values.numbers(flag, text).ndim), None)


def experiment(laboratory: o.Laboratory, given: Ring) -> "hl.Experiment | None":
    if laboratory.experiment is None:
        return None
    if flags := [name for name, x in vars(given).items() if x != getattr(Ring, name)]:
        raise ValueError(
            f"--experiment gives the whole ring, so leave out --{flags[0].replace('_', '-')}"
        )
    return hl.Experiment.read(laboratory.experiment)


def ring(given: Ring, bath: "hl.Experiment | None" = None) -> "hl.Ring":
    if bath:
        return bath.ring
    if flag := listed(given):
        raise ValueError(f"{flag} takes one number here; `sweep` and `scan` take several")
    return rings(given)[0]
