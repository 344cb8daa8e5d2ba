import doctest
import inspect
import re
import runpy
import sys
from functools import cached_property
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


def public():
    for module in (hl, hl.plot):
        for name in module.__all__:
            thing = getattr(module, name)
            yield from [(name, thing)] * callable(thing)
            members = {*dir(thing), "modes", "__call__"} if inspect.isclass(thing) else ()
            members = () if name == "SimulationError" else members
            for member in sorted(x for x in members if x == "__call__" or x[0] != "_"):
                value = next((vars(x)[member] for x in thing.__mro__ if member in vars(x)), None)
                if (
                    hasattr(value, "__get__") and not inspect.ismethoddescriptor(value)
                ) or isinstance(value, classmethod | cached_property):
                    yield f"{name}.{member}", getattr(thing, member)


PUBLIC = dict(public())


def test_every_public_docstring_has_each_argument_and_what_is_returned():
    lacking = []
    for name, thing in PUBLIC.items():
        text = inspect.getdoc(thing) or ""
        lacking += [name] * (not text)
        if not callable(thing) or name == "SimulationError":
            continue
        signature = inspect.signature(thing)
        arguments = [x for x in signature.parameters if x != "self" and x[0] != "_"]
        lacking += [(name, x) for x in arguments if f"\n    {x}: " not in text]
        returns = not inspect.isclass(thing) and signature.return_annotation not in (None, "None")
        lacking += [(name, "Returns")] * (returns and "\nReturns:\n" not in text)
        assert len(str(signature)) < 1000 or inspect.isclass(thing), name
    assert len(PUBLIC) > 120
    assert lacking == []


@pytest.mark.parametrize("name", [k for k, x in PUBLIC.items() if ">>>" in (x.__doc__ or "")])
def test_a_docstrings_example_prints_what_it_says(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"hl": hl}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_tutorial_runs_and_shows_each_figure_once(monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", 4)
    assert all(cell.outputs for cell in notebook.cells if cell.cell_type == "code")
    nbclient.execute(notebook, timeout=1800)  # the diagram is slow under the sanitizers
    for cell in (each for each in notebook.cells if each.cell_type == "code"):
        shown = sum("image/png" in output.get("data", ()) for output in cell.outputs)
        assert shown == cell.source.count("hl.plot."), cell.source
        assert all(output.get("name") != "stderr" for output in cell.outputs)


def test_the_manual_names_everything_public():
    api, commands = ((ROOT / "docs" / name).read_text() for name in ("api.md", "command-line.md"))
    assert {*re.findall(r":: hydrolattice\.(\w+)", api), "__version__"} == set(hl.__all__)
    for name, command in typer.main.get_command(app).commands.items():
        flags = [x for parameter in command.params for x in parameter.opts if x.startswith("--")]
        assert [x for x in (name, *flags) if f"`{x}" not in commands] == []


def test_links_and_versions_are_right():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for name, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
            target = page.parent / (name or page.name)
            assert target.exists(), (page.name, name)
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
            assert anchor in [x.lower().replace(" ", "-") for x in titles], (page.name, anchor)
    assert f"version: {hl.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_table_of_variables_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "list_variables.py"))
    assert script["PAGE"].read_text() == script["text"]()
