"""A 512 × 512 map at N = 40, μ_c included, against NumPy with LAPACK."""

from functools import partial

import numpy as np

import hydrolattice as hl

from .harness import CORES, best_times, gain_from_two_cores, on_cores, peak_megabytes, table
from .peers.scan import thresholds

SPACING, DECAY = np.linspace(1, 4, 512), np.linspace(0.5, 4, 512)


def main(folder):
    ours = partial(hl.scan, 40, SPACING, DECAY)
    rows, columns = np.random.default_rng(0).integers(512, size=(2, 4096))
    peer = partial(thresholds, 40, SPACING[columns], DECAY[rows])
    agree = np.isclose(peer(), ours()["mu_c"].values[rows, columns], 1e-6, 0, equal_nan=True).mean()
    with on_cores(1):
        one, theirs = best_times([partial(ours, threads=1), peer], rounds=2)
    code = "import hydrolattice as hl, numpy as np; hl.scan(40, *np.linspace([1, 0.5], 4, 512).T)"
    lines = [
        ["ours, µs a point", 1e6 * one / 512**2],
        ["NumPy on 4096 random points of it, µs a point", 1e6 * theirs / 4096],
        ["NumPy over ours", theirs / 4096 / (one / 512**2)],
        ["points where both agree to 1e-6", f"{agree:.1%}"],
        ["peak MB, with the interpreter", peak_megabytes(code)],
    ]
    if len(CORES) > 1:
        gain, control = gain_from_two_cores(ours, rounds=8)
        lines += [["one core over two", gain], ["the same for two processes", control]]
    table("Scan, 512 × 512 at N = 40", ["measure", "value"], lines)
