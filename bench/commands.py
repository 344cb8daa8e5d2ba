"""Wall-clock times of the main commands, from start-up to the last figure."""

import subprocess
import sys
import tempfile

from .harness import seconds, table

LINES = ("--help", "sweep", "sweep --n 41", "sweep --method adaptive", "scan", "figures")


def main(folder):
    def timed(line):
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            command = [sys.executable, "-m", "hydrolattice", *line.split()]
            return seconds(
                lambda: subprocess.run(command, cwd=scratch, check=True, capture_output=True)
            )

    rows = [[f"`hydrolattice {line}`", min(timed(line), timed(line))] for line in LINES]
    table("Commands", ["command", "seconds"], rows)
