"""Numbers, lists, ranges and ramps, as they are typed."""

import re
from pathlib import Path
from typing import Any

import numpy as np

import hydrolattice as hl

from .._base import limits
from .._base.types import Floats


def numbers(option: str, text: str) -> Floats:
    """A number (as an array of no dimensions), a list a,b,c, or start:stop:count."""
    try:
        if ":" not in text:
            found = np.array([float(part) for part in text.split(",")])
            return found if "," in text else found.reshape(())
        start, stop, count = text.split(":")
        ends, size = (float(start), float(stop)), int(count)
    except ValueError:
        raise ValueError(
            f"{option} takes a number, a list a,b,c, or start:stop:count, not {text!r}"
        ) from None
    if size < 1 or not np.isfinite(ends).all():
        raise ValueError(f"{option} needs finite ends and a positive count, not {text!r}")
    limits.require_at_most(f"values of {option}", size, limits.FRAMES)
    return np.linspace(*ends, size)


def interval(option: str, text: str | None) -> list[float]:
    if text is None:
        return []
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise ValueError(f"{option} takes a range here, as low:high, not {text!r}") from None
    return sorted([low, high])


def level(option: str, text: str) -> Any:
    if "=" not in text:
        return numbers(option, text)
    try:
        corners = np.array([[float(x) for x in pair.split("=")] for pair in text.split(",")])
        times, levels = corners.T
    except ValueError:
        raise ValueError(f"a ramp of {option} reads time=value,time=value, not {text!r}") from None
    return hl.Ramp(times, levels)


def whole_numbers(option: str, text: str) -> Any:
    if text.isdecimal():
        return int(text)
    found = numbers(option, text)
    if not (np.abs(found) < 2**53).all() or (found % 1).any():
        raise ValueError(f"{option} takes whole numbers, not {text!r}")
    return found.astype(int).tolist()


def films(texts: list[str]) -> dict[float, Path]:
    found = dict[float, Path]()
    for text in texts:
        if not (match := re.fullmatch(r"(\d+\.?\d*|\.\d+)=(.+)", text, re.DOTALL)):
            raise ValueError(f"a film reads FORCING=FILE, such as 0.835=tracks.nc, unlike {text!r}")
        if float(match[1]) in found:
            raise ValueError(f"two films have the forcing {match[1]}; give one")
        found[float(match[1])] = Path(match[2])
    return found
