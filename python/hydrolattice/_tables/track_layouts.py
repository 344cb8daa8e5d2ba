"""Which columns of a tracking program's file are what."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .long import LongTable
from .text import name_in, number_in

# By preference. TrackMate's own ID is that of a spot, and its LABEL a spot's name.
_NAMES = {
    "x": "x|positionx|posx|xpos|xposition|centroidx|xm",
    "y": "y|positiony|posy|ypos|yposition|centroidy|ym",
    "frame": "frame|frameid|framen.?|framenumber|frameindex|frameidx|slicen.?|slice",
    "time": "t|time|positiont|timestamp|seconds",
    "id": "particle|particleid|trackid|trackn.?|track|trajectory|traj|droplet|drop|id",
}
ROLES = tuple(_NAMES)
METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "micron": 1e-6, "microns": 1e-6, "nm": 1e-9}
SECONDS = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "min": 60}
_OTHERS = ("px", "pix", "pixel", "pixels", "frame", "frames", "deg", "degrees", "rad", "radians")
_UNITS = "|".join([*METRES, *SECONDS, *_OTHERS])
_NUMBERED = re.compile(r"([xy])(\d*)|(\w*?\d+)([xy])")


@dataclass
class Layout:
    name: str
    groups: list[dict[str, int]]  # the columns of each role: one group, or one for each droplet
    units: list[str] = field(default_factory=list)


def _split(cell: str) -> tuple[str, str]:
    """The name and the unit of "x (mm)", "x_mm", "x[mm]" or "x / mm"."""
    text = re.sub("[µμ\ufffd](?=m)", "u", cell.lower().strip()).replace("(°)", "(deg)")
    bracketed = re.fullmatch(r"(.*?)\s*[\[(/]\s*([^\])]*?)\s*[\])]?", text)
    found = bracketed or re.fullmatch(rf"(.+?)[\s_]+({_UNITS})", text)
    return (name_in(found[1]), found[2]) if found else (name_in(text), "")


def _role(names: list[str], role: str) -> list[int]:
    places = (
        [k for k, x in enumerate(names) if re.fullmatch(alias, x)]
        for alias in _NAMES[role].split("|")
    )
    return next((each for each in places if each), [])


def _named(names: list[str]) -> Layout | None:
    found = {role: _role(names, role) for role in ROLES}
    clock = {role: found[role][0] for role in ("frame", "time") if found[role]}
    if names[:4] == ["coords", "x", "y", "likelihood"]:
        return Layout(
            "DeepLabCut",
            [{"frame": 0, "x": k, "y": k + 1, "likelihood": k + 2} for k in found["x"]],
        )
    if not clock:
        return None
    if "instancescore" in names:  # its first node stands for the droplet
        found["x"], found["y"] = (
            [k for k, x in enumerate(names) if x.endswith(e) and x != "frameidx"][:1] for e in "xy"
        )
    if len(found["x"]) == len(found["y"]) == 1:
        # pandas may write the frame and the label twice, as its index and as columns.
        if len(found["time"]) > 1:
            return None
        return Layout("long", [{role: each[0] for role, each in found.items() if each}])
    columns: dict[str, dict[str, list[int]]] = {"x": {}, "y": {}}
    for k, name in enumerate(names):
        if parts := _NUMBERED.fullmatch(name):
            columns[parts[1] or parts[4]].setdefault(parts[2] or parts[3] or "", []).append(k)
    xs, ys = ([k for stem in columns["x"] for k in each.get(stem, ())] for each in columns.values())
    if len(xs) == len(ys) > 1:
        # Tracker gives each mass its own column of times.
        own = [
            {role: max(k for k in found[role] if k < x or k == clock[role]) for role in clock}
            for x in xs
        ]
        groups = [each | {"x": x, "y": y} for each, x, y in zip(own, xs, ys, strict=True)]
        return Layout("Tracker" if "" in columns["x"] else "wide", groups)
    stems = {k: re.sub(r"\d+", "#", name) for k, name in enumerate(names) if re.search(r"\d", name)}
    if not xs and len(stems) > 2 and len(set(stems.values())) == 1:
        return Layout("angles", [clock | {"x": k} for k in stems])
    return None


def _nameless(table: LongTable) -> Layout | None:
    width = max(map(len, table.sample))
    rows = [
        [(number_in(x, True) or 0).real for x in row] for row in table.sample if len(row) == width
    ]
    values = np.array(rows)
    if width >= 4 and (values[:, -2:] % 1 == 0).all():
        # With further columns, it cannot be told which are the frame and the label.
        return Layout("track.m", [{"x": 0, "y": 1, "frame": 2, "id": 3}]) if width == 4 else None
    if width >= 4 and (np.diff(values[:10, 0]) > 0).all():
        return Layout("angles", [{"time": 0, "x": k} for k in range(1, width)])
    return None


def _chosen(table: LongTable, columns: Mapping[str, Any]) -> Layout:
    if not isinstance(columns, Mapping) or not {"x", "y"} <= set(columns) <= set(ROLES):
        raise ValueError(f"columns must give x and y, and may give {', '.join(ROLES[2:])}")
    group, width = {}, max(map(len, table.sample))
    for role, given in columns.items():
        places = [
            k for row in table.heading for k, x in enumerate(row) if x.lower() == str(given).lower()
        ]
        places = places if isinstance(given, str) else [k for k in range(width) if k + 1 == given]
        if len(set(places)) != 1:
            raise ValueError(f"{table.path} has no single column {given!r}; numbers count from 1")
        group[role] = places[0]
    if len(set(group.values())) < len(group) or not {"frame", "time"} & set(group):
        raise ValueError("columns must give a frame or a time, and another column for each role")
    return Layout("long", [group])


def layout_of(table: LongTable, columns: Mapping[str, Any] | None) -> tuple[Layout, int]:
    """Which layout a table of tracks has, and how many columns."""
    width, rows = max(map(len, table.sample)), [[_split(x) for x in row] for row in table.heading]
    if table.separator == " ":  # where a unit in brackets, or the "n°" of a name, stands apart
        rows = [
            [_split(x) for x in re.findall(r"\S+(?: +(?:[\[(]\S*|n\W?(?!\S)))?", " ".join(row))]
            for row in table.heading
        ]
    layouts = [(_named([name for name, _ in row]), k) for k, row in enumerate(rows)]
    layout, line = next(((x, k) for x, k in layouts if x), (None, max(len(rows) - 1, 0)))
    has_header = any(sum(map(bool, row)) >= width - 1 for row in table.heading)
    if columns is not None:
        layout = _chosen(table, columns)
    elif not (layout := layout or (None if has_header else _nameless(table))):
        seen = (
            f"its columns are {', '.join(table.heading[-1][:12])}"
            if has_header
            else "it has no header"
        )
        raise ValueError(
            f"{table.path}: the columns of x, y, frame and droplet cannot be told ({seen}); "
            "name or number them with columns="
        )
    if has_header or (columns is None and layout.name not in ("track.m", "angles")):
        if len(rows[line]) < width and columns is None:
            hint = " (with decimal commas, separate columns by semicolons)" * (
                table.separator == ","
            )
            raise table.error(
                0, f"the rows have {width} columns and the header {len(rows[line])}{hint}"
            )
        width = max(width, len(rows[line]))
        layout.units = [""] * width
        for row in rows[line:]:
            for k, (name, unit) in enumerate(row[:width]):
                is_unit = row is not rows[line] and all(
                    re.fullmatch(f"{_UNITS}|", x) for x, _ in row
                )
                layout.units[k] = unit or (name if is_unit else "") or layout.units[k]
    return layout, width
