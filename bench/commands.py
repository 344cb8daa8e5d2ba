"""Wall-clock times of the main commands, from start-up to the last figure."""

import subprocess
import tempfile

import numpy as np

from .harness import peak_megabytes, seconds, table
from .release import release_and_head

LINES = ("sweep", "sweep --spacing 2.57:2.62:11 --mu 1.2:0.4:21 --method adaptive")
LINES += ("sweep --model lattice", "scan")


def main(folder):
    pythons = release_and_head(folder, "4472104")

    def timed(python, line):
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            command = [python, "-m", "hydrolattice", *line.split()]
            return seconds(
                lambda: subprocess.run(command, cwd=scratch, check=True, capture_output=True)
            )

    rows = []
    for line in LINES:
        turns = [[timed(x, line) for x in pythons]]
        while len(turns) < 2 or np.sum(turns) < 30:
            turns.append([timed(x, line) for x in pythons])
        before, now = np.min(turns, axis=0).tolist()
        rows.append([f"`hydrolattice {line}`", before, now, before / now])
    table("Commands", ["command", "release 4472104, s", "ours, s", "gain"], rows)
    code = "import hydrolattice as hl, numpy as np; hl.Ring(10).sweep(mu=np.full({}, 3), out={!r})"
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        rows = [[k, peak_megabytes(code.format(k, f"{scratch}/{k}.nc"))] for k in (20, 200)]
    table("A lattice sweep, streamed to a file", ["steps", "peak MB"], rows)
