"""Memory and overhead of runs that stream to disk."""

import tempfile
import time
from pathlib import Path
from unittest import mock

import hydrolattice as hl
from hydrolattice._jobs.disk_store import DiskStore

from .harness import peak_megabytes, seconds, table

CODE = """import hydrolattice as hl
hl.Ring().amplitude_equations().simulate(0.65, {}, dt=0.01, save_every=2, out={!r})"""


def main(folder):
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        rows = []
        for steps in (10**7, 10**8):
            path = Path(scratch, f"{steps}.nc")
            rows.append(
                [
                    f"{steps:.0e}",
                    peak_megabytes(CODE.format(steps / 100, str(path))),
                    path.stat().st_size / 1e6,
                ]
            )
            path.unlink()
        table("Streaming, N = 40, a frame every 200 steps", ["steps", "peak MB", "file, MB"], rows)

        # The machine's speed wanders by more than the overhead, so that is also timed directly.
        equations, spent, checkpoint = hl.Ring().amplitude_equations(), [], DiskStore._checkpoint

        def timed(store, state):
            began = time.perf_counter()
            checkpoint(store, state)
            spent.append(time.perf_counter() - began)

        plain = seconds(lambda: equations.simulate(0.65, 4e5, dt=0.01))
        with mock.patch.object(DiskStore, "_checkpoint", timed):
            saved = seconds(
                lambda: equations.simulate(0.65, 4e5, dt=0.01, out=Path(scratch, "run.nc"))
            )
    rows = [
        ["in memory, s", plain],
        ["with out=, s", saved],
        [f"of that, in {len(spent)} checkpoints", f"{sum(spent) / saved:.2%}"],
    ]
    table("Default checkpoints, 4e7 steps", ["measure", "value"], rows)
