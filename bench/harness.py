"""Timing, and comparing solvers at equal measured error."""

import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

import numpy as np

CORES = sorted(os.sched_getaffinity(0))


@contextmanager
def on_cores(count):
    """Pin every thread of this process, those that a peer has started among them."""

    def pin(cores):
        for thread in os.listdir("/proc/self/task"):  # noqa: PTH208
            try:
                os.sched_setaffinity(int(thread), cores)
            except ProcessLookupError:
                continue

    before = os.sched_getaffinity(0)
    pin(CORES[:count])
    try:
        yield
    finally:
        pin(before)


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def best_times(functions, rounds=5, budget=0.2):
    """The least time of each function. They take turns, so that a noisy spell hits all alike."""
    best = [np.inf] * len(functions)
    for turn in range(rounds):
        for index, function in enumerate(functions):
            if turn >= 1 and best[index] * turn > 2:
                continue
            spent = 0.0
            while spent < budget:
                elapsed = seconds(function)
                best[index], spent = min(best[index], elapsed), spent + elapsed
    return best


def gain_from_two_cores(job, rounds):
    """The time of job(threads=1) over that of job(threads=2), and what the machine allows.

    That is the gain when two processes each do the whole job at once. It stays below 2 where cores
    share their hardware, or a virtual machine's host takes time from them.
    """
    alone = partial(job, threads=1)
    with on_cores(2), ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:

        def twice_at_once():
            other = pool.submit(seconds, alone)
            alone()
            other.result()

        cases = [alone, partial(job, threads=2), twice_at_once]
        times = [best_times(cases, rounds=1, budget=0.1) for _ in range(rounds)]
    one, two, both = np.min(times, axis=0)
    return float(one / two), float(2 * one / both)


@dataclass
class Solver:
    """`build(setting)` gives a function of the start. `settings` run from coarse to fine."""

    name: str
    build: Callable
    settings: Iterable
    compiles: bool = False
    _built: dict = field(default_factory=dict)
    _compiled: set = field(default_factory=set)

    def at(self, setting, start):
        """Ready to be timed. JAX compiles again for another number of runs; Numba once."""
        if setting not in self._built:
            self._built[setting] = self.build(setting)
        solve = partial(self._built[setting], start)
        case = self.name.startswith("Numba") or (setting, np.shape(start[0]))
        if self.compiles and case not in self._compiled:
            self._compiled.add(case)
            solve()
        return solve


def _coarsest(solver, start, exact, target, patience):
    """The first setting that meets the target, its error and its solve; or None."""

    def first_of(settings):
        for setting in settings:
            solve, began = solver.at(setting, start), time.perf_counter()
            with np.errstate(all="ignore"):
                error = float(np.abs(solve() - exact).max())
            if error <= target:
                return setting, error, solve
            if time.perf_counter() - began > patience:
                break
        return None

    # A long list is crossed in strides, and the last of them is then gone through.
    settings = list(solver.settings)
    stride = max(len(settings) // 16, 1)
    if not (found := first_of(settings[::stride])):
        return None
    place = settings.index(found[0])
    return first_of(settings[max(place - stride + 1, 0) : place]) or found


def compare(solvers, start, exact, target, patience=np.inf):
    """Each solver at its first setting that meets the target error, or None if it has none.

    A solver gives up when one run takes more seconds than `patience`.
    """
    found = ((x, _coarsest(x, start, exact, target, patience)) for x in solvers)
    chosen = {solver.name: (solver, *each) for solver, each in found if each}
    times = best_times([each[-1] for each in chosen.values()], 3, 0.02)
    rows = {
        name: {"setting": setting, "error": error, "seconds": t}
        for (name, (_, setting, error, _)), t in zip(chosen.items(), times, strict=True)
    }
    return rows | {solver.name: None for solver in solvers if solver.name not in rows}


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def print_row(row):
    cells = (f"{x:.3g}" if isinstance(x, float) else str(x) for x in row)
    print("| " + " | ".join(cells) + " |", flush=True)


def table(title, header, rows=()):
    """Print in Markdown. More rows may follow, as they are measured."""
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print_row(row)


def peak_megabytes(code):
    """The peak resident memory of a fresh interpreter that runs `code`."""
    report = "print(next(x for x in open('/proc/self/status') if 'VmHWM' in x).split()[1])"
    output = subprocess.check_output([sys.executable, "-c", f"{code}\n{report}"], text=True)
    return int(output.split()[-1]) * 1024 / 1e6
