"""The command `lattice`."""

from typing import Annotated

from typer import Option

import hydrolattice as hl

from .._api import arguments as a
from . import options as o
from .flags import Given, only
from .ring_flags import Ring

_LEVELS = "nu", "memory", "mu"


def _near_onset(ring: "hl.Ring") -> float:
    from .._api.ring import ring_model
    from .._models.lattice.sweep_setup import plain_onset

    if (onset := plain_onset(ring_model(ring))).nu is None:
        raise ValueError(f"give --nu or --memory: this ring is {onset.kind}, and has no onset")
    return 0.98 * onset.nu


def _compared(ring: "hl.Ring", level: Given, given: Given) -> Given:
    """The options of `Ring.compare`, whose times are slow ones."""
    from .._api.ring import ring_model
    from .._base import checks
    from .._models.lattice.ramp import constant_nu

    nu = constant_nu(ring_model(ring), **level)
    mu = float(level["mu"]) if "mu" in level else ring.mu(nu)
    for name in only(given, a.RingCompare, of="--compare").keys() & {"t_end", "save_every"}:
        given[name] = (ring.alpha / mu) ** 2 * checks.positive(name, given[name])
    return {"tol": a.RingSimulate.tol, **given, "mu": mu}


def lattice(
    given: Annotated[Given, o.study(any=a.RingSimulate)],
    flags: Ring,
    laboratory: o.Bath,
    output: o.Output,
    work: o.Work,
    compare: Annotated[
        bool, Option("--compare", help="Run the amplitude equations too, and plot both.")
    ] = False,
    animation: o.Animation = None,
) -> None:
    """Integrate the droplets themselves, by default 2 % past the onset.

    A ramp of --nu or --memory is time=value,time=value. With --experiment, times are in seconds and
    lengths in metres.
    """
    from . import outputs, rings, si

    destination, bath = outputs.Destination("lattice", output), rings.experiment(laboratory, flags)
    outputs.check_film(animation, output)
    ring, seconds = rings.ring(flags, bath), si.decay_time(bath, laboratory, given)
    level = {name: given.pop(name) for name in _LEVELS if name in given}
    if len(level) > 1:
        raise ValueError("give only one of --nu, --memory and --mu")
    if bath and (compare or level):
        raise ValueError(
            "--experiment takes --decay-time or --forcing, and no --nu, --memory, --mu or --compare"
        )
    if bath:
        level = {"decay_time": bath.time_scale / _near_onset(ring) if seconds is None else seconds}
    level, given = level or {"nu": _near_onset(ring)}, {"t_end": a.RingSimulate.t_end} | given
    if animation and (compare or any(getattr(x, "ndim", 0) for x in level.values())):
        raise ValueError("--animation shows one run, not an ensemble or a comparison")
    if compare:
        destination.report(destination.run(ring.compare, work, **_compared(ring, level, given)))
        return
    given |= level | ({"wave": True} if animation else {})
    result = destination.run((bath or ring).simulate, work, **given)
    if animation:
        hl.plot.animation(result, animation, overwrite=output.overwrite)
    destination.report(result, animation=animation)
