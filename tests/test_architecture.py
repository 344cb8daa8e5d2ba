"""The shape that docs/architecture.md describes."""

import ast
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import hydrolattice as hl
import releases

ROOT = Path(__file__).parents[1]
# A layer may use itself and those on the lines above it.
PYTHON = """
_types _version _machine _limits _checks _results _blas _fftw _core _native
_formats
_kernels
_theory
_system
_amplitude _lattice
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
theory stepping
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


def test_studies_name_no_system():
    package = ROOT / "python" / "hydrolattice"
    for path in package.glob("_studies/*.py"):
        named = [x for x in imports(path, package) if re.search(r"\._(amplitude|lattice)\.", x)]
        assert not named or path.name == "saved.py", path.name


def test_public_functions_show_their_arguments():
    hiding = [
        name
        for name, arguments in releases.interface().items()
        if any("VAR" in kind for _, kind, _ in arguments or ())
    ]
    assert hiding == ["plot.paper_sweep"]  # which hands them to `sweep`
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


def test_the_same_studies_run_on_the_lattice():
    from hydrolattice._api.ring import model_of
    from hydrolattice._api.running import execute
    from hydrolattice._lattice.setup import Start, setup
    from hydrolattice._studies import lyapunov, sweep

    def run(job):
        return execute(job, None, False, None, 1, None, None)

    # One drop in H = R cos x is a Lorenz system, whose exponents sum to -1 - 2 nu.
    drop = model_of(hl.Ring(1, 2 * np.pi, hl.PeriodicKernel(lambda x: 1.5 * np.cos(x))))
    runs = setup(drop, {"nu": 0.25}, Start(velocities=0.1), 1e-8)
    found = run(lyapunov.lyapunov(runs, None, 8000, 200, 0))["exponents"].values
    assert found[0] == pytest.approx(0.1248, abs=0.005)
    assert found.sum() == pytest.approx(-1 - 4 * 0.25, abs=1e-3)  # with mode 0, which only decays

    ring = hl.Ring(8, 1.6, hl.BesselKernel(1.2))
    nu = 0.99 * ring.onset().nu
    runs = setup(model_of(ring), {"nu": nu}, Start(), 1e-8)
    steps = run(sweep.sweep(runs, np.array([nu]), 4000, 100, 0, 1))
    assert steps["a_max"].item() == pytest.approx(2 * ring.orbit(nu).amplitude, rel=0.05)
