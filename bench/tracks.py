"""Ten million tracked positions, beside pandas reading the same file."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import hydrolattice as hl

from .harness import best_times, on_cores, peak_megabytes, table


def write(path, frames, n=40):
    """In trackpy's layout, with 2 % of the rows missing."""
    rng, frame, label = np.random.default_rng(0), *np.indices((frames, n)).reshape(2, -1)
    z = 450 * np.exp(2j * np.pi * (label + 0.1 * np.cos(0.2 * frame + np.pi * label)) / n)
    z += 0.3 * rng.standard_normal((len(z), 2)).view(complex)[:, 0] + 500 + 500j
    rows = {"y": z.imag, "x": z.real, "mass": 812.5, "frame": frame, "particle": label}
    pd.DataFrame(rows)[rng.random(len(z)) > 0.02].round(3).to_csv(path, index=False)


def main(folder):
    rows = []
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        write(path := Path(scratch) / "tracks.csv", 255_000)
        peak = peak_megabytes(f"import hydrolattice as hl; hl.read_tracks('{path}', 30, 5e-5)")
        cases = [partial(hl.read_tracks, path, 30, 5e-5), partial(pd.read_csv, path)]
        for cores in (1, 2):
            with on_cores(cores):
                ours, peer = np.min([best_times(cases, 1) for _ in range(4)], axis=0).tolist()
            rows.append([cores, ours, peer, ours / peer, peak])
    table("Reading ten million rows", ["cores", "seconds", "pandas", "ratio", "peak MB"], rows)
