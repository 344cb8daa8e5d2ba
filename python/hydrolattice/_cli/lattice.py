"""The command `lattice`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

import hydrolattice as hl

from . import options as o

_LEVEL = "A number, a list for an ensemble, or a ramp such as 0=1.6,500=1.5 (time=value)."


def lattice(
    nu: Annotated[
        str | None, Option(help=f"Dissipation. {_LEVEL}", show_default="2 % past onset")
    ] = None,
    memory: Annotated[str | None, Option(help="Or the memory, 1/nu, likewise.")] = None,
    mu: Annotated[str | None, Option(help=f"Or mu. {o.VALUES}")] = None,
    t_end: Annotated[float, Option(help="Length of the run, in the lattice's time.")] = 1000.0,
    noise: Annotated[
        float | None, Option(help="Random shift of each droplet at the start.")
    ] = None,
    seed: Annotated[int, Option(help="Seed of that noise.")] = 0,
    wave: Annotated[bool, Option("--wave", help="Keep h(time, position) too.")] = False,
    compare: Annotated[
        bool, Option("--compare", help="Run the amplitude equations too, and plot both.")
    ] = False,
    animation: Annotated[Path | None, Option(help="Write the last frames as this GIF.")] = None,
    n: o.Droplets = 40,
    spacing: o.Spacing = 2.6,
    decay: o.Decay = None,
    amplitude: o.Amplitude = None,
    kernel: o.KernelFile = None,
    smoothing: o.Smoothing = None,
    tol: o.Tolerance = 1e-10,
    save_every: o.SaveEvery = None,
    initial: o.Initial = None,
    out: o.Out = None,
    figure: o.FigurePath = None,
    no_figure: o.NoFigure = False,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    checkpoint_every: o.CheckpointEvery = None,
) -> None:
    """Integrate the droplets themselves."""
    from .. import _checks
    from .._files.claim import check_writable
    from . import inputs, outputs

    destination = outputs.Destination("lattice", out, figure, no_figure, overwrite)
    if animation:
        check_writable(animation, overwrite=overwrite)
    ring = hl.Ring(n, spacing, inputs.kernel(decay, amplitude, kernel, smoothing))
    level = inputs.dissipation(ring, nu=nu, memory=memory, mu=mu)
    tolerance = _checks.positive("--tol", tol)
    if compare:
        if wave or any(x is not None for x in (animation, noise, scheduler, checkpoint_every)):
            raise ValueError(
                "--compare takes no --wave, --animation, --noise, --scheduler or --checkpoint-every"
            )
        value = inputs.constant_mu(ring, level)
        slow = (ring.alpha / value) ** 2
        result = ring.compare(
            value,
            slow * _checks.positive("--t-end", t_end),
            initial=initial,
            save_every=None
            if save_every is None
            else slow * _checks.positive("--save-every", save_every),
            tol=tolerance,
            progress=sys.stderr.isatty(),
        )
        hl.save(result, destination.data, overwrite=overwrite)
        destination.report(result, json)
        return
    if animation and any(getattr(x, "ndim", 0) for x in level.values()):
        raise ValueError("--animation shows one run, not an ensemble")
    with inputs.work(threads, scheduler, checkpoint_every) as work, destination.streaming() as to:
        result = ring.simulate(
            t_end=t_end,
            initial=initial,
            noise=noise,
            seed=seed,
            tol=tolerance,
            save_every=save_every,
            wave=wave or animation is not None,
            **(level | work | to),
        )
    if animation:
        hl.plot.animation(result, animation, overwrite=overwrite)
    destination.report(result, json, animation=animation)
