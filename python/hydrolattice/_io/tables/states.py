"""Short tables: starting states, measured kernels and droplets."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..._base import limits
from ..._base.types import Array, Attributes, Floats
from .names import METRES, PLAIN, split
from .table import Table, open_table, start_of

# For each quantity, the names that its column may have.
_ORDER = {"droplet": "droplet n index site drop i", "time": "time t"}
_OF_A_RUN = _ORDER | {"run": "run ring model", "mu": "mu", "nu": "nu"}
_WAVE = {"r": "r radius distance x", "F": "f h height profile wave kernel amplitude y z eta"}


class _Columns:
    """Those of a table, by the quantities that its header names, or else by their places."""

    def __init__(self, table: Table, known: Mapping[str, str]) -> None:
        limits.require_at_most(f"rows, about, in {table.path}", table.length, limits.SHORT_ROWS)
        self.table, self.width = table, table.width
        roles = {name: role for role, names in known.items() for name in names.split()}
        scores = [
            (sum(split(x).name in roles for x in row), sum(map(bool, row)) >= self.width)
            for row in table.heading
        ]
        best = max(scores, default=(0, False))
        self.names = table.names(scores.index(best)) if any(best) else []
        self.places = dict[str, int]()
        for k, (name, _) in enumerate(self.names):
            if name in roles and self.places.setdefault(roles[name], k) != k:
                raise table.error(
                    f"columns {self.places[roles[name]] + 1} and {k + 1} both give {roles[name]}"
                )

    def __contains__(self, role: str) -> bool:
        return role in self.places

    def others(self) -> list[str]:
        return [
            x.name for k, x in enumerate(self.names) if x.name and k not in self.places.values()
        ]

    def read(self, *roles: str) -> pd.DataFrame:
        """By line, those of them that it has. Only A may be complex."""
        places = {role: self.places[role] for role in roles if role in self}
        table = self.table.with_decimal(used := sorted(places.values()), None, may_warn=False)
        cells = pd.concat(table.parts(used))
        values = {
            x: table.numbers(cells[k], complex if x == "A" else float) for x, k in places.items()
        }
        found = pd.DataFrame(values, cells.index).dropna(how="all")
        for row, column in np.argwhere(found.isna())[:1]:
            raise table.error(
                f"column {places[found.columns[column]] + 1} is empty", found.index[row]
            )
        return found

    def scale(self, role: str, sizes: Mapping[str, float] = {}) -> float | None:
        """To SI, or None if the column is dimensionless."""
        unit = self.names[self.places[role]].unit if self.names and role in self else ""
        if unit not in (*PLAIN, *sizes):
            remedy = "use m, mm or µm" if sizes else f"{role} is dimensionless"
            raise self.table.error(f"the unit {unit!r} of {role} cannot be converted; {remedy}")
        return sizes.get(unit)

    def by_place(self, choices: Mapping[int, tuple[str, ...]], header: str) -> None:
        """Without names, if nothing else could be meant."""
        self.places = {"A": 0}
        first = self.read("A")["A"].to_numpy()
        counts_rows = len(first) > 2 and first[0] in (0, 1) and (np.diff(first) == 1).all()
        roles = choices.get(self.width, ())
        if (
            not roles
            or (roles[1:] and counts_rows)
            or (roles == ("A", "B") and not first.imag.any())
        ):
            cause = f"these {self.width} columns can be read in two ways; name them: {header}"
            raise self.table.error(cause, self.table.rows.index[0])
        self.places = {role: k for k, role in enumerate(roles)}


def _open(path: Path, known: Mapping[str, str]) -> _Columns:
    if not isinstance(table := open_table(path, " ".join(known.values()).split()), Table):
        raise ValueError(f"{path} is the export of a result, and has no such table")
    return _Columns(table, known)


def _in_order(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    if "droplet" in rows:
        rows = rows.sort_values("droplet", kind="stable")
        for line in rows.index[1:][np.diff(rows["droplet"]) != 1][:1]:
            raise table.error("the droplets' numbers must run without gap or repeat", line)
    return rows


def is_result(path: Path) -> bool:
    return start_of(path).startswith(b"\x89HDF") or path.suffix.lower() == ".nc"


class StateColumns(NamedTuple):
    """A model's two variables, and then any real and imaginary parts of the first."""

    names: dict[str, str]  # that the column of each may have
    units: Mapping[str, Mapping[str, float]] = {}  # that each may have, and their sizes


def read_state(path: Path, expected: StateColumns) -> xr.Dataset:
    """The rows of the last time, in the order of the droplets."""
    known = expected.names
    if not isinstance(table := open_table(path, " ".join(known.values()).split()), Table):
        return table
    columns, (first, second, *parts) = _Columns(table, known | _OF_A_RUN), known
    if "run" in columns:
        raise table.error("it holds several runs; keep the rows of one")
    if not columns.places.keys() & known:
        if columns.places:
            raise table.error(f"no column gives {first}; name the columns {first}, {second}")
        choices = {1: (first,), 2: (first, second), 3: (*parts, second) if parts else ()}
        columns.by_place(choices, " or ".join(", ".join(x) for x in choices.values() if x[1:]))
    elif [x for x in (first, *parts) if x in columns] not in ([first], parts or [first]):
        either = f"either {first}, or both its real and its imaginary part"
        raise table.error(f"give {either if parts else first}")
    elif (
        second not in columns and not table.notes and (others := set(columns.others()) - {"filled"})
    ):
        raise table.error(f"the column {min(others)!r} is not one that is expected")  # B misspelt?
    rows = columns.read(*known, *_OF_A_RUN)
    if "time" in rows or "mu" in rows:
        rows = rows[
            rows["time"] == rows["time"].max()
            if "time" in rows
            else rows["mu"] == rows["mu"].iloc[-1]
        ]
    rows, attrs = _in_order(table, rows), _notes(table, rows)
    scales = {
        role: columns.scale(role, expected.units.get(role, {})) for role in known if role in rows
    }
    if any(scales.values()):
        if None in scales.values() and set(scales.values()) != {1, None}:
            raise table.error(f"only one of {first} and {second} has a unit; give both theirs")
        attrs["units"] = "SI"
    values: dict[str, Array] = {x: rows[x].to_numpy() * (scale or 1) for x, scale in scales.items()}
    if parts and first not in values:
        values[first] = values[parts[0]] + 1j * values[parts[1]]
    state = {first: values[first], second: values.get(second, np.zeros(len(rows)))}
    return xr.Dataset({name: ("droplet", x) for name, x in state.items()}, attrs=attrs)


def _notes(table: Table, rows: pd.DataFrame) -> Attributes:
    attrs = {name: table.notes[name] for name in ("content", "units") if name in table.notes}
    nu = (
        rows["nu"].iloc[-1]
        if "nu" in rows
        else pd.to_numeric(table.notes.get("nu"), errors="coerce")
    )
    return attrs | ({"nu": float(nu)} if table.notes and np.isfinite(nu) else {})


def read_profile(path: Path) -> tuple[Floats, Floats, list[float | None]]:
    """The columns r and F(r), and the metres in the unit of each that has one."""
    columns = _open(path, _WAVE)
    if len(columns.places) < 2:
        if columns.width != 2:
            raise columns.table.error(
                f"expected the two columns r and F, or those names; found {columns.width}"
            )
        is_swapped = columns.places in ({"r": 1}, {"F": 0})
        columns.places = {"r": int(is_swapped), "F": int(not is_swapped)}
    rows = columns.read("r", "F")
    for line, r in rows["r"][rows["r"] < 0][:1].items():
        raise columns.table.error(f"r = {r:g} is negative; r is a distance", line)
    return rows["r"].to_numpy(), rows["F"].to_numpy(), [columns.scale(x, METRES) for x in _WAVE]


def read_droplets(path: Path, names: tuple[str, ...]) -> tuple[dict[str, Floats], list[str]]:
    """Those of the columns `names` that it has, in the droplets' order; and the names of others."""
    columns = _open(path, {x: x for x in names} | {"droplet": _ORDER["droplet"]})
    if not (found := [x for x in names if x in columns and not columns.scale(x)]):
        raise columns.table.error(f"it needs one of the columns {', '.join(names)}, and names none")
    rows = _in_order(columns.table, columns.read(*found, "droplet"))
    return {x: rows[x].to_numpy() for x in found}, columns.others()
