"""The command `tracks`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import hydrolattice as hl

from . import options as o

if TYPE_CHECKING:
    from .._base.types import Attributes


def _columns(text: str) -> dict[str, str | int | None]:
    try:
        pairs = [[x.strip() for x in each.split("=")] for each in text.split(",")]
        return {role: int(name) if name.isdigit() else name or None for role, name in pairs}
    except ValueError:
        raise ValueError(
            f"--columns reads x=NAME,y=NAME,frame=NAME,id=NAME, not {text!r}"
        ) from None


def tracks(
    file: Annotated[Path, Argument(help="The table of a tracking program.", metavar="FILE")],
    output: o.Output,
    frame_rate: Annotated[float | None, Option(help="In hertz, unless the file has times.")] = None,
    pixel_size: Annotated[float | None, Option(help="Metres in one unit of x and y.")] = None,
    radius: Annotated[float | None, Option(help="Or the ring's radius, in metres.")] = None,
    n: Annotated[int | None, Option("--n", help="Number of droplets, if known.")] = None,
    columns: Annotated[
        str | None, Option(help="Names, or numbers from 1: x=3,y=4,frame=1,id=2.")
    ] = None,
    frames: Annotated[str | None, Option(help="The frames to keep, as first:last.")] = None,
    max_gap: Annotated[int, Option(help="Most frames in a row that are filled in.")] = 10,
    y_up: Annotated[
        bool | None, Option("--y-up/--y-down", help="Where y points.", show_default="by layout")
    ] = None,
    angle_unit: Annotated[str | None, Option(help="radians or degrees.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, . or , if in doubt.")] = None,
    experiment: Annotated[
        Path | None, Option(help="A TOML file, to set the model's onset beside the measures.")
    ] = None,
) -> None:
    """Read tracked droplets, and measure their oscillation."""
    from . import outputs, si, values

    destination = outputs.Destination("tracks", output)
    bath = hl.Experiment.read(experiment) if experiment else None
    options: Any = {"radius": radius, "n": n, "max_gap": max_gap, "y_up": y_up}
    options |= {"columns": columns and _columns(columns), "angle_unit": angle_unit}
    options |= {"frames": values.interval("--frames", frames) or None, "decimal": decimal}
    result = hl.read_tracks(file, frame_rate, pixel_size, **options)
    result = result.assign(hl.measure(result).data_vars)
    more: Attributes = {"beside_the_model": si.beside(bath, result)} if bath else {}
    destination.report(destination.save(result), **more)
