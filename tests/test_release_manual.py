"""Programs that follow the last release's manual keep working: its own examples are run."""

import re
import runpy
import shutil
import sys
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydrolattice as hl
import releases
from hydrolattice._cli.main import main
from oracles import DATA

VERSION = len(list(DATA.glob("format-*")))
MANUAL = {k: x.decode() for k, x in releases.members(VERSION).items() if k.startswith("manual/")}
# Sizes that take long are cut down. No name, and no meaning, is changed.
SMALLER = {
    "1e7": "3e3",
    "2e7": "4e3",
    "2e4": "2e3",
    "range(20, 61)": "range(20, 22)",
    "20:60:41": "20:21:2",
    "2.62, 11)": "2.62, 2)",
    "2.62:11": "2.62:2",
    "2.62, 41)": "2.62, 2)",
    "1.1, 0.3, 41": "1.1, 0.7, 3",
    "1.2, 0.3, 19": "1.2, 0.7, 3",
    "1.2:0.4:21": "1.2:0.7:3",
    "1.3, 0.4, 19), effort=3": "1.4, 1.3, 2), effort=0.3",
    "0.03, 13": "0.03, 2",
    "eqs.diagram()": "eqs.diagram(0.82, 0.87)",
    "diagram --n 41": "diagram --n 41 --mu 0.85:0.9",
    "0.842:7": "0.834:2",
    "count=100, t_end=200": "count=100, t_end=10",
    "--t-end 1400 --save-every 0.5": "--t-end 10 --save-every 0.5",
}


def blocks(language):
    for page, text in MANUAL.items():
        for old, new in SMALLER.items():
            text = text.replace(old, new)
        # That for a batch queue needs one.
        found = re.findall(f"```{language}\n(.*?)```", text, re.DOTALL)
        if found := [code for code in found if "SLURM" not in code]:
            yield page.removeprefix("manual/"), found


@pytest.fixture(autouse=True)
def _with_the_files_that_it_names():
    shutil.copytree(releases.unpacked(VERSION, "manual/examples") / "manual/examples", "examples")
    yield
    plt.close("all")


def film(bath, forcing=0.834):
    """As the file spots.csv."""
    run = bath.simulate(forcing=forcing, t_end=30, save_every=1 / 30, noise=2e-4)
    spots = (bath.radius / 5e-5 * np.exp(1j * run["x"] / bath.radius)).to_series()
    frames, labels = np.divmod(np.arange(len(spots)), bath.n)
    columns = {"frame": frames, "particle": labels, "x": spots.values.real, "y": spots.values.imag}
    pd.DataFrame(columns).to_csv("spots.csv", index=False)


PAGES = dict(blocks("python"))


@pytest.mark.parametrize(("page", "examples"), list(PAGES.items()), ids=PAGES)
def test_the_code_of_a_page_runs(page, examples):
    names = {"hl": hl, "np": np, "eqs": hl.Ring(40).amplitude_equations()}
    if "laboratory" in page:
        film(hl.Experiment.read("examples/experiment.toml"))
    for code in examples:
        exec(code, names)
    results = [x for x in names.values() if isinstance(x, xr.Dataset)]
    assert {x.attrs.get("status", "ok") for x in results} <= {"ok", "unfinished"}


LINES = [x for _, found in blocks("sh") for code in found for x in code.splitlines()]


@pytest.mark.parametrize("line", sorted({x for x in LINES if x.startswith("hydrolattice")}))
def test_a_command_runs(line):
    if "spots.csv" in line or "--film" in line:
        film(hl.Experiment.read("examples/experiment.toml"))
    if "--film" in line:
        bath = hl.Experiment.read("examples/experiment.toml")
        bath.sweep(forcing=0.834, t_settle=10, t_measure=30, out="sweep.nc")
        for name in ("first.nc", "second.nc"):
            hl.save(hl.read_tracks("spots.csv", 30, 5e-5), name)
    with pytest.raises(SystemExit) as ended:
        main(line.split()[1:])
    assert ended.value.code == 0
    assert list(Path().glob("*.png"))


EXAMPLES = {Path(k).name: x for k, x in MANUAL.items() if k.endswith(".py")}
TODAYS = {x.read_text() for x in releases.ROOT.glob("examples/*.py")}  # which test_docs.py runs


@pytest.mark.parametrize("name", [k for k, x in EXAMPLES.items() if x not in TODAYS])
def test_an_example_runs_after_the_changelogs_steps(name):
    path = Path("examples", name)
    path.write_text(EXAMPLES[name].replace("orbit.amplitude", "orbit.harmonics[0].real"))
    with mock.patch.object(sys, "argv", [name]):
        runpy.run_path(str(path))
    assert list(Path().glob("*.png"))
