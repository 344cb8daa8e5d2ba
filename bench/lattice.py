"""The full lattice against SciPy, Numba and FINUFFT, and its growth with N."""

from functools import partial

import numpy as np

import hydrolattice as hl

from .harness import Solver, best_times, compare, on_cores, peak_megabytes, ratios, table
from .peers.lattice import Lattice

NU, T_END, TARGET = 1.55, 500.0, 1e-8
TOLERANCES = [10 ** (-k / 4) for k in range(24, 54)]


def start(ring):
    index = np.arange(ring.n)
    return ring.spacing * index + 0.02 * np.cos(index**2)


def ours(ring, t_end, **options):
    def build(tol):
        return lambda x: ring.simulate(
            NU, t_end, positions=x, tol=tol, keep="last", threads=1, **options
        )["x"].values[-1]

    return build


def fewest_modes(ring, x, exact):
    """The peers get the fewest modes whose cut costs a third of the error."""
    for modes in range(170, len(ring.kernel.modes(ring.circumference)), 4):
        if np.abs(Lattice(ring, NU, T_END, modes).numba(1e-13)(x) - exact).max() < TARGET / 3:
            return modes
    raise RuntimeError("the peer does not converge to our solution")


def main(folder):
    ring = hl.Ring(40)
    x = start(ring)
    exact = ours(ring, T_END, summation="direct")(1e-14)(x)
    with on_cores(1):
        numba = Solver("Numba, DOP853", lambda tol: peer.numba(tol), TOLERANCES, compiles=True)
        peer = Lattice(ring, NU, 1.0, 150)
        numba.at(1e-3, x)  # its compile time, before the search for modes uses it
        peer = Lattice(ring, NU, T_END, fewest_modes(ring, x, exact))
        solvers = [
            Solver("hydrolattice", ours(ring, T_END), TOLERANCES),
            numba,
            Solver(
                "SciPy DOP853, NumPy cumprod", partial(peer.scipy, recurrence=True), TOLERANCES[18:]
            ),
            Solver(
                "SciPy DOP853, NumPy exp", partial(peer.scipy, recurrence=False), TOLERANCES[18:]
            ),
        ]
        rows, _ = compare(solvers, x, exact, TARGET)
        title = f"Lattice, N = 40, error {TARGET:g} at t = {T_END:g}, {len(peer.q)} modes for peers"
        ratios(title, rows, "hydrolattice")

        large = hl.Ring(4000)
        exact, solve = ours(large, 50.0)(1e-13)(start(large)), ours(large, 50.0)
        modes = large.simulate(NU, 1e-3, tol=1e-8, keep="last").sizes["mode"]
        peer = Lattice(large, NU, 50.0, modes)
        solvers = [
            Solver("hydrolattice", solve, TOLERANCES),
            Solver("FINUFFT, DOP853", peer.finufft, TOLERANCES[8:]),
        ]
        rows, _ = compare(solvers, start(large), exact, TARGET)
        ratios(f"Lattice, N = 4000, error {TARGET:g} at t = 50", rows, "hydrolattice")

        rings = [hl.Ring(400), hl.Ring(4000)]
        runs = [lambda r=each: ours(r, 50.0)(1e-10)(start(r)) for each in rings]
        times = best_times(runs, rounds=3)
    code = "import hydrolattice as hl; hl.Ring({}).simulate(1.55, 50, save_every=1)"
    table(
        "Large lattices, tol 1e-10, to t = 50",
        ["N", "ms a unit of time", "over N = 400", "peak MB, with the interpreter"],
        [
            [each.n, t / 50 * 1e3, t / times[0], peak_megabytes(code.format(each.n))]
            for each, t in zip(rings, times, strict=True)
        ],
    )
