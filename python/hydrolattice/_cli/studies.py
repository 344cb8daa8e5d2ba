"""The commands `scan` and `figures`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import hydrolattice as hl

from . import options as o

Values = Annotated[str, Option(help=o.VALUES, rich_help_panel="Ring")]
OptionalValues = Annotated[str | None, Option(help=o.VALUES, rich_help_panel="Ring")]


def scan(
    n: Values = "40",
    spacing: Values = "1:4:256",
    decay: Annotated[
        str | None, Option(help=o.VALUES, show_default="0.5:4:256", rich_help_panel="Ring")
    ] = None,
    amplitude: OptionalValues = None,
    kernel: o.KernelFile = None,
    smoothing: o.Smoothing = None,
    neighbors: o.Neighbors = 1,
    exact: Annotated[
        bool, Option("--exact", help="Add the full lattice's threshold, which is far slower.")
    ] = False,
    out: o.Out = None,
    figure: o.FigurePath = None,
    no_figure: o.NoFigure = False,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    checkpoint_every: o.CheckpointEvery = None,
) -> None:
    """Map the onset and the threshold over spacing, decay, amplitude or n."""
    from . import inputs, outputs

    destination = outputs.Destination("scan", out, figure, no_figure, overwrite)
    if kernel is None and decay is None:
        decay = "0.5:4:256"
    texts = {"n": n, "spacing": spacing, "decay": decay, "amplitude": amplitude}
    axes: dict[str, Any] = {
        name: inputs.values(f"--{name}", x) for name, x in texts.items() if x is not None
    }
    shape = inputs.kernel(None, None, kernel, smoothing) if kernel or smoothing else None
    with inputs.work(threads, scheduler, checkpoint_every) as work, destination.streaming() as to:
        result = hl.scan(kernel=shape, neighbors=neighbors, exact=exact, **(work | to | axes))
    destination.report(result, json)


def figures(
    out: Annotated[Path, Option(help="The folder to draw into.")] = Path("figures"),
    formats: Annotated[str, Option("--format", help="png, pdf, svg, or a list of them.")] = "png",
    only: Annotated[
        str | None, Option(help="A list of regimes, stability, maps, sweep40, sweep41.")
    ] = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    threads: o.Threads = None,
) -> None:
    """Compute and draw the figures of the paper."""
    from .. import _checks
    from . import outputs

    bar = sys.stderr.isatty()
    drawings = {
        "regimes": partial(hl.plot.paper_regimes, threads=threads),
        "stability": partial(hl.plot.paper_stability),
        "maps": partial(hl.plot.paper_maps, threads=threads),
        "sweep40": partial(hl.plot.paper_sweep, 40, progress=bar),
        "sweep41": partial(hl.plot.paper_sweep, 41, progress=bar),
    }
    names = [_checks.choice("--only", x, drawings) for x in only.split(",")] if only else drawings
    suffixes = [_checks.choice("--format", x, outputs.FIGURE_FORMATS) for x in formats.split(",")]
    out.mkdir(parents=True, exist_ok=True)
    paths = {
        name: [
            outputs.check_figure(out / f"{name}.{x}", overwrite=overwrite)
            for x in dict.fromkeys(suffixes)
        ]
        for name in names
    }
    for name, targets in paths.items():
        outputs.write_figure(drawings[name], *targets, overwrite=overwrite)
    outputs.show(paths, json)
