"""Cases in which a plausible number would be wrong."""

import dataclasses
import warnings

import numpy as np
import pint
import pytest
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import hydrolattice as hl
from hydrolattice._cli.main import main
from oracles import COEFFICIENTS
from releases import EXPERIMENT, RING

PAPER = hl.Ring()
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def defect():
    x = np.arange(40) * 2.6
    x[20:] -= np.linspace(1, 0, 20)
    return PAPER.simulate(memory=0.55, t_end=3000, positions=x, keep="last", tol=1e-8)


def test_a_frozen_defect_is_no_oscillation(defect):
    run = PAPER.simulate(mu=1.5, t_end=500, initial=defect, save_every=50)
    with pytest.warns(UserWarning, match="11 of 11 frames are beyond"):
        found = PAPER.amplitudes(run)
    assert abs(run["v"][-1]).max() < 1e-4
    assert abs(found["A"][-1]).max() < 1e-3
    assert (
        abs(found["B"][-1] * PAPER.alpha / 1.5 + 2.6 * run["droplet"] - run["x"][-1]).max() < 1e-4
    )


def test_an_oscillation_on_a_defect_has_the_size_of_its_swing(defect):
    kicked = defect.assign(v=defect["v"] + 0.02 * (-1) ** defect["droplet"])
    run = PAPER.simulate(mu=1.5, t_end=30, initial=kicked, save_every=0.1).sel(time=slice(23, None))
    with pytest.warns(UserWarning, match="beyond"):
        swing = 2 * PAPER.alpha / 1.5 * abs(PAPER.amplitudes(run)["A"]).mean("time")
    measured = (run["x"].max("time") - run["x"].min("time")) / 2
    assert abs(swing - measured).max() < 0.2 * measured.max()


def test_amplitudes_of_ramps_and_ensembles():
    nu_c = RING.onset().nu
    ramp = hl.Ramp([0, 100], [nu_c + 0.01, nu_c - 0.03])
    run = RING.simulate(ramp, 120, save_every=10)
    found = RING.amplitudes(run)
    t = found["lattice_time"].values
    assert list(t) == list(range(30, 121, 10))
    slow = 2e-4 * (np.minimum(t, 100) - 25) ** 2 + 0.03 * np.maximum(t - 100, 0)
    assert found["time"].values == pytest.approx(slow, abs=1e-8)
    frame = run.sel(time=60)
    alone = RING.amplitudes(
        frame.drop_vars("nu").assign(nu_reached=float(frame["nu"])).drop_attrs()
    )
    assert np.allclose(found["A"][3], alone["A"], 1e-12, 0)
    assert found["mu"][3] == pytest.approx(alone.mu)

    with pytest.warns(UserWarning, match="beyond"):
        many = RING.amplitudes(RING.simulate([1.4, 1.45, 2], 10, save_every=5))
    one = RING.amplitudes(RING.simulate(1.45, 10, save_every=5))
    assert np.array_equal(many["A"][1], one["A"])
    assert np.array_equal(many["slow_time"][1], one["time"])
    assert list(many["valid"].all("time")) == [True, True, False]
    assert hl.plot.spacetime(many.isel(run=1), Figure().subplots()).has_data()
    seeds = RING.amplitudes(RING.simulate(1.45, 10, save_every=5, seed=[0, 1]))
    xr.testing.assert_equal(seeds["A"].isel(run=0, drop=True), one["A"])


def test_a_comparison_says_where_the_expansion_ends(even):
    assert PAPER.compare(1.0, 5, tol=1e-6, save_every=1)["valid"].all()
    soliton = even.simulate(0.6, 500, method="adaptive", tol=1e-6, keep="last")
    with pytest.warns(UserWarning, match="beyond the amplitude equations"):
        assert not PAPER.compare(0.6, 1, initial=soliton, tol=1e-6)["valid"].any()


def turbulence(n, length, **more):
    return hl.AmplitudeEquations(n, sigma1=1, sigma2=1 + 3j, d1=1 - 2j, length=length, **more)


def test_a_plain_equation_has_the_exponents_of_a_alone():
    result = turbulence(32, 32).lyapunov(count=None, t_end=1000)
    assert (result.sizes["index"], result["x"][1]) == (64, 1)
    assert result["kaplan_yorke"] == pytest.approx(19.2, abs=0.4)
    assert sorted(set(result["symmetry"].values) - {"time"}) == ["none", "phase"]
    recipe = dataclasses.replace(turbulence(32, 32), length=None)
    with pytest.warns(UserWarning, match="only 64 exponents"):
        assert recipe.lyapunov(2 * np.pi / 32, 96, 20).sizes["index"] == 64


def test_the_spectrum_of_turbulence_falls_in_steps_of_four():
    """Yang, Takeuchi, Ginelli, Chaté and Radons, Phys. Rev. Lett. 102, 074102: from index 79."""
    equations = turbulence(96, 64, neighbors=48)
    exponents = equations.lyapunov(count=90, t_end=150, t_transient=70)["exponents"].values
    spread = np.ptp(exponents[70:].reshape(-1, 4), axis=1)
    assert spread[:2].min() > 0.04
    assert spread[2:].max() < 0.02
    assert (exponents[[77, 81, 85]] - exponents[[78, 82, 86]] > 0.25).all()


def test_a_plain_equation_is_drawn_over_x_with_its_phase():
    equations = turbulence(16, 8)
    run = equations.simulate(t_end=1, initial=np.exp(2j * np.pi * np.arange(16) / 16))
    ax = hl.plot.phase(run, Figure().subplots())
    assert (ax.get_xlabel(), ax.get_xlim()) == ("$x$", (-0.25, 7.75))
    assert np.array_equal(ax.collections[0].get_array(), np.angle(run["A"]))
    sparse = hl.plot.phase(equations.simulate(t_end=20, save_every=2), Figure().subplots())
    assert "relative to" in sparse.figure.axes[1].get_ylabel()
    with pytest.raises(ValueError, match="unless the equations have a length"):
        equations.simulate(0.5, 1)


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
        each.sweep([0.83, 0.6], dt=0.01 / k, method=method, t_window=0)
        for each, k in ((odd, 1), (scaled, unit))
    )
    assert list(found["regime"]) == list(usual["regime"])
    for name, power in (("exponent", 1), ("speed", 1), ("t_run", -1)):
        assert found[name].values / unit**power == pytest.approx(usual[name].values, 1e-3, 1e-5)


def test_frames_far_apart_are_drawn_as_bands_of_the_true_swing():
    orbit = PAPER.orbit(mu=1.3)
    run = PAPER.simulate(t_end=700, initial=orbit, save_every=7, tol=1e-7)
    ax = hl.plot.trajectories(run, Figure().subplots(), magnify=1)
    assert not ax.lines
    close = PAPER.simulate(t_end=700, initial=orbit, save_every=0.1, tol=1e-7)
    thinned = close.isel(time=slice(None, None, 70))
    assert "too far" in hl.plot.trajectories(thinned, Figure().subplots()).get_title("left")
    for axes in (
        ax,
        hl.plot.trajectories(
            PAPER.simulate(t_end=20000, initial=orbit, save_every=0.5, tol=1e-7),
            Figure().subplots(),
            magnify=1,
        ),
    ):
        t, edge = axes.collections[0].get_paths()[0].vertices.T
        assert np.abs(edge[(t > 50) & (t < 690)]) == pytest.approx(2 * orbit.amplitude, rel=0.03)
    dense = PAPER.simulate(t_end=20, initial=orbit, tol=1e-7)
    assert len(hl.plot.trajectories(dense, Figure().subplots()).lines) == 40


def test_a_long_run_is_drawn_by_means_and_not_by_every_kth_frame():
    time = np.arange(8000)
    run = xr.Dataset(
        {"A": (("time", "droplet"), 1 + np.cos(time * np.pi / 2.001)[:, None] * [1, 1])}
    )
    cells = hl.plot.spacetime(run, Figure().subplots()).collections[0].get_array()
    assert np.ptp(cells) < 0.01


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


def test_an_experiment_is_in_si_units_throughout():
    runs = EXPERIMENT.simulate([0.12, 0.13], 0.5, noise=1e-5)
    assert runs["t_reached"].values == pytest.approx(0.5)
    assert runs["decay_time"].values == pytest.approx([0.12, 0.13])
    assert (runs.noise, runs.omega_c) == pytest.approx((1e-5, EXPERIMENT.angular_frequency))
    assert runs["gap_min"].values == pytest.approx(2 * np.pi * 0.011 / 9, rel=0.01)

    def stop(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        EXPERIMENT.simulate(0.12, 0.5, progress=stop)
    assert caught.value.result["x"].units == "m"


def test_quantities_are_converted_or_refused():
    unit = pint.UnitRegistry()
    given = dataclasses.replace(EXPERIMENT, wavelength=4.75 * unit.mm, mass=0.26 * unit.mg)
    assert given.ring.spacing == pytest.approx(EXPERIMENT.ring.spacing)
    expected = EXPERIMENT.simulate([0.08, 0.1], 0.2, noise=1e-5)
    for times in ([80, 100] * unit.ms, [80 * unit.ms, 0.1 * unit.s]):
        found = given.simulate(times, 200 * unit.ms, noise=10 * unit.um)
        xr.testing.assert_allclose(found, expected)
    with pytest.raises(ValueError, match="decay_time must be in units of s"):
        given.simulate(80 * unit.mm, 1)
    for call in (
        lambda: RING.simulate(1.4, 80 * unit.ms),
        lambda: hl.Ramp([0, 1] * unit.ms, [1, 2]),
        lambda: hl.Ring(9, 4 * unit.mm),
        lambda: given.simulate(0.1, np.timedelta64(80, "ns")),
    ):
        with pytest.raises(TypeError, match="plain number"):
            call()


@pytest.mark.parametrize("fps", [40, 30, 7])
def test_an_animation_plays_at_the_mean_rate_asked_for(fps):
    hl.plot.animation(RING.simulate(1.4, 1.1, wave=True, save_every=0.1), "ring.gif", fps=fps)
    with Image.open("ring.gif") as gif:
        total = sum(gif.seek(k) or gif.info["duration"] for k in range(gif.n_frames))
    assert total == pytest.approx(12_000 / fps, abs=5)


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
