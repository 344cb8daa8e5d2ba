"""Exact states on the census of rings: default diagrams, and `find` against direct runs."""

import time
import warnings
from collections import Counter

import numpy as np

from .direct_runs import fault_of_state
from .harness import table

FAILURES = (
    "does not converge",
    "multipliers too large",
    "too sharp for its nodes",
    "too many points",
    "its new branch is not found",
)


def diagrams(rings):
    """`rings` are by their labels."""
    rows = []
    for label, ring in rings.items():
        began = time.monotonic()
        with warnings.catch_warnings(action="ignore"):
            result = ring.amplitude_equations().diagram()
        spent, endings = time.monotonic() - began, Counter(result["ending"].values)
        counts = sum(endings[x] for x in FAILURES), int(result["sweep_is_lacking"].sum())
        rows.append([label, spent, len(set(result["branch"].values)), *counts])
    header = ["N, spacing, decay", "s", "branches", "failed", "sweep's states lacking"]
    table("Diagrams", header, rows)
    times, sound = [x[1] for x in rows], sum(not x[3] + x[4] for x in rows)
    total = [len(rows), float(np.median(times)), max(times), sound]
    table("In all", ["rings", "median, s", "slowest, s", "with no failure"], [total])


def _difference(state, step):
    """From what the sweep has measured, by over 5 %."""
    motion, speed = step["motion"].item(), float(step["speed"])
    if motion == "steady":
        return state.kind if state.speed or (state.mu and state.period) else None
    if state.kind != motion:
        return state.kind
    if abs(state.speed - speed) * state.period > (0.05 if motion == "travelling" else 0.5):
        return f"speed {state.speed:.5g} for {speed:.5g}"
    ratio = state.period / float(step["period"])
    is_off = motion == "periodic" and abs(ratio - 1) > 0.05
    return f"period {state.period:.5g} for {float(step['period']):.5g}" if is_off else None


def finding(rings, model):
    """Every regular step of each default sweep; on the lattice, every third."""
    rows, counts = [], Counter()
    for label, ring in rings.items():
        owner = ring if model == "lattice" else ring.amplitude_equations()
        with warnings.catch_warnings(action="ignore"):
            sweep = owner.sweep(t_window=0)
        regular = np.flatnonzero(np.isin(sweep["motion"], ("steady", "periodic", "travelling")))
        for step in (sweep.isel(mu=k) for k in regular[:: 3 if model == "lattice" else 1]):
            try:
                with warnings.catch_warnings(record=True, action="always") as warned:
                    state = owner.find(step)
                remarks = fault_of_state(owner, state), _difference(state, step)
                counts.update(measured=any("long runs" in str(x.message) for x in warned))
                counts.update(wrong=bool(remarks[0]), other=bool(remarks[1]))
            except ValueError:
                remarks, counts["refused"] = ("refused", None), counts["refused"] + 1
            counts["steps"] += 1
            if any(remarks):
                rows.append([label, float(step["mu"]), step["regime"].item(), *map(str, remarks)])
    table(f"{model}: find", ["N, spacing, decay", "μ", "name", "a run", "beside the sweep"], rows)
    header = ["steps", "refused", "a run shows it wrong", "not the sweep's", "measured, not solved"]
    names = "steps", "refused", "wrong", "other", "measured"
    table("In all", header, [[counts[x] for x in names]])
