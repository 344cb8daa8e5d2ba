"""The commands `onset`, `simulate` and `curve`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import hydrolattice as hl

from .._api import arguments as a
from . import options as o
from .flags import Given
from .ring_flags import Ring
from .shared import Shared


def onset(
    ring: Ring,
    laboratory: o.Laboratory,
    output: o.Output,
    stencils: o.Stencils,
    exact: Annotated[bool, Option("--exact", help="Add the full lattice's threshold.")] = False,
) -> None:
    """Find the onset of oscillation, the amplitude equations and their threshold."""
    from . import outputs, rings, si

    destination, bath = outputs.Destination("onset", output), rings.experiment(laboratory, ring)
    result = destination.save(rings.ring(ring, bath).analyse(**stencils, exact=exact))
    more: Any = {"si": si.onset(bath, result), "shown": bath.to_si(result)} if bath else {}
    destination.report(result, **more)


def simulate(
    given: Annotated[Given, o.study(any=a.EquationsSimulate)],
    shared: Shared,
    animation: o.Animation = None,
) -> None:
    """Integrate the amplitude equations, by default at mu = 0.65 and to T = 1200.

    With --experiment, times are in seconds.
    """
    from . import outputs, rings, si

    destination, bath = shared.begin("simulate")
    equations, mu = (
        rings.ring(shared.ring, bath).amplitude_equations(**shared.stencils),
        given.get("mu", 0.65),
    )
    if (seconds := si.decay_time(bath, shared.laboratory, given)) is not None and bath:
        mu = si.control(bath, seconds, "amplitudes")[1]
    given = {"t_end": 1200.0, **si.in_model_units(bath, mu, given, a.EquationsSimulate), "mu": mu}
    outputs.check_film(animation, shared.output)
    if animation and (bool(getattr(mu, "shape", ())) or given.get("keep", "frames") != "frames"):
        raise ValueError("--animation shows the frames of one run")
    result = destination.run(equations.simulate, shared.work, **given)
    result = bath.to_si(result) if bath else result
    more: Any = {"animation": animation} if animation else {}
    if animation:
        hl.plot.animation(result, animation, overwrite=shared.output.overwrite)
    destination.report(result, **more)


def curve(
    given: Annotated[Given, o.study(any=a.EquationsCurve)],
    ring: Ring,
    laboratory: o.Laboratory,
    stencils: o.Stencils,
    output: o.Output,
    work: o.Work,
    spacings: Annotated[str | None, Option(help="The range of the spacing, as low:high.")] = None,
    decays: Annotated[str | None, Option(help="Or that of the decay length.")] = None,
    diagram: Annotated[
        Path | None, Option(help="A saved diagram of this ring.", show_default="a new one")
    ] = None,
    point: Annotated[
        int | None, Option(help="Its point to follow.", show_default="all that end a stable state")
    ] = None,
    over: Annotated[Path | None, Option(help="A saved map of states to draw on.")] = None,
) -> None:
    """Follow the bifurcations of steady states as the spacing or the decay changes."""
    from . import outputs, rings, values
    from .work import job_options

    destination = outputs.Destination("curve", output)
    if (spacings is None) == (decays is None):
        raise ValueError("give one of --spacings and --decays, as low:high")
    name, text = ("spacing", spacings) if spacings else ("decay", decays)
    given[name] = values.interval(f"--{name}s", text)
    equations = rings.ring(ring, rings.experiment(laboratory, ring)).amplitude_equations(**stencils)
    states: Any = hl.load(over) if over else None
    with job_options(work) as options:
        options.pop("checkpoint_every", None)  # the diagram has no file
        points = hl.load(diagram) if diagram else equations.diagram(**options)
    if point is not None:
        if not 0 <= point < (count := points.sizes.get("point", 0)):
            raise ValueError(f"--point must be one of the diagram's {count} points, from 0")
        points = points.isel(point=point)
    result = destination.run(equations.curve, work, point=points, **given)

    def draw(figure: Any) -> None:
        hl.plot.curve(result, hl.plot.states(states, figure, against=name))

    destination.report(result, None if states is None else draw)
