"""How runs of the amplitude equations scale, and their share of the machine's peak."""

import ctypes
import os
import subprocess
from functools import partial
from pathlib import Path

import hydrolattice as hl

from .harness import CORES, best_times, gain_from_two_cores, on_cores, table
from .population import members, ours

MU = 0.65


def settled(equations):
    return equations.simulate(MU, 1000, keep="last")


def scaling():
    equations = hl.Ring(40).amplitude_equations()

    def case(runs, t_end):
        solve = ours(equations, MU, t_end, method="adaptive", tol=1e-6)
        return partial(solve, members(settled(equations), runs))

    with on_cores(1):
        cases = [case(64, 300), case(64, 3000), case(640, 300), case(1, 19200)]
        usual, longer, wider, alone = best_times(cases)
    rows = [["ten times the length", longer / usual], ["ten times the members", wider / usual]]
    rows.append(["one run, 64 times as long", alone / usual])
    table("Scaling from 64 runs to T = 300, N = 40", ["change", "ratio of times"], rows)


def two_cores():
    equations, rows = hl.Ring(40).amplitude_equations(), []
    for t_end in (30, 1000):
        options = {"method": "adaptive", "tol": 1e-6, "keep": "last"}
        start = members(settled(equations), 64)
        job = partial(equations.simulate, MU, t_end, initial=start, **options)
        rows.append([t_end, *gain_from_two_cores(job, rounds=20)])
    header = ["T", "ours", "two processes"]
    table("One core over two, 64 runs, N = 40", header, rows)


def fma_share(folder):
    source, library = Path(__file__).with_name("fma_peak.cpp"), folder.resolve() / "fma_peak.so"
    flags = ["-O2", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC"]
    subprocess.run([os.environ.get("CXX", "c++"), *flags, source, "-o", library], check=True)
    function, sink = ctypes.CDLL(library).multiply_add, ctypes.pointer(ctypes.c_double())
    function.restype = ctypes.c_double
    loop = partial(function, ctypes.c_long(10**7), ctypes.c_double(0.5), sink)
    rows = []
    # Operations a droplet and step, counted from the source, with an FMA as two. The convolution
    # has 7 taps a side here. The group speed at N = 41 adds to both.
    for n, if_rk4, rk4 in ((40, 568, 246), (41, 736, 278)):
        equations = hl.Ring(n).amplitude_equations()
        for name, operations, options in (
            ("IF-RK4", if_rk4, {"dt": 0.01}),
            ("adaptive RK4", rk4, {"method": "adaptive", "tol": 1e-5}),
        ):
            run = partial(equations.simulate, [MU] * 16, 100, keep="last", threads=1, **options)
            peak, elapsed = best_times([loop, run])
            steps = float((run()["steps"] + run()["rejected_steps"]).sum())
            speed, most = operations * n * steps / elapsed / 1e9, loop() / peak / 1e9
            rows.append([n, name, speed, most, f"{speed / most:.0%}"])
    table("Share of the FMA peak, in lanes", ["N", "kernel", "Gflop/s", "peak", "share"], rows)


def main(folder):
    scaling()
    if len(CORES) > 1:
        two_cores()
    with on_cores(1):
        fma_share(folder)
