"""The commands `onset`, `simulate` and `curve`."""

from pathlib import Path
from typing import Annotated, Any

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
    result = destination.save(inputs.ring(ring, bath).analyse(neighbors, exact=exact))
    more: Any = {"si": si.onset(bath, result), "shown": bath.to_si(result)} if bath else {}
    destination.report(result, **more)


def simulate(
    ring: o.Ring,
    laboratory: o.Bath,
    stepping: o.Stepping,
    output: o.Output,
    work: o.Work,
    mu: Annotated[
        str | None, Option(help=f"{o.VALUES} Several make an ensemble.", show_default="0.65")
    ] = None,
    t_end: Annotated[
        float | None,
        Option(help="Length of the run; of an experiment, in seconds.", show_default="T = 1200"),
    ] = None,
    keep: Annotated[str, Option(help="frames, last or statistics.")] = "frames",
    animation: o.Animation = None,
    neighbors: o.Neighbors = 1,
) -> None:
    """Integrate the amplitude equations."""
    from . import inputs, outputs, si

    destination, bath = (
        outputs.Destination("simulate", output, work),
        inputs.experiment(laboratory, ring),
    )
    equations = inputs.ring(ring, bath).amplitude_equations(neighbors)
    level = inputs.values("--mu", "0.65" if mu is None else mu)
    if (seconds := si.decay_time(bath, laboratory, mu=mu)) is not None and bath:
        level = si.control(bath, seconds, "amplitudes")[1]
    arguments = {"mu": level, "t_end": 1200.0, "keep": keep, **vars(stepping)}
    times = {"t_end": t_end, "save_every": stepping.save_every, "dt": stepping.dt}
    arguments |= si.in_model_time(bath, level, **times)
    outputs.check_film(animation, output)
    if animation and (level.ndim or keep != "frames"):
        raise ValueError("--animation shows the frames of one run")
    result = destination.run(equations.simulate, work, **arguments)
    result = bath.to_si(result) if bath else result
    more: Any = {"animation": animation} if animation else {}
    if animation:
        hl.plot.animation(result, animation, overwrite=output.overwrite)
    destination.report(result, **more)


def curve(
    given: o.Ring,
    laboratory: o.Laboratory,
    output: o.Output,
    spacings: Annotated[str | None, Option(help="The range of the spacing, as low:high.")] = None,
    decays: Annotated[str | None, Option(help="Or that of the decay length.")] = None,
    diagram: Annotated[
        Path | None, Option(help="A saved diagram of this ring.", show_default="a new one")
    ] = None,
    point: Annotated[
        int | None, Option(help="Its point to follow.", show_default="all that end a stable state")
    ] = None,
    over: Annotated[Path | None, Option(help="A saved map of states to draw on.")] = None,
    step: Annotated[float, Option(help="Crossing the range takes 0.5/step steps or more.")] = 0.02,
    neighbors: o.Neighbors = 1,
) -> None:
    """Follow the bifurcations of steady states as the spacing or the decay changes."""
    from . import inputs, outputs

    destination = outputs.Destination("curve", output)
    if (spacings is None) == (decays is None):
        raise ValueError("give one of --spacings and --decays, as low:high")
    name, text = ("spacing", spacings) if spacings else ("decay", decays)
    ends: Any = {name: inputs.interval(f"--{name}s", text)}
    equations = inputs.ring(given, inputs.experiment(laboratory, given)).amplitude_equations(
        neighbors
    )
    states: Any = hl.load(over) if over else None
    points = hl.load(diagram) if diagram else equations.diagram()
    if point is not None:
        if not 0 <= point < (count := points.sizes.get("point", 0)):
            raise ValueError(f"--point must be one of the diagram's {count} points, from 0")
        points = points.isel(point=point)
    result = destination.save(equations.curve(points, step=step, **ends))

    def draw(figure: Any) -> None:
        hl.plot.curve(result, hl.plot.states(states, figure, against=name))

    destination.report(result, None if states is None else draw)
