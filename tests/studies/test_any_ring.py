"""Default studies away from the paper's ring: slow rings, fast ones, and those with a spike."""

import numpy as np
import pytest
import xarray as xr

import hydrolattice as hl
from releases import stop


def ring(n, spacing, decay):
    return hl.Ring(n, spacing, hl.BesselKernel(decay))


def random_equations(seed):
    """Those of a small ring of the census."""
    random = np.random.default_rng(seed)
    while True:
        drawn = ring(int(random.integers(8, 24)), *random.uniform((1.2, 1.2), (4.6, 4)))
        if 0 < drawn.analyse().attrs.get("mu_c", 0) < 3:
            equations = drawn.amplitude_equations()
            if equations.threshold().status == "threshold":
                return equations


@pytest.mark.filterwarnings("ignore:negative diffusion")
def test_names_of_random_rings_agree_with_long_lyapunov_runs():
    disputed = 0
    for equations in map(random_equations, range(4)):
        result = equations.sweep()
        assert (result["status"] == "ok").all()
        assert (result["regime"] == "unsettled").sum() <= 4
        for step in (result.isel(mu=k) for k in (2, 13, 25)):
            length = 10 * float(step["t_measured"])
            found = equations.lyapunov(float(step["mu"]), 1, length, initial=step, tol=1e-7)
            is_chaotic = found["exponents"].item() > 3 * found["error"].item() + 5 / length
            disputed += is_chaotic != (step["motion"].item() == "chaotic")
    assert disputed <= 3  # of 12; in the census one name in forty is, as chaos may be a transient


def test_a_slow_ring_is_waited_for():
    result = ring(16, 3.76, 3.5).amplitude_equations().sweep()
    assert (result["regime"] == "unsettled").sum() <= 2
    assert result["t_run"].max() > 2e4


def test_a_fast_breather_has_its_least_period():
    equations = ring(46, 2.58, 3.0).amplitude_equations()
    step = equations.sweep().sel(mu=0.3974, method="nearest")
    assert step["period"] == pytest.approx(3.18485, rel=1e-3)
    assert step["frame_interval"] < step["period"] / 10
    # Frames that the user has chosen are checked against closer ones, too.
    coarse = equations.sweep([step["mu"]], initial=step, t_settle=0, t_measure=400, save_every=4)
    assert coarse["period"] == pytest.approx(3.18485, rel=1e-3)


def test_a_weak_breathing_that_is_far_faster_than_the_travel_is_not_aliased():
    equations = ring(33, 3.458, 3.538).amplitude_equations()
    step = equations.sweep([0.7918], t_window=0).isel(mu=0)
    sizes = abs(equations.simulate(0.7918, 100, initial=step, save_every=0.02)["A"].values[1:])
    spread = (sizes**2).std(axis=1)
    line = np.argmax(abs(np.fft.rfft(spread - spread.mean())))
    assert 100 / float(step["period"]) == pytest.approx(line, abs=0.5)


def test_a_steady_state_that_only_long_steps_hold_is_not_named_steady():
    equations = ring(22, 2.498, 3.149).amplitude_equations()
    assert equations.find(equations.simulate(0.5686, 400), kind="steady").growth > 0.1
    assert equations.sweep([0.5686], t_window=0)["motion"].item() != "steady"


def test_strong_chaos_is_named_in_its_own_time():
    # A breather coexists with the chaos, and round-off decides where the sweep lands.
    sweeps = (ring(16, 1.72 + k * 1e-12, 1.9).amplitude_equations().sweep() for k in range(12))
    result = next(x for x in sweeps if (x["motion"] == "chaotic").sum() > 3)
    strong = result.where(result["exponent"] > 0.5, drop=True)
    assert strong.sizes["mu"] > 3
    assert (strong["motion"] == "chaotic").all()
    assert (strong["t_run"] * strong["exponent"] >= 100).all()


def test_regular_names_do_not_change_with_the_tolerance():
    equations = ring(23, 3.66, 3.5).amplitude_equations()
    loose, tight = (equations.sweep(tol=tol, t_window=0)["motion"].values for tol in (1e-7, 1e-10))
    before_chaos = slice(np.argmax((loose == "chaotic") | (tight == "chaotic")))
    assert before_chaos.stop >= 3
    assert list(loose[before_chaos]) == list(tight[before_chaos])


def test_a_stable_travelling_wave_has_no_positive_exponent():
    result = ring(11, 2.63, 2.1).amplitude_equations().sweep()
    result = result.isel(mu=result["motion"].values == "travelling")
    assert result.sizes["mu"] > 10
    # Twice the most that round-off has given. A vector that is still turning may well shrink.
    assert -0.12 < result["exponent"].min() <= result["exponent"].max() < 0.008


def test_a_wave_on_few_droplets_is_rigid():
    few = ring(9, 1.6, 1.5)
    run = few.simulate(mu=3, initial=few.orbit(mu=3), noise=1e-3, t_end=6e4, keep="last")
    step = few.sweep(mu=[3], initial=run)
    assert step["motion"] == "travelling"
    assert abs(step["speed"]) == pytest.approx(0.07691, rel=1e-3)


def test_work_is_bounded_and_can_be_raised():
    equations = hl.Ring(40).amplitude_equations()
    little, more = (equations.sweep([0.85], effort=x).isel(mu=0) for x in (0.003, 1))
    assert (little["regime"], more["regime"]) == ("unsettled", "steady modulated")
    assert little["t_run"] < 0.2 * more["t_run"]
    assert little["window"].isnull().all()
    assert np.array_equal(more["window"][-1], abs(more["A"]))
    with pytest.raises(ValueError, match="effort"):
        equations.sweep(effort=0)


def test_a_sweep_that_runs_out_of_work_has_the_same_bits_in_any_slices(monkeypatch):
    def job(**options):
        return ring(32, 2.64, 3.2).amplitude_equations().sweep([1.09, 0.7], effort=0.05, **options)

    whole = job()
    stop(job, 9, "sweep.nc")
    monkeypatch.setattr("hydrolattice._jobs.runner._LOCAL_SECONDS", 0.0)
    xr.testing.assert_identical(hl.resume("sweep.nc"), whole)


def test_the_stepper_follows_the_collapse_to_a_spike(isa, monkeypatch):
    equations = hl.Ring(160).amplitude_equations()
    smooth, spike = (equations.simulate(1.1, end, save_every=1) for end in (25, 80))
    assert (smooth.propagator, spike.propagator) == ("multistep", "convolution")
    assert (spike["valid"][0], spike["valid"][-1]) == (True, False)
    assert abs(spike["A"][-1]).max() > 5
    forced = equations.simulate(1.1, 80, save_every=1, propagator="convolution")
    assert abs(abs(spike["A"]) - abs(forced["A"])).where(spike["valid"]).max() < 1e-5
    monkeypatch.setattr("hydrolattice._jobs.runner._LOCAL_SECONDS", 0.0)
    together = equations.simulate([1.3, 1.1], 80, save_every=1)
    assert np.array_equal(together["A"][1], spike["A"])


@pytest.mark.parametrize("shape", [(76, 1.637, 2.253), (65, 2.538, 2.716)])
def test_a_fast_travelling_wave_takes_long_steps(shape):
    equations = ring(*shape).amplitude_equations()
    mu = equations.threshold().mu - 0.2
    start = equations.simulate(mu, 20, keep="last")
    run = equations.simulate(mu, 2, initial=start, propagator="fftw")
    plain = equations.simulate(mu, 2, initial=start, propagator="convolution", tol=1e-12)
    assert run.steps < plain.steps / 80
    assert max(abs(run[name] - plain[name]).max() for name in "AB") < 3e-8


def test_the_if_rk4_shortens_its_step_where_it_would_overflow():
    equations = ring(32, 2.64, 3.2).amplitude_equations()
    spike = equations.simulate(1.074, 200, keep="last")
    with pytest.raises(hl.SimulationError, match="overflowed"):
        equations.simulate(1.074, 5, initial=spike, dt=0.01)
    run = equations.simulate(1.074, 0.2, initial=spike, method="if_rk4")  # before chaos parts them
    exact = equations.simulate(1.074, 0.2, initial=spike, tol=1e-12)
    assert run.dt_min < run.dt == 0.01
    assert abs(abs(run["A"]) - abs(exact["A"])).max() < 0.02


def test_a_state_that_decays_to_nothing_has_exponents():
    equations = hl.AmplitudeEquations(8, sigma1=-1, sigma2=1, d1=0.1, d2=0.05)
    diffusion = -4 * 0.05 * np.sin(np.pi / 8) ** 2
    found = equations.lyapunov(np.pi / 4, 3, initial=0.5)["exponents"].values
    assert found == pytest.approx([0, diffusion, diffusion], abs=1e-4)


@pytest.mark.parametrize(("a", "b"), [(0.5, 0), (0.65, 0), (0.1, 0.5), (0.1, 0.65)])
def test_valid_is_the_rule_of_the_lattices_amplitudes(a, b):
    paper, state = hl.Ring(40), (2 * a, 2 * b * (-1.0) ** np.arange(40))  # ε is α / 2
    run = paper.amplitude_equations().simulate(2, 1e-6, initial=state)
    assert run.kernel_length == pytest.approx(0.1797, abs=5e-3)
    assert run["valid"][0] == (2 * max(a, b) * paper.alpha < run.kernel_length) == (max(a, b) < 0.6)
    assert "valid" not in hl.AmplitudeEquations(4, sigma1=1, sigma2=1).simulate(1, 1)


@pytest.mark.parametrize("model", ["amplitudes", "lattice"])
def test_a_map_over_n_has_each_rings_own_sweep(model):
    rings, mu = [hl.Ring(n) for n in (22, 17, 27)], [2.0, 1.6]
    times = {"t_settle": 100, "t_measure": 200, "save_every": 2, "t_window": 10}
    result = hl.sweep(rings, mu, model=model, **times)
    assert list(result["n"]) == [22, 17, 27]
    for row in (0, 2):
        owner = rings[row] if model == "lattice" else rings[row].amplitude_equations()
        alone, part = owner.sweep(mu=mu, **times), result.isel(ring=row)
        for name, values in alone.data_vars.items():
            own = {dim: slice(size) for dim, size in values.sizes.items()}
            np.testing.assert_array_equal(part[name].isel(own), values, err_msg=name)
        assert part["window"][..., rings[row].n :].isnull().all()
        later = (owner.simulate(mu=1.6, t_end=1, initial=each) for each in (part, alone))
        xr.testing.assert_allclose(*later)
    assert hl.plot.states(result).get_xlabel() == "droplets $N$"


def test_a_large_ring_splits_into_two_domains():
    large = hl.Ring(80)
    run = large.simulate(mu=1.0, t_end=2.5e4, noise=0.01, tol=1e-7, keep="last")
    step = large.sweep(mu=[1.0], initial=run, t_settle=0, t_measure=3000, effort=0.1, tol=1e-7)
    assert (step["regime"], step["coherence"]) == ("two domains", "coherent")
    assert (step["swing"] > step["swing"].max() / 2).sum() == pytest.approx(39, abs=4)


@pytest.mark.parametrize("seed", range(4))
def test_a_direct_run_returns_after_the_period_and_has_moved_by_the_speed(seed):
    equations = random_equations(seed)
    sweep = equations.sweep(t_window=0, effort=0.3)
    returns = np.isin(sweep["motion"], ("periodic", "travelling"))
    assert np.array_equal(np.isfinite(sweep["period"]), returns)
    for step in (sweep.isel(mu=k) for k in np.flatnonzero(returns)):
        mu, period, speed = (float(step[x]) for x in ("mu", "period", "speed"))
        run = equations.simulate(mu, period, initial=step, save_every=period / 60, tol=1e-10)
        modes = np.fft.rfft(abs(run["A"].values) ** 2)
        moved = np.exp(2j * np.pi * speed * period * np.fft.rfftfreq(equations.n))
        away = np.linalg.norm(modes - modes[0], axis=1)
        assert np.linalg.norm(modes[-1] * moved - modes[0]) < 0.05 * away.max(), mu
        assert speed or away[30] > 3 * away[-1], mu  # nor has it returned in half of that


def test_the_default_range_is_a_share_of_each_rings_own_threshold():
    rings = [ring(8, 3.85, 3.4), ring(16, 3.76, 3.5), ring(40, 2.6, 2.6)]
    result = hl.sweep(rings, t_settle=0, t_measure=1, save_every=0.1, t_window=0)
    shares = result["mu"] / result["mu_c"]
    assert result["mu_c"].max() > 100 * result["mu_c"].min()
    assert shares.max("step").values == pytest.approx(0.98, abs=0.01)
    assert shares.min("step").values == pytest.approx(0.42, abs=0.03)
    assert "mu" in hl.plot.states(result).get_ylabel()


def test_a_sweep_reports_only_the_times_and_steps_that_it_used(even):
    assert not {"dt", "t_settle", "t_measure"} & set(even.sweep([1.5]).attrs)
    fixed = even.sweep([1.5], dt=0.02, t_settle=3, t_measure=5)
    assert (fixed.dt, fixed.t_settle, fixed.t_measure) == (0.02, 3, 5)
