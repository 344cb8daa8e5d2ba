"""The droplets in each picture of a video, as a tracking program would list them."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._base.types import Array, Complexes
from .._io import video
from .._io.tables.detections import Detections
from .._io.tables.layouts import Layout
from .spots import Spots

_BLANK = 30  # first pictures that may show no droplets, as while a lamp warms up


class Seen(NamedTuple):
    picture: video.Picture
    grey: Array
    places: Complexes


def spots_in(path: Path, film: video.Film, first: float, last: float) -> Iterator[Seen]:
    """Of the pictures with these numbers. The first with droplets tells what they look like."""
    spots, shape, blank = None, None, 0
    for picture in film.pictures:
        if picture.number > last or blank > _BLANK:
            break
        if picture.number < first:
            continue
        if shape not in (None, (grey := picture.grey()).shape):
            raise ValueError(f"frame {picture.number} of {path} has another size than those before")
        shape = grey.shape
        if spots := spots or Spots.learnt(grey):
            yield Seen(picture, grey, spots.found_in(grey))
        blank += not spots
    if not spots:
        cause = "no round spots that could be droplets" if shape else "no such frames"
        raise ValueError(f"{path} has {cause}")


def detections(
    path: Path,
    frame_rate: float | None,
    first: float,
    last: float,
    report: Callable[[float], object],
) -> Detections:
    """A given `frame_rate` stretches the video's own times, as a slowed film needs."""
    numbers, times, places = [], [], []
    with video.opened(path) as film:
        if not (frame_rate or film.rate):
            raise ValueError(f"{path} does not tell its frame rate; give frame_rate=, in hertz")
        for seen in spots_in(path, film, first, last):
            numbers.append(seen.picture.number)
            times.append(seen.picture.time)
            places.append(seen.places)
            report(min(len(places) / max(min(film.length, last - first + 1), 1), 1))
    counts = [len(each) for each in places]
    columns = {
        "place": np.concatenate(places),
        "frame": np.repeat(np.array(numbers, float), counts),
    }
    if film.rate and not np.isnan(times).any():
        clock = np.array(times) - times[0]
        if frame_rate and len(clock) > 1:
            steps = np.diff(clock)
            clock /= frame_rate * steps[steps < 1.5 * np.median(steps)].mean()
        columns["time"] = np.repeat(clock, counts)
    elif not frame_rate:
        columns["time"] = columns["frame"] / film.rate
    return Detections(Layout("images" if path.is_dir() else "video", {}), "", "s", columns, {})
