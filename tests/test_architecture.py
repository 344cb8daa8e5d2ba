"""The shape that docs/architecture.md describes."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import hydrolattice as hl
from hydrolattice._models.registry import MODELS
from small_results import RESULTS

ROOT = Path(__file__).parents[1]
# A layer may use itself and those on the lines above it.
PYTHON = """
_version _core _base
_runtime
_io
_analysis
_continuation
_theory
_models
_laboratory _jobs
_studies
_api
plot
_cli
__main__ __init__
"""
CPP = """
support
simd fft
theory stepping continuation
amplitude lattice
dispatch
bindings
"""


def ranks(table):
    return {name: k for k, line in enumerate(table.split("\n")) for name in line.split()}


def imports(path, package):
    """Modules by their full names."""
    parts = path.relative_to(package.parent).parts
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = [*parts[: -node.level or 0], *filter(None, [node.module])]
            yield from (".".join([*start, each.name]) for each in node.names)


def test_python_imports_point_one_way():
    package, rank = ROOT / "python" / "hydrolattice", ranks(PYTHON)
    wrong, seen = [], 0
    for path in package.rglob("*.py"):
        own = path.relative_to(package).parts[0].removesuffix(".py")
        for name in imports(path, package):
            first, *rest = name.split(".")
            if first != "hydrolattice":
                private = any(re.match("_[a-z]", each) for each in rest)
                wrong += [(path.name, name)] * private
            elif rest:
                seen += 1
                wrong += [(path.name, name)] * (rank[rest[0]] > rank[own])
                # The models do not know each other, and only old files tell a study which it has.
                is_of_a_model = (
                    rest[0] == "_models" and rest[1] in MODELS and rest[1] not in path.parts
                )
                is_blind = own in ("_models", "_jobs", "_studies") and path.stem not in (
                    "registry",
                    "migration",
                )
                wrong += [(path.name, name)] * (is_of_a_model and is_blind)
    assert seen > 300
    assert wrong == []


def test_cpp_includes_point_one_way_and_only_the_bindings_know_python():
    rank, wrong, seen = ranks(CPP), [], 0
    for path in ROOT.glob("cpp/*/*pp"):
        own, text = path.parent.name, path.read_text()
        for other in re.findall(r'#include "(\w+)/', text):
            seen += 1
            wrong += [(path.name, other)] * (other != own and rank[other] >= rank[own])
        wrong += [(path.name, "pybind11")] * ("pybind11" in text and own != "bindings")
    assert seen > 50
    assert wrong == []


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: hl.simulate([], 1, 1, save_evry=1), "simulate()"),
        (lambda: hl.Ring().simulate(1, 1, thread=1), "Ring.simulate()"),
        (lambda: hl.scan(outt="map.nc"), "scan()"),
    ],
)
def test_a_typo_names_the_public_function(call, name):
    with pytest.raises(TypeError, match="^" + re.escape(name)):
        call()


def studies():
    for owner in (hl, hl.Ring, hl.AmplitudeEquations, hl.Experiment, hl.State):
        names = "simulate stream sweep lyapunov diagram branch curve compare scan"
        yield from (getattr(owner, x) for x in names.split() if hasattr(owner, x))


def test_all_studies_show_their_arguments_and_take_the_same_job_options():
    found = list(studies())
    assert len(found) == 21
    for study in found:
        shown = inspect.signature(study).parameters
        assert {"out", "overwrite", "checkpoint_every", "threads", "client", "progress"} <= {*shown}
        assert not any(x.kind in (x.VAR_KEYWORD, x.VAR_POSITIONAL) for x in shown.values())
        assert "numpy._typing" not in str(inspect.signature(study))


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_says_which_model_and_study_made_it(name):
    attrs = RESULTS[name]().attrs
    assert attrs["model"] in MODELS
    assert attrs["content"] != "other"
