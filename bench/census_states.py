"""Exact states on the census of rings: default diagrams, and `find` against what sweeps name."""

import time
import warnings
from collections import Counter

import numpy as np

from .harness import table

FAILURES = (
    "does not converge",
    "multipliers too large",
    "too sharp for its nodes",
    "too many points",
    "its new branch is not found",
)


def diagrams(rings, u):
    """`rings` are by their labels."""
    rows = []
    for label, ring in rings.items():
        began = time.monotonic()
        with warnings.catch_warnings(action="ignore"):
            result = ring.amplitude_equations().diagram()
        spent, endings = (time.monotonic() - began) / u, Counter(result["ending"].values)
        counts = sum(endings[x] for x in FAILURES), int(result["sweep_is_lacking"].sum())
        left_out = endings["its new branch is left out"]
        rows.append([label, spent, len(set(result["branch"].values)), *counts, left_out])
    header = ["N, spacing, decay", "U", "branches", "failed", "sweep's states lacking", "left out"]
    table("Diagrams", header, rows)
    times, sound = [x[1] for x in rows], sum(not x[3] + x[4] for x in rows)
    total = [len(rows), float(np.median(times)), max(times), sound]
    table("In all", ["rings", "median, U", "slowest, U", "with no failure"], [total])


def _is_least(owner, state, laps):
    """Whether a run is far from the state, moved on at its speed, after this part of its period."""
    if state.nu:  # the droplets' envelope returns, and not the droplets themselves
        return laps == 2
    size = abs(owner.simulate(state.mu, state.period / laps, initial=state, tol=1e-11)["A"].values)
    return (
        np.abs(np.roll(size[0], round(state.speed * state.period / laps)) - size[-1]).max() > 1e-6
    )


def _disagreement(owner, state, step, is_lattice):
    """With the period or the speed that the sweep has measured, within 5 %.

    A sweep takes a mirror image, or a near return, for a return. So its period may be a part.
    """
    motion = step["motion"].item()
    if motion == "travelling" and not abs(state.speed / float(step["speed"]) - 1) < 0.05:
        return f"speed {state.speed:.5g} for {float(step['speed']):.5g}"
    if motion == "periodic":
        if abs(state.speed - float(step["speed"])) * (state.period or 0) > 0.5:
            return f"speed {state.speed:.5g} for {float(step['speed']):.5g}"
        laps = max(round(ratio := (state.period or 0) / float(step["period"])), 1)
        if abs(ratio - laps) > 0.05 or (laps > 1 and not _is_least(owner, state, laps)):
            return f"period {state.period or 0:.5g} for {float(step['period']):.5g}"
    if motion == "steady" and state.kind != ("periodic" if is_lattice else "steady"):
        return state.kind
    return None


def finding(rings, model):
    rows, count = [], 0
    for label, ring in rings.items():
        owner = ring if model == "lattice" else ring.amplitude_equations()
        with warnings.catch_warnings(action="ignore"):
            sweep = owner.sweep(t_window=0)
        regular = np.flatnonzero(np.isin(sweep["motion"], ("steady", "periodic", "travelling")))
        for step in (sweep.isel(mu=k) for k in regular[:: 3 if model == "lattice" else 1]):
            count += 1
            try:
                fault = _disagreement(owner, owner.find(step), step, model == "lattice")
            except ValueError:
                fault = "refused"
            rows += [[label, float(step["mu"]), step["regime"].item(), fault]] if fault else []
    title = f"{model}: find agrees with {count - len(rows)} of {count} regular steps"
    table(title, ["N, spacing, decay", "μ", "name", "find"], rows)
