"""A user's table, from any file or a DataFrame: its heading, and the numbers in some columns."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from ..._base import checks, limits
from ..._base.caching import cached_property
from ..._base.types import Array, Attributes, Floats
from . import containers
from .names import Name, split, unit_in
from .text import MISSING, Text, head_of

_SAMPLE, _BLOCK = 200, 1 << 16  # rows
_NUMBER = re.compile(r"['(]?[+-]?[.,]?\d[-+\d.,' edij]*\)?", re.IGNORECASE)
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:[{}' ]\d{{3}})+"


@dataclass(frozen=True)
class Table:
    path: Path
    heading: list[list[str]]  # the cells of each line above the numbers
    rows: pd.DataFrame  # by line and column; of a text, only the first
    text: Text | None = None
    notes: Attributes = field(default_factory=dict)  # the parameters of an export
    length: float = 0  # roughly, in rows
    decimal: str = "."

    @cached_property
    def width(self) -> int:
        """Up to the last column that starts with a number."""
        return 1 + int(np.flatnonzero(_kinds(self.rows[:_SAMPLE])[0].any(axis=0)).max(initial=0))

    def error(self, cause: str, line: Any = None) -> ValueError:
        place = "" if line is None else f", {'line' if self.text else 'row'} {line}"
        return ValueError(f"{self.path}{place}: {cause}")

    def names(self, row: int) -> list[Name]:
        """By that row of the heading, with the units of the last row if it lies below."""
        names, below = list(map(split, self.heading[row])), self.heading[row + 1 :]
        if self.width > (count := len(np.trim_zeros(np.array(self.heading[row], bool), "b"))):
            cause = f"the rows have {self.width} columns and the header {count}"
            hint = "with decimal commas, separate columns by semicolons"
            raise self.error(f"{cause} ({hint})", self.rows.index[0])
        for k, cell in enumerate(below[-1][: len(names)] if below else ()):
            name, unit = split(cell)
            own = unit if name and name in names[k].name else unit_in(cell)
            names[k] = Name(names[k].name, own or names[k].unit)
        return names

    def with_decimal(self, columns: Sequence[int], given: str | None, *, may_warn: bool) -> Self:
        """With the decimal mark that these columns show, if it is not `given`."""
        shown, doubtful = dict[str, str](), None
        cells = self.rows[: 10 * _SAMPLE][list(columns)].stack()
        for (line, _), cell in cells.items():
            if (
                isinstance(cell, str)
                and _NUMBER.fullmatch(cell)
                and (marks := re.findall("[.,]", cell))
            ):
                if not re.fullmatch(_GROUPED.format(marks[-1]), cell):
                    shown.setdefault(marks[-1], f"{cell!r} on line {line}")
                elif marks == [","]:
                    doubtful = doubtful or (f"the comma in {cell!r}", line)
        if len(shown) == 2 or (given and shown.keys() - {given}):
            causes = [*shown.values(), f"decimal={given!r}"][:2]
            raise self.error(f"{' and '.join(causes)} have different decimal marks; use one")
        if doubtful and not (shown or given):
            if not (may_warn and self.text and self.text.separator == ";"):
                remedy = "give decimal=',' or '.'" if may_warn else "use decimal points"
                cause = f"{doubtful[0]} may be a decimal comma or may separate thousands; {remedy}"
                raise self.error(cause, doubtful[1])
            checks.warn(
                "commas are read as decimal commas; if they separate thousands, give decimal='.'"
            )
        return replace(self, decimal=given or next(iter(shown), "," if doubtful else "."))

    def parts(self, columns: Sequence[int], labels: int | None = None) -> Iterator[pd.DataFrame]:
        """The cells of these columns alone, some rows at a time. `labels` may be any text."""
        if self.text:
            return self.text.parts(self.rows.index[0], columns, labels, self.decimal)
        firsts = range(0, len(self.rows), _BLOCK)
        return (self.rows[k : k + _BLOCK][list(columns)].infer_objects() for k in firsts)

    def numbers(self, cells: pd.Series, kind: Any = float) -> Array:
        """Empty cells are NaN."""
        if cells.dtype.kind not in "iufc":
            cells = cells.mask(cells.isin(["", None]))
            is_plain = self.decimal == "." and pd.api.types.is_string_dtype(cells.dropna())
            read = pd.to_numeric(cells if is_plain else cells[:0], errors="coerce").reindex(
                cells.index
            )
            known = {x: self._number(x) for x in cells[read.isna()].dropna().unique()}
            self._require(
                cells, cells.isin([k for k, x in known.items() if x is None]), "not a number"
            )
            cells = cells.map(known).astype(complex).where(read.isna(), read.astype(complex))
        values = cells.to_numpy(complex if cells.dtype.kind == "c" else kind, na_value=np.nan)
        self._require(cells, np.isinf(values), "not finite")
        if np.iscomplexobj(values) and kind is float:
            self._require(cells, np.abs(values.imag) > 0, "not real")
        return np.asarray(values.real if kind is float else values)

    def seconds(self, cells: pd.Series) -> Floats:
        """Of dates or durations."""
        if cells.dtype.kind not in "mM":
            text = (
                cells.astype(str)
                .str.replace(",", ".")
                .str.replace(r"^(?=\d+:[\d.]+$)", "0:", regex=True)
            )
            is_duration = text.str.match(r"-?\d+(:| day)").any()
            times = (
                pd.to_timedelta(text, errors="coerce")
                if is_duration
                else pd.to_datetime(text, format="mixed", utc=True, errors="coerce")
            )
            self._require(cells, times.isna() & cells.notna() & (text != ""), "no time")
            cells = times
        start = pd.Timestamp(0, tz=cells.dt.tz) if cells.dtype.kind == "M" else pd.Timedelta(0)
        return np.asarray((cells - start).dt.total_seconds(), float)

    def _require(self, cells: pd.Series, is_bad: Any, cause: str) -> None:
        if (bad := cells[is_bad]).size:
            what = f"{str(bad.iloc[0])[:30]!r} in column {int(str(cells.name)) + 1}"
            raise self.error(f"{what} is {cause}", bad.index[0])

    def _number(self, cell: Any) -> complex | None:
        """Of a cell that pandas has not read: complex, in Fortran's form, or with thousands."""
        if not isinstance(cell, str):
            return complex(cell) if isinstance(cell, int | float | complex | np.number) else None
        if (text := cell.lower().strip(" '")) in map(str.lower, MISSING):
            return np.nan
        other = ",."[self.decimal == ","]
        if re.fullmatch(_GROUPED.format(other) + rf"(\{self.decimal}\d*)?", text):
            text = re.sub(f"[{other}' ]", "", text)
        text = re.sub(r" ?\*?i(?=\)?$)", "j", text.replace("d", "e").replace("+-", "-"))
        # A real number in brackets may be an accountant's negative one.
        if other in text or re.search(r"_|^j$|[^j]\)", text):
            return None
        try:
            return complex(text.replace(",", "."))
        except ValueError:
            return None


def _kinds(cells: pd.DataFrame) -> tuple[Array, Array]:
    """Which are numbers, and which words."""
    values = cells.to_numpy(object)
    text = [str(x).strip()[:60] for x in np.where(pd.isna(values), "", values).flat]
    is_number = np.array([bool(_NUMBER.fullmatch(x)) for x in text], bool).reshape(cells.shape)
    return is_number, ~is_number & np.array(list(map(bool, text)), bool).reshape(cells.shape)


def _of_cells(path: Path, cells: pd.DataFrame) -> Table:
    """The heading ends with the last row of words above the first whole row of numbers."""
    numbers, words = (x.sum(axis=1) for x in _kinds(cells[:_SAMPLE]))
    if not numbers.any():
        raise ValueError(f"{path} holds no rows of numbers")
    first = int(np.argmax(numbers >= np.median(numbers[numbers > 0]) * 0.8))
    is_header = (numbers[:first] == 0) & (2 * words[:first] > min(numbers[first], 3))
    if is_header.any():
        first = 1 + int(np.flatnonzero(is_header)[-1])
    else:
        first = int(np.argmax((numbers > words) | (np.arange(len(words)) == first)))
    above = [[str(x).strip() for x in row] for row in cells[:first].to_numpy().tolist()]
    return Table(path, [row for row in above if any(row)], cells[first:], length=len(cells))


def _of_text(path: Path) -> Table:
    text, lines, comments = head_of(path)

    def cells(lines: dict[int, str]) -> pd.DataFrame:
        joined = "\n".join(lines.get(k, "") for k in range(min(lines), max(lines) + 1))
        if text.separator == " ":  # where a unit in brackets, or the "n°" of a name, stands apart
            joined = re.sub(r"(?<=[^\s\d)\]]) +(?=[\[(]|n\W?\s)", "", joined)
        width = max(x.count(text.separator) for x in lines.values()) + 1
        found = text.cells(joined, min(lines), width, dtype=object)
        values = found.to_numpy(object, na_value="")[is_kept := found.index.isin(lines)]
        return pd.DataFrame(values, found.index[is_kept], dtype=object)

    table = _of_cells(path, cells(lines) if lines else pd.DataFrame())
    above = {k: x for k, x in comments.items() if k < table.rows.index[0] and x.strip()}
    # A header is commented out only if no plain one stands above the numbers.
    if above and all(2 * sum(map(bool, row)) <= table.width for row in table.heading):
        last = {k: above[k].replace('"', "") for k in list(above)[-2:]}
        table = replace(table, heading=[*table.heading, *cells(last).to_numpy().tolist()])
    notes = dict(re.findall(r'^(\w+) = ([^,;\t"\n]+)', "\n".join(above.values()), re.MULTILINE))
    length = path.stat().st_size / (1 + float(np.mean(list(map(len, lines.values())))))
    return replace(
        table, text=text, notes=notes if "hydrolattice_version" in notes else {}, length=length
    )


def _of_frame(path: Path, frame: pd.DataFrame, notes: Any = None) -> Table:
    """With the heading that it would have as a file."""
    limits.require_at_most(f"columns in {path}", frame.shape[1], limits.COLUMNS)
    if frame.empty:
        raise ValueError(f"{path} holds no rows of numbers")
    levels = frame.columns.nlevels
    if levels > 1 or not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
        if levels > 1 and not any(frame.index.names):
            frame = frame.rename_axis([tuple(frame.columns.names)])
        if any(name and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
    is_named = not pd.api.types.is_integer_dtype(frame.columns)
    heading = [list(map(str, frame.columns.get_level_values(k))) for k in range(levels * is_named)]
    rows = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(range(1, len(frame) + 1))
    return Table(path, heading, rows, notes=notes or {}, length=len(rows))


def start_of(path: Path) -> bytes:
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    with path.open("rb") as file:
        return file.read(128)


def open_table(source: Path | pd.DataFrame, wanted: Collection[str] = ()) -> Table | xr.Dataset:
    """Files are told apart by their content. A MATLAB export comes back as the result that it was.

    Of a MATLAB file's vectors, only those are taken whose names are `wanted`, if any are.
    """
    if isinstance(source, pd.DataFrame):
        return _of_frame(Path("the DataFrame"), source)
    if (start := start_of(source)).startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{source} is an old or a locked spreadsheet; save it as .xlsx or CSV")
    if start.startswith(b"PK\x03\x04"):
        return _of_cells(source, containers.of_workbook(source))
    if start.startswith(b"\x93NUMPY"):
        return _of_frame(source, containers.of_numpy(source))
    if (
        start.startswith(b"MATLAB") and start[126:] in (b"IM", b"MI")
    ) or source.suffix.lower() == ".mat":
        found = containers.of_matlab(source, wanted)
        return found if isinstance(found, xr.Dataset) else _of_frame(source, found)
    table = _of_text(source)
    limits.require_at_most(f"rows, about, in {source}", table.length, limits.ROWS)
    return table


def of_result(path: Path, result: xr.Dataset, name: str) -> Table:
    """One variable of an export, as its CSV form has it."""
    if name not in result:
        raise ValueError(f"{path} is the export of a result that has no {name}")
    return _of_frame(path, result[name].to_dataframe(), result.attrs)
