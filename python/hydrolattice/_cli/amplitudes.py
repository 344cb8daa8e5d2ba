"""The commands `onset`, `simulate` and `sweep`."""

from typing import Annotated, Any

from typer import Option

import hydrolattice as hl

from . import options as o


def onset(
    n: o.Droplets = 40,
    spacing: o.Spacing = 2.6,
    decay: o.Decay = None,
    amplitude: o.Amplitude = None,
    kernel: o.KernelFile = None,
    smoothing: o.Smoothing = None,
    neighbors: o.Neighbors = 1,
    exact: Annotated[
        bool, Option("--exact", help="Also find the threshold of the full lattice.")
    ] = False,
    out: o.Out = None,
    figure: o.FigurePath = None,
    no_figure: o.NoFigure = False,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Find the onset of oscillation, the amplitude equations and their threshold."""
    from . import inputs, outputs
    from .onset_report import onset_report

    destination = outputs.Destination("onset", out, figure, no_figure, overwrite)
    ring = hl.Ring(n, spacing, inputs.kernel(decay, amplitude, kernel, smoothing))
    result, summary = onset_report(ring, neighbors, exact=exact)
    hl.save(result, destination.data, overwrite=overwrite)
    destination.report(result, json, **summary)


def simulate(
    mu: Annotated[str, Option(help=f"{o.VALUES} Several make an ensemble.")] = "0.65",
    t_end: Annotated[float, Option(help="Length of the run, in slow time.")] = 1200.0,
    keep: Annotated[str, Option(help="frames, last or statistics.")] = "frames",
    n: o.Droplets = 40,
    spacing: o.Spacing = 2.6,
    decay: o.Decay = None,
    amplitude: o.Amplitude = None,
    kernel: o.KernelFile = None,
    smoothing: o.Smoothing = None,
    neighbors: o.Neighbors = 1,
    method: o.Method = "if_rk4",
    dt: o.Step = None,
    tol: o.Tolerance = None,
    propagator: o.Propagator = "auto",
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
    """Integrate the amplitude equations."""
    from . import inputs, outputs

    destination = outputs.Destination("simulate", out, figure, no_figure, overwrite)
    ring = hl.Ring(n, spacing, inputs.kernel(decay, amplitude, kernel, smoothing))
    equations, values = ring.amplitude_equations(neighbors), inputs.values("--mu", mu)
    with inputs.work(threads, scheduler, checkpoint_every) as work, destination.streaming() as to:
        result = equations.simulate(
            values,
            t_end,
            dt=dt,
            initial=initial,
            save_every=save_every,
            method=method,
            tol=tol,
            propagator=propagator,
            keep=keep,
            **(work | to),
        )
    destination.report(result, json)


def sweep(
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
    n: o.Droplets = 40,
    spacing: Annotated[
        str, Option(help=f"{o.VALUES} Several give a map of states.", rich_help_panel="Ring")
    ] = "2.6",
    decay: o.Decay = None,
    amplitude: o.Amplitude = None,
    kernel: o.KernelFile = None,
    smoothing: o.Smoothing = None,
    neighbors: o.Neighbors = 1,
    method: o.Method = "if_rk4",
    dt: o.Step = None,
    tol: o.Tolerance = None,
    propagator: o.Propagator = "auto",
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
    """Lower mu step by step, and name the state at each step."""
    from .._studies.sweep import default_mu
    from . import inputs, outputs

    destination = outputs.Destination("sweep", out, figure, no_figure, overwrite)
    shape, spacings = (
        inputs.kernel(decay, amplitude, kernel, smoothing),
        inputs.values("--spacing", spacing),
    )
    rings = [hl.Ring(n, each, shape) for each in spacings.ravel()]
    lone = None if spacings.ndim else rings[0].amplitude_equations(neighbors)
    if mu is None and lone is None:
        raise ValueError("a sweep of several spacings needs --mu")
    values = default_mu(lone) if mu is None and lone else inputs.values("--mu", str(mu)).ravel()
    values = inputs.ordered(values, direction)
    arguments: dict[str, Any] = inputs.step_times(t_end, t_settle, t_measure) | {
        "initial": initial,
        "save_every": save_every,
        "method": method,
        "dt": dt,
        "tol": tol,
        "propagator": propagator,
    }
    with inputs.work(threads, scheduler, checkpoint_every) as work, destination.streaming() as to:
        if lone:
            result = lone.sweep(values, **(arguments | work | to))
        else:
            result = hl.sweep(rings, values, neighbors=neighbors, **(arguments | work | to))
    destination.report(result, json)
