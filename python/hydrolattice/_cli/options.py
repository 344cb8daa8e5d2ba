"""Options that several commands share, in groups. Nothing here may import a heavy library.

A command takes a group as one argument, and `main` spreads it into flags.
"""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

owns_process = False  # or else the caller may have threads, and a fork would not be safe
VALUES = "A number, a list a,b,c, or start:stop:count."
ring, real, si, stepping, output, work = (
    partial(Option, rich_help_panel=name)
    for name in (
        "Ring",
        "Real droplets, on the lattice",
        "Experiment",
        "Stepping",
        "Output",
        "Long work",
    )
)

Neighbors = Annotated[int, ring(help="Half-width of the stencils.")]
Exact = Annotated[
    bool, Option("--exact", help="Add the full lattice's threshold, which is slower.")
]
Model = Annotated[str, Option(help="amplitudes, or lattice for the droplets themselves.")]
Threads = Annotated[int | None, work(help="Threads to use.", show_default="all cores")]
CheckpointEvery = Annotated[float | None, work(help="In seconds.", show_default="60")]
Tolerance = Annotated[float | None, stepping("--tol", help="Error of an adaptive step.")]
Animation = Annotated[Path | None, output(help="Write the last frames as this GIF or MP4.")]
Overwrite = Annotated[bool, output("--overwrite", help="Replace files that exist.")]
Json = Annotated[bool, output("--json", help="Print the summary as JSON.")]


@dataclass
class Table:
    kernel: Annotated[Path | None, ring(help="A table of r and F(r), for the kernel.")] = None
    smoothing: Annotated[
        float | None, ring(help="Smoothing length for it.", show_default="fitted")
    ] = None
    operator: Annotated[
        str | None,
        ring(help="The wave's: diffusive, inertial or faraday.", show_default="the paper's"),
    ] = None
    diffusivity: Annotated[str | None, ring(help="Of a diffusive or inertial wave.")] = None
    inertia: Annotated[str | None, ring(help="Of an inertial wave.")] = None
    selectivity: Annotated[str | None, ring(help="Of the faraday operator.")] = None


@dataclass
class Ring(Table):
    n: Annotated[str, ring("--n", help="Number of droplets.")] = "40"
    spacing: Annotated[str, ring(help="Their distance, in wavelengths.")] = "2.6"
    decay: Annotated[float | None, ring(help="Of the Bessel kernel.", show_default="2.6")] = None
    amplitude: Annotated[float | None, ring(help="Of that kernel.", show_default="0.1")] = None
    scatter: Annotated[
        float | None, real(help="Of each droplet's mass, drag and source: 0.02 for 2 %.")
    ] = None
    scatter_seed: Annotated[
        str | None, real(help="Of that draw; a list makes an ensemble.", show_default="0")
    ] = None
    droplets: Annotated[Path | None, real(help="Or a table of mass, drag and source.")] = None
    tilt: Annotated[float, real(help="Amplitude of a potential that is one cosine.")] = 0.0
    drive: Annotated[
        str | None, real(help="A force on all droplets; or on some, as 0=0.01,5=-0.01.")
    ] = None
    drive_frequency: Annotated[float, real(help="Its angular frequency.")] = 0.0
    pinned: Annotated[str | None, real(help="Droplets that are held, as 0,5.")] = None
    force_noise: Annotated[float, real(help="Strength of a random force on each droplet.")] = 0.0
    noise_time: Annotated[float, real(help="Its correlation time.")] = 0.5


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
class Level:
    mu: Annotated[str | None, Option(help=VALUES, show_default="suited to the ring")] = None
    nu: Annotated[str | None, Option(help="Or, for the lattice, the dissipation.")] = None
    memory: Annotated[str | None, Option(help="Or its memory, 1/nu.")] = None


@dataclass
class Run:
    save_every: Annotated[float | None, stepping(help="Time between frames.")] = None
    initial: Annotated[Path | None, stepping(help="A result, or a CSV, .npy or .mat file.")] = None


@dataclass
class Stepping(Run):
    method: Annotated[str, stepping(help="if_rk4, adaptive, or auto: if_rk4 with --dt.")] = "auto"
    dt: Annotated[float | None, stepping("--dt", help="A fixed step, for the IF-RK4.")] = None
    tol: Tolerance = None
    propagator: Annotated[str, stepping(help="auto, convolution or fftw.")] = "auto"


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
    threads: Threads = None
    scheduler: Annotated[str | None, work(metavar="ADDRESS", help="Of a Dask cluster.")] = None
    checkpoint_every: CheckpointEvery = None
