"""From options to the objects of the Python interface."""

import inspect
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

import hydrolattice as hl

from .._api.droplets import tilted
from .._api.ring import model_of
from .._base import checks, limits
from .._base.types import Floats
from .._models.lattice.ramp import constant_nu
from .._theory.kernels.base import Kernel
from .._theory.operator import NAMED
from . import options as o

_CONNECT_SECONDS = 15


def values(option: str, text: str) -> Floats:
    """A number (as an array of no dimensions), a list a,b,c, or start:stop:count."""
    try:
        if ":" not in text:
            numbers = np.array([float(part) for part in text.split(",")])
            return numbers if "," in text else numbers.reshape(())
        start, stop, count = text.split(":")
        ends, size = (float(start), float(stop)), int(count)
    except ValueError:
        raise ValueError(
            f"{option} takes a number, a list a,b,c, or start:stop:count, not {text!r}"
        ) from None
    if size < 1 or not np.isfinite(ends).all():
        raise ValueError(f"{option} needs finite ends and a positive count, not {text!r}")
    limits.require_at_most(f"values of {option}", size, limits.FRAMES)
    return np.linspace(*ends, size)


def interval(option: str, text: str | None) -> list[float]:
    if text is None:
        return []
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise ValueError(f"{option} takes a range here, as low:high, not {text!r}") from None
    return sorted([low, high])


def step_times(
    t_end: float | None, t_settle: float | None, t_measure: float | None
) -> dict[str, Any]:
    if t_end is not None:
        if t_settle is not None or t_measure is not None:
            raise ValueError("give --t-end, or --t-settle and --t-measure, not both")
        third = checks.positive("--t-end", t_end) / 3
        t_measure = float(int(third)) or third
        t_settle = t_end - t_measure
    return {"t_settle": t_settle, "t_measure": t_measure}


def level(option: str, text: str) -> Any:
    if "=" not in text:
        return values(option, text)
    try:
        corners = np.array([[float(x) for x in pair.split("=")] for pair in text.split(",")])
        times, levels = corners.T
    except ValueError:
        raise ValueError(f"a ramp of {option} reads time=value,time=value, not {text!r}") from None
    return hl.Ramp(times, levels)


def dissipation(ring: "hl.Ring", **texts: str | None) -> dict[str, Any]:
    given = {name: level(f"--{name}", text) for name, text in texts.items() if text is not None}
    if len(given) > 1:
        raise ValueError("give only one of --nu, --memory and --mu")
    onset = model_of(ring).onset()
    if not given and onset.nu is None:
        raise ValueError(f"give --nu or --memory: this ring is {onset.kind}, and has no onset")
    return given or {"nu": 0.98 * (onset.nu or 0)}


def constant_mu(ring: "hl.Ring", given: dict[str, Any]) -> float:
    ((name, value),) = given.items()
    if isinstance(value, hl.Ramp) or np.ndim(value):
        raise ValueError(f"--compare needs one constant value of --{name}")
    return float(value) if name == "mu" else ring.mu(constant_nu(model_of(ring), **given))


def table(given: o.Table) -> Kernel | None:
    if given.kernel is None and given.smoothing is not None:
        raise ValueError("--smoothing needs --kernel, a table to smooth")
    return hl.TabulatedKernel.read(given.kernel, given.smoothing) if given.kernel else None


def operator(given: o.Table) -> tuple[Any, dict[str, Floats]]:
    """The family of operators that is named, if any, and the values of its parameters."""
    texts = {name: getattr(given, name) for name in ("inertia", "diffusivity", "selectivity")}
    parameters = {name: values(f"--{name}", x) for name, x in texts.items() if x is not None}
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


def _whole_numbers(option: str, text: str) -> Any:
    numbers = values(option, text)
    if not (np.abs(numbers) < 2**53).all() or (numbers % 1).any():
        raise ValueError(f"{option} takes whole numbers, not {text!r}")
    return numbers.astype(int).tolist()


def _droplets(given: o.Ring, n: int) -> "hl.Droplets | None":
    if given.scatter is None:
        if given.scatter_seed is not None:
            raise ValueError("--scatter-seed needs --scatter")
        return hl.Droplets.read(given.droplets) if given.droplets else None
    if given.droplets:
        raise ValueError("give --scatter or --droplets, not both")
    seed = _whole_numbers("--scatter-seed", given.scatter_seed or "0")
    return hl.Droplets.scattered(checks.integer("n", n, 1, limits.DROPLETS), given.scatter, seed)


def _drive(text: str, n: int) -> Floats:
    if "=" not in text:
        return values("--drive", text)
    drive = np.zeros(checks.integer("n", n, 1, limits.DROPLETS))
    for droplet, _, force in (pair.partition("=") for pair in text.split(",")):
        place = checks.integer("a droplet of --drive", _whole_numbers("--drive", droplet), 0, n - 1)
        drive[place] = values("--drive", force)
    return drive


def _forces(given: o.Ring, n: int, spacing: float) -> "hl.Forces":
    if given.drive_frequency and not given.drive:
        raise ValueError("--drive-frequency needs --drive")
    return hl.Forces(
        tilted(checks.real("--tilt", given.tilt), n * spacing),
        _drive(given.drive or "0", n),
        given.drive_frequency,
        _whole_numbers("--pinned", given.pinned) if given.pinned else (),
        checks.non_negative("--force-noise", given.force_noise),
        given.noise_time,
    )


def rings(given: o.Ring) -> "list[hl.Ring]":
    bessel = {name: x for name in ("decay", "amplitude") if (x := getattr(given, name)) is not None}
    if bessel and given.kernel:
        raise ValueError("--decay and --amplitude belong to the Bessel kernel, not to --kernel")
    kernel = table(given) or hl.BesselKernel(**bessel)
    family, parameters = operator(given)
    if several := [name for name, x in parameters.items() if x.ndim]:
        raise ValueError(f"--{several[0]} takes one number here; `scan` takes several")
    own = family(**parameters) if family else None
    sizes, spacings = values("--n", given.n), values("--spacing", given.spacing)
    if sizes.ndim and spacings.ndim:
        raise ValueError("a map takes several values of --n or of --spacing, not of both")
    if (wrong := sizes[~np.isfinite(sizes) | (abs(sizes - sizes.round()) > 1e-9)]).size:
        raise ValueError(f"--n takes whole numbers, and {given.n} gives {wrong[0]:g}")
    return [
        hl.Ring(
            n := round(size),
            x,
            kernel,
            own,
            droplets=_droplets(given, n),
            forces=_forces(given, n, x),
        )
        for size, x in np.broadcast(sizes, spacings)
    ]


def listed(given: o.Ring) -> str | None:
    """The flag that was given several values, if any."""
    texts = {"--n": given.n, "--spacing": given.spacing}
    return next((flag for flag, text in texts.items() if values(flag, text).ndim), None)


def experiment(laboratory: o.Laboratory, given: o.Ring) -> "hl.Experiment | None":
    if laboratory.experiment is None:
        return None
    if flags := [name for name, x in vars(given).items() if x != getattr(o.Ring, name)]:
        raise ValueError(
            f"--experiment gives the whole ring, so leave out --{flags[0].replace('_', '-')}"
        )
    return hl.Experiment.read(laboratory.experiment)


def ring(given: o.Ring, bath: "hl.Experiment | None" = None) -> "hl.Ring":
    if bath:
        return bath.ring
    if flag := listed(given):
        raise ValueError(f"{flag} takes one number here; `sweep` and `scan` take several")
    return rings(given)[0]


@contextmanager
def work(given: o.Work) -> Iterator[dict[str, Any]]:
    """The options of long work."""
    threads, scheduler = given.threads, given.scheduler
    options = {"progress": sys.stderr.isatty(), "checkpoint_every": given.checkpoint_every}
    if scheduler is None:
        yield options | {"threads": threads}
        return
    if threads is not None:
        raise ValueError("give --threads or --scheduler, not both")
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            "--scheduler needs Dask: install hydrolattice's extra 'cluster'"
        ) from None
    # They log a lost scheduler at length.
    for name in ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    with Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
        yield options | {"client": client}
