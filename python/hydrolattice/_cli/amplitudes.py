"""The commands `onset` and `simulate`."""

from typing import Annotated

from typer import Option

import hydrolattice as hl

from . import options as o


def onset(
    ring: o.Ring,
    laboratory: o.Laboratory,
    output: o.Output,
    neighbors: o.Neighbors = 1,
    exact: o.Exact = False,
) -> None:
    """Find the onset of oscillation, the amplitude equations and their threshold."""
    from . import inputs, outputs, si

    destination, bath = outputs.Destination("onset", output), inputs.experiment(laboratory, ring)
    result = (bath.ring if bath else inputs.ring(ring)).analyse(neighbors, exact=exact)
    hl.save(result, destination.data, overwrite=output.overwrite)
    destination.report(result, **({"si": si.onset(bath, result)} if bath else {}))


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
