"""What all studies share: their options, their limits, and the symmetries that they ask for."""

import itertools
import multiprocessing
import threading
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import hydrolattice as hl
from releases import EQUATIONS, RING


def curve(**options):
    equations = hl.Ring(40).amplitude_equations()
    point = equations.find(equations.rho, 0.9).branch(0.8, 0.9)
    return equations.curve(point, spacing=(2.599, 2.601), step=0.2, **options)


BRIEF = {
    "compare": lambda **k: RING.compare(3, 0.5, save_every=0.1, **k),
    "branch": lambda **k: RING.branch(1.47, step=0.1, **k),
    "curve": curve,
}


@pytest.mark.parametrize("name", BRIEF)
def test_a_brief_study_writes_its_file_and_reports(name):
    shares = []
    result = BRIEF[name](out="out.nc", threads=1, checkpoint_every=5, progress=shares.append)
    xr.testing.assert_identical(hl.load("out.nc"), BRIEF[name]())
    xr.testing.assert_identical(hl.load("out.nc"), result)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    with pytest.raises(FileExistsError):
        BRIEF[name](out="out.nc", progress=lambda _: pytest.fail("the work began"))
    with pytest.raises(ValueError, match="threads must be at least 1"):
        BRIEF[name](threads=0)


def test_an_ensemble_of_equations_takes_mu_as_each_does():
    sets = [hl.AmplitudeEquations(8, sigma1=1, sigma2=1, d1=1, length=x) for x in (10, 20)]
    with pytest.raises(ValueError, match="unless the equations have a length"):
        hl.simulate(sets, 0.5, 1)
    both = hl.simulate(sets, t_end=1)
    assert all(
        both["A"][k].variable.equals(x.simulate(t_end=1)["A"].variable) for k, x in enumerate(sets)
    )


def extended():
    EQUATIONS.simulate(1, 1, keep="last", out="run.nc")
    hl.resume("run.nc", t_end=1e18)


@pytest.mark.parametrize(
    ("request_", "what"),
    [
        (lambda: EQUATIONS.simulate(1, 1e18), "steps"),
        (lambda: RING.simulate(1.5, 1e18, keep="last"), "steps"),
        (lambda: RING.stream(1.5, 1e18), "steps"),
        (lambda: RING.lyapunov(1.5, 1, 1e18), "steps"),
        (lambda: RING.compare(1e8, 30), "steps"),
        (lambda: EQUATIONS.sweep(1, t_settle=1e18), "steps"),
        (extended, "steps"),
        (lambda: hl.sweep(itertools.repeat(RING)), "rings"),
        (lambda: hl.simulate([EQUATIONS] * 2_000_000, 1, 1), "rings"),
        (
            lambda: hl.AmplitudeEquations(2**20, sigma1=1, sigma2=1).diagram(1, 2),
            "numbers in a state",
        ),
        (lambda: hl.Ring(2**15).diagram(1, 2), "numbers in a state"),
    ],
)
def test_a_request_past_a_limit_is_refused(request_, what):
    with pytest.raises(ValueError, match=f"{what}.* is more than the limit"):
        request_()


@pytest.mark.parametrize(
    "own", [{"droplets": hl.Droplets(drag=0.98)}, {"forces": hl.Forces(drive=1e-3)}]
)
def test_an_exact_state_needs_the_symmetries_and_not_the_papers_droplets(own):
    ring = hl.Ring(9, 1.6, RING.kernel, **own)
    state = ring.find(ring.simulate(1.49, 8000, keep="last"))
    run = ring.simulate(t_end=5 * state.period, initial=state, tol=1e-12)
    assert (state.kind, state.stable) == ("periodic", True)
    assert np.allclose(
        run["x"][-1].mean() - run["x"][0].mean(), 5 * state.period * state.drift, 0, 1e-7
    )
    assert np.allclose(run["v"][-1], run["v"][0], 0, 1e-7)


@pytest.mark.parametrize(
    ("own", "lacking"),
    [
        ({"droplets": hl.Droplets.scattered(9, 0.01)}, "identical droplets.*has unequal droplets;"),
        ({"forces": hl.Forces(drive=1e-3, drive_frequency=1)}, "not depend on time.*has a drive;"),
    ],
)
def test_a_missing_symmetry_is_named(own, lacking):
    with pytest.raises(ValueError, match=lacking):
        hl.Ring(9, 1.6, RING.kernel, **own).diagram(1.4, 1.5)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_inherits_no_lock_that_another_thread_holds():
    def work(name):
        hl.save(EQUATIONS.find(EQUATIONS.rho, 1.0).state(), name, overwrite=True)
        hl.load(name)

    def keep_working():
        while not done.is_set():
            work("thread.nc")

    done, context = threading.Event(), multiprocessing.get_context("fork")
    work("thread.nc")
    (thread := threading.Thread(target=keep_working)).start()
    try:
        for _ in range(12):
            (child := context.Process(target=work, args=("child.nc",))).start()
            child.join(60)
            child.kill()
            assert child.exitcode == 0
    finally:
        done.set(), thread.join()
    assert sorted(x.name for x in Path().iterdir()) == ["child.nc", "thread.nc"]
