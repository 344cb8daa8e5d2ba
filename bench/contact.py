"""What a diameter costs while droplets are far apart, and how fast they collide."""

import warnings
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

import hydrolattice as hl

from .census import label, rings
from .harness import Solver, best_times, compare, on_cores, table
from .lattice import OURS, TOLERANCES, ours
from .peers.lattice import Lattice

DROPLETS, TARGET, T_END, LONG = hl.Droplets(diameter=0.17), 1e-6, 40, 400


def far(seed):
    drawn = islice(rings(seed, 200), 4)
    rows = []
    for ring in (hl.Ring(40), hl.Ring(40, 0.75, hl.BesselKernel(1.6)), *drawn):
        nu, t_end = 0.999 * ring.onset().nu, 4e5 / ring.n
        both = ring, replace(ring, droplets=DROPLETS)
        plain, sized = best_times([partial(x.simulate, nu, t_end, keep="last") for x in both], 8)
        rows.append([label(ring), sized / plain])
    table("No contacts", ["N, spacing, decay", "time with a diameter over that without"], rows)


def colliding(seed):
    """From where a long run has got to. The runs are short, since most of them are chaotic."""
    rng, rows = np.random.default_rng(seed), []
    for n in (12, 20, 40, 80, 160):
        contacts = 0
        while contacts < 3:
            kernel = hl.BesselKernel(round(rng.uniform(0.8, 2), 3))
            ring = hl.Ring(n, round(rng.uniform(0.65, 0.85), 3), kernel, droplets=DROPLETS)
            nu = rng.uniform(0.5, 0.9) * (ring.onset().nu or 1)
            x = ring.simulate(nu, 300, keep="last")["x"].values[-1]
            contacts = int(ring.simulate(nu, T_END, positions=x, keep="last")["contacts"])
            exact, near = (ours(ring, nu, T_END, tol)(x) for tol in (1e-14, 1e-12))
            contacts *= np.abs(exact - near).max() < TARGET / 10  # or no solver could get there
        # The peer gets the fewest modes whose cut costs a third of the error.
        for tol in TOLERANCES[::2]:
            modes = ring.simulate(nu, 1e-3, tol=tol, keep="last").sizes["mode"]
            peer = Lattice(ring, nu, T_END, modes)
            if np.abs(peer.numba(1e-13)(x) - exact).max() < TARGET / 3:
                break
        solvers = [Solver(OURS, partial(ours, ring, nu, T_END), TOLERANCES)]
        solvers += [Solver("peer", peer.numba, TOLERANCES[6:], True)]
        found = compare(solvers, x, exact, TARGET, patience=3)
        own, other = found[OURS], found["peer"]
        # A user's runs are long, so both go on for longer at the settings that were found.
        peer.t_end = LONG
        calls = ours(ring, nu, LONG, own["setting"]), peer.numba(other["setting"])
        times = best_times([partial(each, x) for each in calls], 3)
        rows.append([label(ring), contacts, other["seconds"] / own["seconds"], times[1] / times[0]])
    header = ["N, spacing, decay", "contacts", f"to t = {T_END}", f"to t = {LONG}"]
    table(f"With contacts: DOP853 in Numba over ours, at an error of {TARGET:g}", header, rows)


def main(folder, seed):
    warnings.simplefilter("ignore")
    with on_cores(1):
        far(seed)
        colliding(seed)
