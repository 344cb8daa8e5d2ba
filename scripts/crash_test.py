"""Kill jobs at random moments, and let their writes fail.

After resuming, each must have the bits of an unbroken run.

    python scripts/crash_test.py --kills 50 --full-disks 5

Writes fail through a limit on the size of files. With --small-disk, the empty folder of a file
system of about 50 MB, they fail because that is filled up.
"""

import argparse
import itertools
import multiprocessing
import os
import resource
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

import hydrolattice as hl

RING = hl.Ring(41)
EQUATIONS = RING.amplitude_equations()
JOBS = [
    lambda **k: EQUATIONS.simulate(0.5, 3000.005, save_every=1, **k),
    lambda **k: RING.simulate(1.5, 3000, save_every=2, **k),
    lambda **k: EQUATIONS.simulate(
        np.linspace(0.4, 1, 24), 2000, method="adaptive", save_every=20, **k
    ),
    lambda **k: EQUATIONS.sweep([0.8, 0.7, 0.6], t_settle=500, t_measure=400, **k),
    lambda **k: hl.scan(41, np.linspace(1, 4, 200), np.linspace(1, 4, 150), **k),
]


def work(job, path, **options):
    """Start the job, or go on with it. Checkpoints are frequent, so that kills often hit one."""
    options["checkpoint_every"] = 0.05
    return hl.resume(path, **options) if path.exists() else job(out=path, **options)


def in_child(target):
    process = multiprocessing.get_context("fork").Process(target=target)
    process.start()
    return process


def kill_repeatedly(job, path, most, rng):
    """Returns how many kills found the job at work."""
    for kills in range(most):
        process = in_child(lambda: work(job, path))
        time.sleep(rng.uniform(0.02, 0.7))
        process.kill()
        process.join()
        if process.exitcode == 0:
            return kills
        if process.exitcode != -9:
            raise RuntimeError("the job failed after a kill")
        if path.exists():
            hl.load(path)
    return most


def fail_a_write(job, path, when, fill):
    filler = path.with_name("filler")

    def use_up_the_space(share):
        if share < when or filler.exists():
            return
        with filler.open("wb") as file:
            if fill:
                os.posix_fallocate(file.fileno(), 0, shutil.disk_usage(path.parent).free)
            else:
                resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    def doomed():
        try:
            work(job, path, progress=use_up_the_space)
        except OSError as error:
            if "make room" in str(error):
                return
        raise RuntimeError("the write did not fail as it should")

    process = in_child(doomed)
    process.join()
    filler.unlink()
    if process.exitcode:
        raise RuntimeError(f"the job ended with code {process.exitcode}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.split("\n\n")[0])
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--full-disks", type=int, default=5)
    parser.add_argument("--small-disk", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng, kills, failures = np.random.default_rng(arguments.seed), 0, 0
    hl.load, hl.resume, hl.scan  # noqa: B018 (import now what each child would)
    for job in itertools.cycle(JOBS):
        if kills >= arguments.kills and failures >= arguments.full_disks:
            break
        with tempfile.TemporaryDirectory(dir=arguments.small_disk) as folder:
            path = Path(folder, "job.nc")
            if kills < arguments.kills:
                kills += kill_repeatedly(job, path, min(3, arguments.kills - kills), rng)
            else:
                # The last of them fails while the finished file is written.
                when = 1 if failures == arguments.full_disks - 1 else rng.uniform(0.1, 0.9)
                fail_a_write(job, path, when, fill=arguments.small_disk is not None)
                failures += 1
            xr.testing.assert_identical(work(job, path), job())
            if (left := list(Path(folder).iterdir())) != [path]:
                raise RuntimeError(f"files are left over: {left}")
    print(f"{kills} kills and {failures} failed writes: each ended in the bits of an unbroken run")


if __name__ == "__main__":
    main()
