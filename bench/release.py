"""This version beside release 4746063, in turns and at equal measured error.

A release is built once from this clone's history, into the folder release-COMMIT under --out.
"""

import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from .harness import on_cores, seconds, table

COMMIT = "4746063"
WORKER = """
import pickle, sys, time, warnings
import numpy as np, hydrolattice as hl
warnings.simplefilter("ignore")
paper, eqs = hl.Ring(), hl.Ring().amplitude_equations()
soliton = eqs.simulate(0.65, 1000, dt=0.01, keep="last")
def lattice(ring, nu, t_end, tol, **options):
    index = np.arange(ring.n)
    start = ring.spacing * index + 0.02 * np.cos(index**2)
    options = options or {"keep": "last"}
    return ring.simulate(nu, t_end, positions=start, tol=tol, **options)["x"].values[-1]
while True:
    try:
        code = compile(pickle.load(sys.stdin.buffer), "case", "eval")
    except EOFError:
        break
    began = time.perf_counter()
    value = eval(code)
    elapsed = time.perf_counter() - began
    pickle.dump((elapsed, value if isinstance(value, np.ndarray) else None), sys.stdout.buffer)
    sys.stdout.flush()
"""
LATTICES = {
    "N = 40": "lattice(paper, 1.55, 500, {})",
    "N = 41": "lattice(hl.Ring(41), 1.55, 500, {})",
    "large motion, to t = 80": "lattice(hl.Ring(24, 2.8, hl.BesselKernel(2)), 1.2, 80, {})",
    "N = 400": "lattice(hl.Ring(400), 1.55, 500, {})",
}
TOLERANCES = [10 ** (-k / 4) for k in range(24, 54)]
SAME_CALLS = {
    "IF-RK4, T = 2000": "eqs.simulate(0.65, 2000, dt=0.01)",
    "64 adaptive runs, T = 100": "eqs.simulate([0.65] * 64, 100, method='adaptive', keep='last', "
    "threads=1)",
    "a scan of 150 × 150": "hl.scan(40, *[np.linspace(1, 4, 150)] * 2, threads=1)",
    "6 Lyapunov exponents": "eqs.lyapunov(0.38, 6, 200, dt=0.01, initial=soliton)",
    "adaptive sweep, N = 40": "eqs.sweep(method='adaptive')",
    "adaptive sweep, N = 41": "hl.Ring(41).amplitude_equations().sweep(method='adaptive')",
    "one step, all of it overhead": "eqs.simulate(0.65, 0.01, dt=0.01)",
}
OVER_BASE = {
    "lattice, a frame every 0.05 over none": (
        "lattice(paper, 1.55, 500, 1e-10, save_every=0.05)",
        "lattice(paper, 1.55, 500, 1e-10)",
    ),
    "adaptive amplitudes, a frame every 0.05 over none": (
        "eqs.simulate(0.65, 1000, method='adaptive', initial=soliton, save_every=0.05)",
        "eqs.simulate(0.65, 1000, method='adaptive', initial=soliton, keep='last')",
    ),
    "lattice, N = 40000 over N = 4000": (
        "lattice(hl.Ring(40000), 1.55, 20, 1e-10)",
        "lattice(hl.Ring(4000), 1.55, 20, 1e-10)",
    ),
}


class Version:
    def __init__(self, python):
        self.python, pipe = python, subprocess.PIPE
        self._process = subprocess.Popen([python, "-c", WORKER], stdin=pipe, stdout=pipe)

    def __call__(self, code):
        """The seconds that an expression takes, and its value if that is an array."""
        pickle.dump(code, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def close(self):
        self._process.communicate()


def release_python(folder, commit=COMMIT):
    python = folder.resolve() / f"release-{commit}/bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
        source = f"git+{Path(__file__).resolve().parents[1].as_uri()}@{commit}"
        subprocess.run([python, "-m", "pip", "install", "--quiet", source], check=True)
    return python


def release_and_head(folder, commit):
    """Both installed alike from the history, as optional packages slow a start. So commit first."""
    head = subprocess.check_output(["git", "rev-parse", "--short", "HEAD"], text=True).strip()
    return [release_python(folder, each) for each in (commit, head)]


def in_turns(*cases, budget=4.0):
    """The least time of each (version, code)."""
    times = []
    while len(times) < 3 or np.sum(times) < budget:
        times.append([version(code)[0] for version, code in cases])
    return np.min(times, axis=0).tolist()


def lattices(old, new):
    rows = []
    for name, code in LATTICES.items():
        target = 1e-7 if "large" in name else 1e-8  # that motion is chaotic
        exact, chosen = old(code.format(1e-14))[1], []
        for version in (old, new):
            errors = (
                (tol, np.abs(version(code.format(tol))[1] - exact).max()) for tol in TOLERANCES
            )
            chosen.append(next(each for each in errors if each[1] <= target))
        before, now = in_turns(
            *((v, code.format(x[0])) for v, x in zip((old, new), chosen, strict=True))
        )
        rows.append([name, chosen[0][1], chosen[1][1], 1e3 * before, 1e3 * now, before / now])
    header = ["ring", "release's error", "our error", "release, ms", "ours, ms", "gain"]
    table("The lattice at equal error, to t = 500", header, rows)


def tangents(version):
    """The cost of one more tangent vector over that of one more member of an ensemble."""
    ratios = []
    for count in (4, 24):
        more, fewer, ensemble = in_turns(
            (version, f"eqs.lyapunov(0.38, {2 * count}, 300, dt=0.01, initial=soliton)"),
            (version, f"eqs.lyapunov(0.38, {count}, 300, dt=0.01, initial=soliton)"),
            (
                version,
                "eqs.simulate([0.38] * 16, 300, dt=0.01, initial=soliton, keep='last', threads=1)",
            ),
            budget=2,
        )
        ratios.append((more - fewer) / count / (ensemble / 16))
    return ratios


def command(versions, folder):
    def timed(version):
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            line = [version.python, "-m", "hydrolattice", "sweep"]
            return seconds(
                lambda: subprocess.run(line, cwd=scratch, check=True, capture_output=True)
            )

    return np.min([[timed(each) for each in versions] for _ in range(4)], axis=0).tolist()


def main(folder):
    python = release_python(folder)
    with on_cores(1):
        old, new = versions = Version(python), Version(sys.executable)
        lattices(old, new)
        rows = [[name, *in_turns((old, x), (new, x))] for name, x in SAME_CALLS.items()]
        ratios = [
            [name, *(np.divide(*in_turns((each, case), (each, base))).item() for each in versions)]
            for name, (case, base) in OVER_BASE.items()
        ]
        names = [f"a tangent vector over a member, {x} of them" for x in ("4 to 8", "24 to 48")]
        ratios += zip(names, tangents(old), tangents(new), strict=True)
        short = new("hl.Ring(40000).simulate(1.55, 1)")[0]
    with on_cores(2):
        rows.append(["`hydrolattice sweep` on two cores", *command(versions, folder)])
    table(
        "Equal calls", ["call", "release, s", "ours, s", "gain"], [[*x, x[1] / x[2]] for x in rows]
    )
    table("Costs", ["ratio", "release", "ours"], ratios)
    print(f"\nA default run of 40000 droplets to t = 1 takes {short:.1f} s.")
    for version in versions:
        version.close()
