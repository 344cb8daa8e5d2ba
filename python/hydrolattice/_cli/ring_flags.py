"""The flags that describe a ring. Nothing here may import a heavy library."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

ring, real = (partial(Option, rich_help_panel=x) for x in ("Ring", "Real droplets, on the lattice"))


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
    diameter: Annotated[float, real(help="In wavelengths; with one, neighbours repel.")] = 0.0
    vacancies: Annotated[int, real(help="Empty places, which make the ring an open chain.")] = 0
    tilt: Annotated[float, real(help="Amplitude of a potential that is one cosine.")] = 0.0
    drive: Annotated[
        str | None, real(help="A force on all droplets; or on some, as 0=0.01,5=-0.01.")
    ] = None
    drive_frequency: Annotated[float, real(help="Its angular frequency.")] = 0.0
    pinned: Annotated[str | None, real(help="Droplets that are held, as 0,5.")] = None
    force_noise: Annotated[float, real(help="Strength of a random force on each droplet.")] = 0.0
    noise_time: Annotated[float, real(help="Its correlation time.")] = 0.5
