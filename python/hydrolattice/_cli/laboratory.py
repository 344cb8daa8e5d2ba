"""The commands `tracks` and `fit`."""

import sys
from functools import partial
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


def _with_its_frame(file: Path, result: Any, figure: Any) -> None:
    figure.set(size_inches=(18.5, 4.8), layout_engine="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=(1, 3))
    hl.plot.detections(file, left.subplots())
    hl.plot.result(result, right)


def tracks(
    file: Annotated[
        Path, Argument(help="A video, a folder of images, or a tracker's table.", metavar="FILE")
    ],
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
    """Read filmed or tracked droplets, and measure their oscillation."""
    from .._io.video import is_film
    from . import outputs, si, values

    destination = outputs.Destination("tracks", output)
    bath = hl.Experiment.read(experiment) if experiment else None
    options: Any = {"radius": radius, "n": n, "max_gap": max_gap, "y_up": y_up}
    options |= {"columns": columns and _columns(columns), "angle_unit": angle_unit}
    options |= {"frames": values.interval("--frames", frames) or None, "decimal": decimal}
    result = hl.read_tracks(file, frame_rate, pixel_size, **options, progress=sys.stderr.isatty())
    result = result.assign(hl.measure(result).data_vars)
    more: Attributes = {"beside_the_model": si.beside(bath, result)} if bath else {}
    draw = partial(_with_its_frame, file, result) if is_film(file) else None
    destination.report(destination.save(result), draw, **more)


def fit(
    films: Annotated[
        list[str], Argument(help="Files from `tracks`, each as FORCING=FILE.", metavar="FILMS")
    ],
    experiment: Annotated[Path, Option(help="The TOML file of the experiment to start from.")],
    output: o.Output,
    vary: Annotated[
        str | None,
        Option(
            help="Of wave_amplitude, decay_length, wavelength, damping_time and drag, with commas.",
            show_default="the first two and damping_time",
        ),
    ] = None,
    predict: Annotated[str | None, Option(help="Forcings at which to predict the motion.")] = None,
    write: Annotated[Path | None, Option(help="Write the fitted experiment's TOML file.")] = None,
    threads: Annotated[int | None, Option(help="How many to use.", show_default="all")] = None,
) -> None:
    """Find the experiment that fits some films, and what it predicts."""
    from .._io.locking import check_writable
    from . import outputs, summaries, values

    destination, start = outputs.Destination("fit", output), hl.Experiment.read(experiment)
    if write:
        check_writable(write, overwrite=output.overwrite)
    levels = values.numbers("--predict", predict) if predict else ()
    names = None if vary is None else [x.strip().replace("-", "_") for x in vary.split(",")]
    found = hl.fit(values.films(films), start, names, threads=threads, progress=sys.stderr.isatty())
    result = destination.save(found.result())
    if write:
        found.experiment.write(write, overwrite=output.overwrite)
    destination.report(result, **summaries.prediction(found.predict(levels)), experiment=write)
