"""The commands that start from a saved result: `resume`, `plot` and `export`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import hydrolattice as hl

from .._api import arguments as a
from . import options as o
from .flags import Given

Saved = Annotated[Path, Argument(help="A file written by hydrolattice.", metavar="FILE")]


def _loaded(file: Path, laboratory: o.Laboratory) -> Any:
    """In SI units, if there is an experiment."""
    result = hl.load(file)
    return (
        hl.Experiment.read(laboratory.experiment).to_si(result) if laboratory.experiment else result
    )


def resume(
    file: Saved, given: Annotated[Given, o.study(any=a.Resume)], report: o.Report, work: o.Work
) -> None:
    """Finish a stopped job, or extend a finished one: a run by --t-end, a sweep by more steps."""
    from . import outputs
    from .work import job_options

    overwrite = report.overwrite
    drawing = (
        None if report.no_figure else outputs.figure_for(file, report.figure, overwrite=overwrite)
    )
    with job_options(work) as options, outputs.resumable(file):
        result = hl.resume(file, **given, **options)
    outputs.report(result, report.json, file, drawing, overwrite)


def plot(
    file: Saved,
    laboratory: o.Laboratory,
    film: Annotated[
        list[str] | None,
        o.si(help="Tracks to draw over a sweep, as FORCING=FILE; once for each film."),
    ] = None,
    out: Annotated[
        Path | None,
        Option(help="PNG, PDF or SVG.", show_default="a PNG beside FILE"),
    ] = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Draw any saved result."""
    from . import outputs, values

    result, figure = _loaded(file, laboratory), outputs.figure_for(file, out, overwrite=overwrite)
    if not film:
        outputs.report(result, json, file, figure, overwrite)
        return
    films = {x: hl.load(name) for x, name in values.films(film).items()}
    outputs.report(result, json, file, figure, overwrite, partial(hl.plot.films, result, films))


def export(
    file: Saved,
    target: Annotated[Path, Argument(help="The .csv or .mat file to write.")],
    laboratory: o.Laboratory,
    overwrite: o.Overwrite = False,
) -> None:
    """Copy a saved result to CSV or MATLAB format."""
    hl.export(_loaded(file, laboratory), target, overwrite=overwrite)
    print(target)
