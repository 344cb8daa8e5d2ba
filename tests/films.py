"""Films of a known motion, with the disturbances of a laboratory drawn at random and combined."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.io

import hydrolattice as hl

PIXEL = 5e-5
DISTURBANCES = (
    *("tilt", "creep", "shake", "offsets", "wobble", "dust", "blinks", "reflections", "gaps"),
    *("swaps", "shared", "unlabelled", "dropped", "doubled", "rounded", "uneven"),
)
_WIDE = ("deeplabcut", "wide", "tracker", "angles")  # which have a column for each label
LAYOUTS = ("trackpy", "DataFrame", "trackmate", "manual", "mosaic", "mat", "times", "sleap", *_WIDE)


class Film(NamedTuple):
    table: pd.DataFrame  # frame, id, x and y of each detection, in pixels
    rate: float
    truth: dict
    disturbances: set
    layout: str
    radius: float


@cache
def _orbit(n):
    """The lattice's own oscillation, with its harmonics: over a period, and its first harmonic."""
    ring = hl.Ring(n, 1.6, hl.BesselKernel(1.6))
    orbit = ring.orbit(0.97 * ring.onset().nu)
    period = 2 * np.pi / orbit.omega
    x = ring.simulate(t_end=period, initial=orbit, save_every=period / 64)["x"].values[:-1]
    shifts = (x - x.mean(axis=0)) / ring.spacing
    return np.fft.rfft(shifts, axis=0)[:8] / 32, ring.onset().wavenumber


def _scene(rng, has, frames, rate):
    """Everything that the tracker sees, as (frames, things), and the true motion."""
    n, radius, frequency = rng.integers(10, 41), rng.uniform(300, 500), rng.uniform(0.8, 2)
    is_lattice = rng.random() < 0.3
    n = 2 * rng.integers(8, 16) if is_lattice else n
    spacing, k = 2 * np.pi * radius / n, rng.integers(n // 4, n // 2 + 1)
    swing, drift = spacing * rng.uniform(0.05, 0.12), rng.choice([0, 0, rng.normal(0, 8)])
    t, j = np.arange(frames)[:, None] / rate, np.arange(n)
    shifts = swing * np.cos(2 * np.pi * (frequency * t + k * j / n))
    if is_lattice:
        harmonics, k = _orbit(n)
        shifts = spacing * (np.exp(2j * np.pi * frequency * t * np.arange(8)) @ harmonics).real
        swing = spacing * abs(harmonics[1, 0])
    arc = spacing * j + shifts + drift * t
    radii = radius * (1 + 0.006 * rng.standard_normal(n) * ("offsets" in has))
    z = radii * np.exp(1j * (arc / radius + rng.uniform(0, 7)))
    z += 0.7j * np.cos(2 * np.pi * 40.3 * t + np.pi * rng.integers(0, 2, n)) * ("wobble" in has)
    if "reflections" in has:
        shift = spacing * rng.uniform(0.07, 0.15) * np.exp(1j * rng.uniform(0, 7))
        z = np.hstack([z, z[:, rng.permutation(n)[: rng.integers(1, n // 2)]] + shift])
    if "dust" in has:
        count = rng.integers(1, 1 + n // 4)
        dust = radius * rng.uniform(0.1, 1.3, count) * np.exp(1j * rng.uniform(0, 7, count))
        z = np.hstack([z, np.tile(dust, (frames, 1))])
    return z, radius, {"n": n, "wavenumber": k, "frequency": frequency, "amplitude": swing * PIXEL}


def film(seed):
    rng = np.random.default_rng(seed)
    has, rate = {x for x in DISTURBANCES if rng.random() < 0.25}, rng.choice([25, 30, 60, 120])
    if (layout := rng.choice(LAYOUTS)) == "angles":  # whoever reduced them has seen to the rest
        has &= {"wobble", "gaps", "swaps", "dropped", "doubled", "rounded", "uneven"}
    z, radius, truth = _scene(rng, has, frames := int(16 * rate), rate)
    axis = np.exp(1j * rng.uniform(0, 7))
    z -= axis * (z / axis).real * (1 - np.cos(np.radians(rng.uniform(5, 30)))) * ("tilt" in has)
    z += np.linspace(0, 1, frames)[:, None] * rng.normal(0, 5, 2).view(complex) * ("creep" in has)
    z += rng.normal(0, 1, (frames, 2)).view(complex) * ("shake" in has)
    z += rng.normal(0, 0.2, (*z.shape, 2)).view(complex)[..., 0]
    labels = np.tile(np.arange(z.shape[1]), (frames, 1))
    for frame in rng.integers(0, frames, 5 * ("swaps" in has)):
        pair = (rng.integers(truth["n"]) + np.arange(2)) % truth["n"]
        labels[frame:, pair] = labels[frame:, pair[::-1]]
    for _ in range(truth["n"] * ("gaps" in has)):
        z[
            (start := rng.integers(frames)) : start + rng.integers(1, 4), rng.integers(truth["n"])
        ] = np.nan
    for frame in rng.integers(1, frames, 5 * ("doubled" in has)):
        z[frame], labels[frame] = z[frame - 1], labels[frame - 1]
    z[rng.integers(1, frames - 1, 5 * ("dropped" in has))] = np.nan
    rows = [np.repeat(np.arange(frames), z.shape[1]), labels.ravel(), z.ravel()]
    count = frames // 5 * ("blinks" in has)
    specks = radius * rng.uniform(0.1, 1.3, count) * np.exp(1j * rng.uniform(0, 7, count))
    more = rng.integers(0, frames, count), 1000 + np.arange(count), specks
    frame, label, z = map(np.concatenate, zip(rows, more, strict=True))
    if layout not in _WIDE:
        label = label // 2 if "shared" in has else label
        label = np.arange(len(z)) if "unlabelled" in has else label
    table = pd.DataFrame({"frame": frame, "id": label, "x": 640 + z.real, "y": 512 - z.imag})
    return Film(table.dropna().round(3), rate, truth, has, layout, radius)


def saved(made, folder):
    """The file or the DataFrame."""
    table, path = made.table, Path(folder, "film.csv")
    late = np.random.default_rng(0).uniform(-0.1, 0.1, table["frame"].max() + 1)
    times = (np.arange(len(late)) + late * ("uneven" in made.disturbances)) / made.rate
    times = times.round(3 if "rounded" in made.disturbances else 6)
    time = times[table["frame"]]
    if made.layout == "trackmate":
        rows = {"TRACK_ID": table["id"], "POSITION_X": table["x"], "POSITION_Y": table["y"]}
        rows = pd.DataFrame(rows | {"POSITION_T": time, "FRAME": table["frame"]})
        head = ",".join(rows) + "\nTrack ID,X,Y,T,Frame\n" * 2 + ",(pixel),(pixel),(sec),\n"
        path.write_text(
            head + rows.sample(frac=1, random_state=0).to_csv(index=False, header=False)
        )
    elif made.layout == "manual":
        rows = table.assign(frame=table["frame"] + 1)[["id", "frame", "x", "y"]]
        rows.to_csv(
            path, header=["Track n°", "Slice n°", "X", "Y"], index=False, encoding="latin-1"
        )
    elif made.layout in ("trackpy", "DataFrame"):
        table = table.rename(columns={"id": "particle"})[["y", "x", "frame", "particle"]]
        if made.layout == "DataFrame":
            return table.set_index(["frame", "particle"], drop=False)
        table.to_csv(path)
    elif made.layout == "mosaic":
        table.rename(columns={"id": "Trajectory"}).assign(z=0).to_csv(path, sep="\t", index=False)
    elif made.layout == "mat":
        scipy.io.savemat(
            path := path.with_suffix(".mat"), {"tr": table[["x", "y", "frame", "id"]].values}
        )
    elif made.layout == "times":
        table.assign(time=time, video="a.avi").drop(columns="frame").to_csv(path, index=False)
    elif made.layout == "sleap":
        rows = {"track": "track_" + table["id"].astype(str), "frame_idx": table["frame"]}
        rows |= {
            "instance.score": 0.9,
            "drop.x": table["x"],
            "drop.y": table["y"],
            "drop.score": 0.9,
        }
        pd.DataFrame(rows).to_csv(path, index=False)
    else:
        wide = table[table["id"] < 1000].assign(likelihood=0.99).pivot(index="frame", columns="id")
        wide = wide.swaplevel(axis=1).sort_index(axis=1, level=0, sort_remaining=False)
        x, y = (wide.xs(name, axis=1, level=1) for name in "xy")
        if made.layout == "angles":
            angles = np.degrees(np.arctan2(512 - y, x - 640)).add_prefix("theta")
            angles.set_axis(pd.Index(times[wide.index], name="time")).to_csv(path)
        elif made.layout == "tracker":
            rows = np.column_stack([each for k in x for each in (times[wide.index], x[k], -y[k])])
            head = (
                "".join(f"mass {k}\t\t\t" for k in x) + "\n" + "\t".join("txy" * x.shape[1]) + "\n"
            )
            path.write_text(head + pd.DataFrame(rows).to_csv(sep="\t", header=False, index=False))
        elif made.layout == "wide":
            wide = wide.drop(columns="likelihood", level=1)
            wide.set_axis([f"{x}{k + 1}" for k, x in wide.columns], axis=1).to_csv(path)
        else:  # a point that it has lost is a guess, with a low likelihood
            names = [("net", f"drop{k}", x) for k, x in wide.columns]
            names = pd.MultiIndex.from_tuples(names, names=["scorer", "bodyparts", "coords"])
            wide.fillna(0.01).set_axis(names, axis=1).rename_axis(None).to_csv(path)
    return path


def misreadings(made, folder):
    """What comes back wrong, by the bounds of 1 % in frequency and 3 % in amplitude."""
    scale = {"radius": made.radius * PIXEL} if made.layout == "angles" else {"pixel_size": PIXEL}
    tracks = hl.read_tracks(saved(made, folder), made.rate, **scale)
    found = hl.measure(tracks)
    got = {"n": tracks.n, "wavenumber": float(found["wavenumber"])}
    got |= {"frequency": float(found["angular_frequency"]) / (2 * np.pi)}
    got |= {"amplitude": float(found["amplitude"])}
    slack = {"frequency": 0.01, "amplitude": 0.03}
    return {k: x for k, x in got.items() if not abs(x / made.truth[k] - 1) <= slack.get(k, 0)}
