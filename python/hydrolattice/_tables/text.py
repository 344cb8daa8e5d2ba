"""Text files. Libraries find the encoding and the separator, and pandas splits the cells."""

import io
import re
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
from charset_normalizer import from_bytes

from .._base import limits, machine
from .._runtime.threads import ThreadPool

_ENCODINGS = ["utf_8", "cp1252", *(f"utf_{k}{end}" for k in (16, 32) for end in ("", "_le", "_be"))]
_BLOCK, _HEAD = 1 << 21, 1 << 16  # characters that are parsed at once; and that tell the layout
_MOST_THREADS = 4
PLAIN_SIGNS = str.maketrans("\u2212\u2013\u00a0\u202f\u3000", "--   ", "\ufeff\u200b\x1a")
PLAIN_SIGNS |= {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
# A spreadsheet's #N/A or #DIV/0! is a bad cell, and #ff0000 a colour.
_MARK = r'[ \t]*"?(?:#(?!#{3,}[,;\t]|N/A|NV\b|[A-Z/0]+[!?]|[0-9a-fA-F]{6}\b)|%|//|```)'
_COMMENTS = re.compile(rf"^{_MARK}.*| # [^,;\t|\n]*$", re.MULTILINE)
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"[^",;\t|][^"]*$')
_APART = re.compile(r"(?<=[\d.]) *([+-]) +(?=[\d.,]+(?:[eE][+-]?\d+)?[ij]\b)")  # as in 1 + 2i


def opened(path: Path) -> IO[str]:
    with path.open("rb") as file:
        found = from_bytes(file.read(_BLOCK // 8), cp_isolation=_ENCODINGS, threshold=1).best()
    # Numbers are the same in every code page, and a unit that is spoilt is refused.
    return path.open(encoding=found.encoding if found else "cp1252", errors="replace")


def _plain(text: str) -> str:
    text = text if text.isascii() else text.translate(PLAIN_SIGNS)
    text = _COMMENTS.sub("", text) if any(x in text for x in "#%/`") else text
    return _APART.sub(r"\1", text) if "i" in text or "j" in text else text


@dataclass(frozen=True)
class Text:
    path: Path
    separator: str

    def cells(self, text: str, first: int, width: int, **options: Any) -> pd.DataFrame:
        """Of lines from number `first` on, by line and by column."""
        header = self.separator.join(map(str, range(width)))
        options |= {"sep": self.separator.replace(" ", r"\s+"), "skipinitialspace": '"' in text}
        options |= {"index_col": False, "skip_blank_lines": False, "low_memory": False}
        try:
            cells = pd.read_csv(io.BytesIO(f"{header}\n{text}".encode()), **options)
        except pd.errors.ParserError as error:
            raise ValueError(f"{self.path}: after line {first} a quote is not closed") from error
        return cells.rename(columns=int).set_axis(range(first, first + len(cells)))

    def parts(self, first: int, columns: Sequence[int], decimal: str) -> Iterator[pd.DataFrame]:
        """A block of lines at a time, parsed on several cores."""
        count, pending = min(machine.cores(), _MOST_THREADS), deque[Future[pd.DataFrame]]()
        options: dict[str, Any] = {"usecols": columns, "decimal": decimal}
        with opened(self.path) as file, ThreadPool(count) as pool:
            deque(islice(file, first - 1), maxlen=0)
            while text := file.read(_BLOCK) + file.readline(_BLOCK):
                if "\0" in text.rstrip("\0"):
                    raise ValueError(
                        f"{self.path} is damaged: it has zero bytes after line {first}"
                    )
                pending.append(
                    pool.submit(self.cells, _plain(text), first, max(columns) + 1, **options)
                )
                first += np.count_nonzero(
                    np.frombuffer(text.encode(), np.uint8) == 10
                )  # of newlines
                if len(pending) > 2 * count:
                    yield pending.popleft().result()
            yield from (each.result() for each in pending)


def head_of(path: Path) -> tuple[Text, dict[int, str], dict[int, str]]:
    """The first lines that have cells, and the comments among them, by their numbers."""
    from clevercsv import Detector  # slow to import

    lines, comments, size = dict[int, str](), dict[int, str](), 0
    with opened(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(_BLOCK), ""), start=1):
            if "\0" in line.rstrip("\0") or len(line) == _BLOCK:
                raise ValueError(f"{path} is not a text table, or its line {number} is too long")
            if mark := re.match(rf"\ufeff?{_MARK}[#%/]* ?", line):
                comments[number] = line[mark.end() :].rstrip("\n")
            elif (line := _plain(line).rstrip("\n\0")).strip(' \t;,|"'):
                if lines and _OPEN_QUOTE.search(lines[last := next(reversed(lines))]):
                    lines[last] += f" {line}"  # a cell with several lines
                else:
                    lines[number] = line
                size += len(line)
            if size > _HEAD and len(lines) > 10:
                break
    rows = [re.sub(" +", " ", x.strip(" ")) for x in lines.values() if re.search(r"\d", x)][-12:]
    sample = "\n".join(x[:2000] for x in rows)
    dialect = Detector().detect(sample, delimiters=";\t|, ", method="consistency")
    text = Text(path, (dialect and dialect.delimiter) or ";")
    width = max(
        (len(x.split(text.separator.strip(" ") or None)) for x in lines.values()), default=0
    )
    limits.require_at_most(f"columns in {path}", width, limits.COLUMNS)
    return text, lines, comments
