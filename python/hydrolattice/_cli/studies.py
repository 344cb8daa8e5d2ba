"""The commands `scan` and `figures`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

import hydrolattice as hl

from .._api import arguments as a
from .._base.options import declared
from .._jobs.options import JobOptions
from . import options as o
from .flags import Given
from .ring_flags import Table


def scan(
    given: Annotated[Given, o.study("spacing", any=a.ScanArguments)],
    table: Table,
    output: o.Output,
    work: o.Work,
) -> None:
    """Map the onset and the threshold over spacing, decay, amplitude or n.

    The default grid is --spacing 1:4:256 --decay 0.5:4:256.
    """
    from . import outputs, rings, values

    destination = outputs.Destination("scan", output)
    grid = {"spacing": "1:4:256"} | ({} if table.kernel else {"decay": "0.5:4:256"})
    given = {name: values.numbers(name, x) for name, x in grid.items()} | given
    given["kernel"], (given["operator"], given["parameters"]) = (
        rings.table(table),
        rings.operator(table),
    )
    destination.report(destination.run(hl.scan, work, **given))


def figures(
    out: Annotated[Path, Option(help="The folder to draw into.")] = Path("figures"),
    formats: Annotated[str, Option("--format", help="png, pdf, svg, or a list of them.")] = "png",
    only: Annotated[
        str | None, Option(help="A list of regimes, stability, maps, sweep40, sweep41.")
    ] = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    threads: Annotated[int | None, o.work(help=declared(JobOptions)["threads"].text)] = None,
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
