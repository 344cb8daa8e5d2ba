"""What a header says of its column: a name and a unit."""

import re
from typing import NamedTuple

from numpy import pi


def _spelled(sizes: dict[str, float]) -> dict[str, float]:
    return {word: size for words, size in sizes.items() for word in words.split()}


_PREFIXES = {"": 1, "centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
METRES = _spelled({"m": 1, "cm": 1e-2, "mm": 1e-3, "um micron microns": 1e-6, "nm": 1e-9})
METRES |= _spelled({f"{k}metre {k}metres {k}meter {k}meters": x for k, x in _PREFIXES.items()})
METRES |= _spelled({"in inch inches": 0.0254})
SECONDS = _spelled({"s sec secs": 1, "ms msec": 1e-3, "us usec": 1e-6, "ns": 1e-9, "min": 60})
SECONDS |= _spelled({f"{k}second {k}seconds": x for k, x in _PREFIXES.items()} | {"h": 3600})
SPEEDS = {f"{a}/{b}": x / y for a, x in METRES.items() for b, y in SECONDS.items()}
RADIANS = _spelled({"rad radian radians": 1, "deg degree degrees °": pi / 180})
PIXELS, COUNTS = ("px", "pix", "pixel", "pixels"), ("frame", "frames")
PLAIN = ("", "-", "1", "a.u.", "au", "dimensionless", "λ", "lambda", "wavelength", "wavelengths")
_KNOWN = "|".join([*METRES, *SECONDS, *RADIANS, *PIXELS, *COUNTS, "mg", "kg", "g"])


class Name(NamedTuple):
    name: str  # in lower case, by its letters and digits alone
    unit: str


def unit_in(cell: str) -> str:
    return re.sub("[µμ]", "u", cell.lower()).strip("[]() ")


def split(cell: str) -> Name:
    """As of x (mm), x[mm], x_mm, x in mm or x / mm. Re(A) and F(r) have no unit."""
    text = re.sub(r"\((a)\)|\([rxtn]\)", r"\1", re.sub("[µμ]", "u", cell.lower().strip()))
    found = re.fullmatch(r"(.*?)[\[(/](.*)", text)
    found = found or re.fullmatch(rf"(.+?)(?:[\s_]in)?[\s_]({_KNOWN})", text)
    name, unit = found.groups() if found else (text, "")
    return Name(re.sub(r"[\W_]", "", name), unit_in(unit))
