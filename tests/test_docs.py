import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import typer.main

import hydrolattice as hl
from hydrolattice._cli.main import app

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_runs_and_draws(path, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(path)])
    runpy.run_path(str(path))
    plt.close("all")
    assert list(tmp_path.glob("*.png"))


def test_the_readmes_code_prints_what_it_says(capsys):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    exec(code, {})
    plt.close("all")
    promised = re.findall(r"^print\(.*# ([^\s.]+\.?[^\s.]*)", code, re.MULTILINE)
    printed = capsys.readouterr().out.splitlines()
    assert len(promised) == len(printed) > 0
    assert all(line.startswith(start) for line, start in zip(printed, promised, strict=True))


def test_the_manual_names_everything_public():
    api, commands = ((ROOT / "docs" / name).read_text() for name in ("api.md", "command-line.md"))
    names = [*hl.__all__, *hl.plot.__all__]
    for cls in (hl.Ring, hl.AmplitudeEquations, hl.Orbit, hl.Experiment, hl.TabulatedKernel):
        names += [name for name in dir(cls) if not name.startswith("_")]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", api)] == []
    for name, command in typer.main.get_command(app).commands.items():
        flags = [x for parameter in command.params for x in parameter.opts if x.startswith("--")]
        assert [x for x in (name, *flags) if f"`{x}" not in commands] == []


def test_links_and_versions_are_right():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
    assert f"version: {hl.__version__}\n" in (ROOT / "CITATION.cff").read_text()
