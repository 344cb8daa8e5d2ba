"""The time from Ctrl-C until a job has stopped and saved its work."""

import os
import signal
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np

import hydrolattice as hl

from .harness import table

PRESSES = 5


def jobs():
    ring, axis = hl.Ring(), np.linspace(1, 4, 1000)
    small, large = ring.amplitude_equations(), hl.Ring(65536).amplitude_equations()
    return {
        "a run": partial(small.simulate, 0.65, 1e9),
        "a run at N = 65536": partial(large.simulate, 2.0, 1e6, keep="last"),
        "an ensemble": partial(small.simulate, [0.65] * 64, 1e9, method="adaptive", keep="last"),
        "a sweep": small.sweep,
        "Lyapunov exponents": partial(small.lyapunov, 0.39, 6, 1e9),
        "the lattice": partial(ring.simulate, 1.55, 1e9),
        "a scan": partial(hl.scan, 40, axis, axis),
        "a scan with exact=True": partial(hl.scan, 40, np.linspace(2.58, 2.62, 99), exact=True),
    }


def delay(job, wait, **options):
    """Press `wait` seconds after the first slice of work."""
    pressed = []

    def press():
        pressed.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    timer = threading.Timer(wait, press)
    try:
        job(progress=lambda _: timer.ident or timer.start(), **options)
    except KeyboardInterrupt:
        return time.perf_counter() - pressed[0]
    raise RuntimeError("the job ended before it could be stopped")


def main(folder):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    rng, rows = np.random.default_rng(0), []
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        to_disk = {"out": Path(scratch, "job.nc"), "overwrite": True}
        for name, job in jobs().items():
            waits = rng.uniform(0.05, 0.5, PRESSES)
            worst = (max(delay(job, x, **options) for x in waits) for options in ({}, to_disk))
            rows.append([name, *worst])
    table(f"Seconds to stop, the worst of {PRESSES}", ["job", "in memory", "with out="], rows)
