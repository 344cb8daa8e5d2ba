"""Read tables of numbers as people save them. What could be read in two ways is refused."""

import csv
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._base.types import Complexes, Floats
from .text import (
    COMMENT,
    HASH,
    cells_of,
    decode,
    has_decimal_commas,
    name_in,
    number_in,
    separator_of,
)

_UNIT = re.compile("[cmuµμn]?m|m?s|au|lambda|λ|wavelengths|")


@dataclass(frozen=True)
class Table:
    path: Path
    names: tuple[str, ...] | None  # in lower case, without units; None if there is no header
    values: Complexes  # (rows, columns)
    lines: tuple[int, ...]  # of each row, in the file
    unit: str = "line"
    heading: tuple[str, ...] = ()  # the lines above the numbers

    def column(self, *aliases: str) -> int | None:
        found = [k for k, name in enumerate(self.names or ()) if name in aliases]
        if len(found) > 1:
            raise ValueError(
                f"{self.path}: columns {found[0] + 1} and {found[1] + 1} both give {aliases[0]}"
            )
        return found[0] if found else None

    def numbers(self, column: int) -> Complexes:
        values = self.values[:, column]
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            raise self.error(bad[0], f"column {column + 1} is empty, not a number, or not finite")
        return values

    def real(self, column: int) -> Floats:
        values = self.numbers(column)
        if (bad := np.flatnonzero(values.imag)).size:
            raise self.error(bad[0], f"column {column + 1} must be real, not {values[bad[0]]}")
        return values.real

    def error(self, row: int | np.integer, cause: str) -> ValueError:
        return ValueError(f"{self.path}, {self.unit} {self.lines[row]}: {cause}")


def _is_data(cells: list[str]) -> bool:
    """A row of data starts with a number. A header may still name a column i or j."""
    first = next((cell for cell in cells if cell), "")
    return number_in(first, True) is not None and first.lower() not in ("i", "j")


def _header(above: list[str], separator: str, width: int) -> list[str] | None:
    """The nearest line above the data that names every column. A line of units may follow it."""
    for line in reversed(above[-2:]):
        text = re.sub(r"\[.*?\]|(?<=\s)\(.*?\)|^\s*(#|%|//)+", "", line)
        names = [name_in(cell) for cell in cells_of(text, separator)]
        is_units = all(map(_UNIT.fullmatch, names))
        if len(names) >= width and not is_units and (len(names) == width or separator != " "):
            return names
        # Too few names for the numbers, as when decimal commas also separate the columns.
        is_words = all(name.isalpha() and len(name) < 9 for name in names)
        if separator != " " and len(names) > 1 and is_words and not is_units:
            return names
    return None


def _rectangle(path: Path, rows: dict[int, list[str]], header: list[str] | None) -> Table:
    width = len(header) if header else int(np.bincount([len(x) for x in rows.values()]).argmax())
    for line, cells in rows.items():
        if not _is_data(cells) or len(cells) > width or (len(cells) < width and not header):
            found = f"{len(cells)}" if _is_data(cells) else repr(" ".join(cells)[:40])
            hint = " (with decimal commas, separate columns by semicolons)" * (len(cells) > width)
            raise ValueError(f"{path}, line {line}: expected {width} numbers, found {found}{hint}")
    decimal_comma = has_decimal_commas(path, rows)
    values = np.full((len(rows), width), complex(np.nan, 0))
    used = np.zeros(width, bool)
    for row, cells in zip(values, rows.values(), strict=True):
        numbers = (number_in(cell, decimal_comma) for cell in cells)
        row[: len(cells)] = [np.nan if number is None else number for number in numbers]
        used[: len(cells)] |= [bool(cell) for cell in cells]
    if header:
        used |= [bool(name) for name in header]
    names = tuple(np.array(header)[used].tolist()) if header else None
    return Table(path, names, values[:, used], tuple(rows))


def read_table(path: Path) -> Table:
    numbered = enumerate(re.split(r"\r\n|\r|\n", decode(path)), start=1)
    lines = {k: line for k, line in numbered if line.strip(' \t;,|"')}
    content = {
        k: re.split(" " + HASH, line)[0] for k, line in lines.items() if not COMMENT.match(line)
    }
    try:
        separator = separator_of(list(content.values())[-50:])
        rows = {k: cells_of(line, separator) for k, line in content.items()}
        first = next((k for k, cells in rows.items() if _is_data(cells)), None)
        if first is None:
            raise ValueError(f"{path} holds no rows of numbers")
        above = [k for k in lines if k < first]
        # A header is commented out only if no plain line stands above the data.
        plain = [lines[k] for k in above if k in content] or [lines[k] for k in above[-1:]]
        header = _header(plain, separator, min(len(rows[first]), len(rows[max(rows)])))
    except csv.Error as error:
        raise ValueError(f"{path} is not a text table ({error})") from None
    last = rows.get(above[-1], []) if above else []
    if len(last) == len(rows[first]) > 1 and _is_data(last[1:]) and (header or separator != " "):
        raise ValueError(f"{path}, line {above[-1]}: {last[0]!r} is not a number")
    table = _rectangle(path, {k: cells for k, cells in rows.items() if k >= first}, header)
    return replace(table, heading=tuple(lines[k] for k in above))
