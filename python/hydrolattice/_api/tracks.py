"""Droplets that were tracked in a laboratory."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from .._analysis.measures import measures
from .._analysis.naming import SHAPES
from .._base import checks, limits, validation
from .._base.results import categories, describe, labelled
from .._base.types import Array, Attributes, FilePath, Floats, Integers
from .._io import video
from .._io.locking import as_path
from .._io.tables.detections import Detections, read_detections, require_few
from .._io.tables.names import METRES, PIXELS, PLAIN, RADIANS
from .._laboratory import radii
from .._laboratory.blocks import mapped
from .._laboratory.circle import some_places, straighten
from .._laboratory.clock import Clock, clock, is_doubled, restarted
from .._laboratory.count import require_all
from .._laboratory.gaps import whole_tracks
from .._laboratory.linking import link
from .._models.lattice.runs import envelope, in_ring_order
from .._runtime.blas import single_threaded
from .running import reporting

AngleUnit = Literal["radians", "degrees"]
_LEAST_FRAMES = 24
_DONE = {
    "unlabelled": "left out {} detections that belong to no track",
    "off_ring": "left out {} far from the circle",
    "doubled": "left out {} in frames that are copies",
    "spurious": "left out {} that are repeats, specks or reflections",
    "false_tracks": "took {} lasting tracks for dust or reflections",
    "joined": "joined {} broken tracks",
    "filled": "filled {} missing positions",
}


def _optional(name: str, value: object, unit: str) -> float | None:
    return None if value is None else checks.positive(name, checks.in_units(name, value, unit))


def _radius(seen: Detections, given: float | None) -> float:
    """For a file that has no picture of the ring."""
    if seen.notes and seen.notes.get("units") != "SI":
        raise ValueError("the file is the export of a dimensionless result; tracks are in SI units")
    if not (radius := given or float(seen.notes.get("radius", 0))):
        raise ValueError(
            f"the file has {seen.layout.name} alone; give the ring's radius=, in metres"
        )
    return radius


def _angles(seen: Detections, unit: str | None, radius: float) -> Floats:
    places, is_arc = seen.columns["place"], "arc" in seen.layout.needs
    if seen.unit not in (*PLAIN, *(METRES if is_arc else RADIANS)):
        raise ValueError(
            f"the columns are read as {seen.layout.name}, but have the unit {seen.unit!r}; if they "
            "are x and y, name them with columns="
        )
    if is_arc:
        return places * METRES.get(seen.unit, 1) / radius + float(seen.notes.get("origin", 0))
    if unit and RADIANS.get(seen.unit, RADIANS[unit]) != RADIANS[unit]:
        raise ValueError(f"the file's angles are in {seen.unit}, but angle_unit = {unit!r}")
    # However far a ring turns, its droplets start within a turn or two of each other.
    span = np.ptp(places[seen.columns["frame"] <= seen.columns["frame"].min() + 2])
    if not (size := RADIANS.get(unit or seen.unit)) and span > 720:
        raise ValueError(
            f"the columns are read as an angle a droplet, but span {span:g}; give angle_unit=, or "
            "name x and y with columns="
        )
    return places * (size or RADIANS["deg" if span > 4 * np.pi else "rad"])


def _metres(
    seen: Detections, pixel_size: float | None, radius: float | None, fitted: float
) -> float:
    """The metres in one unit of the file's x and y."""
    own, scale = METRES.get(seen.unit), pixel_size or (radius and radius / fitted)
    if (
        pixel_size
        and seen.unit not in (*PLAIN, *PIXELS)
        and not abs((own or 0) / pixel_size - 1) < 0.01
    ):
        raise ValueError(
            f"the file's positions have the unit {seen.unit!r}, but pixel_size = {pixel_size:g} m; "
            + ("leave that out or, if the file's unit is wrong, " if own else "")
            + "give the ring's radius= instead"
        )
    if not (scale or own):
        raise ValueError(
            f"the file does not say how long its unit {seen.unit or 'of x and y'} is; give "
            "pixel_size=, in metres (1 if they are metres), or the ring's radius="
        )
    if own and scale and abs(scale / own - 1) > 0.05:
        checks.warn(
            f"by its unit {seen.unit} the file's ring has a radius of {own * fitted:.4g} m, but "
            "radius= is used"
        )
    return scale or own or 0.0


def _ends(frames: Any) -> tuple[float, float]:
    if frames is None:
        return -np.inf, np.inf
    if np.shape(frames) != (2,):
        raise ValueError("frames must be the first and the last frame to keep")
    return checks.real("frames", frames[0]), checks.real("frames", frames[1])


def _chosen(counts: Integers, times: Clock, ends: tuple[float, float]) -> Array:
    first, last = ((x - times.first) / times.stride for x in ends)
    if not (chosen := (counts >= first) & (counts <= last)).any():
        raise ValueError(
            f"the file's frames run from {times.first} to {times.number(counts.max())}, "
            "outside frames="
        )
    return np.asarray(chosen)


@single_threaded()
def read_tracks(
    path: FilePath | pd.DataFrame,
    frame_rate: float | None = None,
    pixel_size: float | None = None,
    *,
    radius: float | None = None,
    n: int | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    frames: tuple[int, int] | None = None,
    max_gap: int = 10,
    y_up: bool | None = None,
    angle_unit: AngleUnit | None = None,
    decimal: Literal[".", ","] | None = None,
    progress: bool | Callable[[float], object] | None = None,
) -> xr.Dataset:
    """Read a video, or the file of a tracking program, as a run in seconds and metres.

    The camera's tilt and motion are taken out, dust and reflections are left out, the droplets are
    numbered anticlockwise, tracks that were lost and found are joined, and short gaps are filled.

    Args:
        path: A text table, a .mat, .npy or .xlsx file, or a DataFrame: from trackpy,
            TrackMate, ImageJ's Manual Tracking, Mosaic, track.m, Tracker, DeepLabCut or SLEAP; or
            with columns x1, y1, x2, ...; with an angle for each droplet; or an export of tracks.
            Or a video, which needs the extra "video", or a folder of numbered images.
        frame_rate: In hertz. It is needed unless the file has times. It overrules a video's own.
        pixel_size: The metres in one unit of x and y. It is needed unless the file names its unit.
        radius: The ring's, in metres, in place of `pixel_size`. A file of angles needs it.
        n: The number of droplets. By default they are counted, and a count that is in doubt is
            refused, as is that of an open chain.
        columns: For a file with one row a detection and unknown names: the name or the number, from
            1, of the columns "x", "y", "frame" or "time", and "id" if there is one. In any file,
            `{"time": None}` leaves a wrong column of times unread.
        frames: The first and the last frame to keep, as the file numbers them; by default all.
        max_gap: The most frames in a row for which a droplet may be missing; 10 by default.
        y_up: Whether y points up. By default it points down, as in an image, but for Tracker.
        angle_unit: "radians" or "degrees"; by default it is told from the header or the range.
        decimal: "," or ".", the decimal mark, for a text in which every comma might as well
            separate thousands. By default a comma between semicolons is a decimal one.
        progress: For a video: True for a bar, or a function that takes the share that is done. By
            default there is none.

    Returns:
        x(time, droplet), the arc length, not wrapped, and `filled`, which marks interpolated
        positions. The attributes have `n`, the `radius` and its error, the droplets' root mean
        square `stray` from the circle, the camera's `tilt` and `shake`, the `jitter` of a position,
        some places of what was `left_out`, as x + iy about the centre, and a `report` of what
        was done.

    Raises:
        ValueError: Something cannot be decided. The message names the option that settles it.
    """
    rate, pixel = (
        _optional("frame_rate", frame_rate, "Hz"),
        _optional("pixel_size", pixel_size, "m"),
    )
    size, longest = _optional("radius", radius, "m"), checks.integer("max_gap", max_gap, 0, 10**9)
    unit = angle_unit and checks.choice("angle_unit", angle_unit, AngleUnit)
    if pixel and size:
        raise ValueError("give pixel_size or radius, not both")
    n = None if n is None else checks.integer("n", n, 1, limits.DROPLETS)
    source = path if isinstance(path, pd.DataFrame) else as_path("path", path)
    ends = _ends(frames)
    if isinstance(source, pd.DataFrame) or not video.is_film(source):
        seen = read_detections(
            source, columns, decimal and checks.choice("decimal", decimal, (".", ","))
        )
    elif columns or decimal or unit or not (pixel or size):
        raise ValueError(
            "a video needs pixel_size=, in metres, or the ring's radius=; and it takes no "
            "columns=, "
            "decimal= or angle_unit="
        )
    else:
        from .._laboratory.filming import detections  # slow to import

        with reporting(progress) as report:
            seen, frames = detections(source, rate, *ends, report or float), None
    facts, total, own = dict.fromkeys(_DONE, 0), len(seen), seen.columns
    own["frame"], times = clock(seen, rate)
    if frames is not None:
        seen.select(_chosen(own["frame"], times, ends))
    if "id" in own and np.isnan(own["id"]).all():
        del own["id"]
    facts["unlabelled"] = seen.select(~np.isnan(own["id"])) if "id" in own else 0
    if has_lengths := np.iscomplexobj(own["place"]):
        if not (seen.layout.y_up if y_up is None else y_up):
            np.conjugate(own["place"], out=own["place"])
        ring, is_near = straighten(own["place"])
        far, facts["off_ring"] = own["place"][~is_near], seen.select(is_near)
    else:
        own["place"] = np.exp(1j * _angles(seen, unit, size := _radius(seen, size)))
    times = restarted(times, own["frame"])
    last = own["frame"].max()
    counts = np.bincount(own["frame"]) if last < 100 * len(seen) else np.ones(1)
    if last > (1 + longest) * np.count_nonzero(counts):
        raise ValueError(
            f"the frames run from {times.first} to {times.number(last)}, most of them empty; "
            "give frames="
        )
    require_few(counts)
    facts["doubled"] = seen.select(~is_doubled(own["frame"], own["place"].real))
    times = restarted(times, own["frame"])
    has_labels = "id" in own  # without them, no track can be broken
    places, left_out, joined, facts["false_tracks"], brief = link(seen, n)
    facts["joined"] = joined * has_labels
    if has_lengths:
        shake, (specks, lengths) = radii.steady(places), radii.without_specks(places)
        left_out = np.append(left_out, specks)
    table = mapped(np.angle, places)
    del places
    table, filled, first = whole_tracks(table, times, longest)
    opening = require_all(table, n, [(angle, times.number(k)) for angle, k in brief])
    facts |= {"spurious": len(left_out), "filled": int(np.count_nonzero(filled))}

    attrs: Attributes = {
        "n": table.shape[1],
        "model": "lattice",
        "units": "SI",
        "radius": size,
        "layout": seen.layout.name,
    }
    done = [f"read {total} detections", *(_DONE[k].format(x) for k, x in facts.items() if x)]
    done += [f"it is an open chain, {np.degrees(opening):.0f}° short of the circle"] * bool(opening)
    if has_lengths:
        scale = _metres(seen, pixel, size, lengths["radius"])
        attrs |= {name: scale * float(x) for name, x in (lengths | {"shake": shake}).items()}
        attrs |= {"pixel_size": scale, "tilt": ring.tilt}
        attrs["left_out"] = scale * some_places(np.append(far, left_out), lengths["radius"])
        done += [f"took out a tilt of {np.degrees(ring.tilt):.0f}°"] * bool(ring.tilt)
        done += [f"took out a motion of the camera by {attrs['shake']:.2g} m"] * bool(shake)
    if not 1e-3 < attrs["radius"] < 2:
        checks.warn(
            f"the ring's radius comes out as {attrs['radius']:.3g} m; lengths are in metres"
        )
    # Arc length is counted from where it puts the droplets nearest to n · spacing at the start.
    origin = float(np.mean(table[0] - 2 * np.pi / attrs["n"] * np.arange(attrs["n"])))
    name = (
        "a DataFrame"
        if isinstance(source, pd.DataFrame)
        else os.fsencode(source.name).decode(errors="replace")
    )
    attrs |= {"origin": origin, "frame_rate": 1 / times.interval, "source": name}
    attrs |= facts | {"first_frame": times.number(first), "report": "; ".join(done)}
    over = "time", "droplet"
    table -= origin
    table *= attrs["radius"]
    x = over, table, {"units": "m", "long_name": "arc length"}
    time = "time", times.interval * (first + np.arange(len(table))), {"units": "s"}
    coords = {"time": time, "droplet": np.arange(attrs["n"])}
    result = xr.Dataset({"x": x, "filled": (over, filled)}, coords, describe("tracks", attrs))
    return labelled(result)


@single_threaded()
def measure(run: xr.Dataset) -> xr.Dataset:
    """Measure a ring's oscillation, with standard errors from eight blocks of time.

    Args:
        run: Tracks, or one run of the lattice. Select the frames after the transient first. It must
            have at least eight periods.

    Returns:
        Each of these, and its error as `amplitude_error` and so on, in the run's units:
        `wavenumber`, from 0 to n/2, and `angular_frequency`, of the strongest wave; `amplitude`,
        the root mean square over droplets and time of a in x ≈ centre + a cos(ωt + φ); `drift`, the
        ring's mean velocity; and `speed`, the droplets that the envelope passes in a unit of time.
        What the run does not have is NaN, as is the speed of an envelope that is uniform, does not
        return, or moves too fast for the frames. With no error: the envelope's `shape`, the number
        of bright or dark `solitons`, and the `soliton_width` in droplets.

    Examples:
        >>> run = hl.Ring(40).simulate(mu=1.4, t_end=3000, save_every=0.5)
        >>> found = hl.measure(run.sel(time=slice(2000, None)))
        >>> int(found["wavenumber"]), round(float(found["angular_frequency"]), 3)
        (20, 0.889)
    """
    run = validation.accept(run, need := "measure needs tracks or a run of the lattice", "x")
    x = validation.require_dims(run["x"], need, "time", "droplet")
    validation.every_droplet(run, "x", run.attrs.get("n", x.sizes["droplet"]))
    if run.sizes["time"] <= _LEAST_FRAMES or x.isnull().any():
        raise ValueError(f"{need}, with over {_LEAST_FRAMES} frames and no gaps")
    run, names = in_ring_order(run), ("x", "v", "centre", "swing")
    kept = [run[name].values for name in names] if set(names) <= set(run) else []
    (numbers, shape), variables = measures(envelope(run), kept), dict[str, Any]()
    for name, found in numbers.items():
        units = {"units": "rad/s"} if validation.is_in_si(run) and "frequency" in name else {}
        variables |= {name: ((), found.value, units), f"{name}_error": ((), found.error, units)}
    variables["shape"] = categories((), np.array(SHAPES.index(shape.name)), SHAPES)
    variables |= {"solitons": shape.solitons, "soliton_width": shape.width}
    attrs = {name: x for name, x in run.attrs.items() if name not in describe("", {})}
    return labelled(xr.Dataset(variables, attrs=describe("measures", attrs)))
