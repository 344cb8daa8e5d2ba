"""Every feature at its usual size and at ten times that, beside the last release.

Each runs in a fresh process on all cores, on a ring that is drawn from the seed.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
from dataclasses import replace
from fnmatch import fnmatch

import numpy as np

from . import feature_cases
from .census import is_usable, label, rings
from .harness import print_row, table
from .release import release_python

PATIENCE = 30  # seconds, with the set-up


def ring_of(seed):
    """One that has amplitude equations at every size that the cases take."""
    n = int(np.random.default_rng(seed).integers(30, 46))
    sizes = n, 10 * n, 12, 15, 120, 150
    is_fit = lambda ring: all(is_usable(replace(ring, n=x)) for x in sizes)  # noqa: E731
    return replace(next(filter(is_fit, rings(seed, 200))), n=n)


def timed(python, name, factor, ring, folder):
    """Seconds and megabytes; infinite seconds if it is stopped, and NaN if it fails."""
    words = [name, factor, ring.n, ring.spacing, ring.kernel.decay]
    line = [python, feature_cases.__file__, *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "start_new_session": True}
    with (
        tempfile.TemporaryDirectory(dir=folder) as scratch,
        subprocess.Popen(line, cwd=scratch, env=os.environ | {"MPLBACKEND": "Agg"}, **pipes) as own,
    ):
        try:
            output = own.communicate(timeout=PATIENCE)[0]
        except subprocess.TimeoutExpired:
            os.killpg(own.pid, signal.SIGKILL)
            return np.inf, np.nan
    return (np.nan, np.nan) if own.returncode else json.loads(output.splitlines()[-1])


def main(folder, seed, only, short):
    ring, pythons = ring_of(seed), [sys.executable, *([] if short else [release_python(folder)])]
    columns = ["s", "MB", "gain"][: len(pythons) + 1]
    table(f"Features on {label(ring)}", ["case", "size", *columns, *(f"10×: {x}" for x in columns)])
    for name, (size, unit, _) in feature_cases.CASES.items():
        if not any(fnmatch(name, each) for each in only):
            continue
        row = [name, f"{size or ring.n} {unit}"]
        for factor in (1, 10):
            ours, *theirs = (timed(x, name, factor, ring, folder) for x in pythons)
            row += [ours[0], f"{ours[1]:.0f}", *(x[0] / ours[0] for x in theirs)]
        print_row(row)
    print(f"\nAn infinite time is over {PATIENCE} s. NaN is a refusal, or a feature that is new.")
