"""A tracking program's table, as columns with a row for each time that something was seen."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._base import limits
from ..._base.types import Array, Attributes, Floats
from .layouts import Group, Layout, layout_of
from .names import SECONDS
from .table import Table, of_result, open_table

_LIKELY = 0.6  # DeepLabCut's own default, below which a point is a guess
_PLACE = "x", "y", "arc", "angle"
_BYTES_A_SIGHTING = 80  # at the peak of the whole reading


@dataclass
class Detections:
    layout: Layout
    unit: str  # of a place, or ""
    time_unit: str
    # "place", which is x + iy or else an angle or an arc; and any of "id", "frame" and "time".
    columns: dict[str, Array]
    notes: Attributes  # the parameters of an export

    def __len__(self) -> int:
        return len(self.columns["place"])

    def select(self, rows: Array) -> int:
        """Keep these rows, one column at a time to spare memory. Returns how many have gone."""
        before = len(self)
        for name in () if rows.dtype == bool and rows.all() else self.columns:
            self.columns[name] = self.columns[name][rows]
        return before - len(self)


def _numbered(labels: pd.Series, known: dict[str, float]) -> Floats:
    """A text that is a number stands for that, and any other for one of its own."""
    if labels.dtype.kind in "iuf":
        return np.asarray(labels.to_numpy(float, na_value=np.nan))
    codes, distinct = pd.factorize(labels)
    names = [str(x).strip() for x in distinct]
    numbers = pd.to_numeric(names, errors="coerce").astype(float)
    for k in np.flatnonzero(np.isnan(numbers)):
        numbers[k] = known.setdefault(names[k], -0.5 - len(known)) if names[k] else np.nan
    return np.asarray(np.append(numbers, np.nan)[codes])


def _blank_words(cells: pd.DataFrame, groups: list[Group]) -> None:
    """A word in all the cells of a position, such as "lost", marks it as missing."""
    for group in groups:
        own = [k for role, k in group.items() if role in _PLACE]
        if all(cells[k].dtype.kind not in "iuf" for k in own):
            has_digits = [cells[k].astype(str).str.contains(r"\d", na=False) for k in own]
            for k in own if groups[1:] else group.values():
                cells[k] = cells[k].where(np.any(has_digits, axis=0))


def _rows(table: Table, groups: list[Group], has_dates: bool) -> Iterator[dict[str, Array]]:
    roles, known = {k: role for group in groups for role, k in group.items()}, dict[str, float]()
    readers: dict[str, Any] = {"id": lambda x: _numbered(x, known)}
    readers |= {"time": table.seconds} if has_dates else {}
    for cells in table.parts(sorted(roles), groups[0].get("id")):
        _blank_words(cells, groups)
        values = {k: readers.get(role, table.numbers)(cells[k]) for k, role in roles.items()}
        for number, group in enumerate(groups):
            part = {role: values[k] for role, k in group.items()}
            place = [part.pop(role) for role in _PLACE if role in part]
            part["place"] = np.column_stack(place).view(complex)[:, 0] if place[1:] else place[0]
            if len(groups) > 1:
                part["id"] = np.full(len(cells), float(number))
            if not part.keys() & {"frame", "time"}:
                part["frame"] = (cells.index - table.rows.index[0]).to_numpy(float)
            seen = ~np.isnan(part["place"]) & (part.pop("likelihood", 1) >= _LIKELY)
            for role in part.keys() & {"frame", "time"}:
                for line in cells.index[seen & np.isnan(part[role])][:1]:
                    raise table.error(f"it has a position but no {role}", line)
            yield part if seen.all() else {role: each[seen] for role, each in part.items()}


def require_few(counts: Array, what: str = "detections in one frame") -> None:
    remedy = "if the columns of frames and labels are swapped, give columns="
    limits.require_at_most(what, counts.max(initial=0), limits.IN_A_FRAME, remedy)


def _joined(table: Table, parts: Iterator[dict[str, Array]], expected: int) -> dict[str, Array]:
    """Memory that is never written costs nothing, so `expected` may well be too many rows."""
    columns, count = dict[str, Array](), 0
    for part in parts:
        if not count:
            clock = pd.factorize(part["frame" if "frame" in part else "time"])[0]
            require_few(np.bincount(clock), f"detections in one frame of {table.path}")
        end = count + len(part["place"])
        for role, values in part.items():
            if len(column := columns.setdefault(role, values[:0])) < end:
                columns[role] = np.empty(max(expected, 2 * end), values.dtype)
                columns[role][:count] = column[:count]
            columns[role][count:end] = values
        count = end
    if not count:
        raise table.error("it holds no positions")
    return {role: column[:count] for role, column in columns.items()}


def read_detections(
    source: Path | pd.DataFrame, columns: Mapping[str, Any] | None, decimal: str | None
) -> Detections:
    if not isinstance(table := open_table(source), Table):
        table = of_result(Path(str(source)), table, "x")
    layout, groups, units = layout_of(table, columns)
    places = [k for group in groups for role, k in group.items() if role in _PLACE]
    if len(lengths := {units.get(k, "") for k in places}) > 1:
        raise table.error(f"its positions are in different units, {sorted(lengths)}")
    for group in groups:
        if "frame" in group and units.get(group["frame"]) in SECONDS:
            group.setdefault("time", group.pop("frame"))
        elif (
            group.keys() >= {"frame", "time"}
            and table.rows[group["time"]].replace("", None).isna().all()
        ):
            del group["time"]
    clocks = sorted({group["time"] for group in groups if "time" in group})
    has_dates = any(
        table.rows[k][:200].astype(str).str.contains(r"\d[:/-]\d|days").any() for k in clocks
    )
    table = table.with_decimal(sorted({*places, *clocks}), decimal, may_warn=True)
    count = table.length * len(groups)
    limits.require_memory(f"reading {table.path}", _BYTES_A_SIGHTING * count, "split it in time")
    found = _joined(table, _rows(table, groups, has_dates), int(1.3 * count))
    time_unit = "s" if has_dates or table.notes else units.get(clocks[0], "") if clocks else ""
    return Detections(layout, lengths.pop(), time_unit, found, table.notes)
