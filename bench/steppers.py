"""The automatic choice of the adaptive stepper, against each forced choice, on census states."""

import time
import warnings
from itertools import islice

import numpy as np

import hydrolattice as hl

from .census import label, rings
from .harness import table

SECONDS = 0.15  # for which the automatic choice runs
# Those on which a fixed choice is known to lose most: spikes, and a smooth state.
HARD = [((160, 2.6, 2.6), 1.1), ((163, 1.62, 1.5), 1.2), ((160, 2.6, 2.6), 1.3)]


class OutOfTimeError(Exception):
    pass


def timed(equations, state, t_end, propagator, limit=np.inf):
    """The seconds of a run, or None if it takes longer than `limit`."""
    began = time.perf_counter()

    def progress(share):
        if share < 1 and time.perf_counter() - began > limit:
            raise OutOfTimeError

    try:
        options = {"initial": state, "keep": "last", "propagator": propagator}
        equations.simulate(float(state["mu"]), t_end, progress=progress, **options)
    except OutOfTimeError:
        return None
    return time.perf_counter() - began


def states(seed, count):
    """The ring, its equations, and a step of a sweep."""
    for (n, spacing, decay), mu in HARD:
        equations = (ring := hl.Ring(n, spacing, hl.BesselKernel(decay))).amplitude_equations()
        yield ring, equations, equations.sweep([mu], t_window=0).isel(mu=0)
    for ring in islice(rings(seed, 200), count):
        sweep = (equations := ring.amplitude_equations()).sweep(t_window=0, effort=0.3)
        yield from ((ring, equations, sweep.isel(mu=k)) for k in (1, 12, 24))


def main(folder, seed=0, count=20):
    rows = []
    warnings.simplefilter("ignore")
    for ring, equations, state in states(seed, count):
        t_end = float(state["t_run"]) / 100
        while (first := timed(equations, state, t_end, "auto")) < SECONDS / 3:
            t_end *= min(SECONDS / first, 10)
        times = {
            name: min(timed(equations, state, t_end, name, 2 * first) or np.inf for _ in range(3))
            for name in ("auto", "convolution", "fftw")
        }
        ratios = [times["auto"] / times[name] for name in ("convolution", "fftw")]
        rows.append([label(ring), float(state["mu"]), state["regime"].item(), *ratios])
    header = ["N, spacing, decay", "μ", "state", "over the explicit", "over the exponential"]
    table("The time of the automatic choice (0: the other was stopped)", header, rows)
    ratios = [max(row[3:]) for row in rows]
    summary = [len(rows), float(np.median(ratios)), max(ratios)]
    table("Over the better forced choice", ["states", "median", "worst"], [summary])
