"""Colours, sizes and legends: Matplotlib's settings, or what a call asks for."""

import functools
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from contextvars import ContextVar
from typing import Any, TypedDict, TypeVar

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, is_color_like
from matplotlib.figure import FigureBase
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from .._base.docstrings import forwards_to
from ._layout import inches, makes_room

T = TypeVar("T")

# The palette of Okabe and Ito, which readers with any colour vision tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, YELLOW, GREY = "#56B4E9", "#CC79A7", "#F0E442", "#BBBBBB"
_LETTER = 0.55  # its mean width, in font sizes
# A legend of many entries is set tighter, and its labels have at most so many letters in a line.
_MANY, _LONGEST = 10, 24
_COMPACT: dict[str, Any] = {"fontsize": "small", "handlelength": 1.4, "handletextpad": 0.4}
_COMPACT |= {"columnspacing": 0.8, "labelspacing": 0.3}


class Style(TypedDict, total=False):
    """The keywords that every plot takes."""

    cmap: str | Colormap | None
    colors: Sequence[Any] | Mapping[str, Any] | None
    legend: bool | str


_chosen = ContextVar[Style]("style")


def _checked(
    *,
    cmap: str | Colormap | None = None,
    colors: Sequence[Any] | Mapping[str, Any] | None = None,
    legend: bool | str = True,
) -> Style:
    colors = [colors] if is_color_like(colors) else colors
    listed = list(
        colors.values() if isinstance(colors, Mapping) else () if colors is None else colors
    )
    if colors is not None and not (listed and all(map(is_color_like, listed))):
        raise ValueError(f"colors must be a list or a dict of Matplotlib's colours, not {colors!r}")
    own = None if cmap is None else mpl.colormaps.get_cmap(cmap)
    return {
        "cmap": own,
        "colors": colors if isinstance(colors, Mapping) else listed or None,
        "legend": legend,
    }


def styled(plot: T) -> T:
    """Take the keywords of `Style`. They hold for every plot that this one calls."""

    @functools.wraps(plot)  # type: ignore[arg-type]
    def drawn(*arguments: Any, **keywords: Any) -> Any:
        given = {name: keywords.pop(name) for name in Style.__annotations__ if name in keywords}
        token = _chosen.set(_checked(**{**_chosen.get({}), **given}))
        try:
            return plot(*arguments, **keywords)  # type: ignore[operator]
        finally:
            _chosen.reset(token)

    return forwards_to(_checked)(drawn)  # type: ignore[return-value]


def _own_colours() -> list[Any]:
    """The call's; or those of a colour cycle that the user has set; or none."""
    given, cycle = _chosen.get({}).get("colors"), mpl.rcParams["axes.prop_cycle"]
    if given and not isinstance(given, Mapping):
        return list(given)
    return (
        [] if cycle == mpl.rcParamsDefault["axes.prop_cycle"] else cycle.by_key().get("color", [])
    )


def colour(rank: int, name: str = "") -> Any:
    """Of the first, second, ... kind of line in a plot."""
    if isinstance(given := _chosen.get({}).get("colors"), Mapping) and name in given:
        return given[name]
    palette = _own_colours() or [BLUE, RED, GREEN, ORANGE, PURPLE, SKY]
    return palette[rank % len(palette)]


def by_name(usual: Mapping[str, Any], present: Iterable[str]) -> dict[str, Any]:
    """The colours of those categories that are present. A cycle is too short for them."""
    shown, given = set(present), _chosen.get({}).get("colors") or {}
    names = [name for name in usual if name in shown]
    if isinstance(given, Mapping):
        return {name: given.get(name, usual[name]) for name in names}
    return {name: given[k % len(given)] for k, name in enumerate(names)}


def cmap(usual: str | None = None) -> Colormap:
    """A signed or cyclic quantity has a `usual` map; any other has Matplotlib's."""
    return mpl.colormaps.get_cmap(
        _chosen.get({}).get("cmap") or usual or mpl.rcParams["image.cmap"]
    )


def ink() -> Any:
    """Black, unless the page is dark."""
    return mpl.rcParams["axes.edgecolor"]


def em() -> float:
    """The size of the font, in inches."""
    return float(mpl.rcParams["font.size"]) / 72


def width(points: float) -> float:
    """Of a line that has this width under Matplotlib's default settings."""
    return points * float(mpl.rcParams["lines.linewidth"]) / 1.5


def dot(points: float) -> float:
    """The same for a marker, which also shrinks with the font."""
    return points * float(mpl.rcParams["lines.markersize"]) / 6 * min(1, 7.2 * em())


def swatches(colours: Mapping[str, Any]) -> list[Any]:
    return [Patch(facecolor=x, edgecolor="0.4", lw=width(0.5), label=k) for k, x in colours.items()]


def _width(handles: list[Any], columns: int, **settings: Any) -> float:
    """Of a legend, in inches, roughly."""
    names = "fontsize", "handlelength", "handletextpad", "columnspacing"
    usual: Any = mpl.rcParams
    own: list[Any] = [settings.get(name, usual[f"legend.{name}"]) for name in names]
    size, gaps = own[0], own[1:]
    texts = [re.sub(r"\\[a-z]+|[$_{}]", "", x.get_label()).split("\n") for x in handles]
    letters = np.array_split([max(map(len, lines)) for lines in texts], columns)
    ems = sum(_LETTER * x.max() + sum(gaps) for x in letters) - gaps[-1]
    return float(ems * FontProperties(size=size).get_size_in_points() / 72)


def legend(
    owner: Axes | FigureBase, handles: list[Any] | None = None, *, below: bool = False
) -> None:
    """It goes `below`, in as many columns as fit; as it does if it would hide most of the axes."""
    place = _chosen.get({}).get("legend", True)
    if handles is None:
        handles = owner.get_legend_handles_labels()[0]  # type: ignore[union-attr]
    if not (place and handles):
        return
    options: Any = {"loc": place} if isinstance(place, str) else {}
    room = inches(owner)[0] * (1.1 if isinstance(owner, Axes) else 1)
    if not options and (below or (_width(handles, 1) > 0.65 * room and makes_room(owner))):
        compact = _COMPACT if len(handles) > _MANY else {}
        for each in handles if compact else ():
            each.set_label(textwrap.fill(str(each.get_label()), _LONGEST))
        fitting = (k for k in range(len(handles), 1, -1) if _width(handles, k, **compact) < room)
        options = compact | {"ncols": next(fitting, 1), "frameon": False}
        options["loc"] = "outside lower center"
        if isinstance(owner, Axes):
            shift = ScaledTranslation(0, -3.2 * em(), owner.figure.dpi_scale_trans)
            options |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
            options["bbox_transform"] = owner.transAxes + shift
    owner.legend(handles=handles, **options)
