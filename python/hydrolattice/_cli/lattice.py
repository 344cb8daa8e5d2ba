"""The command `lattice`."""

import sys
from typing import Annotated

from typer import Option

import hydrolattice as hl

from . import options as o

_LEVEL = "A number, a list for an ensemble, or a ramp such as 0=1.6,500=1.5 (time=value)."


def lattice(
    given: o.Ring,
    laboratory: o.Bath,
    run: o.Run,
    output: o.Output,
    work: o.Work,
    nu: Annotated[
        str | None, Option(help=f"Dissipation. {_LEVEL}", show_default="2 % past onset")
    ] = None,
    memory: Annotated[str | None, Option(help="Or the memory, 1/nu, likewise.")] = None,
    mu: Annotated[str | None, Option(help=f"Or mu. {o.VALUES}")] = None,
    t_end: Annotated[
        float,
        Option(help="Length of the run, in the lattice's time; of an experiment, in seconds."),
    ] = 1000.0,
    noise: Annotated[
        float | None, Option(help="Random shift of each droplet at the start.")
    ] = None,
    seed: Annotated[int, Option(help="Seed of that shift, and of --force-noise.")] = 0,
    stop_gap: Annotated[
        float | None, Option(help="End the run when two droplets come this close.")
    ] = None,
    wave: Annotated[bool, Option("--wave", help="Keep h(time, position) too.")] = False,
    compare: Annotated[
        bool, Option("--compare", help="Run the amplitude equations too, and plot both.")
    ] = False,
    animation: o.Animation = None,
    tol: o.Tolerance = 1e-10,
) -> None:
    """Integrate the droplets themselves."""
    from .._base import checks
    from . import inputs, outputs, si

    destination = outputs.Destination("lattice", output, work)
    outputs.check_film(animation, output)
    bath = inputs.experiment(laboratory, given)
    ring = inputs.ring(given, bath)
    seconds = si.decay_time(bath, laboratory, nu=nu, memory=memory, mu=mu)
    level = inputs.dissipation(ring, nu=nu, memory=memory, mu=mu) if seconds is None else {}
    if bath:
        if compare or nu or memory or mu:
            raise ValueError(
                "--experiment takes --decay-time or --forcing, "
                "and no --nu, --memory, --mu or --compare"
            )
        level = {"decay_time": bath.time_scale / level["nu"] if seconds is None else seconds}
    tolerance = checks.positive("--tol", tol)
    if compare:
        if wave or any(
            x is not None
            for x in (animation, noise, stop_gap, work.scheduler, work.checkpoint_every)
        ):
            raise ValueError(
                "--compare takes no --wave, --animation, --noise, --stop-gap, --scheduler "
                "or --checkpoint-every"
            )
        value = inputs.constant_mu(ring, level)
        slow = (ring.alpha / value) ** 2
        every = run.save_every and slow * checks.positive("--save-every", run.save_every)
        length, bar = slow * checks.positive("--t-end", t_end), sys.stderr.isatty()
        result = ring.compare(
            value, length, initial=run.initial, save_every=every, tol=tolerance, progress=bar
        )
        destination.report(destination.save(result))
        return
    if animation and any(getattr(x, "ndim", 0) for x in level.values()):
        raise ValueError("--animation shows one run, not an ensemble")
    arguments = {"t_end": t_end, "noise": noise, "seed": seed, "tol": tolerance} | vars(run) | level
    result = destination.run(
        (bath or ring).simulate, work, wave=wave or bool(animation), stop_gap=stop_gap, **arguments
    )
    if animation:
        hl.plot.animation(result, animation, overwrite=output.overwrite)
    destination.report(result, animation=animation)
