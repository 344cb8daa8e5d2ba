"""Tables of millions of rows, with text among their columns. pandas reads the numbers."""

import csv
import io
import re
import warnings
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from .._base import checks, machine
from .._base.types import Floats
from .._runtime.threads import ThreadPool
from .text import (
    COMMENT,
    HASH,
    MISSING,
    AmbiguousCommaError,
    cells_of,
    counts_in,
    encoding_of,
    has_decimal_commas,
    number_in,
    plain,
    separator_of,
)

_SAMPLE = 60  # lines at each end, from which the layout is told
_BLOCK = 1 << 21  # characters that are parsed at once
_END = 1 << 19  # characters, within which the sample is sought
_MOST_THREADS = 4
_BLANK = ' \t;,|"'
_COMMENT_LINES = re.compile(rf'^[ \t]*"?(?:{HASH}|%|//|```).*'.encode(), re.MULTILINE)
_THOUSANDS = re.compile(r"[+-]?\d{1,3}(,\d{3})+(\.\d*)?")

Columns = dict[int, Floats]


def _opened(source: Path | str, start: int = 0) -> IO[str]:
    """A file from its byte `start`, or a text from that character. Any line ends in a newline."""
    if isinstance(source, str):
        return io.StringIO(source[start:], newline=None)
    encoding, file = encoding_of(source), source.open("rb")
    file.seek(start - start % 4)
    return io.TextIOWrapper(file, encoding, errors="replace")


def _lines(source: Path | str, path: Path, start: int = 0) -> list[tuple[int, str]]:
    """The number and the text of each line that is not blank, near that place."""
    with _opened(source, start) as file:
        text = plain(file.read(_END) + file.readline(), path)
    return [(k, line) for k, line in enumerate(text.split("\n"), start=1) if line.strip(_BLANK)]


@dataclass(frozen=True)
class LongTable:
    path: Path
    heading: list[list[str]]  # the cells of each line above the numbers
    sample: list[list[str]]  # those of the first and last rows
    separator: str
    decimal: str
    thousands: str | None
    source: Path | str  # the file, or its text
    first_line: int

    def _parse(self, body: bytes, width: int, columns: Sequence[int] | None, dtype: Any) -> Any:
        options: dict[str, Any] = {"header": None, "names": range(width), "index_col": False}
        options |= {"sep": r"\s+" if self.separator == " " else self.separator, "usecols": columns}
        options |= {"decimal": self.decimal, "na_values": MISSING, "keep_default_na": False}
        options |= {"skipinitialspace": self.separator != "\t", "skip_blank_lines": False}
        try:
            return pd.read_csv(
                io.BytesIO(body), dtype=dtype, thousands=self.thousands, low_memory=False, **options
            )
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
            if (cell := cell.strip()) in MISSING:
                continue
            number = number_in(cell.replace(self.thousands or "", ""), self.decimal == ",")
            if number is None or number.imag or (self.decimal == "," and "." in cell):
                raise self.error(
                    row, f"{cell[:30]!r} in column {column + 1} is not a number like the rest"
                )
            values[row] = number.real
        return values

    def _block(
        self, body: bytes, lines: int, width: int, columns: Sequence[int], labels: Any
    ) -> Any:
        """Of lines from `first_line` on. Labels that are text stay so."""
        if any(mark in body for mark in (b"#", b"%", b"/", b"`")):
            body = _COMMENT_LINES.sub(b"", body)
        # Only a parse of every column shows a row that is too long.
        is_even = _count(body, self.separator) == lines * (width - 1) and self.separator != " "
        chosen, spare = (columns, width) if is_even else (None, width + 1)
        for types in ({}, {labels: str}, dict.fromkeys(columns, str)):
            try:
                frame = self._parse(body, spare, chosen, dict.fromkeys(columns, float) | types)
                break
            except ValueError:
                if len(types) == len(columns):
                    raise
        if not is_even and (filled := frame[width].notna()).any():
            raise self.error(int(filled.argmax()), self._too_many(width))
        result = {}
        for k in columns:
            is_read = frame[k].dtype == float or k == labels
            result[k] = frame[k].to_numpy() if is_read else self._slowly(frame[k], k)
            if result[k].dtype == float and (bad := np.flatnonzero(np.isinf(result[k]))).size:
                raise self.error(int(bad[0]), f"column {k + 1} is not finite")
        return result

    def blocks(
        self, width: int, columns: Sequence[int], labels: int | None
    ) -> Generator[Columns, None, None]:
        """Some rows at a time, parsed on several cores. Empty cells are NaN."""
        count, line = min(machine.cores(), _MOST_THREADS), self.first_line
        pending = deque[Future[Columns]]()
        with _opened(self.source) as file, ThreadPool(count) as pool, warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            deque(islice(file, line - 1), maxlen=0)
            while body := plain(file.read(_BLOCK) + file.readline(), self.path).encode():
                part, lines = replace(self, first_line=line), _count(body, "\n")
                whole = lines + (not body.endswith(b"\n"))
                pending.append(pool.submit(part._block, body, whole, width, columns, labels))  # noqa: SLF001
                line += lines
                if len(pending) > 2 * count:
                    yield pending.popleft().result()
            yield from (each.result() for each in pending)


def _count(body: bytes, character: str) -> int:
    return int(np.count_nonzero(np.frombuffer(body, np.uint8) == ord(character)))


def _marks(
    path: Path,
    sample: dict[int, list[str]],
    rows: list[list[str]],
    separator: str,
    decimal: str | None,
) -> tuple[str, str | None]:
    """The decimal mark, and the separator of thousands."""
    if decimal == ".":
        cells = (x for row in rows for x in row if "," in x and number_in(x, True) is not None)
        if odd := next((x for x in cells if not _THOUSANDS.fullmatch(x)), None):
            raise ValueError(
                f"{path}: the comma in {odd!r} separates no thousands; leave out decimal="
            )
        return ".", None if separator == "," else ","
    try:
        return "," if has_decimal_commas(path, sample, rows) else ".", None
    except AmbiguousCommaError as error:
        if not decimal and separator != ";":
            raise ValueError(f"{str(error).rpartition(';')[0]}; give decimal=',' or '.'") from None
        if not decimal:  # semicolons nearly always go with them
            checks.warn(
                "commas are read as decimal commas; if they separate thousands, give decimal='.'"
            )
        return ",", None


def open_long_table(path: Path, given: str | None = None, decimal: str | None = None) -> LongTable:
    """Of the file or else, if there is one, of the `given` text."""
    source = path if given is None else given
    head = _lines(source, path)[:_SAMPLE]
    size = path.stat().st_size if given is None else len(given)
    end = _lines(source, path, max(0, size - _END // 2))[1:][-_SAMPLE:]
    tail = [line for _, line in end if not COMMENT.match(line)]
    try:
        separator = separator_of(tail)
        usual = np.median([counts_in(line, separator)[1] for line in tail] or [0])

        def is_row(line: str) -> bool:
            numbers, text = counts_in(line, separator)
            return not COMMENT.match(line) and separator in line and numbers > 0 and text <= usual

        first = next((k for k, (_, line) in enumerate(head) if is_row(line)), None)
        if first is None:
            raise ValueError(f"{path} holds no rows of numbers")
        above = [re.sub(r"^\s*(#|%|//)+ ?", "", line) for _, line in head[:first]]
        # A column at the end may have no name.
        heading = [cells_of(f"{line}{separator}x", separator)[:-1] for line in above]
        numbers, text = counts_in(above[-1], separator) if above else (0, 0)
        if numbers > text and any(len(row) >= numbers + text for row in heading[:-1]):
            first, heading = first - 1, heading[:-1]  # a row with a bad cell, which will be named
        sample = {k: cells_of(line, separator) for k, line in head[first:] if is_row(line)}
        rows = [*sample.values(), *(cells_of(line, separator) for line in tail if is_row(line))]
    except csv.Error as error:
        raise ValueError(f"{path} is not a text table ({error})") from None
    marks = _marks(path, sample, rows, separator, decimal)
    return LongTable(path, heading, rows, separator, *marks, source, head[first][0])
