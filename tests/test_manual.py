"""Every example in the manual runs, and so does each in the manual of the last release."""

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
TODAY = {
    str(x.relative_to(releases.ROOT)): x.read_text()
    for x in (releases.ROOT / "README.md", *releases.ROOT.glob("docs/*.md"))
}
# Sizes that take long are cut down. No name, and no meaning, is changed.
SMALLER = {
    "1e7": "3e3",
    "2e7": "4e3",
    "2e4": "2e3",
    "2.62, 11)": "2.62, 2)",
    "2.62:11": "2.62:2",
    "1.2, 0.3, 19": "1.2, 0.7, 3",
    "1.2:0.4:21": "1.2:0.7:3",
    "1.3, 0.4, 19), effort=3": "1.4, 1.3, 2), effort=0.3",
    "ring.sweep()  #": "ring.sweep(mu=[1.3], effort=0.3)  #",
    "hydrolattice figures": "hydrolattice figures --only stability --out .",
    "--t-end 1400 --save-every 0.5": "--t-end 10 --save-every 0.5",
}


def examples(text):
    """A page's Python, and its commands."""
    for old, new in SMALLER.items():
        text = text.replace(old, new)
    python, shell = (re.findall(f"```{x}\n(.*?)```", text, re.DOTALL) for x in ("python", "sh"))
    lines = re.findall(r"(?:^|&& )hydrolattice ([^#\n]*)", "".join(shell), re.MULTILINE)
    return python, lines


PAGES = {page: examples(text) for page, text in TODAY.items()}
PAGES |= {k: x for k, text in MANUAL.items() if (x := examples(text)) not in PAGES.values()}
PAGES = {page: x for page, x in PAGES.items() if any(x)}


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


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_of_a_page_run(page):
    (python, lines), names = PAGES[page], {"hl": hl, "np": np}
    if "laboratory" in page:
        film(hl.Experiment.read("examples/experiment.toml"))
    for code in python:
        exec(code, names)
    results = [x for x in names.values() if isinstance(x, xr.Dataset)]
    assert {x.attrs.get("status", "ok") for x in results} <= {"ok", "unfinished"}
    for line in lines:
        before = set(Path().glob("*.png"))
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        assert ended.value.code == 0
        assert set(Path().glob("*.png")) > before
    if "truth" in names:  # of the page on fitting
        found, truth = hl.Fit("fit.nc"), names["truth"]
        for name, error in found.errors.items():
            assert abs(getattr(found.experiment, name) - getattr(truth, name)) < 4 * error
        assert hl.Experiment.read("fitted.toml").critical_forcing == pytest.approx(0.8324, abs=1e-4)


EXAMPLES = {Path(k).name: x for k, x in MANUAL.items() if k.endswith(".py")}
TODAYS = {x.read_text() for x in releases.ROOT.glob("examples/*.py")}  # which test_docs.py runs


@pytest.mark.parametrize("name", [k for k, x in EXAMPLES.items() if x not in TODAYS])
def test_an_example_of_the_release_runs(name):
    path = Path("examples", name)
    path.write_text(EXAMPLES[name])
    with mock.patch.object(sys, "argv", [name]):
        runpy.run_path(str(path))
    assert list(Path().glob("*.png"))
