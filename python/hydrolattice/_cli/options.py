"""Options that several commands share, in groups. Nothing here may import a heavy library.

A command takes a group as one argument, and `main` spreads it into flags.
"""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from .._base.options import declared
from .._jobs.options import JobOptions
from .._models.amplitudes.options import StencilOptions
from .flags import Flags, Given

si, output, work = (
    partial(Option, rich_help_panel=x) for x in ("Experiment", "Output", "Long work")
)

Stencils = Annotated[Given, Flags({"any": StencilOptions}, "Ring")]
ModelName = Annotated[str, Option(help="amplitudes, or lattice for the droplets themselves.")]
Animation = Annotated[Path | None, output(help="Write the last frames as this GIF or MP4.")]
Overwrite = Annotated[bool, output("--overwrite", help="Replace files that exist.")]
Json = Annotated[bool, output("--json", help="Print the summary as JSON.")]


@dataclass
class Laboratory:
    experiment: Annotated[Path | None, si(help="A TOML file that gives the ring in SI units.")] = (
        None
    )


@dataclass
class Bath(Laboratory):
    decay_time: Annotated[
        str | None,
        si(help="Of the waves, in seconds, in place of --nu.", show_default="the file's"),
    ] = None
    forcing: Annotated[str | None, si(help="Or the forcing, gamma/gamma_F.")] = None


@dataclass
class Report:
    figure: Annotated[Path | None, output(help="PNG, PDF or SVG.", show_default="a PNG")] = None
    no_figure: Annotated[bool, output("--no-figure", help="Draw nothing.")] = False
    overwrite: Overwrite = False
    json: Json = False


@dataclass
class Output(Report):
    out: Annotated[Path | None, output(help="The NetCDF file.", show_default="a free name")] = None


@dataclass
class Work:
    given: Annotated[Given, Flags({"any": JobOptions}, "Long work")]
    scheduler: Annotated[str | None, work(metavar="ADDRESS", help="Of a Dask cluster.")] = None


def study(*unshown: str, **classes: type) -> Flags:
    """The flags of a study but for the job's, which are in `Work` and `Output`."""
    return Flags(classes, None, declared(JobOptions), unshown)
