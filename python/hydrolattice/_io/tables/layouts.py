"""Which columns of a tracking program's file are what."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .names import split
from .table import Table

# Patterns for the names of each role, by preference. TrackMate's own ID is that of a spot.
_PLACE = {
    "x": "x positionx posx xpos xposition centroidx xm",
    "y": "y positiony posy ypos yposition centroidy ym",
}
_CLOCK = {"frame": "frame frameid framen[or]? framenumber frameindex frameidx slicen?o?"}
_CLOCK |= {"time": "t time positiont timestamp seconds datetime"}
_LABEL = {"id": "particle particleid trackid trackn?o? trajectory traj droplet drop id label"}
ROLES = (*_PLACE, *_CLOCK, *_LABEL)
Group = dict[str, int]  # the column of each role


class Layout(NamedTuple):
    name: str
    needs: dict[str, str]  # it may have the roles of a clock too, and if it is long, a label
    is_wide: bool = False  # with columns for each droplet, and not a row for each detection
    y_up: bool = False


_LONG = Layout("long", _PLACE)
_LAYOUTS = (
    Layout("DeepLabCut", {"frame": "coords", "x": "x", "y": "y", "likelihood": "likelihood"}, True),
    Layout("SLEAP", {"mark": "instancescore", "x": "(?!frameidx).+x", "y": ".+y"}),
    # Its x runs down the picture, and its y across.
    Layout("Mosaic's report", {"mark": "s", "mark2": "m0", "x": "y", "y": "x"}),
    Layout("Tracker", {"x": "x", "y": "y"}, is_wide=True, y_up=True),
    _LONG,
    Layout("wide", {"x": r"x\d+ .*\dx", "y": r"y\d+ .*\dy"}, is_wide=True),
    Layout("arc lengths", {"arc": "x", "id": "droplet"}),
    Layout("angles", {"angle": "theta θ phi φ angle", "id": _LABEL["id"]}),
    Layout("angles", {"angle": r"(?![xy]\d)\D*\d+\D*"}, is_wide=True),
)


def _matches(names: list[str], patterns: str) -> list[int]:
    """The columns that fit the first pattern that any does, and differ only in their numbers."""
    for pattern in patterns.split():
        if found := {
            k: re.sub(r"\d+", "", x) for k, x in enumerate(names) if re.fullmatch(pattern, x)
        }:
            stem = Counter(found.values()).most_common(1)[0][0]
            return sorted(
                (k for k in found if found[k] == stem), key=lambda k: re.findall(r"\d+", names[k])
            )
    return []


def _groups(layout: Layout, names: list[str]) -> list[Group]:
    """One, or one for each droplet; none if the names are not those of this layout."""
    roles = _CLOCK | ({} if layout.is_wide else _LABEL) | layout.needs
    found = {role: own for role, x in roles.items() if (own := _matches(names, x))}
    counts = {len(found.get(role, ())) for role in layout.needs if role != "frame"}
    if not found.keys() >= layout.needs.keys() or len(counts) > 1:
        return []
    if ((count := counts.pop()) > 2) != layout.is_wide or not (
        layout.is_wide or found.keys() & _CLOCK
    ):
        return []
    used = {role: own for role, own in found.items() if not role.startswith("mark")}
    # pandas may write the frame twice, as its index and as a column.
    return [
        {role: x[k * (len(x) == count)] for role, x in used.items()}
        for k in range(count if layout.is_wide else 1)
    ]


def _first_parts(table: Table, groups: list[Group]) -> list[Group]:
    """Where DeepLabCut has several individuals, the first body part of each stands for it."""
    row = next((x for x in table.heading if x[0] == "individuals"), None)
    firsts = {row[group["x"]]: group for group in groups[::-1]} if row else {}
    return list(firsts.values())[::-1] if len(firsts) > 2 else groups


def _nameless(table: Table) -> tuple[Layout, list[Group]] | None:
    width, rows = table.width, table.rows[:200]
    table = table.with_decimal(
        ends := sorted({0, max(width - 2, 0), width - 1}), None, may_warn=True
    )
    values = np.nan_to_num([table.numbers(rows[k]) for k in ends])
    if width >= 4 and (values[-2:] % 1 == 0).all():
        # With further columns, it cannot be told which are the frame and the label.
        return (
            (Layout("track.m", {}), [{"x": 0, "y": 1, "frame": 2, "id": 3}]) if width == 4 else None
        )
    if width >= 4 and (np.diff(values[0]) > 0).all():
        return _LAYOUTS[-1], [{"time": 0, "angle": k} for k in range(1, width)]
    return None


def _chosen(table: Table, columns: Mapping[str, Any]) -> Group:
    group = {}
    for role, given in columns.items():
        named = {
            k for row in table.heading for k, x in enumerate(row) if x.lower() == str(given).lower()
        }
        places = named if isinstance(given, str) else {k for k in table.rows if k + 1 == given}
        if len(places) != 1:
            raise table.error(f"it has no single column {given!r}; numbers count from 1")
        group[role] = places.pop()
    if len(set(group.values())) < len(group) or not group.keys() & _CLOCK or _PLACE.keys() - group:
        raise ValueError(
            "columns must give x, y, and a frame or a time, and another column for each"
        )
    return group


def layout_of(
    table: Table, columns: Mapping[str, Any] | None
) -> tuple[Layout, list[Group], dict[int, str]]:
    """Which layout a table of tracks has, its groups of columns, and the units that they have."""
    if not isinstance(columns := columns or {}, Mapping) or columns.keys() - ROLES:
        raise ValueError(f"columns may give {', '.join(ROLES)}")
    rows, width = [[split(x).name for x in row] for row in table.heading], table.width
    known = ((k, x, _groups(x, names)) for x in _LAYOUTS for k, names in enumerate(rows))
    whole = [k for k, row in enumerate(table.heading) if sum(map(bool, row)) >= max(width - 1, 2)]
    line, layout, groups = next((x for x in known if x[2]), (min(whole, default=None), _LONG, []))
    if given := {role: x for role, x in columns.items() if x is not None}:
        layout, groups = _LONG, [_chosen(table, given)]
    elif not groups:
        if line is not None or not (found := _nameless(table)):
            seen = (
                "it has no header"
                if line is None
                else f"its columns are {', '.join(table.heading[line][:12])}"
            )
            raise table.error(
                f"the columns of x, y, frame and droplet cannot be told ({seen}); name or number "
                "them with columns="
            )
        layout, groups = found
    groups = [
        {k: x for k, x in group.items() if columns.get(k, 0) is not None}
        for group in _first_parts(table, groups)
    ]
    return (
        layout,
        groups,
        dict(enumerate(x.unit for x in ([] if line is None else table.names(line)))),
    )
