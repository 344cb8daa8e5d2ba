"""The full lattice from 10 to 4000 droplets, against the best peer of each size."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from .census import label, rings
from .harness import Solver, compare, geometric_mean, on_cores, peak_megabytes, print_row, table
from .peers.lattice import Lattice

OURS, TARGET = "hydrolattice", 1e-8
SIZES = (10, 20, 40, 60, 80, 160, 400, 1000, 4000)
TOLERANCES = [10 ** (-k / 4) for k in range(24, 54)]


def start(ring):
    index = np.arange(ring.n)
    return ring.spacing * index + 0.02 * np.cos(index**2)


def ours(ring, nu, t_end, tol):
    options = {"tol": tol, "keep": "last", "threads": 1}
    return lambda x: ring.simulate(nu, t_end, positions=x, **options)["x"].values[-1]


def case(ring):
    """Just past the onset. A small ring runs for longer."""
    return 0.99 * ring.onset().nu, float(np.clip(2e4 / ring.n, 25, 1000)), start(ring)


def is_predictable(ring):
    """Where errors grow fast, no solver could meet the target."""
    nu, t_end, x = case(ring)
    return (
        np.abs(ours(ring, nu, t_end, 1e-14)(x) - ours(ring, nu, t_end, 3e-13)(x)).max()
        < TARGET / 30
    )


def measure(ring):
    nu, t_end, x = case(ring)
    exact, is_large = ours(ring, nu, t_end, 1e-14)(x), ring.n > 200
    # The peers get the fewest modes whose cut costs a third of the error.
    for tol in TOLERANCES[:24:2]:
        peer = Lattice(ring, nu, t_end, ring.simulate(nu, 1e-3, tol=tol, keep="last").sizes["mode"])
        fine = peer.finufft if is_large else peer.numba
        if np.abs(fine(TARGET * 1e-4)(x) - exact).max() < TARGET / 3:
            break
    solvers = [Solver(OURS, partial(ours, ring, nu, t_end), TOLERANCES)]
    if ring.n <= 400:
        steps = (t_end * 1.1 ** np.arange(10, 50)).astype(int).tolist()
        solvers += [Solver("Numba, DOP853", peer.numba, TOLERANCES[6:], True)]
        solvers += [Solver("Numba, RK4", partial(peer.numba, rk4=True), steps, True)] * (
            ring.n < 50
        )
    solvers += [Solver("FINUFFT, DOP853", peer.finufft, TOLERANCES[8:])] * is_large
    rows = compare(solvers, x, exact, TARGET, patience=6)
    return {name: row["seconds"] / t_end for name, row in rows.items() if row}


def main(folder, seed, short):
    warnings.simplefilter("ignore")
    ratios, census = [], rings(seed, 200)
    header = ["N, spacing, decay", "ours, µs a droplet and unit of time", "best peer"]
    table(f"The lattice, with an error of {TARGET:g}", [*header, "its time over ours"])
    for n in SIZES[: 8 if short else None]:
        sized = (replace(each, n=n) for each in census)
        ring = next(x for x in sized if x.onset().kind == "supercritical" and is_predictable(x))
        with on_cores(1):
            times = measure(ring)
        own, best = times.pop(OURS, np.nan), min(times, key=times.get, default="none arrives")
        ratios.append(times.get(best, np.nan) / own)
        print_row([label(ring), 1e6 * own / n, best, ratios[-1]])
    known = [x for x in ratios if x > 0]
    table(
        "In all",
        ["rings compared", "geometric mean", "least"],
        [[len(known), geometric_mean(known), min(known)]],
    )
    if short:
        return
    code = "import hydrolattice as hl; hl.Ring({}).simulate(1.55, {}, keep='last')"
    sizes = [
        [n, t, peak_megabytes(code.format(n, t))] for n, t in ((400, 50), (400, 5000), (4000, 50))
    ]
    table("Memory, with the interpreter", ["N", "t_end", "peak MB"], sizes)
