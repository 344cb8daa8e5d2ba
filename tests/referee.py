"""What a referee would mark in a figure, as far as a program can see it."""

from itertools import combinations

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text


def tick_labels(axis):
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low)
    ticks = [x for x in axis.get_major_ticks() if low - slack <= x.get_loc() <= high + slack]
    return [x for tick in ticks for x in (tick.label1, tick.label2) if is_shown(x)]


def is_shown(text):
    return text.get_visible() and text.get_text()


def marks(figure):
    """Axes with a single tick, and texts that overprint or leave the page."""
    FigureCanvasAgg(figure).draw()
    parts = [figure, *figure.subfigs]
    found, texts = [], [x for part in parts for x in part.texts]
    texts += [x for part in parts for legend in part.legends for x in legend.get_texts()]
    for ax in [each for parent in figure.axes for each in (parent, *parent.child_axes)]:
        texts += [x for x in ax.get_children() if isinstance(x, Text)]
        texts += ax.get_legend().get_texts() if ax.get_legend() else []
        for axis in (x for x in (ax.xaxis, ax.yaxis) if ax.axison and x.get_visible()):
            labels = tick_labels(axis)
            if len(labels) == 1 and ax.get_label() != "<colorbar>":  # which may have one class
                found.append(f"the single tick {labels[0].get_text()}")
            texts += [*labels, axis.label, axis.get_offset_text()]
    boxes = [(x.get_text(), Text.get_window_extent(x).padded(-1)) for x in filter(is_shown, texts)]
    found += [f"{a} on {b}" for (a, one), (b, two) in combinations(boxes, 2) if one.overlaps(two)]
    page = figure.bbox.padded(1)
    return found + [f"{a} cut off" for a, box in boxes if page.count_contains(box.corners()) < 4]
