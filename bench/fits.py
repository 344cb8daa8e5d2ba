"""Fits of random baths: how near they come, whether their errors are honest, and their times."""

import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from tests.videos import Camera, filmed

import hydrolattice as hl

from .harness import best_times, table

EXAMPLE = hl.Experiment.read(Path(__file__).parents[1] / "examples" / "experiment.toml")
NAMES = "wave_amplitude", "decay_length", "damping_time", "drag", "wavelength"
JITTER, SECONDS, RATE = 1e-5, 60, 30


def random_bath(rng):
    """With a supercritical onset; and three forcings, from 0.5 % to 6 % past it in decay time."""
    while True:
        n, spacing = int(rng.integers(14, 41)), rng.uniform(1.2, 3.6)
        own = {k: getattr(EXAMPLE, k) * rng.uniform(0.8, 1.25) for k in NAMES}
        own["decay_length"] = own["wavelength"] * rng.uniform(1, 3)
        radius = n * spacing * own["wavelength"] / (2 * np.pi)
        bath = replace(EXAMPLE, **own, n=n, radius=radius, forcing=None, decay_time=None)
        if bath.ring.onset().kind == "supercritical":
            memories = 1 + rng.uniform([0.005, 0.02, 0.04], [0.015, 0.035, 0.06])
            return bath, 1 - bath.damping_time / (bath.critical_decay_time * memories)


def film(bath, forcing, rng):
    start = bath.simulate(forcing=forcing, t_end=400, keep="last", seed=rng.integers(1000))
    run = bath.simulate(forcing=forcing, t_end=SECONDS, initial=start, save_every=1 / RATE)[["x"]]
    return run.copy(data={"x": run["x"].values + rng.normal(0, JITTER, run["x"].shape)})


def trial(seed, vary):
    bath, forcings = random_bath(rng := np.random.default_rng(seed))
    films = {x: film(bath, x, rng) for x in forcings}
    start = replace(bath, **{k: getattr(bath, k) * rng.uniform(0.7, 1.3) for k in vary})
    began = time.perf_counter()
    found = hl.fit(films, start, vary)
    seconds, fitted = time.perf_counter() - began, found.experiment
    misses = [abs(getattr(fitted, k) - getattr(bath, k)) / found.errors[k] for k in vary]
    between = forcings[:2].mean()
    try:
        swing = fitted.orbit(forcing=between).swing / bath.orbit(forcing=between).swing - 1
    except ValueError:  # the uniform oscillation ends before it
        swing = np.nan
    largest = max(found.errors[k] / getattr(fitted, k) for k in vary)
    onset = (fitted.critical_forcing or np.inf) - bath.critical_forcing
    row = [
        bath.n,
        len(vary),
        seconds,
        found.faults or "ok",
        largest,
        max(misses),
        abs(onset),
        abs(swing),
    ]
    return row, misses


def video(folder, seed):
    rng, path = np.random.default_rng(seed), folder / "ring.mp4"
    run = EXAMPLE.simulate(t_end=10, save_every=1 / RATE, noise=2e-4)
    pixel = filmed(path, run, EXAMPLE.radius, Camera(rng, 1024, 5, "rimmed"))
    (least,) = best_times([lambda: hl.read_tracks(path, pixel_size=pixel)], 3)
    table("A video of 1024 × 1024 pixels", ["frames a second"], [[run.sizes["time"] / least]])


def main(folder, seed, count):
    warnings.simplefilter("ignore")
    video(folder, seed)
    rows, misses = [], []
    for k in range(count):
        row, own = trial([seed, k], NAMES[: 3 + k % 3])
        print(k, *(f"{x:.3g}" if isinstance(x, float) else x for x in row), flush=True)
        rows.append(row)
        misses += own
    seconds, *_, onsets, swings = (np.array(x) for x in list(zip(*rows, strict=True))[2:])
    figures = {
        "values within three errors": np.mean(np.array(misses) < 3),
        "median miss, in errors": np.nanmedian(misses),
        "largest miss of the onset": onsets.max(),
        "largest miss of the swing": np.nanmax(swings),
        "median seconds": np.median(seconds),
        "most seconds": seconds.max(),
    }
    table(f"{count} fits", ["figure", "value"], [[k, float(x)] for k, x in figures.items()])
