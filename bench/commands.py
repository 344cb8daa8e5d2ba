"""Wall-clock times of the main commands, from start-up to the last figure."""

import subprocess
import sys
import tempfile

from .harness import peak_megabytes, seconds, table

LINES = ("--help", "sweep", "sweep --n 41", "sweep --method if_rk4", "scan", "figures")
LINES += ("sweep --model lattice --mu 1.3:0.4:20",)


def main(folder):
    def timed(line):
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            command = [sys.executable, "-m", "hydrolattice", *line.split()]
            return seconds(
                lambda: subprocess.run(command, cwd=scratch, check=True, capture_output=True)
            )

    rows = [[f"`hydrolattice {line}`", min(timed(line), timed(line))] for line in LINES]
    table("Commands", ["command", "seconds"], rows)
    code = "import hydrolattice as hl, numpy as np; hl.Ring(10).sweep(mu=np.full({}, 3), out={!r})"
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        rows = [[k, peak_megabytes(code.format(k, f"{scratch}/{k}.nc"))] for k in (20, 200)]
    table("A lattice sweep, streamed to a file", ["steps", "peak MB"], rows)
