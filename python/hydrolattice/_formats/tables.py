"""Read tables of numbers as people save them. What could be read in two ways is refused."""

import codecs
import csv
import re
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._types import Complexes, Floats

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LARGEST_FILE = 1 << 30
_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)"
_NUMBER = re.compile(rf"[+-]?{_REAL}|(?:[+-]?{_REAL}(?=[+-]))?[+-]?{_REAL}?[ij]", re.ASCII)
_COMPLEX_WITH_SPACES = re.compile(r"(?<=[\d.]) *([+-]) +(?=[\d.,]+(?:[eE][+-]?\d+)? ?\*?[ijIJ]\b)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_UNIT = re.compile("[cmuµμn]?m|m?s|au|lambda|λ|wavelengths|")
# A spreadsheet's #N/A or #DIV/0! is a bad cell, not a comment.
_HASH = r"#(?!#{3,}[,;\t]|N/A|NV\b|[A-Z/0]+[!?])"
_COMMENT = re.compile(rf'\s*"?({_HASH}|%|//|```)')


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


def _decode(path: Path) -> str:
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    if path.stat().st_size > _LARGEST_FILE:
        raise ValueError(f"{path} is too large for a text table; save it as .npy")
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a spreadsheet or an archive; save the table as CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) // 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    # Numbers are ASCII in every code page, so a wrong guess can spoil only a title or a unit.
    text = data.decode(encoding, errors="replace").rstrip("\0\x1a")
    if "\0" in text:
        raise ValueError(f"{path} is not a text table")
    # Compatibility forms cover wide digits and no-break spaces, but would turn 10² into 102.
    text = re.sub(
        r"[\u00a0\u202f\u3000\uff01-\uff5e]", lambda m: unicodedata.normalize("NFKC", m[0]), text
    )
    return text.translate({0x2212: "-", 0x2013: "-", 0xFEFF: None, 0x200B: None})


def _number(cell: str, decimal_comma: bool) -> complex | None:
    text = cell.lower().strip("'")
    if text.startswith("(") and text.endswith(")") and text[-2:-1] in ("i", "j"):
        text = text[1:-1]
    text = re.sub(r" *([+-]) *", r"\1", re.sub(r" ?\*?(?=[ij]$)", "", text))
    text = text.replace("+-", "-") if text.endswith(("i", "j")) else text
    if decimal_comma:
        text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text):
        return None
    return complex(re.sub("i$", "j", text).replace("d", "e"))


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(_COMPLEX_WITH_SPACES.sub(r"\1", line).split())
    cells = [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_data(cells: list[str]) -> bool:
    """A row of data starts with a number. A header may still name a column i or j."""
    first = next((cell for cell in cells if cell), "")
    return _number(first, True) is not None and first.lower() not in ("i", "j")


def _separator(lines: list[str]) -> str:
    """The separator under which most of the last lines are rows of numbers."""
    sample = lines[-50:]

    def score(separator: str) -> tuple[int, bool]:
        rows = [_cells(line, separator) for line in sample if separator in line.strip()]
        numeric = [row for row in rows if _is_data(row) and len(row) > 1]
        return len(numeric), all(_number(x, True) is not None for row in numeric for x in row if x)

    best = max((";", "\t", "|", " ", ","), key=score)
    # "1, 2" splits at spaces too, into "1," and "2".
    if best == " " and any(", " in line for line in sample) and score(",")[0] >= score(" ")[0]:
        return ","
    if score(best)[0]:
        return best
    return next((each for each in ";\t|," if any(each in line for line in sample[-2:])), ";")


def _name(cell: str) -> str:
    """Re(A), re_a and "A real [mm]" become rea, rea and areal."""
    text = re.sub(r"\[.*?\]|\s+\(.*?\)|\s*/.*", "", cell.lower().lstrip("#% "))
    return re.sub(r"[\W_]", "", text)


def _decimal_mark(path: Path, rows: dict[int, list[str]]) -> bool:
    """Whether commas are decimal commas. Refuses a table in which they might group thousands."""
    seen: dict[str, tuple[int, str]] = {}
    proven = False
    for line, cells in rows.items():
        for cell in cells:
            if _number(cell, True) is None:
                continue
            for mark in ",.":
                if mark in cell:
                    seen.setdefault(mark, (line, cell))
            proven |= "," in cell and not _GROUPED.fullmatch(cell)
    if len(seen) == 2:
        (line, cell), (other_line, other) = seen[","], seen["."]
        raise ValueError(
            f"{path}, line {line}: {cell!r} has a comma, but {other!r} on line {other_line} has "
            "a point; use one decimal mark, and no separator of thousands"
        )
    if "," in seen and not proven:
        line, cell = seen[","]
        raise ValueError(
            f"{path}, line {line}: the comma in {cell!r} may be a decimal comma or may separate "
            "thousands; use decimal points"
        )
    return "," in seen


def _header(above: list[str], separator: str, width: int) -> list[str] | None:
    """The nearest line above the data that names every column. A line of units may follow it."""
    for line in reversed(above[-2:]):
        text = re.sub(r"\[.*?\]|(?<=\s)\(.*?\)|^\s*(#|%|//)+", "", line)
        names = [_name(cell) for cell in _cells(text, separator)]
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
    decimal_comma = _decimal_mark(path, rows)
    values = np.full((len(rows), width), complex(np.nan, 0))
    used = np.zeros(width, bool)
    for row, cells in zip(values, rows.values(), strict=True):
        numbers = (_number(cell, decimal_comma) for cell in cells)
        row[: len(cells)] = [np.nan if number is None else number for number in numbers]
        used[: len(cells)] |= [bool(cell) for cell in cells]
    if header:
        used |= [bool(name) for name in header]
    names = tuple(np.array(header)[used].tolist()) if header else None
    return Table(path, names, values[:, used], tuple(rows))


def read_table(path: Path) -> Table:
    numbered = enumerate(re.split(r"\r\n|\r|\n", _decode(path)), start=1)
    lines = {k: line for k, line in numbered if line.strip(' \t;,|"')}
    content = {
        k: re.split(" " + _HASH, line)[0] for k, line in lines.items() if not _COMMENT.match(line)
    }
    try:
        separator = _separator(list(content.values()))
        rows = {k: _cells(line, separator) for k, line in content.items()}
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
