"""What real droplets, forces and streams cost, at N = 40 and equal error."""

import tracemalloc
from collections import deque
from functools import partial

import numpy as np

import hydrolattice as hl

from .harness import best_times, on_cores, table
from .peers import noisy_lattice

NU, T_END, ERROR, NOISE = 1.55, 2000, 1e-6, 1e-3
START = 2.6 * np.arange(40) + 0.02 * np.cos(np.arange(40) ** 2)
TOLERANCES = [10 ** (-k / 8) for k in range(28, 100)]
PUSH = hl.Forces(lambda x: 0.01 * np.cos(2 * np.pi * x / 104), 0.002 * (np.arange(40) == 0), 0.9)
RINGS = {
    "identical droplets": hl.Ring(40),
    "2 % scatter, a tilt and a drive": hl.Ring(
        40, droplets=hl.Droplets.scattered(40, 0.02), forces=PUSH
    ),
    "noise": hl.Ring(40, forces=hl.Forces(noise=NOISE)),
}


def end(ring, tol):
    return ring.simulate(NU, T_END, positions=START, tol=tol, keep="last")["x"].values[-1]


def at_equal_error(solve, settings, exact):
    """The first setting that stays within ERROR, as the next two do; and its error."""
    good = []
    for each in settings:
        error = np.abs(solve(each) - exact).max()
        good = [*good, (each, error)] if error < ERROR else []
        if len(good) == 3:
            return good[0]
    raise RuntimeError("the error is not reached")


def forces():
    solvers, errors = {}, {}
    for name, ring in RINGS.items():
        tol, errors[name] = at_equal_error(partial(end, ring), TOLERANCES, end(ring, 1e-13))
        solvers[name] = partial(end, ring, tol)
    name, peer = "noise, by RK4 in Numba", noisy_lattice.solver(START, NU, NOISE, T_END)
    steps = [T_END / round(T_END / (0.2 * 0.9**k)) for k in range(40)]
    step, errors[name] = at_equal_error(peer, steps, peer(0.008))
    solvers[name] = partial(peer, step)
    times = best_times(list(solvers.values()), rounds=15)
    rows = [[k, errors[k], 1e3 * x, x / times[0]] for k, x in zip(solvers, times, strict=True)]
    table(f"To t = {T_END}", ["run", "error", "ms", "over identical droplets"], rows)


def peak_memory(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def streams():
    ring, rows = hl.Ring(40), []
    for name, owner, level in (
        ("lattice", ring, NU),
        ("amplitudes", ring.amplitude_equations(), 0.65),
    ):

        def stream(t_end, owner=owner, level=level):
            deque(owner.stream(level, t_end, every=1000, save_every=1), maxlen=0)

        calls = partial(stream, 2e4), partial(owner.simulate, level, 2e4, save_every=1)
        parts, whole = best_times(calls, rounds=10)
        short, long = (peak_memory(partial(stream, x)) for x in (2e4, 2e5))
        rows.append([name, parts / whole, long / short])
    header = ["model", "time over the unbroken run's", "memory at ten times the length"]
    table("A stream in parts of 1000 frames", header, rows)


def main(folder):
    with on_cores(1):
        forces()
        streams()
