"""Options that several commands share. Nothing here may import a heavy library."""

from pathlib import Path
from typing import Annotated

from typer import Option

_RING, _STEPPING, _OUTPUT, _WORK = "Ring", "Stepping", "Output", "Long work"
VALUES = "A number, a list a,b,c, or start:stop:count."

Droplets = Annotated[int, Option("--n", help="Number of droplets.", rich_help_panel=_RING)]
Spacing = Annotated[float, Option(help="Their distance, in wavelengths.", rich_help_panel=_RING)]
Decay = Annotated[
    float | None,
    Option(help="Decay length of the Bessel kernel.", show_default="2.6", rich_help_panel=_RING),
]
Amplitude = Annotated[
    float | None,
    Option(help="Amplitude of the Bessel kernel.", show_default="0.1", rich_help_panel=_RING),
]
KernelFile = Annotated[
    Path | None,
    Option("--kernel", help="A table of r and F(r), in its place.", rich_help_panel=_RING),
]
Smoothing = Annotated[
    float | None,
    Option(help="Smoothing length for that table.", show_default="fitted", rich_help_panel=_RING),
]
Neighbors = Annotated[int, Option(help="Half-width of the stencils.", rich_help_panel=_RING)]

Method = Annotated[str, Option(help="if_rk4 or adaptive.", rich_help_panel=_STEPPING)]
Step = Annotated[
    float | None,
    Option("--dt", help="Step of the IF-RK4.", show_default="0.01", rich_help_panel=_STEPPING),
]
Tolerance = Annotated[
    float | None, Option("--tol", help="Error of an adaptive step.", rich_help_panel=_STEPPING)
]
Propagator = Annotated[str, Option(help="auto, convolution or fftw.", rich_help_panel=_STEPPING)]
SaveEvery = Annotated[float | None, Option(help="Time between frames.", rich_help_panel=_STEPPING)]
Initial = Annotated[
    Path | None,
    Option(help="Start from a result, or a CSV, .npy or .mat file.", rich_help_panel=_STEPPING),
]

Out = Annotated[
    Path | None,
    Option(help="The NetCDF file.", show_default="a free name here", rich_help_panel=_OUTPUT),
]
FigurePath = Annotated[
    Path | None,
    Option(
        "--figure",
        help="The figure: PNG, PDF or SVG.",
        show_default="a PNG beside the data",
        rich_help_panel=_OUTPUT,
    ),
]
NoFigure = Annotated[bool, Option("--no-figure", help="Draw nothing.", rich_help_panel=_OUTPUT)]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace files that exist.", rich_help_panel=_OUTPUT)
]
Json = Annotated[bool, Option("--json", help="Print the summary as JSON.", rich_help_panel=_OUTPUT)]

Threads = Annotated[
    int | None, Option(help="Threads to use.", show_default="all cores", rich_help_panel=_WORK)
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on this Dask scheduler.", rich_help_panel=_WORK),
]
CheckpointEvery = Annotated[
    float | None,
    Option(help="Seconds between checkpoints.", show_default="60", rich_help_panel=_WORK),
]
