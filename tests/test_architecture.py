"""The shape that docs/architecture.md describes."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import hydrolattice as hl
import releases
from hydrolattice._models.system import System

ROOT = Path(__file__).parents[1]
# A layer may use itself and those on the lines above it.
PYTHON = """
_version _core _base
_runtime
_formats
_tables
_kernels
_theory
_system
_amplitude _lattice
_motion
_continuation _laboratory
_orbit
_jobs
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
                are_systems = {own, rest[0]} == {"_amplitude", "_lattice"}
                wrong += [(path.name, name)] * (rank[rest[0]] > rank[own] or are_systems)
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


def test_a_system_is_narrow():
    members = vars(System).items()
    methods = [k for k, x in members if k[0] != "_" and hasattr(x, "__get__")]
    assert 10 < len(methods) < 16


def test_public_functions_show_their_arguments():
    hiding = [
        name
        for name, arguments in releases.interface().items()
        if any("VAR" in kind for _, kind, _ in arguments or ())
    ]
    assert hiding == []
    for function in (hl.Ring.simulate, hl.TabulatedKernel, hl.sweep, hl.BesselKernel.__call__):
        assert "numpy._typing" not in str(inspect.signature(function))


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
