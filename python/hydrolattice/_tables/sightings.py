"""A tracking program's table, as columns with a row for each time that something was seen."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._base import limits
from .._base.types import Array, Floats
from .containers import as_text, blocks_of
from .long import Columns, LongTable, open_long_table
from .track_layouts import Layout, layout_of

_LIKELY = 0.6  # DeepLabCut's own default, below which a point is a guess
_BYTES_A_SIGHTING = 80  # at the peak of the whole reading


@dataclass
class Sightings:
    layout: str
    unit: str  # of a place, or ""
    time_unit: str
    # "place", which is x + iy or else a real angle; and any of "id", "frame" and "time".
    columns: dict[str, Array]

    def __len__(self) -> int:
        return len(self.columns["place"])

    def select(self, rows: Array) -> int:
        """Keep these rows, one column at a time to spare memory. Returns how many have gone."""
        before = len(self)
        for name in () if rows.dtype == bool and rows.all() else self.columns:
            self.columns[name] = self.columns[name][rows]
        return before - len(self)


def _numbered(labels: Array, known: dict[str, float]) -> Floats:
    """A text that is a number stands for that, and any other for one of its own."""
    codes, names = pd.factorize(labels)
    names = [str(x).strip() for x in names]
    numbers = pd.to_numeric(names, errors="coerce").astype(float)
    for k in np.flatnonzero(np.isnan(numbers)):
        numbers[k] = known.setdefault(names[k], -0.5 - len(known))
    return np.asarray(np.append(numbers, np.nan)[codes])


def _rows(
    table: LongTable, layout: Layout, blocks: Iterator[Columns]
) -> Iterator[dict[str, Array]]:
    done, known = 0, dict[str, float]()
    for block in blocks:
        for number, group in enumerate(layout.groups):
            part: dict[str, Array] = {role: block[k] for role, k in group.items()}
            x, y = part.pop("x"), part.pop("y", None)
            part["place"] = x if y is None else np.column_stack([x, y]).view(complex)[:, 0]
            if len(layout.groups) > 1:
                part["id"] = np.full(len(x), float(number))
            elif "id" in part and part["id"].dtype != float:
                part["id"] = _numbered(part["id"], known)
            seen = ~np.isnan(part["place"]) & (part.pop("likelihood", 1) >= _LIKELY)
            for role in {"frame", "time"} & set(part):
                if (bad := np.flatnonzero(seen & np.isnan(part[role]))).size:
                    raise table.error(done + int(bad[0]), f"it has a position but no {role}")
            yield part if seen.all() else {role: each[seen] for role, each in part.items()}
        done += len(x)


def _joined(parts: Iterator[dict[str, Array]], expected: int) -> dict[str, Array]:
    """Memory that is never written costs nothing, so `expected` may well be too many rows."""
    columns, count = dict[str, Array](), 0
    for part in parts:
        end = count + len(part["place"])
        for role, values in part.items():
            if len(column := columns.setdefault(role, values[:0])) < end:
                columns[role] = np.empty(max(expected, 2 * end), values.dtype)
                columns[role][:count] = column[:count]
            columns[role][count:end] = values
        count = end
    return {role: column[:count] for role, column in columns.items()} if count else {}


def read_sightings(
    source: Path | pd.DataFrame, columns: Mapping[str, Any] | None, decimal: str | None
) -> Sightings:
    path, (text, whole) = (
        source if isinstance(source, Path) else Path("the DataFrame"),
        as_text(source),
    )
    table = open_long_table(path, text, decimal)
    layout, width = layout_of(table, columns)
    first, groups, units = layout.groups[0], layout.groups, layout.units or [""] * width
    if len(lengths := {units[g[role]] for g in groups for role in "xy" if role in g}) > 1:
        raise ValueError(f"{path}: its positions are in different units, {sorted(lengths)}")
    used = sorted({k for group in groups for k in group.values()})
    if whole is None:
        line = np.median([len(table.separator.join(row)) + 1 for row in table.sample])
        rows = (path.stat().st_size if text is None else len(text)) / line
        blocks = table.blocks(width, used, first.get("id"))
    else:
        rows, blocks = len(whole), blocks_of(whole, used, first.get("id"))
    limits.require_memory(
        f"reading {path}", _BYTES_A_SIGHTING * rows * len(groups), "split it in time"
    )
    with closing(blocks):
        found = _joined(_rows(table, layout, blocks), int(1.3 * rows * len(groups)))
    if not found:
        raise ValueError(f"{path} holds no positions")
    return Sightings(
        layout.name, lengths.pop(), units[first["time"]] if "time" in first else "", found
    )
