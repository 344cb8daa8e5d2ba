"""Draw the pictures of the manual again, or those that are named as arguments."""

import contextlib
import io
import re
import runpy
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
from PIL import Image

import hydrolattice as hl
from hydrolattice.plot._layout import Unsized

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "docs" / "images"
MU = np.linspace(1.3, 0.4, 19)


def lattice_stability(figure):
    figure.set(size_inches=(14, 4.4), layout_engine="constrained")
    first, second, third = figure.subplots(1, 3)
    hl.plot.thresholds(hl.scan([20, 28, 40, 56, 80, 112, 160, 320], exact=True), first)
    hl.plot.floquet(hl.Ring(40).orbit(mu=1.05).floquet(), second)
    hl.plot.branch(hl.Ring(20, 1.8, hl.BesselKernel(1.6)).branch(nu_min=1.35), third)
    first.set_title(r"$\delta = l = 2.6$")
    second.set_title(r"$N = 40$, $\mu = 1.05$")
    third.set_title(r"a subcritical ring: $N = 20$, $\delta = 1.8$, $l = 1.6$")


def domains(figure):
    both = hl.Ring(160).compare(1.1, 150, tol=1e-7)
    figure.set(size_inches=(10, 4), layout_engine="constrained")
    titles = {"theory": "amplitude equations", "lattice": "droplets"}
    for ax, (model, title) in zip(figure.subplots(1, 2, sharey=True), titles.items(), strict=True):
        run = both[["A", "valid"] if model == "theory" else ["A"]].sel(model=model)
        hl.plot.spacetime(run, ax).set_title(title)


def borne(ring, start, nu, imperfection, size):
    """Eight draws of one imperfection. Returns their envelopes, late in the run."""
    seeds, given = range(8), {}
    if imperfection == "scatter":
        given["droplets"] = hl.Droplets.scattered(40, size, seeds)
    elif imperfection == "noise":
        given["forces"] = hl.Forces(noise=size)
    else:  # the draws differ in where the bath is highest
        seeds = [0]
    runs = []
    for turn in np.arange(8 // len(seeds)) / 8 + 0.01:
        if imperfection == "tilt":
            given["forces"] = hl.Forces(
                lambda x, a=turn: size * np.cos(2 * np.pi * (x / ring.circumference - a))
            )
        options = {
            "initial": start,
            "seed": seeds if imperfection == "noise" and size else [0],
            "tol": 1e-7,
            "save_every": 4,
        }
        run = replace(ring, **given).simulate(nu, 12000, **options)
        runs.append(run["swing"].values[:, -1000:])
    return np.concatenate(runs)


def robustness(figure):
    figure.set(size_inches=(12, 6.4), layout_engine="constrained")
    paper, close = hl.Ring(40), hl.Ring(40, 0.75, hl.BesselKernel(1.6))
    states = {
        "solitary wave": (close, close.simulate(memory=0.6296, t_end=9000, keep="last")),
        "steady modulation": (paper, paper.sweep(mu=[1.15], t_window=0).isel(mu=0)),
    }
    sizes = {"scatter": (1e-4, 0.1), "tilt": (1e-4, 1), "noise": (1e-5, 3e-2)}
    labels = "scatter of the droplets", "height of the tilt's potential", r"noise $\sigma$"
    rows = figure.subplots(2, 3, sharex="col", sharey=True)
    for axes, (title, (ring, start)) in zip(rows, states.items(), strict=True):
        nu = float(start["nu_reached" if "nu_reached" in start else "nu"])
        clean = borne(ring, start, nu, "noise", 0)[0, -1]
        for ax, (name, ends), label in zip(axes, sizes.items(), labels, strict=True):
            x = np.geomspace(*ends, 13)
            runs = np.array([borne(ring, start, nu, name, size) for size in x])
            # Each frame is laid on the clean profile, wherever round the ring that fits best.
            overlaps = np.fft.irfft(np.fft.rfft(runs) * np.fft.rfft(clean).conj(), 320) * 8
            squares = (runs**2).sum(-1) + clean @ clean - 2 * overlaps.max(-1)
            change = np.sqrt(np.abs(squares).mean(-1) / 40) / clean.std()
            ax.loglog(x, change, ".", color="0.65")
            ax.loglog(x, np.median(change, axis=1), color="#0072B2")
            ax.axhline(0.5, color="0.4", linestyle=":")
            ax.set(xlabel=label, title=title, ylabel="change of the profile, over its depth")
            ax.label_outer()


def contact(figure):
    figure.set(size_inches=(13, 4.2), layout_engine="constrained")
    points = hl.Ring(40, 0.75, hl.BesselKernel(1.6))
    sized = replace(points, droplets=hl.Droplets(diameter=0.17))
    first, second, third = figure.subplots(1, 3)
    run = sized.simulate(memory=0.6296, t_end=9000, save_every=0.25)
    hl.plot.gaps(run, first).set_title("from rest, at the memory 0.6296")
    hl.plot.envelope(run.sel(time=slice(8600, None)), second).set_title("the end of that run")
    for ring, name, marker in ((points, "points", "o"), (sized, "diameter 0.17", "x")):
        steps = ring.sweep(memory=np.linspace(0.6296, 0.6406, 12), initial=run, t_window=0)
        third.plot(steps["memory"], steps["gap_min"], marker, fillstyle="none", label=name)
    last = steps["memory"].where(steps["regime"] == "solitary wave").max()
    third.axvspan(0.629, last + 5e-4, color="0.9", zorder=0, label="solitary wave")
    third.axhline(0.17, color="0.3", linestyle="--")
    third.set(xlabel="memory $M$", ylabel="least gap", title="a sweep from there")
    third.legend()


def chains(figure):
    figure.set(size_inches=(11, 4.2), layout_engine="constrained")
    first, second = figure.subplots(1, 2)
    sizes = np.unique(np.geomspace(2, 120, 24).round().astype(int))
    onsets = {n: hl.Ring(n, vacancies=160 - n).onset() for n in sizes}
    first.semilogx(sizes, [x.memory for x in onsets.values()], "o-", label="open chain")
    own = np.median(np.diff(onsets[sizes[-1]].positions))
    for spacing, line in ((own, "--"), (2.6, ":")):
        label = f"closed ring with the spacing {spacing:.3f}"
        first.axhline(
            hl.Ring(160, spacing).onset().memory, color="0.3", linestyle=line, label=label
        )
    first.set(xlabel="droplets $N$", ylabel="memory at onset, $M_c$")
    first.legend()
    for n in sizes[[3, 8, 13]]:
        place = (np.arange(n) + 0.5) / n
        second.plot(place, abs(onsets[n].mode), ".-", label=f"$N = {n}$")
    second.set(xlabel="place along the chain", ylabel="mode that grows first", ylim=(0, 1.05))
    second.legend()


def fit(figure):
    """That of the manual's own example."""
    page = (FOLDER.parent / "fitting.md").read_text()
    code = "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[:3])
    example, names = FOLDER.parents[1] / "examples", {"hl": hl, "np": np}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("examples").symlink_to(example)
        exec(code, names)
    hl.plot.fit(names["found"], figure)


def statistics(figure):
    eqs = hl.AmplitudeEquations(128, sigma1=1, sigma2=1 + 1.2j, d1=1 - 1.5j, length=128)
    parts = eqs.stream(t_end=2e4, save_every=0.2, initial=1 + 0.3 * np.cos(np.arange(128) ** 2))
    hl.plot.result(hl.statistics(parts, t_transient=1000), figure)


def curves(figure):
    figure.set(size_inches=(9, 8), layout_engine="constrained")
    rings = [hl.Ring(40, x) for x in np.linspace(2.58, 2.62, 41)]
    ax = hl.plot.states(hl.sweep(rings, mu=np.linspace(1.1, 0.3, 41)), figure.subplots())
    eqs = hl.Ring(40).amplitude_equations()
    hl.plot.curve(eqs.curve(eqs.diagram(), spacing=(2.58, 2.62)), ax)


def diagram(n, figure):
    hl.plot.result(hl.Ring(n).amplitude_equations().diagram(), figure)


def tracks(figure):
    """The example's ring, filmed as the tests film it."""
    bath = hl.Experiment.read(ROOT / "examples" / "experiment.toml")
    run = bath.simulate(forcing=0.839, t_end=3000, keep="last")
    run = bath.simulate(forcing=0.839, t_end=30, initial=run, save_every=1 / 30)
    table = runpy.run_path(ROOT / "tests" / "track_files.py")["filmed"](
        run["x"].values, bath.radius
    )
    dust = table[table["id"] < 9].assign(id=lambda x: 100 + x["id"])
    table = pd.concat(
        [table, dust.assign(x=500 + 40 * (dust["id"] % 7), y=300 + 60 * (dust["id"] % 5))]
    )
    hl.plot.result(hl.read_tracks(table.assign(y=0.94 * table["y"]), 30, 5e-5, n=20), figure)


def films(figure):
    bath = hl.Experiment.read(ROOT / "examples" / "experiment.toml")
    sweep, found = bath.sweep(forcing=np.linspace(0.83, 0.842, 25)), {}
    film = runpy.run_path(ROOT / "tests" / "track_files.py")["filmed"]
    for forcing in np.linspace(0.831, 0.841, 6):
        start = bath.simulate(forcing=forcing, t_end=3000, keep="last")
        run = bath.simulate(forcing=forcing, t_end=30, save_every=1 / 30, initial=start)
        found[forcing] = hl.read_tracks(film(run["x"].values, bath.radius), 30, 5e-5, n=20)
    figure.set(size_inches=(7, 4.6), layout_engine="constrained")
    hl.plot.films(sweep, found, figure.subplots())


def loop():
    down = np.linspace(0.84, 0.66, 10)
    return hl.Ring(40).amplitude_equations().sweep(np.concatenate([down, down[-2::-1]]))


def journal(figure):
    figure.set(size_inches=(3.4, 4.6), layout_engine="constrained", dpi=130)
    top, bottom = figure.subplots(2)
    hl.plot.spacetime(hl.Ring(40).amplitude_equations().simulate(0.77, 1500), top, cmap="cividis")
    hl.plot.bounds(loop(), bottom, colors=["black", "0.6"], legend=False)


def result(compute):
    return lambda figure: hl.plot.result(compute(), figure)


def breather():
    equations = hl.Ring(40).amplitude_equations()
    return equations.simulate(0.77, 400, initial=equations.simulate(0.77, 1000, keep="last"))


def solitary():
    ring = hl.Ring(40, 0.75, hl.BesselKernel(1.6))
    settled = ring.simulate(memory=0.6296, t_end=9000, keep="last")
    return ring.simulate(t_end=400, initial=ring.find(settled), save_every=1)


def states():
    rings = [hl.Ring(40, x) for x in np.linspace(2.57, 2.62, 11)]
    return hl.sweep(rings, np.linspace(1.2, 0.3, 19))


def chaos():
    plain = hl.AmplitudeEquations(96, sigma1=1, d1=1 - 2j, sigma2=1 + 3j, length=64, neighbors=8)
    return plain.simulate(t_end=40, initial=plain.simulate(t_end=100))


DRAWINGS = {
    "breather": result(breather),
    "solitary": result(solitary),
    "ramp": result(
        lambda: hl.Ring(20).simulate(
            memory=hl.Ramp([0, 3000], [0.63, 0.652]), t_end=3000, noise=0.01
        )
    ),
    "states": result(states),
    "chaos": result(chaos),
    "tracks": tracks,
    "films": films,
    "hysteresis": lambda figure: hl.plot.bounds(loop(), figure),
    "journal": journal,
    "regimes": hl.plot.paper_regimes,
    "stability": hl.plot.paper_stability,
    "maps": hl.plot.paper_maps,
    "sweep40": lambda figure: hl.plot.paper_sweep(40, figure),
    "sweep41": lambda figure: hl.plot.paper_sweep(41, figure),
    "lattice-stability": lattice_stability,
    "domains": domains,
    "curves": curves,
    "robustness": robustness,
    "contact": contact,
    "chains": chains,
    "fit": fit,
    "statistics": statistics,
    "localised": result(lambda: hl.Ring(40, droplets=hl.Droplets.scattered(40, 0.05)).analyse()),
    "diagram40": lambda figure: diagram(40, figure),
    "diagram41": lambda figure: diagram(41, figure),
    "droplets40": result(lambda: hl.Ring(40).sweep(mu=MU, effort=3)),
    "own-ring": result(lambda: hl.Ring(30, 2.6, hl.BesselKernel(2.0)).sweep()),
}

for name in sys.argv[1:] or DRAWINGS:
    with mpl.rc_context({"font.size": 8, "font.family": "serif"} if name == "journal" else {}):
        figure, buffer = Unsized(dpi=80), io.BytesIO()
        DRAWINGS[name](figure)
        figure.savefig(buffer, format="png")
    if (figure.get_tightbbox().extents * [-1, -1, 1, 1] > [0, 0, *figure.get_size_inches()]).any():
        print(f"{name} is clipped")
    picture = Image.open(buffer).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2)
    picture.save(FOLDER / f"{name}.png", optimize=True)
