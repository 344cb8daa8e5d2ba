import numpy as np
import pytest

import hydrolattice as hl
from oracles import Dense, mode_matrices, random_equations, random_state

MULTISTEP = {"propagator": "multistep"}


def ring(n, spacing, decay):
    return hl.Ring(n, spacing, hl.BesselKernel(decay)).amplitude_equations()


@pytest.mark.parametrize("tol", [1e-5, 1e-8, 1e-11])
def test_it_agrees_with_dense_matrices(tol, isa):
    rng = np.random.default_rng(5)
    for n in (1, 2, 3, 9, 16, 17, 24, 35):
        equations, start = random_equations(rng, n, 1, n != 24), random_state(rng, n)
        run = equations.simulate(0.9, 2, initial=start, tol=tol, save_every=0.7, **MULTISTEP)
        assert run.propagator == "multistep"
        for name, exact in zip("AB", Dense(equations, 0.9).exact(start, 2), strict=True):
            assert abs(run[name][-1] - exact).max() < 30 * tol


@pytest.mark.parametrize("n", [3, 21, 70])
def test_a_member_has_the_bits_of_a_lone_run(n, isa, monkeypatch):
    rng = np.random.default_rng(n)
    sets = [random_equations(rng, n, 1, advects=k < 9) for k in range(19)]
    mu, starts = rng.uniform(0.1, 3, 19), [random_state(rng, n) for _ in sets]
    initial = tuple(np.array(each) for each in zip(*starts, strict=True))
    for keep in ({"save_every": 0.1}, {"keep": "statistics"}):
        with monkeypatch.context() as patch:
            patch.setattr("hydrolattice._models.system._BUFFER_BYTES", 20_000)
            ensemble = hl.simulate(sets, mu, 6.005, initial=initial, threads=1, **MULTISTEP, **keep)
        for k in (0, 5, 10, 18):
            alone = sets[k].simulate(mu[k], 6.005, initial=starts[k], **MULTISTEP, **keep)
            for name, values in alone.data_vars.items():
                assert np.array_equal(ensemble[name][k], values), name


@pytest.mark.parametrize("degrees", [0, 60, 72, -76, 79])
def test_stiffness_does_not_limit_its_steps(degrees):
    d1 = 0.3 * np.exp(1j * np.radians(degrees))
    equations = hl.AmplitudeEquations(300, sigma1=0.3, sigma2=1, d1=d1, d2=0.2)
    start = equations.rho * (1 + 1e-3 * np.sin(2 * np.pi * np.arange(300) / 300))
    run = equations.simulate(3, 300, initial=start, keep="last", **MULTISTEP)
    assert run.dt * 4 * abs(d1) * (3 * 300 / (2 * np.pi)) ** 2 > 500
    assert abs(abs(run["A"]) - equations.rho).max() < 1e-7


def test_an_unseen_mode_grows_at_its_own_rate():
    """It starts far below the tolerance, so no error holds the steps short for it."""
    rng, count = np.random.default_rng(40), 0
    while count < 8:
        n, spacing, decay = rng.integers(12, 100), rng.uniform(1.2, 4.6), rng.uniform(1.2, 4)
        drops = hl.Ring(n, spacing, hl.BesselKernel(decay))
        if drops.onset().kind != "supercritical":
            continue
        if not (mu_c := (equations := drops.amplitude_equations()).threshold().mu):
            continue
        count, mu = count + 1, 0.995 * mu_c
        rate = np.linalg.eigvals(mode_matrices(equations, mu))[1:].real.max()
        start = equations.rho * (1 + 1e-12 * np.cos(np.arange(n) ** 2))
        run = equations.simulate(mu, 20 / rate, initial=start, **MULTISTEP)
        size = np.log(abs(run["A"]).std("droplet").values[500:])
        found = np.polyfit(run["time"][500:], size, 1)[0]
        assert found == pytest.approx(rate, rel=5e-3, abs=5e-5)


@pytest.mark.parametrize(("n", "mu"), [(40, 0.751), (41, 0.752), (300, 1.4)])
def test_default_runs_choose_it_where_stability_limits_the_explicit_steps(n, mu):
    equations = ring(n, 2.6, 2.6) if n < 100 else ring(n, 2.61, 2.4)
    start = equations.simulate(mu, 300, keep="last")
    run, plain = (equations.simulate(mu, 20, initial=start, **x) for x in ({}, {"tol": 1e-12}))
    assert run.propagator == "multistep"
    assert max(abs(run[name] - plain[name]).max() for name in "AB") < 1e-6


@pytest.mark.parametrize("options", [{"dt": 0.01}, {"tol": 1e-13}, {"neighbors": 2}])
def test_it_is_refused_where_it_does_not_apply(options):
    equations = hl.Ring().amplitude_equations(neighbors=options.get("neighbors", 1))
    own = {k: x for k, x in options.items() if k != "neighbors"}
    with pytest.raises(ValueError, match="'multistep' needs adaptive steps"):
        equations.simulate(0.65, 1, **MULTISTEP, **own)
