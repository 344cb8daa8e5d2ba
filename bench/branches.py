"""Continuation: the bright soliton beside AUTO-07p, large rings, and the diagrams.

AUTO needs Debian's packages auto-07p and gfortran, or AUTO_DIR.
"""

import os
import subprocess
import tempfile
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

import hydrolattice as hl

from .harness import best_times, on_cores, table

# From μ = 0.75 down through the pitchfork; and up, round the fold, and back to 0.75.
START = 0.75
LEGS = {"pitchfork": ((0.55, START), 0.60238690), "fold": ((START, 0.82), 0.804918)}
STEPS = [0.5 * 0.85**k for k in range(30)]
CONSTANTS = """NDIM=118, IPS=1, IRS=0, ILP=1, ICP=[1], ISP=2, ISW=1, JAC=1, IID=0, IPLT=0, NPR=1000
NMX=1000, MXBF=0, ITMX=40, ITNW=7, NWTN=3, IADS=1, EPSL=1e-6, EPSU=1e-6, EPSS=1e-5
DS={first}, DSMIN=1e-5, DSMAX={longest}, UZSTOP={{1: {end}}}, SP=[{without}]
"""


def soliton(equations):
    """Between two droplets, at START."""
    state = equations.find(equations.simulate(0.65, 3000, method="adaptive", keep="last"))
    upper = state.branch(0.65, START)
    return equations.find(upper.isel(point=int(upper["mu"].argmax("point"))))


def ours(state, leg, step):
    branch = state.branch(*LEGS[leg][0], step=step)
    return list(zip(branch["bifurcation"].values, branch["mu"].values, strict=True))


def build_auto(equations, state, folder):
    objects = sorted(Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"), "lib").glob("*.o"))
    source = Path(__file__).resolve().parent / "peers" / "soliton.f90"
    line = ["gfortran", "-O3", "-march=native", "-fopenmp", source, *objects, "-o", "auto"]
    subprocess.run(line, cwd=folder, check=True)
    fields = state.state()
    a, b = (np.roll(fields[x].values, -int(np.argmax(abs(fields["A"].values)))) for x in "AB")
    a, b = a * abs(a[0]) / a[0], b - b[-1]
    names = "sigma1", "sigma2", "gamma1", "gamma2", "d1"
    numbers = np.array([getattr(equations, name) for name in names]).view(float)
    numbers = [numbers, [equations.d2, START], a.real, a.imag[1:], b[:-1]]
    np.concatenate(numbers).tofile(folder / "start.bin")


def auto(folder, leg, step):
    """Its lengths are not weighted, which makes them about 60 times ours.

    Past the fold it takes the free slide for pitchforks, so on that leg it is told to seek none.
    """
    sign, end, without = (1, START - 1e-3, "'BP0'") if leg == "fold" else (-1, 0.55, "'LP0'")
    text = CONSTANTS.format(first=sign * 30 * step, longest=60 * step, end=end, without=without)
    (folder / "fort.2").write_text(text)
    subprocess.run(["./auto"], cwd=folder, check=True, capture_output=True)
    rows = [line.split() for line in (folder / "fort.7").read_text().splitlines()]
    names = {"1": "pitchfork", "2": "fold"}
    points = [(names.get(x[2], "none"), float(x[4])) for x in rows if x and x[0] != "0"]
    return points if abs(points[-1][1] - end) < 1e-4 else []  # it may give up on the way


def error(points, leg):
    return min((abs(mu - LEGS[leg][1]) for name, mu in points if name == leg), default=1.0)


def beside_auto(equations, folder):
    """Each at its fastest step that finds the point to 1e-6, with the stability of all points."""
    state, rows = soliton(equations), []
    build_auto(equations, state, folder)
    for leg in LEGS:
        chosen = []
        for solver in (partial(ours, state, leg), partial(auto, folder, leg)):
            trials = (partial(solver, step) for step in STEPS)
            good = list(islice((x for x in trials if error(x(), leg) < 1e-6), 10))
            chosen.append(good[np.argmin(best_times(good, rounds=2, budget=0.05))])
        times = best_times(chosen)
        for name, solve, time in zip(("hydrolattice", "AUTO-07p"), chosen, times, strict=True):
            rows.append([leg, name, len(solve()), error(solve(), leg), 1e3 * time, time / times[0]])
    header = ["through the", "solver", "points", "error", "ms", "time over ours"]
    table("The bright soliton at N = 40", header, rows)


def steady_step(n):
    """The steady modulation, from 1 % to 5 % below its threshold."""
    equations = hl.Ring(n).amplitude_equations()
    mu_c = equations.threshold().mu
    state = equations.find(equations.simulate(0.98 * mu_c, 1000, method="adaptive", keep="last"))
    follow = partial(state.branch, 0.95 * mu_c, 0.99 * mu_c)
    return best_times([follow])[0] / follow().sizes["point"]


def main(folder):
    with on_cores(1), tempfile.TemporaryDirectory(dir=folder) as scratch:
        beside_auto(hl.Ring(40).amplitude_equations(), Path(scratch))
        times = {n: steady_step(n) for n in (40, 400, 4000)}
    rows = [[n, 1e3 * x, x / times[40]] for n, x in times.items()]
    table("A step along a steady branch, with its stability", ["N", "ms", "over N = 40"], rows)
