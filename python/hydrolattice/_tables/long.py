"""Tables of millions of rows, with text among their columns. pandas reads the numbers."""

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from .._base.types import Floats
from .text import COMMENT, HASH, cells_of, decode, has_decimal_commas, number_in

LARGEST_FILE = 4 * 10**9
_SAMPLE = 60  # lines at each end, from which the layout is told
_BLANK = ' \t;,|"'
_MISSING = ["", "NA", "N/A", "#N/A", "n/a", "nan", "NaN", "NAN", "None", "null", "NULL"]
_COMMENT_LINES = re.compile(rf'^[ \t]*"?(?:{HASH}|%|//|```).*'.encode(), re.MULTILINE)


def _lines(data: bytes) -> Iterator[tuple[int, int, str]]:
    """The number, the offset and the text of each line that is not blank."""
    offset = 0
    for number, line in enumerate(io.BytesIO(data), start=1):
        if (text := line.decode(errors="replace").rstrip("\n")).strip(_BLANK):
            yield number, offset, text
        offset += len(line)


def _counts(line: str, separator: str) -> tuple[int, int]:
    """How many cells of a line are numbers, and how many are text."""
    cells = [cell for cell in cells_of(line, separator) if cell not in _MISSING]
    numbers = sum(number_in(cell, True) is not None and cell not in "ij" for cell in cells)
    return numbers, len(cells) - numbers


def _separator(sample: list[str]) -> str:
    def score(separator: str) -> tuple[int, int]:
        counts = [_counts(line, separator) for line in sample if separator in line.strip()]
        return sum(numbers > min(text, 2) for numbers, text in counts), -sum(
            text for _, text in counts
        )

    best = max((";", "\t", "|", " ", ","), key=score)
    return "," if best == " " and any(", " in line for line in sample) else best


@dataclass(frozen=True)
class LongTable:
    path: Path
    heading: list[list[str]]  # the cells of each line above the numbers
    sample: list[list[str]]  # those of the first and last rows
    separator: str
    decimal: str
    body: bytes
    first_line: int

    def _parse(self, width: int, columns: Sequence[int] | None, dtype: Any) -> Any:
        import pandas as pd

        options: dict[str, Any] = {"header": None, "names": range(width), "index_col": False}
        options |= {"sep": r"\s+" if self.separator == " " else self.separator, "usecols": columns}
        options |= {"decimal": self.decimal, "na_values": _MISSING, "keep_default_na": False}
        options |= {"skipinitialspace": self.separator != "\t", "skip_blank_lines": False}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            warnings.simplefilter("error", pd.errors.ParserWarning)
            try:
                return pd.read_csv(io.BytesIO(self.body), dtype=dtype, **options)
            except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
                line = re.search(r"line (\d+)", str(error))
                raise self.error(int(line[1]) - 1 if line else 0, self._too_many(width)) from None

    def _too_many(self, width: int) -> str:
        hint = " (with decimal commas, separate columns by semicolons)" * (self.separator == ",")
        return f"it has more than the {width} columns of the rest, or an open quote{hint}"

    def error(self, row: int, cause: str) -> ValueError:
        return ValueError(f"{self.path}, line {self.first_line + row}: {cause}")

    def _slowly(self, cells: Any, column: int) -> Floats:
        """Read a column cell by cell: for numbers that pandas lacks, and to name a bad one."""
        values = np.full(len(cells), np.nan)
        for row, cell in cells.dropna().items():
            if (cell := cell.strip()) in _MISSING:
                continue
            number = number_in(cell, self.decimal == ",")
            if number is None or number.imag or (self.decimal == "," and "." in cell):
                raise self.error(
                    row, f"{cell[:30]!r} in column {column + 1} is not a number like the rest"
                )
            values[row] = number.real
        return values

    def read(
        self, width: int, columns: Sequence[int], labels: int | None = None
    ) -> dict[int, Floats]:
        """Empty cells are NaN. The column of `labels` may hold text, which is numbered."""
        lines = self.body.count(b"\n") + (not self.body.endswith(b"\n"))
        # Only a parse of every column shows a row that is too long.
        is_even = self.body.count(self.separator.encode()) == lines * (width - 1)
        is_even &= self.separator != " "
        chosen, spare = (columns, width) if is_even else (None, width + 1)
        try:
            frame = self._parse(spare, chosen, dict.fromkeys(columns, float))
        except ValueError:
            frame = self._parse(spare, chosen, str)
        if not is_even and (filled := frame[width].notna()).any():
            raise self.error(int(filled.argmax()), self._too_many(width))
        result = {}
        for k in columns:
            if frame[k].dtype == float:
                result[k] = frame[k].to_numpy()
            elif k == labels:
                codes = frame[k].str.strip().factorize()[0]
                result[k] = np.where(codes < 0, np.nan, codes)
            else:
                result[k] = self._slowly(frame[k], k)
            if (bad := np.flatnonzero(np.isinf(result[k]))).size:
                raise self.error(int(bad[0]), f"column {k + 1} is not finite")
        return result


def open_long_table(path: Path, given: str | None = None) -> LongTable:
    """Of the file or else, if there is one, of the `given` text."""
    data = (decode(path, LARGEST_FILE, "split it in time") if given is None else given).encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    head = list(islice(_lines(data), _SAMPLE))
    end = [line for _, _, line in _lines(data[-(1 << 20) :])][1:][-_SAMPLE:]
    tail = [line for line in end if not COMMENT.match(line)]
    try:
        separator = _separator(tail)
        usual = np.median([_counts(line, separator)[1] for line in tail] or [0])

        def is_row(line: str) -> bool:
            numbers, text = _counts(line, separator)
            return not COMMENT.match(line) and separator in line and numbers > 0 and text <= usual

        first = next((k for k, (_, _, line) in enumerate(head) if is_row(line)), None)
        if first is None:
            raise ValueError(f"{path} holds no rows of numbers")
        above = [re.sub(r"^\s*(#|%|//)+ ?", "", line) for _, _, line in head[:first]]
        # A column at the end may have no name.
        heading = [cells_of(f"{line}{separator}x", separator)[:-1] for line in above]
        numbers, text = _counts(above[-1], separator) if above else (0, 0)
        if numbers > text and any(len(row) >= numbers + text for row in heading[:-1]):
            first, heading = first - 1, heading[:-1]  # a row with a bad cell, which will be named
        sample = {k: cells_of(line, separator) for k, _, line in head[first:] if is_row(line)}
        rows = [*sample.values(), *(cells_of(line, separator) for line in tail if is_row(line))]
    except csv.Error as error:
        raise ValueError(f"{path} is not a text table ({error})") from None
    number, offset, _ = head[first]
    sample |= {data.count(b"\n"): rows[-1]}
    decimal = "," if has_decimal_commas(path, sample, rows) else "."
    body = data[offset:]
    if any(mark in body for mark in (b"#", b"%", b"/", b"`")):
        body = _COMMENT_LINES.sub(b"", body)
    return LongTable(path, heading, rows, separator, decimal, body, number)
