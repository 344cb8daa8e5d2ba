"""The text of a table: its encoding, its cells, and its numbers."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from .._base import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_ODD = re.compile(r"[\u00a0\u202f\u3000\uff01-\uff5e\u2212\u2013\ufeff\u200b]")
_PLAIN = {"\u2212": "-", "\u2013": "-", "\ufeff": "", "\u200b": ""}
_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)"
_NUMBER = re.compile(rf"[+-]?{_REAL}|(?:[+-]?{_REAL}(?=[+-]))?[+-]?{_REAL}?[ij]", re.ASCII)
_COMPLEX_WITH_SPACES = re.compile(r"(?<=[\d.]) *([+-]) +(?=[\d.,]+(?:[eE][+-]?\d+)? ?\*?[ijIJ]\b)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
MISSING = ["", "NA", "N/A", "#N/A", "n/a", "nan", "NaN", "NAN", "None", "null", "NULL"]
# A spreadsheet's #N/A or #DIV/0! is a bad cell, not a comment.
HASH = r"#(?!#{3,}[,;\t]|N/A|NV\b|[A-Z/0]+[!?])"
COMMENT = re.compile(rf'\s*"?({HASH}|%|//|```)')


def encoding_of(path: Path) -> str:
    """Numbers are ASCII in every code page, so a wrong guess can spoil only a title or a unit."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    with path.open("rb") as file:
        start = file.read(1 << 16)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a spreadsheet or an archive; save the table as CSV")
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8")
    if encoding == "utf-8" and start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return encoding


def plain(text: str, path: Path) -> str:
    """A file's text, or a part of it, with ordinary digits, signs and spaces."""
    if "\0" in (text := text.rstrip("\0\x1a")):
        raise ValueError(f"{path} is not a text table")
    if text.isascii():
        return text
    # Compatibility forms cover wide digits and no-break spaces, but would turn 10² into 102.
    return _ODD.sub(lambda m: _PLAIN.get(m[0], unicodedata.normalize("NFKC", m[0])), text)


def decode(path: Path, most: int = 10**9, remedy: str = "save it as .npy") -> str:
    encoding = encoding_of(path)
    if (size := path.stat().st_size) > most:
        raise ValueError(f"{path} is too large, at over {limits.readable(most)} of text; {remedy}")
    limits.require_memory(f"reading {path}", 5 * size, remedy)
    return plain(path.read_bytes().decode(encoding, errors="replace"), path)


def number_in(cell: str, decimal_comma: bool) -> complex | None:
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


def cells_of(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(_COMPLEX_WITH_SPACES.sub(r"\1", line).split())
    cells = [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def counts_in(line: str, separator: str) -> tuple[int, int]:
    """How many cells of a line are numbers, and how many are text."""
    cells = [cell for cell in cells_of(line, separator) if cell not in MISSING]
    numbers = sum(number_in(cell, True) is not None and cell not in "ij" for cell in cells)
    return numbers, len(cells) - numbers


def separator_of(sample: list[str]) -> str:
    """The one under which most of these lines are rows of numbers."""

    def score(separator: str) -> tuple[int, int]:
        counts = [counts_in(line, separator) for line in sample if separator in line.strip()]
        rows = [(numbers, text) for numbers, text in counts if numbers > min(text, 2)]
        return len(rows), -sum(text for _, text in rows)

    best = max((";", "\t", "|", " ", ","), key=score)
    if not score(best)[0]:
        return next((x for x in ";\t|," if any(x in line for line in sample[-2:])), ";")
    # "1, 2" splits at spaces too, into "1," and "2".
    has_commas = any(", " in line for line in sample) and score(",")[0] >= score(best)[0]
    return "," if best == " " and has_commas else best


def name_in(cell: str) -> str:
    """Re(A), re_a and "A real [mm]" become rea, rea and areal."""
    text = re.sub(r"\[.*?\]|\s+\(.*?\)|\s*/.*", "", cell.lower().lstrip("#% "))
    return re.sub(r"[\W_]", "", text)


class AmbiguousCommaError(ValueError):
    """Every comma might as well separate thousands."""


def has_decimal_commas(
    path: Path, rows: dict[int, list[str]], more: Sequence[list[str]] = ()
) -> bool:
    """Whether commas are decimal commas. Refuses a table in which they might group thousands.

    `more` rows may prove that they do not.
    """
    seen: dict[str, tuple[int, str]] = {}
    proven = any(
        "," in x and not _GROUPED.fullmatch(x) and number_in(x, True) for row in more for x in row
    )
    for line, cells in rows.items():
        for cell in cells:
            if number_in(cell, True) is None:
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
        raise AmbiguousCommaError(
            f"{path}, line {line}: the comma in {cell!r} may be a decimal comma or may separate "
            "thousands; use decimal points"
        )
    return "," in seen
