"""Text files. Libraries find the encoding and the separator, and pandas splits the cells."""

import io
import re
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
from charset_normalizer import from_bytes

from ..._base import limits, machine
from ..._runtime.threads import ThreadPool

_ENCODINGS = ["utf_8", "cp1252", *(f"utf_{k}{end}" for k in (16, 32) for end in ("", "_le", "_be"))]
_BLOCK, _HEAD = 1 << 21, 1 << 16  # characters that are parsed at once; and that tell the layout
_MOST_THREADS = 4
_MOST_ABOVE, _MOST_COMMENTS = 500_000, 1000  # lines above the table; and those that are kept
MISSING = ["", *"- -- ? NA N/A n/a #N/A #NV nan NaN None null <NA>".split()]  # noqa: SIM905
PLAIN_SIGNS = str.maketrans("\u2212\u2013\u00a0\u202f\u3000", "--   ", "\ufeff\u200b\x1a")
PLAIN_SIGNS |= {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
# A spreadsheet's #N/A or #DIV/0! is a bad cell, and #ff0000 a colour.
_MARK = r'[ \t]*"?(?:#(?!#{3,}[,;\t]|N/A|NV\b|[A-Z/0]+[!?]|[0-9a-fA-F]{6}\b)|%|//|```)'
_COMMENTS = re.compile(rf"^{_MARK}.*| # [^,;\t|\n]*$", re.MULTILINE)
_IS_COMMENT = re.compile(rf"^\ufeff?{_MARK}[#%/]* ?")
_DIGITS = re.compile(r'[-+\d.,eE "]+')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"[^",;\t|][^"]*$')
_APART = re.compile(r"(?<=[\d.]) *([+-]) +(?=[\d.,]+(?:[eE][+-]?\d+)?[ij]\b)")  # as in 1 + 2i


def opened(path: Path) -> IO[str]:
    with path.open("rb") as file:
        found = from_bytes(file.read(_BLOCK // 8), cp_isolation=_ENCODINGS, threshold=1).best()
    # Numbers are the same in every code page, and a unit that is spoilt is refused.
    return path.open(encoding=found.encoding if found else "cp1252", errors="replace")


def _plain(text: str) -> str:
    text = text if text.isascii() else text.translate(PLAIN_SIGNS)
    return _APART.sub(r"\1", text) if "i" in text or "j" in text else text


@dataclass(frozen=True)
class Text:
    path: Path
    separator: str
    in_a_row: float = np.inf  # separators, if rows start with text, which may look like a comment

    def without_comments(self, text: str) -> str:
        def kept(found: re.Match[str]) -> str:
            return found[0] * (found[0].count(self.separator) >= self.in_a_row)

        return _COMMENTS.sub(kept, text) if any(x in text for x in "#%/`") else text

    def cells(self, text: str, first: int, width: int, **options: Any) -> pd.DataFrame:
        """Of lines from number `first` on, by line and by column."""
        header = self.separator.join(map(str, range(width)))
        options |= {"sep": self.separator.replace(" ", r"\s+"), "skipinitialspace": '"' in text}
        options |= {"keep_default_na": False}
        options |= {"index_col": False, "skip_blank_lines": False, "low_memory": False}
        try:
            cells = pd.read_csv(io.BytesIO(f"{header}\n{text}".encode()), **options)
        except pd.errors.ParserError as error:
            raise ValueError(f"{self.path}: after line {first} a quote is not closed") from error
        return cells.rename(columns=int).set_axis(range(first, first + len(cells)))

    def parts(
        self, first: int, columns: Sequence[int], labels: int | None, decimal: str
    ) -> Iterator[pd.DataFrame]:
        """A block of lines at a time, parsed on several cores."""
        count, pending = min(machine.cores(), _MOST_THREADS), deque[Future[pd.DataFrame]]()
        missing = {str(k): [""] if k == labels else MISSING for k in columns}
        parse = partial(self.cells, usecols=columns, decimal=decimal, na_values=missing)
        with opened(self.path) as file, ThreadPool(count) as pool:
            deque(islice(file, first - 1), maxlen=0)
            while text := file.read(_BLOCK) + file.readline(_BLOCK):
                if "\0" in text.rstrip("\0"):
                    raise ValueError(
                        f"{self.path} is damaged: it has zero bytes after line {first}"
                    )
                pending.append(
                    pool.submit(parse, self.without_comments(_plain(text)), first, max(columns) + 1)
                )
                first += int(np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n")))
                if len(pending) > 2 * count:
                    yield pending.popleft().result()
            yield from (each.result() for each in pending)


def _first_lines(path: Path) -> dict[int, str]:
    """By their numbers, without blank ones. Of a long comment at the top, its end is kept."""
    lines, size, last = dict[int, str](), 0, 0
    with opened(path) as file:
        for number, line in zip(
            range(1, _MOST_ABOVE), iter(lambda: file.readline(_BLOCK), ""), strict=False
        ):
            if "\0" in line.rstrip("\0") or len(line) == _BLOCK:
                raise ValueError(
                    f"{path} is not a text table, or is damaged: see its line {number}"
                )
            if line.strip(' \t;,|"\n\0\ufeff\x1a'):
                is_cut = size and _OPEN_QUOTE.search(lines[last])  # a cell with several lines
                last = last if is_cut else number
                lines[last] = lines.get(last, "") + line.rstrip("\n\0")
                size += len(line) if size or not _IS_COMMENT.match(line) else 0
            if not size:
                lines.pop(number - _MOST_COMMENTS, None)
            elif size > _HEAD and (len(lines) > 10 or size > _BLOCK):
                break
    return {number: _plain(line) for number, line in lines.items()}


def head_of(path: Path) -> tuple[Text, dict[int, str], dict[int, str]]:
    """The first lines that have cells, and the comments among them, by their numbers."""
    from clevercsv import Detector  # slow to import

    lines = _first_lines(path)
    plain = [x for x in lines.values() if not _IS_COMMENT.match(x)]
    # The header shows which of the signs in a row is no part of a remark.
    words = [x for x in plain[:12] if not re.search(r"\b\d", x)]
    rows = [x for x in plain if x not in words]
    sample = "\n".join(re.sub(" +", " ", x[:2000].strip(" ")) for x in (*words[-1:], *rows[-12:]))
    dialect = Detector().detect(sample, delimiters=";\t|, ", method="consistency")
    text = Text(path, mark := (dialect and dialect.delimiter) or ";")
    width = max((len(x.split(mark.strip(" ") or None)) for x in plain), default=0)
    limits.require_at_most(f"columns in {path}", width, limits.COLUMNS)
    count = min((x.count(mark) for x in rows[-12:] or plain[-1:]), default=0)
    starts = [x.split(mark)[0] for x in rows[-12:]]
    if mark != " " and count >= 3 and not (starts and all(map(_DIGITS.fullmatch, starts))):
        text = Text(path, mark, count)
    above = min(k for k, x in lines.items() if x in plain[:1]) if plain else np.inf
    kept = {k: y for k, x in lines.items() if k >= above and (y := text.without_comments(x))}
    return text, kept, {k: _IS_COMMENT.sub("", x, 1) for k, x in lines.items() if k not in kept}
