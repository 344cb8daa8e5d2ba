"""Whole studies on census rings beside the last release, on all cores and over equal ranges."""

import sys
from itertools import islice

import numpy as np

import hydrolattice as hl

from .census import label, rings
from .harness import geometric_mean, print_row, table
from .release import release_python, version

RING = "hl.Ring(n, spacing, hl.BesselKernel(decay))"
EQUATIONS = f"{RING}.amplitude_equations()"
# For each: the largest N, its share of the count, the study, and what gives its steps.
STUDIES = {
    "amplitudes": (200, 0.6, EQUATIONS + ".sweep({})", "mu"),
    "lattice": (48, 0.2, RING + ".sweep({})", "nu"),
}
ODD_RINGS = (41, 2.6, 2.6), (37, 2.61, 2.4), (39, 2.6, 2.5)
BREATHERS = (40, 0.751), (41, 0.752)
ENSEMBLE = (
    "hl.Ring(n).amplitude_equations().simulate([mu] * runs, t_end, initial=start, tol=tol, "
    "keep='last', threads=1)['A'].values[0]"
)


def names_of(ring):
    return {"n": ring.n, "spacing": ring.spacing, "decay": ring.kernel.decay}


def sweeps(old, new, model, seed, count):
    largest, share, study, control = STUDIES[model]
    table(f"Sweeps: {model}", ["N, spacing, decay", "s", "gain", "unsettled", "in the release"])
    rows = []
    for ring in islice(rings(seed, largest), round(share * count)):
        result = f"[(x := {study})['{control}'].values, (x['regime'] == 'unsettled').values]"
        now, (steps, unsettled) = new(result.format(""), **names_of(ring))
        before, theirs = old(result.format(f"{control}=steps"), steps=steps, **names_of(ring))
        shares = unsettled.mean(), np.nan if isinstance(theirs, str) else theirs[1].mean()
        rows.append([now, before / now, *shares])
        print_row([label(ring), *rows[-1]])
    times, gains, *shares = np.transpose(rows)
    print_row(["all", np.median(times), geometric_mean(gains), *np.nanmean(shares, axis=1)])


def diagrams(old, new, title, chosen):
    table(title, ["N, spacing, decay", "s", "gain", "points", "in the release"])
    rows, study = [], f"{EQUATIONS}.diagram(*ends).sizes['point']"
    for ring in chosen:
        ends = np.array([0.42, 1.03]) * ring.amplitude_equations().threshold().mu
        (now, ours), (before, theirs) = (x(study, ends=ends, **names_of(ring)) for x in (new, old))
        rows.append([now, before / now])
        print_row([label(ring), *rows[-1], ours, theirs])
    times, gains = np.transpose(rows)
    print_row(["all", np.median(times), geometric_mean(gains), "", ""])


def breathers(old, new):
    """Each version gets its quickest tolerance that keeps the error over 30 units under 1e-7."""
    table("Ensembles of 64 breathers", ["N", "µs a unit of time", "gain"])
    for n, mu in BREATHERS:
        last = hl.Ring(n).amplitude_equations().simulate(mu, 3000).isel(time=-1)
        own = {"n": n, "mu": mu, "start": (last["A"].values, last["B"].values)}
        exact, times = old(ENSEMBLE, runs=1, t_end=30, tol=1e-13, **own)[1], []
        for each in (new, old):
            fine = [
                tol
                for tol in 10 ** -np.arange(4, 10, 0.5)
                if abs(each(ENSEMBLE, runs=1, t_end=30, tol=tol, **own)[1] - exact).max() < 1e-7
            ]
            times.append(min(each(ENSEMBLE, runs=64, t_end=2000, tol=x, **own)[0] for x in fine))
        print_row([n, 1e6 * times[0] / 64 / 2000, times[1] / times[0]])


def main(folder, seed, count):
    with version(release_python(folder)) as old, version(sys.executable) as new:
        breathers(old, new)
        for model in STUDIES:
            sweeps(old, new, model, seed, count)
        diagrams(old, new, "Diagrams", islice(rings(seed, 64), round(0.3 * count)))
        odd = (hl.Ring(n, spacing, hl.BesselKernel(decay)) for n, spacing, decay in ODD_RINGS)
        diagrams(old, new, "Diagrams of odd rings near the paper's", odd)
