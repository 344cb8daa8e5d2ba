"""The commands `coherence` and `statistics`."""

from typing import Annotated

from typer import Option

import hydrolattice as hl

from . import options as o
from .files import Saved


def coherence(
    file: Saved,
    output: o.Output,
    t_transient: Annotated[
        float | None, Option(help="Time that is left out at the start.", show_default="half")
    ] = None,
) -> None:
    """Measure the coherence of a saved run, and tell a chimera from other states."""
    from .._base import validation
    from . import outputs

    destination = outputs.Destination("coherence", output)
    run = validation.accept(hl.load(file), "coherence needs a run")
    if "time" in run.dims:
        start = float(run["time"][-1]) / 2 if t_transient is None else t_transient
        run = run.sel(time=slice(start, None))
    destination.report(destination.save(hl.coherence(run)))


def statistics(
    file: Saved,
    output: o.Output,
    t_transient: Annotated[float, Option(help="Time that is left out at the start.")] = 0.0,
) -> None:
    """Find a saved run's mean spectrum, distribution, correlation length and rate of slips."""
    from . import outputs

    destination = outputs.Destination("statistics", output)
    destination.report(destination.save(hl.statistics(hl.load(file), t_transient)))
