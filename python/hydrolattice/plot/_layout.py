"""Where a plot draws. A figure that the user gives keeps its size, and the panels adapt to it."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.layout_engine import ConstrainedLayoutEngine

Where: TypeAlias = Axes | FigureBase | None
_ASPECT = 1.15  # of a panel with its labels


class Unsized(Figure):
    """A figure that takes the size which suits what is drawn in it."""


class NotebookFigure(Figure):
    """Jupyter shows a cell's last value, and then each figure that is still open."""

    def _repr_mimebundle_(self, **_: object) -> None:
        import matplotlib.pyplot as plt

        if "inline" in plt.get_backend():
            plt.close(self)


def figure_or_new(where: Where, size: tuple[float, float], *, solve: bool = True) -> Figure:
    """Axes give way to a subfigure in their place. `solve` asks for a constrained layout."""
    figure: Any = where
    if where is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(FigureClass=NotebookFigure)
    if where is None or isinstance(where, Unsized):
        figure.set_size_inches(size)
    elif isinstance(where, Axes):
        if (place := where.get_subplotspec()) is None:
            raise ValueError("this plot has several panels, so it needs a figure or a subplot")
        figure = where.figure.add_subfigure(place)
        where.remove()
    elif not isinstance(where, FigureBase):
        raise TypeError(
            f"a plot draws into Axes, a Figure or a SubFigure, not {type(where).__name__}"
        )
    root = figure.figure
    if solve and root.get_layout_engine() is None and not root.axes:
        root.set_layout_engine("constrained")
    return figure  # type: ignore[no-any-return]


def axes_or_new(where: Where, size: tuple[float, float] = (6.4, 4.2)) -> Axes:
    return where if isinstance(where, Axes) else figure_or_new(where, size).subplots()


def inches(place: Any) -> tuple[float, float]:
    """The width and the height of Axes or of a figure."""
    return float(place.bbox.width / place.figure.dpi), float(place.bbox.height / place.figure.dpi)


def makes_room(place: Any) -> bool:
    """Whether the layout of these Axes, or of this figure, leaves room for a legend outside."""
    return isinstance(place.figure.figure.get_layout_engine(), ConstrainedLayoutEngine)


def panels(
    where: Where, size: tuple[float, float], widths: Sequence[float], **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Side by side with these relative `widths`, or in rows if that leaves them larger."""
    figure, count = figure_or_new(where, size), len(widths)
    wide, high = inches(figure)
    columns = max(range(count, 0, -1), key=lambda k: min(wide / k / _ASPECT, high / -(-count // k)))
    ratios = widths if columns == count else None
    axes = figure.subplots(
        -(-count // columns), columns, width_ratios=ratios, squeeze=False, **shared
    )
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])
