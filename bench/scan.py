"""A 512 × 512 map at N = 40, μ_c included, against NumPy with LAPACK."""

from functools import partial

import numpy as np

import hydrolattice as hl

from .harness import CORES, best_times, gain_from_two_cores, on_cores, peak_megabytes, table
from .peers.scan import MU_GRID, thresholds

SPACING, DECAY = np.linspace(1, 4, 512), np.linspace(0.5, 4, 512)


def main(folder):
    ours = partial(hl.scan, 40, SPACING, DECAY)
    rows, columns = np.random.default_rng(0).integers(512, size=(2, 4096))
    peer = partial(thresholds, 40, SPACING[columns], DECAY[rows])
    found = ours()["mu_c"].values[rows, columns]
    differ = ~np.isclose(peer(), found, 1e-6, 0, equal_nan=True)
    outside = (found[differ] < MU_GRID[0]) | (found[differ] > MU_GRID[-1])
    finer = thresholds(
        40, SPACING[columns[differ]], DECAY[rows[differ]], np.geomspace(1e-4, 1e3, 4000)
    )
    with on_cores(1):
        one, theirs = best_times([partial(ours, threads=1), peer], rounds=2)
    code = "import hydrolattice as hl, numpy as np; hl.scan(40, *np.linspace([1, 0.5], 4, 512).T)"
    lines = [
        ["ours, µs a point", 1e6 * one / 512**2],
        ["NumPy on 4096 random points of it, µs a point", 1e6 * theirs / 4096],
        ["NumPy over ours", theirs / 4096 / (one / 512**2)],
        ["points of the 4096 where the two differ by over 1e-6", differ.sum()],
        ["of these, with our mu_c outside the peer's grid", outside.sum()],
        [
            "of these, still differing on a grid of 4000",
            (~np.isclose(finer, found[differ], 1e-6, 0)).sum(),
        ],
        ["peak MB, with the interpreter", peak_megabytes(code)],
    ]
    if len(CORES) > 1:
        gain, control = gain_from_two_cores(ours, rounds=8)
        lines += [["one core over two", gain], ["the same for two processes", control]]
    table("Scan, 512 × 512 at N = 40", ["measure", "value"], lines)
