"""The amplitude equations on settled states of many rings, against the best peer of each state."""

import warnings
from functools import partial
from itertools import islice

import numpy as np
from matplotlib.figure import Figure

import hydrolattice as hl

from .census import label, rings
from .harness import Solver, best_times, compare, geometric_mean, on_cores, print_row, table
from .peers.amplitudes import Equations

OURS, TARGET = "hydrolattice", 1e-7  # the error in A, over its largest size if that exceeds 1
BEST = "the best of each state"
KINDS = {"slow": (84, 1.54, 2.3), "fast": (69, 2.65, 3.7), "spike": (80, 2.6, 2.6)}
TOLERANCES = [float(f"{10 ** (-k / 4):.2g}") for k in range(16, 54)]
# heyoka's tolerance acts through its order alone, which changes by one in each factor e^2.
ORDERS = [float(f"{np.exp(-2 * k):.2g}") * 1.1 for k in range(5, 16)]
PATIENCE = 0.3  # seconds for one solve, after which a peer tries no finer setting
SECONDS = 0.06  # that a timed run takes, so that the fixed cost of a call does not count


def states(seed, count):
    """A title, the equations, and a step of their default sweep."""
    named = [hl.Ring(n, spacing, hl.BesselKernel(decay)) for n, spacing, decay in KINDS.values()]
    for k, ring in enumerate([*named, *islice(rings(seed, 200), count - len(named))]):
        sweep = (equations := ring.amplitude_equations()).sweep(t_window=0, effort=0.25)
        steps = np.flatnonzero(~np.isin(sweep["motion"], ("unsettled", "unstable", "none")))
        steps = steps if steps.size else np.arange(sweep.sizes["mu"])  # too fast a ring to settle
        yield (
            label(ring),
            equations,
            sweep.isel(mu=steps[int(len(steps) * (0.5 + 0.618 * k) % len(steps))]),
        )


def ours(equations, mu, t_end, **options):
    def solve(start):
        a, b = start if len(start[0]) > 1 else (start[0][0], start[1][0])
        run = equations.simulate(mu, t_end, initial=(a, b), keep="last", threads=1, **options)
        return run["A"].values[..., 0, :]

    return solve


def members(state, runs):
    """They differ in the size of a ripple."""
    a, b = (state[name].values.reshape(-1) for name in "AB")
    ripple = np.linspace(1e-3, 5e-4, runs)[:, None] * np.sin(
        2 * np.pi * np.arange(len(a)) / len(a) + 1
    )
    return a * (1 + ripple), b + ripple * np.abs(a).mean()


def rotation(equations, mu, state, t_end):
    """The mean rate at which A turns, from the equations themselves."""
    run, peer = equations.simulate(mu, t_end, initial=state), Equations(equations, mu, t_end)
    a, b = run["A"].values, run["B"].values
    slope = peer.whole(a, b, *(np.roll(x, k, 1) for x in (a, b) for k in (-1, 1)))[0]
    return float((slope * a.conj()).imag.sum() / (np.abs(a) ** 2).sum())


def solvers(equations, mu, t_end, omega, runs, is_short):
    """By name. Peers' frames turn at `omega`. A whole setting is a number of steps."""
    peer = Equations(equations, mu, t_end, omega)

    def at_rest(build, **options):
        def built(setting):
            solve = build(setting, **options)
            return lambda start: solve(start) * np.exp(1j * omega * t_end)

        return built

    least = max(t_end * np.abs(peer.rates).max() / 3, 8)
    explicit = np.unique((least * 1.04 ** np.arange(200)).astype(int)).tolist()
    listed = {
        "Numba, RK4": (at_rest(peer.numba, rk4=True), explicit),
        "Numba, DOP853": (at_rest(peer.numba), TOLERANCES),
        "Numba, ETD-RK4": (
            at_rest(peer.exponential),
            (8 * 1.15 ** np.arange(90)).astype(int).tolist(),
        ),
    }
    if runs > 1:
        listed["Numba, RK4 in lanes"] = at_rest(peer.numba, rk4=True, width=8), explicit
        listed["Numba, DOP853 in lanes"] = at_rest(peer.numba, width=8), TOLERANCES
    if not is_short:
        listed["heyoka"] = at_rest(peer.heyoka, batch=runs > 1), ORDERS
        listed["diffrax, Dopri8"] = at_rest(peer.diffrax, name="Dopri8"), TOLERANCES[::2]
    if not is_short and runs == 1:  # in an ensemble these could only take turns
        listed["diffrax, Tsit5"] = at_rest(peer.diffrax, name="Tsit5"), TOLERANCES[::2]
        listed["CVODE, band"] = at_rest(peer.cvode), TOLERANCES[::2]
    found = {name: Solver(name, *each, compiles=True) for name, each in listed.items()}
    return {OURS: Solver(OURS, lambda tol: ours(equations, mu, t_end, tol=tol), TOLERANCES)} | found


def measure(equations, state, runs, is_short):
    """Each solver's seconds for a unit of time, at its fastest setting that is accurate enough.

    Also the error that counts as that, and whether we alone have reached a smaller one.
    """
    mu, start = float(state["mu"]), members(state, runs)
    fastest = np.abs(Equations(equations, mu, 1).rates).max()
    fastest += abs(equations.sigma2) * np.abs(start[0]).max() ** 2  # of a spike
    short = min(30, 2 / np.fmax(float(state["exponent"]), 1e-9), 1e4 / fastest / runs**0.25)
    choose = partial(
        solvers,
        equations,
        mu,
        omega=rotation(equations, mu, state, short),
        runs=runs,
        is_short=is_short,
    )
    # The members differ little, so eight of them settle the setting.
    few = tuple(x[:: -(-runs // 8)] for x in start)
    exact, tried = ours(equations, mu, short, tol=1e-13)(few), choose(t_end=short)
    size, is_alone = max(1, np.abs(exact).max()), False
    doubt = np.abs(ours(equations, mu, short, tol=1e-12)(few) - exact).max() / size
    for error in max(TARGET, 3 * doubt) * 10.0 ** np.arange(7):
        found = compare(tried.values(), few, exact, error * size, PATIENCE)
        if OURS in (rows := {k: x for k, x in found.items() if x}) and len(rows) > 1:
            break
        is_alone |= OURS in rows
    else:
        return {}, np.nan, is_alone
    # The close ones are timed again over one longer time, in which the cost of a call is lost.
    times = {k: x["seconds"] * runs / len(few[0]) / short for k, x in rows.items()}
    least = min(x for name, x in times.items() if name != OURS)
    pace = times[OURS] / (10 if rows[OURS]["seconds"] < 3e-3 else 1)
    laps = max(1, round(SECONDS * runs**0.5 / max(pace, least / 10) / short))
    solves, longer = {}, choose(t_end=short * laps)
    # Eight members fill a vector, so where they take long they stand for all.
    timed = few if times[OURS] * short * laps > 0.5 else start
    for name in (k for k, x in times.items() if k == OURS or x < 3 * least):
        setting = rows[name]["setting"]
        longer[name].compiles &= not name.startswith("Numba")  # which has just done so
        solves[name] = longer[name].at(setting * (laps if isinstance(setting, int) else 1), timed)
    long = np.divide(best_times(list(solves.values()), 3 if runs == 1 else 2, 0.05), short * laps)
    return times | dict(zip(solves, long * runs / len(timed[0]), strict=True)), error, is_alone


def draw(results, path):
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for ax, (title, rows) in zip(figure.subplots(1, 2, sharey=True), results.items(), strict=True):
        for marker, family in zip("os^", ("RK4", "DOP853", "ETD-RK4"), strict=True):
            own = [
                (n, x)
                for n, best, x in rows
                if best.removesuffix(" in lanes") == f"Numba, {family}"
            ]
            ax.loglog(*np.reshape(own, (-1, 2)).T, marker, label=f"Numba, {family}")
        if others := [(n, x) for n, best, x in rows if "Numba" not in best]:
            ax.loglog(*np.transpose(others), "kD", label="another peer")
        ax.axhline(1, color="0.6", linestyle=":")
        ax.set(title=title, xlabel="droplets $N$", xticks=[10, 30, 100], yticks=[1, 2, 5, 10, 20])
        ax.minorticks_off()
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter("{x:g}")
    figure.axes[0].set_ylabel("the best peer's time over ours")
    figure.axes[0].legend(title="best peer")
    figure.savefig(path, dpi=90)


def main(folder, seed, short):
    warnings.simplefilter("ignore")
    chosen, results = list(states(seed, 12)), {}
    header = ["N, spacing, decay", "state", "error", "ours, µs a unit of time", "best peer"]
    for title, runs in (("one run", 1), ("an ensemble of 64", 64)):
        table(f"The amplitude equations, {title}", [*header, "its time over ours"])
        results[title], columns, alone = [], {BEST: []}, 0
        for name, equations, state in chosen:
            with on_cores(1):
                times, error, is_alone = measure(equations, state, runs, short)
            row, alone = [name, state["regime"].item(), error], alone + is_alone
            if not times:
                print_row([*row, "", "none arrives", ""])
                continue
            ratios = {k: x / times[OURS] for k, x in times.items() if k != OURS}
            best = min(ratios, key=ratios.get)
            print_row([*row, 1e6 * times[OURS] / runs, best, ratios[best]])
            results[title].append((equations.n, best, ratios[best]))
            for peer, ratio in ({BEST: ratios[best]} | ratios).items():
                columns.setdefault(peer, []).append(ratio)
        means = [[k, len(x), geometric_mean(x), min(x)] for k, x in columns.items()]
        table("Time over ours", ["peer", "states reached", "geometric mean", "least"], means)
        print(f"\nOn {alone} of the states we alone reach a smaller error than that compared.")
    draw(results, folder / "work-precision.png")
