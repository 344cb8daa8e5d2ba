"""The commands that start from a saved result: `resume`, `plot` and `export`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import hydrolattice as hl

from . import options as o

Saved = Annotated[Path, Argument(help="A file written by hydrolattice.", metavar="FILE")]


def resume(
    file: Saved,
    level: o.Level,
    report: o.Report,
    work: o.Work,
    t_end: Annotated[float | None, Option(help="Extend a simulation to this time.")] = None,
) -> None:
    """Finish a stopped job, or extend a finished one: a run by --t-end, a sweep by more steps."""
    from . import inputs, outputs

    overwrite = report.overwrite
    drawing = (
        None if report.no_figure else outputs.figure_for(file, report.figure, overwrite=overwrite)
    )
    more: dict[str, Any] = {
        k: inputs.values(f"--{k}", x) for k, x in vars(level).items() if x is not None
    }
    with inputs.work(work) as options, outputs.resumable(file):
        result = hl.resume(file, t_end=t_end, **(options | more))
    outputs.report(result, report.json, file, drawing, overwrite)


def plot(
    file: Saved,
    out: Annotated[
        Path | None,
        Option("--out", "--figure", help="PNG, PDF or SVG.", show_default="a PNG beside FILE"),
    ] = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Draw any saved result."""
    from . import outputs

    result = hl.load(file)
    outputs.report(
        result, json, file, outputs.figure_for(file, out, overwrite=overwrite), overwrite
    )


def export(
    file: Saved,
    target: Annotated[Path, Argument(help="The .csv or .mat file to write.")],
    overwrite: o.Overwrite = False,
) -> None:
    """Copy a saved result to CSV or MATLAB format."""
    hl.export(hl.load(file), target, overwrite=overwrite)
    print(target)
