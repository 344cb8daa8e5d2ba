"""What another wave operator costs, beside the paper's."""

from functools import partial

import numpy as np

import hydrolattice as hl

from .harness import best_times, on_cores, table

OPERATORS = {
    "the paper's": None,
    "diffusive": hl.WaveOperator.diffusive(0.01),
    "faraday": hl.WaveOperator.faraday(0.5),
    "inertial": hl.WaveOperator.inertial(0.2, 0.005),
    "stiff: diffusivity 1": hl.WaveOperator.diffusive(1),
    "stiff: inertia 1e-6": hl.WaveOperator.inertial(1e-6, 0.005),
}


def oscillating(operator):
    """At the same distance from each ring's own onset, from a start that has settled."""
    ring = hl.Ring(40, operator=operator)
    nu = 0.98 * (ring.onset().nu or 1)
    start = ring.simulate(nu, 2000, keep="last")
    return partial(ring.simulate, nu, 2000, initial=start, keep="last", threads=1)


def main(folder):
    grid = 40, np.linspace(1.5, 3, 60), np.linspace(1, 4, 60)
    with on_cores(1):
        runs = best_times([oscillating(x) for x in OPERATORS.values()])
        scans = best_times(
            [partial(hl.scan, *grid, operator=x, threads=1) for x in OPERATORS.values()], 3
        )
    rows = [
        [name, run / runs[0], scan / scans[0]]
        for name, run, scan in zip(OPERATORS, runs, scans, strict=True)
    ]
    table("Time over that with the paper's operator", ["operator", "lattice", "scan"], rows)
