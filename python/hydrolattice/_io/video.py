"""Videos and folders of images, one picture at a time."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base import limits
from .._base.types import Array

_VIDEOS = ".mp4 .m4v .mov .avi .mkv .webm .mpg .mpeg .mts .m2ts .wmv .ogv .flv .mxf .y4m .cine .gif"
_IMAGES = ".png .tif .tiff .jpg .jpeg .bmp .pgm .ppm .webp"
_MOST_PIXELS = 10**8


class Picture(NamedTuple):
    number: int  # from 0 in a video; in a folder, that in the file's name
    time: float  # in seconds, or NaN
    grey: Callable[[], Array]  # (rows, columns); it costs nothing until it is called


class Film(NamedTuple):
    pictures: Iterator[Picture]
    length: int  # in pictures, roughly; or 0
    rate: float | None  # in hertz


def is_film(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in _VIDEOS.split()


def codecs() -> Any:
    try:
        import av
    except ImportError:
        raise ImportError("a video needs PyAV: install hydrolattice's extra 'video'") from None
    return av


def _image(path: Path) -> Array:
    from PIL import Image

    try:
        with Image.open(path) as image:
            limits.require_at_most(f"pixels in {path}", image.width * image.height, _MOST_PIXELS)
            return np.asarray(image if image.mode == "L" else image.convert("F"))
    except (OSError, SyntaxError, Image.DecompressionBombError) as error:
        raise ValueError(f"{path} is no image that can be read: {error}") from None


def _images(folder: Path) -> Film:
    """The one number in which their names differ is the frame, so a missing file is a gap."""
    files = [
        x for x in folder.iterdir() if x.suffix.lower() in _IMAGES.split() and x.name[0] != "."
    ]
    series = dict[tuple[str, ...], list[Path]]()
    for file in files:
        series.setdefault(tuple(re.split(r"[0-9]+", file.name.lower())), []).append(file)
    *others, files = sorted([[], *series.values()], key=len)
    if len(files) < 2 or len(others[-1]) > len(files) / 4:
        raise ValueError(f"{folder} must hold one series of numbered images, such as frame001.png")
    numbers = np.array([[int(x) for x in re.findall(r"[0-9]+", x.name)] for x in files], object)
    if len(varying := [x for x in numbers.T if len(set(x)) > 1]) != 1 or len(set(varying[0])) < len(
        files
    ):
        raise ValueError(
            f"the names of the images in {folder} must differ in one number, the frame's"
        )
    pictures = (
        Picture(k, np.nan, partial(_image, x))
        for k, x in sorted(zip(varying[0], files, strict=True))
    )
    return Film(pictures, len(files), None)


def _grey(frame: Any) -> Array:
    limits.require_at_most("pixels in a frame", frame.width * frame.height, _MOST_PIXELS)
    is_deep = frame.format.components[0].bits > 8
    return np.asarray(frame.to_ndarray(format="gray16le" if is_deep else "gray"))


@contextmanager
def opened(path: Path) -> Iterator[Film]:
    if path.is_dir():
        yield _images(path)
        return
    av = codecs()
    # From an open file, and with no protocols, a playlist in disguise can lead nowhere else.
    with path.open("rb") as file:
        try:
            with av.open(file, "r", options={"protocol_whitelist": "none"}) as container:
                if not container.streams.video:
                    raise ValueError(f"{path} holds no video")
                (stream := container.streams.video[0]).cctx.thread_type = "AUTO"
                rate = float(stream.guessed_rate or stream.average_rate or 0)
                pictures = (
                    Picture(k, np.nan if x.time is None else x.time, partial(_grey, x))
                    for k, x in enumerate(container.decode(stream))
                )
                count = stream.frames or round(rate * (container.duration or 0) / av.time_base)
                yield Film(pictures, count, rate or None)
        except av.FFmpegError as error:
            raise ValueError(f"{path} is no video, or is damaged: {error.strerror}") from None


def write_mp4(pictures: Iterable[Array], path: Path, rate: float) -> None:
    """Of RGB pictures. Their sizes are cut to even ones, which players need."""
    av = codecs()
    with path.open("wb") as file, av.open(file, "w", "mp4") as container:
        stream = container.add_stream("h264", Fraction(rate).limit_denominator(1001), {"crf": "18"})
        for picture in pictures:
            height, width = (size // 2 * 2 for size in picture.shape[:2])
            if not (codec := stream.cctx).is_open:
                codec.width, codec.height, codec.pix_fmt = width, height, "yuv420p"
            frame = av.VideoFrame.from_ndarray(
                np.ascontiguousarray(picture[:height, :width]), "rgb24"
            )
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
