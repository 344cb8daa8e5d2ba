import numpy as np
import pytest
import xarray as xr

import hydrolattice as hl
from oracles import random_equations, random_state

METHODS = [
    {},
    {"propagator": "fftw"},
    {"method": "adaptive", "tol": 1e-5},
    {"method": "adaptive", "tol": 1e-9},
    {"method": "adaptive", "propagator": "fftw"},
]


@pytest.mark.parametrize("options", METHODS, ids=str)
@pytest.mark.parametrize(("n", "neighbors"), [(3, 1), (21, 1), (24, 2)])
def test_a_member_has_the_bits_of_a_lone_run(n, neighbors, options, isa):
    rng = np.random.default_rng(n)
    sets = [random_equations(rng, n, neighbors, advects=k < 9) for k in range(19)]
    mu, starts = rng.uniform(0.1, 2, 19), [random_state(rng, n) for _ in sets]
    initial = tuple(np.array(each) for each in zip(*starts, strict=True))
    for keep in ({"save_every": 1}, {"keep": "statistics"}):
        ensemble = hl.simulate(sets, mu, 3.005, initial=initial, threads=1, **options, **keep)
        assert list(ensemble["d1"]) == [each.d1 for each in sets]
        for k in (0, 5, 10, 18):
            alone = sets[k].simulate(mu[k], 3.005, initial=starts[k], **options, **keep)
            for name, values in alone.data_vars.items():
                assert np.array_equal(ensemble[name][k], values), name
            assert ensemble["steps"][k] == alone.steps


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_threads_and_slices_of_time_leave_the_bits_alone(odd, options, monkeypatch):
    mu = np.linspace(0.4, 1.2, 21)
    expected = odd.simulate(mu, 20, save_every=5, threads=1, **options)
    assert expected["A"].dims == ("run", "time", "droplet")
    monkeypatch.setattr("hydrolattice._jobs.runner._LOCAL_SECONDS", 0.0)
    monkeypatch.setattr("hydrolattice._models.system._BUFFER_BYTES", 20_000)
    for threads in (1, 3):
        xr.testing.assert_identical(
            odd.simulate(mu, 20, save_every=5, threads=threads, **options), expected
        )


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_a_member_that_fails_gets_a_status_and_the_others_finish(options, isa):
    """With Re sigma2 = −1, |A|² = 1 / (1 / |A0|² − 2 T)."""
    equations = hl.AmplitudeEquations(16, sigma2=-1, d1=0.1)
    sizes = np.array([0.1, 0.2, 1.0, 0.3, 0.1, 0.2, 0.3, 0.1, 0.2])
    run = equations.simulate(
        1, 1, initial=np.outer(sizes, np.ones(16)), save_every=0.25, threads=1, **options
    )
    fine = sizes < 1
    assert list(run["status"] == "ok") == list(fine)
    assert np.allclose(run["A"][fine, -1, 0], (sizes[fine] ** -2 - 2) ** -0.5, rtol=1e-4)
    assert run["t_reached"][2] == pytest.approx(0.5, abs=0.03)
    assert np.isfinite(run["A_last"]).all()
    assert np.isnan(run["A"][2, -1]).all()
    assert np.isfinite(run["A"][2, :2]).all()


def test_sizes_that_differ_are_refused(even, odd):
    with pytest.raises(ValueError, match="mu has 3, initial has 2"):
        even.simulate([1, 2, 3], 1, initial=np.ones((2, 40)))
    with pytest.raises(ValueError, match="share n and neighbors"):
        hl.simulate([even, odd], 1, 1)


def test_lattice_runs_and_lyapunov_estimates_spread_over_threads(even):
    ring = hl.Ring(12, 1.6)
    both = ring.simulate([1.5, 1.6], 5, seed=[3, 4], threads=2)
    alone = ring.simulate(1.6, 5, seed=4)
    assert np.array_equal(both["x"][1], alone["x"])
    assert list(both["nu"]) == [1.5, 1.6]
    estimates = even.lyapunov([0.6, 1.0], 3, 20, threads=2)
    assert np.array_equal(estimates["exponents"][1], even.lyapunov(1.0, 3, 20)["exponents"])
