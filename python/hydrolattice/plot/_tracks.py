"""Droplets as a laboratory sees them: figure 1(b, c) of arXiv:2010.12655."""

import textwrap
from typing import Any, Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._analysis.envelope import TOO_FAR
from .._base import checks
from .._base.types import Complexes, FilePath, Floats
from .._io import video
from .._io.locking import as_path
from .._models.lattice import runs as motion
from .._models.lattice.field import circumference_of
from . import _common as common
from . import _layout as layout
from . import _style as look
from ._common import as_text, unit
from ._droplets import envelope
from ._layout import Where
from ._style import Style, styled

_SHOWN_DROPLETS, _SHOWN_PERIODS = 6, 8


def _draw_angles(ax: Axes, run: xr.Dataset, angles: Floats) -> None:
    for k, track in enumerate(np.degrees(angles.T[:_SHOWN_DROPLETS])):
        ax.plot(
            run["time"],
            track,
            color=(look.colour(0), look.colour(1))[k % 2],
            linewidth=look.width(1),
        )
    ax.set(xlabel=f"time $t${unit(run['time'])}", ylabel=r"angle $\theta_n$ (degrees)")
    ax.margins(x=0)


def _draw_ring(ax: Axes, angles: Floats, left_out: Complexes) -> None:
    circle, places = np.exp(1j * np.linspace(0, 2 * np.pi, 200)), np.exp(1j * angles)
    ax.plot(circle.real, circle.imag, color="0.7", linewidth=look.width(0.8))
    for parity, colour in enumerate((look.colour(0), look.colour(1))):
        own = np.append(places[parity::2], places[parity])
        size = min(8, 400 / len(places))
        ax.plot(
            own.real,
            own.imag,
            "o-",
            color=colour,
            markersize=look.dot(size),
            linewidth=look.width(0.8),
        )
    if left_out.size:
        marks = ax.plot(
            left_out.real, left_out.imag, "x", color="0.4", markersize=look.dot(3), label="left out"
        )
        look.legend(ax, marks)
    reach = float(np.clip(1.05 * np.abs(left_out).max(initial=0), 1.15, 1.5))
    ax.set(aspect="equal", xlim=(-reach, reach), ylim=(-reach, reach))
    ax.set_axis_off()


@styled
def tracks(run: xr.Dataset, figure: Where = None, **_: Unpack[Style]) -> Figure:
    """Some droplets' angles, the ring when its two halves are furthest apart, and the envelope.

    Args:
        run: Tracks, or a run of the lattice whose frames follow the oscillation.

    Returns:
        The figure. Even droplets are blue, and odd ones red.
    """
    run = common.require(run, "tracks or a run of the lattice", "x", over=("time", "droplet"))
    if "v" in run and not motion.is_resolved(run):
        raise ValueError(f"{TOO_FAR}; simulate with a lower save_every")
    slow, run = motion.envelope(run), motion.in_ring_order(run)
    turns = float(np.median(abs(slow.phase[-1] - slow.phase[0]))) / (2 * np.pi)
    last = run.isel(
        time=slice(-max(8, int(run.sizes["time"] * _SHOWN_PERIODS / max(turns, 1))), None)
    )
    angles = 2 * np.pi / circumference_of(run) * last["x"].values + run.attrs.get("origin", 0)
    figure, (first, second, third) = layout.panels(figure, (14, 4.6), (5, 4, 5))
    _draw_angles(first, last, angles)
    instant = int(np.argmax(np.var(angles - angles.mean(axis=0), axis=1)))
    _draw_ring(
        second,
        angles[instant],
        np.ravel(run.attrs.get("left_out", ())) / run.attrs.get("radius", 1),
    )
    second.set_title(f"$t = {float(last['time'][instant]):.4g}${' s' * bool(unit(run['time']))}")
    envelope(run, third)
    if report := run.attrs.get("report"):
        letters = int(1.8 * layout.inches(figure)[0] / look.em())
        figure.supxlabel(as_text(textwrap.fill(report, letters)), fontsize="medium")
    return figure


@styled
def detections(
    path: FilePath, ax: Where = None, *, frame: int | None = None, **_: Unpack[Style]
) -> Axes:
    """One frame of a video, with a ring round each spot that `read_tracks` finds in it.

    Those that lie off the ring of droplets are left out later.

    Args:
        path: A video, or a folder of images.
        frame: Its number; by default the first that shows droplets.
    """
    from .._laboratory.filming import spots_in  # slow to import

    ends = (-np.inf, np.inf) if frame is None else (checks.real("frame", frame),) * 2
    with video.opened(source := as_path("path", path)) as film:
        picture, grey, places = next(spots_in(source, film, *ends))
    ax = layout.axes_or_new(ax, (5.5, 5.5))
    ax.imshow(grey, cmap="gray")
    style: Any = {"markersize": look.dot(11), "markeredgewidth": look.width(0.8)}
    ax.plot(places.real, places.imag, "o", color=look.colour(3), fillstyle="none", **style)
    ax.set(title=f"{len(places)} spots in frame {picture.number}", xlabel="pixels")
    return ax
