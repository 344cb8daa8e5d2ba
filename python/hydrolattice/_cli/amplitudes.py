"""The commands `onset`, `simulate` and `sweep`."""

from functools import partial
from typing import Annotated

from typer import Option

import hydrolattice as hl

from . import options as o


def onset(
    ring: o.Ring, output: o.Output, neighbors: o.Neighbors = 1, exact: o.Exact = False
) -> None:
    """Find the onset of oscillation, the amplitude equations and their threshold."""
    from . import inputs, outputs

    destination = outputs.Destination("onset", output)
    result = inputs.ring(ring).analyse(neighbors, exact=exact)
    hl.save(result, destination.data, overwrite=output.overwrite)
    destination.report(result)


def simulate(
    ring: o.Ring,
    stepping: o.Stepping,
    output: o.Output,
    work: o.Work,
    mu: Annotated[str, Option(help=f"{o.VALUES} Several make an ensemble.")] = "0.65",
    t_end: Annotated[float, Option(help="Length of the run, in slow time.")] = 1200.0,
    keep: Annotated[str, Option(help="frames, last or statistics.")] = "frames",
    neighbors: o.Neighbors = 1,
) -> None:
    """Integrate the amplitude equations."""
    from . import inputs, outputs

    destination = outputs.Destination("simulate", output)
    equations = inputs.ring(ring).amplitude_equations(neighbors)
    arguments = {"mu": inputs.values("--mu", mu), "t_end": t_end, "keep": keep, **vars(stepping)}
    destination.report(destination.run(equations.simulate, work, **arguments))


def sweep(
    ring: o.Ring,
    stepping: o.Stepping,
    output: o.Output,
    work: o.Work,
    mu: Annotated[
        str | None, Option(help=o.VALUES, show_default="from just below the threshold, downwards")
    ] = None,
    direction: Annotated[
        str | None,
        Option(help="down, up, or both to show hysteresis.", show_default="the order of --mu"),
    ] = None,
    t_settle: Annotated[
        float | None, Option(help="Time to settle at each mu.", show_default="until named")
    ] = None,
    t_measure: Annotated[float | None, Option(help="Time to measure after that.")] = None,
    t_end: Annotated[
        float | None, Option(help="Or the whole time at each mu; its last third is measured.")
    ] = None,
    neighbors: o.Neighbors = 1,
) -> None:
    """Lower mu step by step, and name the state at each step. Several spacings give a map."""
    from .._amplitude.setup import default_mu
    from .._api.equations import model_of
    from . import inputs, outputs

    destination, rings = outputs.Destination("sweep", output), inputs.rings(ring)
    several = inputs.values("--spacing", ring.spacing).ndim
    lone = None if several else rings[0].amplitude_equations(neighbors)
    if mu is None and lone is None:
        raise ValueError("a sweep of several spacings needs --mu")
    values = default_mu(model_of(lone)) if mu is None and lone else inputs.values("--mu", str(mu))
    arguments = inputs.step_times(t_end, t_settle, t_measure) | vars(stepping)
    arguments["mu"] = inputs.ordered(values.ravel(), direction)
    study = lone.sweep if lone else partial(hl.sweep, rings, neighbors=neighbors)
    destination.report(destination.run(study, work, **arguments))
