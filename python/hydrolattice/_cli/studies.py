"""The commands `scan` and `figures`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

import hydrolattice as hl

from . import options as o

Values = Annotated[str, o.ring(help=o.VALUES)]


def scan(
    table: o.Table,
    output: o.Output,
    work: o.Work,
    n: Values = "40",
    spacing: Values = "1:4:256",
    decay: Annotated[str | None, o.ring(help=o.VALUES, show_default="0.5:4:256")] = None,
    amplitude: Annotated[str | None, o.ring(help=o.VALUES)] = None,
    neighbors: o.Neighbors = 1,
    exact: o.Exact = False,
) -> None:
    """Map the onset and the threshold over spacing, decay, amplitude or n."""
    from . import inputs, outputs

    destination = outputs.Destination("scan", output, work)
    decay = "0.5:4:256" if table.kernel is None and decay is None else decay
    texts = {"n": n, "spacing": spacing, "decay": decay, "amplitude": amplitude}
    axes = {name: inputs.values(f"--{name}", x) for name, x in texts.items() if x is not None}
    arguments = {"kernel": inputs.table(table), "neighbors": neighbors, "exact": exact, **axes}
    operator, parameters = inputs.operator(table)
    scanned = destination.run(hl.scan, work, operator=operator, parameters=parameters, **arguments)
    destination.report(scanned)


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
    from .._base import checks
    from . import drawing, outputs

    bar = sys.stderr.isatty()
    drawings = {
        "regimes": partial(hl.plot.paper_regimes, threads=threads),
        "stability": partial(hl.plot.paper_stability),
        "maps": partial(hl.plot.paper_maps, threads=threads),
        "sweep40": partial(hl.plot.paper_sweep, 40, progress=bar),
        "sweep41": partial(hl.plot.paper_sweep, 41, progress=bar),
    }
    names = [checks.choice("--only", x, drawings) for x in only.split(",")] if only else drawings
    suffixes = [checks.choice("--format", x, drawing.FIGURE_FORMATS) for x in formats.split(",")]
    out.mkdir(parents=True, exist_ok=True)
    check = partial(drawing.check_figure, overwrite=overwrite)
    paths = {name: [check(out / f"{name}.{x}") for x in dict.fromkeys(suffixes)] for name in names}
    for name, targets in paths.items():
        drawing.write_figure(drawings[name], *targets, overwrite=overwrite)
    outputs.show(paths, json)
