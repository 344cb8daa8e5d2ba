"""Where a command's files go, and how it reports."""

import itertools
import json
import math
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import hydrolattice as hl

from .._base.results import SimulationError
from .._base.types import Attributes
from .._io.locking import check_writable, is_taken
from . import options as o
from .drawing import FIGURE_FORMATS, Drawing, check_figure, write_figure
from .summaries import summarise
from .work import job_options


def free_name(stem: Path, *suffixes: str) -> Path:
    """The first of stem, stem-2, ... that is taken with none of the suffixes."""
    names = (f"{stem}{'' if count == 1 else f'-{count}'}" for count in itertools.count(1))
    paths = ([Path(name + suffix) for suffix in suffixes] for name in names)
    return next(each[0] for each in paths if not any(map(is_taken, each)))


def figure_for(data: Path, figure: Path | None, *, overwrite: bool) -> Path:
    """The figure asked for, or a free name beside the data."""
    beside = data.with_suffix(".png") if overwrite else free_name(data.with_suffix(""), ".png")
    return check_figure(figure or beside, overwrite=overwrite)


def check_film(path: Path | None, given: o.Output) -> None:
    if path:
        from ..plot._animation import film_format

        film_format(check_writable(path, overwrite=given.overwrite))


class Destination:
    """The data file and the figure, both checked before any work."""

    def __init__(self, command: str, given: o.Output) -> None:
        out, figure, overwrite = given.out, given.figure, given.overwrite
        if figure and given.no_figure:
            raise ValueError("give --figure or --no-figure, not both")
        if out is None:
            out = Path(f"{command}.nc") if overwrite else free_name(Path(command), ".nc", ".png")
        if out.suffix.lower() in (".csv", ".mat", *(f".{each}" for each in FIGURE_FORMATS)):
            raise ValueError(
                f"--out is the NetCDF file, so {out} would mislead; "
                "see --figure and `hydrolattice export`"
            )
        self.data, self.given = check_writable(out, overwrite=overwrite), given
        drawn = figure or self.data.with_suffix(".png")
        self.figure = None if given.no_figure else check_figure(drawn, overwrite=overwrite)

    def run(self, study: Callable[..., xr.Dataset], work: o.Work, **arguments: Any) -> xr.Dataset:
        """Stream a job here."""
        with job_options(work) as options, resumable(self.data):
            return study(out=self.data, overwrite=self.given.overwrite, **options, **arguments)

    def save(self, result: xr.Dataset) -> xr.Dataset:
        hl.save(result, self.data, overwrite=self.given.overwrite)
        return result

    def report(
        self,
        result: xr.Dataset,
        draw: Drawing | None = None,
        /,
        shown: xr.Dataset | None = None,
        **more: Any,
    ) -> None:
        """The figure may be of another form of the result, which is `shown`."""
        if self.figure and not draw and shown is not None:
            draw = partial(hl.plot.result, shown)
        report(result, self.given.json, self.data, self.figure, self.given.overwrite, draw, **more)


@contextmanager
def resumable(path: Path) -> Iterator[None]:
    """Say where the work is, if the job stops after it began."""
    advice = f"go on with `hydrolattice resume {shlex.quote(str(path))}`"
    try:
        yield
    except (KeyboardInterrupt, SystemExit) as stop:
        if hasattr(stop, "result"):
            stop.add_note(f"stopped; {advice}")
        raise
    except ConnectionError as error:
        if not hasattr(error, "result"):
            raise
        raise ConnectionError(f"{str(error).partition(';')[0]}; {advice}") from None
    except SimulationError as error:
        raise SimulationError(f"{error}. What was done is in {path}") from None


def report(
    result: xr.Dataset,
    as_json: bool,
    data: Path,
    figure: Path | None,
    overwrite: bool,
    draw: Drawing | None = None,
    **more: Any,
) -> None:
    if figure:
        write_figure(draw or partial(hl.plot.result, result), figure, overwrite=overwrite)
    show(summarise(result) | more | {"data": data, "figure": figure}, as_json)


def show(summary: Attributes, as_json: bool) -> None:
    if as_json:
        print(json.dumps(_plain(summary), indent=2, allow_nan=False))
    else:
        print("\n".join(_lines(summary)))


def _plain(value: Any) -> Any:
    """For JSON: complex numbers as [re, im], and null where there is no number."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def _text(value: Any, digits: int = 7) -> str:
    if isinstance(value, complex):
        return f"{value.real + 0:.{digits}g} {value.imag + 0:+.{digits}g}i"
    if isinstance(value, float):
        return f"{value + 0:.{digits}g}" if math.isfinite(value) else "-"
    if isinstance(value, list | np.ndarray):
        separator = "; " if np.ndim(value) > 1 else ", "
        return separator.join(_text(each, digits) for each in value)
    return "-" if value is None else str(value)


def _lines(summary: Attributes, indent: str = "") -> Iterator[str]:
    width = max(map(len, summary), default=0)
    for name, value in summary.items():
        if isinstance(value, dict):
            yield indent + name
            yield from _lines(value, indent + "  ")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            digits = 7 if name == "special_points" else 4
            cells = [
                list(value[0]),
                *(
                    [_text(x, 6 if k == "speed" else digits) for k, x in row.items()]
                    for row in value
                ),
            ]
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            yield ""
            for row in cells:
                yield indent + "  ".join(map(str.ljust, row, widths)).rstrip()
            yield ""
        elif value is not None:
            yield f"{indent}{name:{width}}  {_text(value)}"
