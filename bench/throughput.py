"""The amplitude equations against every peer, at equal measured error."""

import ctypes
import os
import subprocess
import warnings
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

OURS, MU, TARGET, SHORT, LONG = "hydrolattice, adaptive", 0.65, 1e-7, 30, 1000
PATIENCE = 3.0  # seconds for one solve, after which a peer tries no finer setting
TOLERANCES = [float(f"{10 ** (-k / 4):.2g}") for k in range(16, 54)]
# Each state's μ, and those through which it is reached.
STATES = {"breather": [0.77], "soliton": [0.65], "chaotic soliton": [0.65, 0.45, 0.3]}


def step_counts(least, most, ratio):
    return [round(least * ratio**k) for k in range(int(np.log(most / least) / np.log(ratio)) + 1)]


def ours(equations, mu, t_end, **options):
    def solve(start):
        a, b = start if len(start[0]) > 1 else (start[0][0], start[1][0])
        try:
            run = equations.simulate(mu, t_end, initial=(a, b), keep="last", threads=1, **options)
        except hl.SimulationError:  # the search tries steps that are too long
            return a * np.nan
        return run["A"].values[..., 0, :]

    return solve


def solvers(equations, mu, t_end, omega):
    """By name. Peers' frames turn at `omega`. A whole setting is a number of steps."""
    peer, mine = Equations(equations, mu, t_end, omega), partial(ours, equations, mu, t_end)

    def at_rest(build, **options):
        def built(setting):
            solve = build(setting, **options)
            return lambda start: solve(start) * np.exp(1j * omega * t_end)

        return built

    steps = step_counts(100, 60_000, 1.1)
    # heyoka's tolerance acts through its order alone, which changes by one in each factor e^2.
    orders = [float(f"{np.exp(-2 * k):.2g}") * 1.1 for k in range(4, 16)]
    listed = [
        Solver(OURS, lambda tol: mine(method="adaptive", tol=tol), TOLERANCES),
        Solver("hydrolattice, IF-RK4", lambda count: mine(dt=t_end / count), steps),
        Solver("heyoka", at_rest(peer.heyoka), orders, compiles=True),
        Solver("heyoka, batch", at_rest(peer.heyoka, batch=True), orders, compiles=True),
        Solver("Numba, DOP853", at_rest(peer.numba), TOLERANCES, compiles=True),
        Solver("Numba, RK4", at_rest(peer.numba, rk4=True), steps, compiles=True),
        Solver("diffrax, Dopri8", at_rest(peer.diffrax, name="Dopri8"), TOLERANCES, True),
        Solver("diffrax, Tsit5", at_rest(peer.diffrax, name="Tsit5"), TOLERANCES, True),
        Solver("JAX, DP8", at_rest(peer.jax_stencil), step_counts(30, 3000, 1.07), True),
        Solver("JAX, ETD-RK4", at_rest(peer.jax_etd_rk4), steps[::3], compiles=True),
        Solver("SciPy, DOP853", at_rest(peer.scipy), TOLERANCES),
        Solver("rkstiff, ETD35", at_rest(peer.rkstiff), TOLERANCES[::2]),
    ]
    return {solver.name: solver for solver in listed}


def members(state, runs):
    """They differ in the size of a ripple."""
    n = state.sizes["droplet"]
    ripple = np.linspace(1e-3, 5e-4, runs)[:, None] * np.sin(2 * np.pi * np.arange(n) / n + 1)
    return state["A"].values[-1] * (1 + ripple), state["B"].values[-1] + ripple


def settled(equations, path, t_end=1000):
    state = None
    for mu in path:
        state = equations.simulate(mu, t_end, initial=state, method="adaptive", keep="last")
    return state


def mean_rotation(equations, mu, state):
    a = equations.simulate(mu, 100, initial=state, method="adaptive", save_every=0.01)["A"].values
    return float(np.angle((a[1:] * a[:-1].conj()).sum(axis=1)).mean() / 0.01)


def measure(title, equations, mu, state, runs, left_out, short=SHORT):
    """A setting is found on a short run, and timed on one of LONG, or of ten seconds."""
    start, omega = members(state, runs), mean_rotation(equations, mu, state)
    exact = ours(equations, mu, short, method="adaptive", tol=1e-13)(start)
    chosen = [x for name, x in solvers(equations, mu, short, omega).items() if name not in left_out]
    rows, curves = compare(chosen, start, exact, TARGET, patience=PATIENCE)
    reached, solves, lengths = {name: row for name, row in rows.items() if row}, [], []
    for name, row in reached.items():
        lengths.append(length := float(min(LONG, max(short, 10 * short // row["seconds"]))))
        setting = row["setting"]
        setting = round(setting * length / short) if isinstance(setting, int) else setting
        solves.append(solvers(equations, mu, length, omega)[name].at(setting, start))
    for row, time, length in zip(reached.values(), best_times(solves), lengths, strict=True):
        row["seconds"] = time * LONG / length
    ratios(f"{title}; error {TARGET:g} at T = {short}, time for T = {LONG}", rows, OURS)
    return curves


def long_runs():
    equations, panels = hl.Ring(40).amplitude_equations(), {}
    slow = ("heyoka", "SciPy, DOP853", "rkstiff, ETD35", "JAX, ETD-RK4", "diffrax, Tsit5")
    for name, path in STATES.items():
        case = equations, path[-1], settled(equations, path)
        panels[f"{name}, to T = {SHORT}"] = measure(
            f"N = 40, {name}, one run", *case, 1, ["heyoka, batch"]
        )
        measure(f"N = 40, {name}, 64 runs", *case, 64, slow)
    # Sites of unit spacing, so that every mode is alive.
    coupled = {"d2": 1, "gamma1": 0.2j, "gamma2": 0.2}
    rough, mu = (
        hl.AmplitudeEquations(1024, sigma1=1, sigma2=1 + 3j, d1=1 - 2j, **coupled),
        2 * np.pi / 1024,
    )
    noise = 0.1 * np.random.default_rng(0).standard_normal(1024)
    state = rough.simulate(mu, 100, initial=noise, method="adaptive", keep="last")
    panels["turbulence, N = 1024, to T = 10"] = measure(
        "N = 1024, turbulence", rough, mu, state, 1, ["heyoka, batch"], short=10
    )
    return panels


def scaling():
    equations = hl.Ring(40).amplitude_equations()

    def case(runs, t_end):
        solve = ours(equations, MU, t_end, method="adaptive", tol=1e-6)
        return partial(solve, members(settled(equations, [MU]), runs))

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
        start = members(settled(equations, [MU]), 64)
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


def draw(panels, path):
    figure = Figure(figsize=(11, 8), layout="constrained")
    names = list(dict.fromkeys(name for curves in panels.values() for name in curves))
    lines = {}
    for ax, (title, curves) in zip(figure.subplots(2, 2).flat, panels.items(), strict=True):
        for name, points in curves.items():
            index = names.index(name)
            colour = f"C{index % 10}" if index else "black"
            style = {"color": colour, "marker": "osv^D<>px*hP"[index], "markersize": 4}
            if points:
                (lines[name],) = ax.loglog(*zip(*points, strict=True), linewidth=1, **style)
        ax.axvline(TARGET, color="0.6", linestyle=":")
        ax.set(title=title, xlabel="error in $A$", ylabel="seconds, one run")
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=5)
    figure.savefig(path, dpi=80)


def main(folder):
    warnings.filterwarnings("ignore", "dt = .* is too long")  # the search tries such steps
    scaling()
    if len(CORES) > 1:
        two_cores()
    with on_cores(1):
        fma_share(folder)
        panels = long_runs()
    draw(panels, folder / "work-precision.png")
