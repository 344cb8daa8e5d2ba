"""From droplets to amplitudes, and where the expansion between them ends."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import hydrolattice as hl
from releases import RING

PAPER = hl.Ring()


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
    assert PAPER.compare(1.4, 5, tol=1e-6, save_every=1)["valid"].all()
    # Between the two thresholds the equations are uniform, and the droplets will not stay so.
    between = PAPER.compare(1.0, 5, tol=1e-6, save_every=1)["valid"]
    assert list(between.all("time")) == [False, True] == list(between.any("time"))
    soliton = even.simulate(0.6, 500, method="adaptive", tol=1e-6, keep="last")
    with pytest.warns(UserWarning, match="beyond the amplitude equations"):
        assert not PAPER.compare(0.6, 1, initial=soliton, tol=1e-6)["valid"].any()
