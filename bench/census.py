"""Default sweeps of a random population of rings: failures, times, and steps without a name.

A census ring has N log-uniform from 8 up, a spacing uniform in 1.2 to 4.6 and a Bessel decay
uniform in 1.2 to 4; it is kept if its onset is supercritical and its equations have a threshold.
"""

import time
import warnings
from itertools import islice

import numpy as np

import hydrolattice as hl

from . import census_states
from .direct_runs import fault_of_step
from .harness import table

# The largest N of each model, and its share of the census's count.
MODELS = {"amplitudes": (200, 1.0), "lattice": (48, 0.3)}
UNNAMED = ["unsettled", "unstable"]
REGULAR = "uniform", "steady", "travelling", "periodic"


def is_usable(ring):
    with warnings.catch_warnings(action="ignore"):
        if ring.onset().kind != "supercritical":
            return False
        equations = ring.amplitude_equations()
        exists = equations.sigma1.real > 0 and equations.sigma2.real > 0
        return exists and equations.threshold().status == "threshold"


def rings(seed, largest):
    random = np.random.default_rng(seed)
    while True:
        n = round(np.exp(random.uniform(np.log(8), np.log(largest))))
        spacing, decay = np.round(random.uniform((1.2, 1.2), (4.6, 4)), 3).tolist()
        if is_usable(ring := hl.Ring(n, spacing, hl.BesselKernel(decay))):
            yield ring


def label(ring):
    return f"({ring.n}, {ring.spacing}, {ring.kernel.decay})"


def labelled(seed, largest, count):
    return {label(ring): ring for ring in islice(rings(seed, largest), count)}


def recheck(owner, step):
    """The name after a run ten times as long, and whether its Lyapunov exponent bears that out."""
    mu, length = float(step["mu"]), 10 * float(step["t_run"])
    times = {"t_settle": 0.6 * length, "t_measure": 0.4 * length, "t_window": 0}
    name = owner.sweep(mu=[mu], initial=step, effort=10, **times)["regime"].item()
    measured = 10 * float(step["t_measured"])
    spectrum = owner.lyapunov(mu=mu, count=2, t_end=measured, initial=step, tol=1e-7)
    margin = 3 * spectrum["error"] + 5 / measured
    is_chaotic = bool((spectrum["exponents"] > margin).any())
    return name, is_chaotic == (step["motion"].item() == "chaotic")


def survey(model, seed, count):
    """Sweep each ring. Returns the steps that got a name, each with what ran it."""
    rows, times, named, failures, steps = [], [], [], 0, 0
    for ring in islice(rings(seed, MODELS[model][0]), count):
        owner, began = ring if model == "lattice" else ring.amplitude_equations(), time.monotonic()
        try:
            result = owner.sweep()
        except (hl.SimulationError, ValueError) as error:
            failures += 1
            rows.append([label(ring), "-", "-", "-", f"failed: {error}"])
            continue
        times.append(time.monotonic() - began)
        regimes = result["regime"].values
        is_named = regimes != "unsettled"
        named += [(ring, owner, result.isel(mu=k)) for k in np.flatnonzero(is_named)]
        steps += len(regimes)
        found = ", ".join(dict.fromkeys(regimes[is_named]))
        rows.append([label(ring), result.attrs["mu_c"], times[-1], (~is_named).sum(), found])
    table(f"{model}, seed {seed}", ["N, spacing, decay", "μ_c", "s", "unsettled", "names"], rows)
    share = f"{100 * (1 - len(named) / steps):.1f} %"
    total = [len(rows), failures, float(np.median(times)), max(times), share]
    table("In all", ["rings", "failures", "median, s", "slowest, s", "unsettled steps"], [total])
    return named


def confirm(named):
    """The motion, period and speed of each regular step, by a direct run from it."""
    rows = [
        [label(ring), float(step["mu"]), step["regime"].item(), fault_of_step(owner, step)]
        for ring, owner, step in named
        if step["motion"].item() in REGULAR
    ]
    disputed = [row for row in rows if row[-1]]
    table("Steps in dispute", ["N, spacing, decay", "μ", "name", "a direct run"], disputed)
    table("Direct runs", ["regular steps", "confirmed"], [[len(rows), len(rows) - len(disputed)]])


def validity(seed, count):
    """Whether the droplets have the motion of the steps that the equations call valid."""
    rows = []
    for ring in islice(rings(seed, 72), count):  # larger lattices take minutes near threshold
        equations = ring.amplitude_equations()
        if not abs(ring.threshold().mu / equations.threshold().mu - 1) < 0.2:  # saves a sweep
            continue
        theory = equations.sweep(t_window=0)
        if (valid := np.flatnonzero(theory["valid"] & ~theory["motion"].isin(UNNAMED))).size:
            droplets = ring.sweep(mu=theory["mu"].values[: valid[-1] + 1], t_window=0)
            ours, theirs = (x["motion"].values[valid] for x in (theory, droplets))
            rows.append([label(ring), (~np.isin(theirs, UNNAMED)).sum(), (ours == theirs).sum()])
    rows.append(["all", *(sum(row[k] for row in rows) for k in (1, 2))])
    table("Valid steps", ["N, spacing, decay", "named in both models", "same motion"], rows)


def check_names(named, seed, count):
    rows = []
    for k in np.random.default_rng(seed).permutation(len(named))[:count]:
        ring, owner, step = named[k]
        rows.append([label(ring), float(step["mu"]), step["regime"].item(), *recheck(owner, step)])
    header = ["N, spacing, decay", "μ", "name", "ten times as long", "the exponent agrees"]
    table("Names in dispute", header, [x for x in rows if x[2] != x[3] or not x[4]])
    total = [len(rows), sum(x[2] == x[3] for x in rows), sum(x[4] for x in rows)]
    table("Names checked", ["steps", "keep their name", "the exponent agrees"], [total])


def main(folder, seed=0, count=40, model=None, check=0):
    if model in (None, "valid"):
        validity(seed, 4 * count)
    if model in (None, "diagrams"):
        census_states.diagrams(labelled(seed, 64, count // 2))
    for each in MODELS if model in (None, "find") else ():
        census_states.finding(
            labelled(seed, 64 if each == "amplitudes" else 32, round(count / 2 * MODELS[each][1])),
            each,
        )
    for each in (x for x in MODELS if model in (None, x)):
        named = survey(each, seed, max(1, round(count * MODELS[each][1])))
        confirm(named)
        if check:
            check_names(named, seed, check)
