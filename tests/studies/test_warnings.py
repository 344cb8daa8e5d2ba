"""A doubtful number comes with a status or a warning."""

import warnings

import numpy as np
import pytest

import hydrolattice as hl
from hydrolattice._cli.main import main
from oracles import COEFFICIENTS
from releases import RING


def test_a_slowly_unstable_soliton_is_not_called_steady(even):
    soliton, mu = even.find(even.sweep([0.65])), [0.6107, 0.5907, 0.5707]
    steps = even.sweep(mu, initial=soliton, t_settle=200, t_measure=400)
    assert list(steps["regime"].values) == ["steady bright", "unstable", "unstable"]
    assert steps["exponent"][1:].values == pytest.approx([0.0005, 0.0018], abs=3e-4)
    # Given the time, a sweep follows it from between two droplets to its stable place on one.
    last = even.sweep(mu, initial=soliton).isel(mu=-1)
    assert (last["regime"], even.find(last).stable) == ("steady bright", True)


def test_a_sweep_without_an_exponent_says_so():
    result = hl.AmplitudeEquations(4, sigma1=-1).sweep([1], initial=0, t_settle=1, t_measure=5)
    assert result["status"] == "no exponent"


@pytest.mark.parametrize("propagator", ["convolution", "fftw"])
def test_a_fixed_step_that_is_too_long_is_told_with_its_error(propagator, isa):
    fast = hl.AmplitudeEquations(8, sigma1=1e9, sigma2=1e9)
    with pytest.warns(UserWarning, match=r"dt = 0\.01 is too long.*relative error of"):
        run = fast.simulate(1, 5e-9, dt=0.01, initial=0.5, propagator=propagator)
    assert run.status == "inaccurate"
    run = fast.simulate(1, 5e-9, initial=0.5, method="adaptive", propagator=propagator)
    assert abs(run["A"][-1, 0]) == pytest.approx(0.99993, abs=1e-5)

    spinning = hl.AmplitudeEquations(8, sigma2=30j)
    with pytest.warns(UserWarning, match="too long for run 2"):
        runs = spinning.simulate(1, 0.01, dt=0.01, initial=np.outer([0.3, 1, 1.2, 0.5], np.ones(8)))
    made = abs(
        runs["A"][:, 1, 0] / runs["A"][:, 0, 0] - np.exp(-0.3j * abs(runs["A"][:, 0, 0]) ** 2)
    )
    assert runs["step_error"].values == pytest.approx(made.values, rel=0.03)


def test_a_step_that_becomes_too_long_is_told_in_every_study():
    growing = hl.AmplitudeEquations(4, sigma1=0.5, sigma2=0.5 + 40j)
    for study in (
        lambda: growing.simulate(1, 30, dt=0.01, initial=1e-3, keep="last"),
        lambda: growing.lyapunov(1, 1, 30, dt=0.01, initial=1e-3),
        lambda: growing.sweep([1], dt=0.01, initial=1e-3, t_settle=30, t_measure=5),
    ):
        with pytest.warns(UserWarning, match="is too long"):
            study()


@pytest.mark.parametrize("method", ["if_rk4", "adaptive"])
@pytest.mark.parametrize("unit", [1e-3, 1e6])
def test_a_sweep_does_not_depend_on_the_unit_of_time(odd, unit, method):
    scaled = hl.AmplitudeEquations(41, **{name: unit * getattr(odd, name) for name in COEFFICIENTS})
    usual, found = (
        each.sweep([0.83, 0.6], dt=0.01 / k if method == "if_rk4" else None, t_window=0)
        for each, k in ((odd, 1), (scaled, unit))
    )
    assert list(found["regime"]) == list(usual["regime"])
    for name, power in (("exponent", 1), ("speed", 1), ("t_run", -1)):
        assert found[name].values / unit**power == pytest.approx(usual[name].values, 1e-3, 1e-5)


def test_the_first_crossing_is_in_the_result(capsys):
    free = hl.Ring(3, 5, hl.PeriodicKernel(lambda x: 1e-12 * np.cos(2 * np.pi * x / 15)))
    # Drag alone: a gap of 1 closes by 2 (1 − exp(−t)). The second pair meets across the seam.
    x, v = [[0, 1, 9], [-15, 7, 29], [0, 5, 10]], [[2, 0, 0], [0, 0, 2], [2, 0, 0]]
    runs = free.simulate(1, 5, positions=x, velocities=v, keep="last", tol=1e-12)
    assert runs["t_crossing"][:2].values == pytest.approx(np.log(2), abs=0.02)
    assert np.isnan(runs["t_crossing"][2])
    assert runs["gap_min"].values == pytest.approx([0, 0, 3 + 2 * np.exp(-5)])
    with pytest.raises(SystemExit, match="0"):
        main(
            [
                "lattice",
                "--spacing",
                "0.8",
                "--decay",
                "1.6",
                "--t-end",
                "3000",
                "--tol",
                "1e-6",
                "--no-figure",
            ]
        )
    assert "droplets passed each other" in capsys.readouterr().out


def test_seeds_without_noise_are_told():
    with pytest.warns(UserWarning, match="seeds make no difference"):
        RING.simulate(1.4, 1, seed=[1, 2, 3], positions=1.6 * np.arange(9))


def test_advice_names_only_what_the_call_takes(capsys):
    with pytest.raises(ValueError, match=r"would take.*raise save_every$"):
        RING.compare(3, 1e4, save_every=1e-4 * 1.01)
    with pytest.raises(SystemExit, match="1"), warnings.catch_warnings():
        main(["simulate", "--dt", "1", "--save-every", "50"])
    assert "smaller than dt = 1, or leave dt out" in capsys.readouterr().err
    with pytest.raises(SystemExit, match="1"):
        main(["simulate", "--dt", "0.01", "--save-every", "0.025"])
    assert "use --save-every = 0.02" in capsys.readouterr().err


def test_the_labels_of_one_result_cannot_change_those_of_another(even):
    first, second = (even.simulate(0.65, 0.02) for _ in range(2))
    for name in ("time", "droplet"):
        first[name].attrs["note"] = "mine"
        assert not second[name].attrs
        labels = first[name].values
        assert not (labels.flags.writeable and np.shares_memory(labels, second[name].values))
