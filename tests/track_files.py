"""Simulated rings, filmed and saved as tracking programs save them."""

import io
from typing import NamedTuple

import numpy as np
import pandas as pd

PIXEL, RATE, CENTRE = 5e-5, 30, (640.3, 512.8)
LAYOUTS = ("trackpy", "trackmate", "manual", "mosaic", "matlab", "tracker", "detector", "angles")


class File(NamedTuple):
    data: bytes
    options: dict  # that it needs to be read


def filmed(x, radius, seed=0, noise=0.3, missing=0.02):
    """One row a detection, in pixels with y down. Labels are shuffled, with gaps between them."""
    rng, (frames, n) = np.random.default_rng(seed), x.shape
    z = radius / PIXEL * np.exp(1j * (x / radius + 0.4))
    z = z + noise * (rng.standard_normal(z.shape) + 1j * rng.standard_normal(z.shape))
    rows = {"frame": np.repeat(np.arange(frames), n), "id": np.tile(3 * rng.permutation(n), frames)}
    rows |= {"x": CENTRE[0] + z.real.ravel(), "y": CENTRE[1] - z.imag.ravel()}
    return pd.DataFrame(rows)[rng.random(z.size) >= missing].round(3)


def lost_and_found(table):
    """Two droplets vanish for four frames, and come back under new labels."""
    table = table.copy()
    for label, frame in ((0, table.frame.max() // 3), (6, table.frame.max() // 2)):
        table = table[(table.id != label) | (table.frame < frame) | (table.frame >= frame + 4)]
        table.loc[(table.id == label) & (table.frame > frame), "id"] = 1000 + label
    return table


def _text(frame, head="", **options):
    return head + frame.to_csv(**({"index": False} | options))


def written(layout, table, radius):
    both, long = {"frame_rate": RATE, "pixel_size": PIXEL}, lost_and_found(table)
    wide = table.drop_duplicates(["frame", "id"]).pivot(index="frame", columns="id")
    wide = wide.reindex(range(table.frame.max() + 1))
    time, labels = wide.index.values / RATE, wide["x"].columns
    if layout == "trackpy":
        rows = {"y": long.y, "x": long.x, "mass": 812.5, "frame": long.frame, "particle": long.id}
        return File(_text(pd.DataFrame(rows), index=True).encode(), both)
    if layout == "trackmate":
        long = long.sample(frac=1, random_state=0).reset_index(drop=True)
        rows = {"LABEL": "ID" + long.index.astype(str), "ID": long.index}
        rows |= {"TRACK_ID": long.id.astype("Int64").mask(long.index % 500 == 7), "QUALITY": 1.5}
        rows |= {"POSITION_X": long.x * PIXEL * 1e6, "POSITION_Y": long.y * PIXEL * 1e6}
        rows |= {"POSITION_T": long.frame / RATE, "FRAME": long.frame}
        head = ",".join(rows) + "\nLabel,Spot ID,Track ID,Quality,X,Y,T,Frame\n"
        head += (
            "Label,Spot ID,Track ID,Quality,X,Y,T,Frame\n,,,(quality),(micron),(micron),(sec),\n"
        )
        return File(_text(pd.DataFrame(rows).round(5), head, header=False).encode(), {})
    long = long.sort_values(["id", "frame"])
    if layout == "manual":
        rows = {"Track n°": long.id + 1, "Slice n°": long.frame + 1, "X": long.x, "Y": long.y}
        return File(
            _text(pd.DataFrame(rows).assign(Distance=-1, Velocity=-1)).encode("latin-1"), both
        )
    if layout == "mosaic":
        rows = {"Trajectory": long.id, "Frame": long.frame, "x": long.x, "y": long.y, "z": 0}
        return File(_text(pd.DataFrame(rows), sep="\t").encode(), both)
    if layout == "matlab":
        np.savetxt(buffer := io.BytesIO(), long[["x", "y", "frame", "id"]], "%15.7e")
        return File(buffer.getvalue(), both)
    if layout == "tracker":
        columns = [x for k in labels for x in (time, wide["x"][k] * PIXEL, -wide["y"][k] * PIXEL)]
        head = (
            "".join(f"mass {k}\t\t\t" for k in labels)
            + "\n"
            + "\t".join("txy" * len(labels))
            + "\n"
        )
        rows = pd.DataFrame(np.column_stack(columns)).round(8)
        return File(_text(rows, head, header=False, sep="\t").encode(), {"pixel_size": 1})
    if layout == "detector":
        jitter = np.random.default_rng(1).uniform(-2e-3, 2e-3, len(time))
        rows = {"frame_id": wide.index.values * 1.0, "time": (time + jitter).round(5)}
        rows |= {"detected": wide["x"].count(axis=1)}
        rows |= {f"{x}{j + 1}": wide[x][k] for j, k in enumerate(labels) for x in "xy"}
        return File(_text(pd.DataFrame(rows)).encode(), {"pixel_size": PIXEL})
    angles = np.degrees(np.arctan2(CENTRE[1] - wide["y"], wide["x"] - CENTRE[0])).round(4)
    rows = {"time": time.round(5)} | {f"theta_{k}": angles[k] for k in labels}
    return File(_text(pd.DataFrame(rows)).encode(), {"radius": radius})
