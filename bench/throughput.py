"""The amplitude equations against every peer, at equal measured error."""

import ctypes
import os
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import hydrolattice as hl

from .harness import (
    CORES,
    Solver,
    best_times,
    compare,
    gain_from_two_cores,
    on_cores,
    ratios,
    table,
)
from .peers.amplitudes import Equations

OURS, MU, TARGET, FINEST = "hydrolattice, adaptive", 0.65, 1e-7, 1e-8
PATIENCE = 3.0  # seconds for one solve, after which a peer tries no finer setting
TOLERANCES = [float(f"{10 ** (-k / 4):.2g}") for k in range(16, 50)]
DECADES = [10.0**-k for k in range(4, 13)]


def step_counts(least, most, ratio):
    return [round(least * ratio**k) for k in range(int(np.log(most / least) / np.log(ratio)) + 1)]


def ours(equations, mu, t_end, **options):
    def solve(start):
        a, b = start if len(start[0]) > 1 else (start[0][0], start[1][0])
        run = equations.simulate(mu, t_end, initial=(a, b), keep="last", threads=1, **options)
        return run["A"].values[..., 0, :]

    return solve


def solvers(equations, mu, t_end):
    """By name. A solver keeps what it has compiled."""
    peer, mine = Equations(equations, mu, t_end), partial(ours, equations, mu, t_end)
    steps = step_counts(500, 60_000, 1.25)
    listed = [
        Solver(OURS, lambda tol: mine(method="adaptive", tol=tol), TOLERANCES),
        Solver("hydrolattice, IF-RK4", lambda count: mine(dt=t_end / count), steps),
        Solver("heyoka", peer.heyoka, DECADES, compiles=True),
        Solver("heyoka, batch", partial(peer.heyoka, batch=True), DECADES, compiles=True),
        Solver("Numba, DOP853", peer.numba, TOLERANCES, compiles=True),
        Solver("JAX, DP8 on the stencil", peer.jax_stencil, step_counts(100, 3000, 1.07), True),
        Solver("JAX, IF-RK4", peer.jax_if_rk4, steps[4::2], compiles=True),
        Solver("JAX, ETD-RK4", peer.jax_etd_rk4, steps, compiles=True),
        Solver("SciPy, DOP853", peer.scipy, TOLERANCES[::2]),
        Solver("rkstiff, ETD35", peer.rkstiff, TOLERANCES[::2]),
        Solver("NumPy, IF-RK4", peer.numpy, steps[4::2]),
    ]
    return {solver.name: solver for solver in listed}


def starts(equations, regime, runs):
    """The paper's start, or a settled bright soliton; members differ in the size of a ripple."""
    sizes = np.linspace(0.01, 0.005, runs)[:, None]
    ripple = sizes * np.sin(2 * np.pi * np.arange(equations.n) / equations.n)
    if regime == "near onset":
        return equations.rho + ripple + 0j, ripple
    soliton = equations.simulate(MU, 1000, keep="last").isel(time=0)
    return soliton["A"].values * (1 + ripple), soliton["B"].values + ripple


def measure(title, chosen, equations, mu, t_end, start, finest=None):
    exact = ours(equations, mu, t_end, method="adaptive", tol=1e-13)(start)
    rows, curves = compare(chosen, start, exact, TARGET, finest, PATIENCE)
    ratios(f"{title}; error {TARGET:g} at T = {t_end}", rows, OURS)
    return rows, curves


def small_ring(n, panels):
    equations = hl.Ring(n).amplitude_equations()
    every = solvers(equations, MU, 30)
    alone = [solver for name, solver in every.items() if name != "heyoka, batch"]
    slow = ("heyoka", "SciPy, DOP853", "rkstiff, ETD35", "NumPy, IF-RK4", "JAX, ETD-RK4")
    together = [solver for name, solver in every.items() if name not in slow]
    for regime in ("near onset", "bright soliton"):
        title, start = f"N = {n}, {regime}", starts(equations, regime, 1)
        panels[title] = measure(f"{title}, one run", alone, equations, MU, 30, start, FINEST)[1]
        measure(f"{title}, 64 runs", together, equations, MU, 30, starts(equations, regime, 64))


def large_ring(panels):
    """At μ = 0.65 this ring collapses into a narrow spike at T = 29, so the runs stop before."""
    equations = hl.Ring(1024).amplitude_equations()
    for mu, t_end in ((MU, 25), (1.0, 30)):
        every = solvers(equations, mu, t_end)
        # The explicit peers need some 50,000 steps here; Numba, the fastest, stands for all.
        every["Numba, DOP853"].settings = TOLERANCES[12::4]
        names = (OURS, "hydrolattice, IF-RK4", "Numba, DOP853", "JAX, IF-RK4", "JAX, ETD-RK4")
        chosen = [every[name] for name in (*names, "rkstiff, ETD35")]
        title, start = f"N = 1024, μ = {mu}", starts(equations, "near onset", 1)
        panels[title] = measure(title, chosen, equations, mu, t_end, start)[1]


def scaling():
    equations = hl.Ring(40).amplitude_equations()

    def case(runs, t_end):
        solve = ours(equations, MU, t_end, method="adaptive", tol=1e-6)
        return partial(solve, starts(equations, "bright soliton", runs))

    with on_cores(1):
        usual, longer, wider = best_times([case(64, 30), case(64, 300), case(640, 30)])
    rows = [["ten times the length", longer / usual], ["ten times the members", wider / usual]]
    table("Scaling from 64 runs to T = 30, N = 40", ["change", "ratio of times"], rows)


def two_cores():
    equations, rows = hl.Ring(40).amplitude_equations(), []
    for regime, t_end in (("near onset", 30), ("bright soliton", 30), ("bright soliton", 300)):
        options = {"method": "adaptive", "tol": 1e-6, "keep": "last"}
        start = starts(equations, regime, 64)
        job = partial(equations.simulate, MU, t_end, initial=start, **options)
        rows.append([regime, t_end, *gain_from_two_cores(job, rounds=20)])
    header = ["start", "T", "ours", "two processes"]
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
            ("IF-RK4", if_rk4, {}),
            ("adaptive RK4", rk4, {"method": "adaptive", "tol": 1e-5}),
        ):
            run = partial(equations.simulate, [MU] * 16, 100, keep="last", threads=1, **options)
            peak, elapsed = best_times([loop, run])
            steps = float((run()["steps"] + run()["rejected_steps"]).sum())
            speed, most = operations * n * steps / elapsed / 1e9, loop() / peak / 1e9
            rows.append([n, name, speed, most, f"{speed / most:.0%}"])
    table("Share of the FMA peak, in lanes", ["N", "kernel", "Gflop/s", "peak", "share"], rows)


def draw(panels, path):
    figure = Figure(figsize=(13, 8), layout="constrained")
    names = list(dict.fromkeys(name for curves in panels.values() for name in curves))
    lines = {}
    for ax, (title, curves) in zip(figure.subplots(2, 3).T.flat, panels.items(), strict=True):
        for name, points in curves.items():
            index = names.index(name)
            style = {"color": f"C{index}", "marker": "osv^D<>px*"[index], "markersize": 4}
            if points:
                (lines[name],) = ax.loglog(*zip(*points, strict=True), linewidth=1, **style)
        ax.axvline(TARGET, color="0.6", linestyle=":")
        ax.set(title=title, xlabel="error in $A$", ylabel="seconds, one run")
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=5)
    figure.savefig(path, dpi=80)


def main(folder):
    scaling()
    if len(CORES) > 1:
        two_cores()
    panels = {}
    with on_cores(1):
        fma_share(folder)
        for n in (40, 41):
            small_ring(n, panels)
        large_ring(panels)
    draw(panels, folder / "work-precision.png")
