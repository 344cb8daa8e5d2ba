"""Exact states of the droplets, against harmonic balance, known results and time stepping."""

import numpy as np
import pytest

import hydrolattice as hl
from hydrolattice._models.lattice.options import LatticeOptions
from hydrolattice._models.lattice.setup import setup
from hydrolattice._models.registry import dynamics_of


@pytest.mark.parametrize("operator", [None, hl.WaveOperator.inertial(0.1, 0.01)])
@pytest.mark.parametrize("summation", ["direct", "fft"])
def test_the_tangent_flow_is_the_derivative_of_the_flow(operator, summation, isa):
    ring = hl.Ring(7, 1.6, operator=operator)
    runs = setup(
        ring._model, {"nu": 1.0}, LatticeOptions(noise=0.05, tol=1e-12, summation=summation)
    )
    dynamics, state = dynamics_of(runs["system"]), runs["initial"][0]
    vector = np.random.default_rng(0).standard_normal(len(state)) / len(state) ** 0.5
    ends = [dynamics.flow(np.array([state + x * vector]), 1.0, 3.3)[0] for x in (1e-6, -1e-6)]
    tangent = dynamics.flow(np.array([state, vector]), 1.0, 3.3)[1]
    assert np.abs(tangent - (ends[0] - ends[1]) / 2e-6).max() < 2e-6 * np.abs(tangent).max()


def test_rest_and_the_uniform_orbit_have_the_rates_of_their_own_theories():
    ring = hl.Ring(9, 1.6, hl.BesselKernel(1.2))
    nu = 1.02 * ring.onset().nu
    rest, roots = ring.find(ring.simulate(nu, 2000)), ring.eigenvalues(1 / nu).real.values
    assert rest.kind == "steady"
    assert rest.growth == pytest.approx(np.sort(roots, None)[-2], abs=1e-7)
    orbit = ring.orbit(0.99 * ring.onset().nu)
    state = ring.find(orbit)
    assert state.frequency == pytest.approx(orbit.omega, abs=1e-8)
    assert state.growth == pytest.approx(float(orbit.floquet()["growth"].max()), abs=1e-7)


def test_a_modulated_orbit_is_born_at_the_lattices_threshold():
    ring = hl.Ring(40)
    step = ring.sweep(mu=[1.15], t_window=0).isel(mu=0)
    state = ring.find(step)
    assert (step["regime"], state.kind, state.stable) == ("steady modulated", "periodic", True)
    assert float(state.state()["v_max"]) == pytest.approx(float(step["v_max"]), rel=1e-3)
    again = ring.simulate(t_end=state.period, initial=state, tol=1e-12)
    assert abs(again["x"][-1] - again["x"][0]).max() < 1e-8
    branch = state.branch(nu_min=state.nu, nu_max=ring.nu(1.4), step=0.3)
    assert float(branch["nu"].max()) == pytest.approx(ring.threshold().nu, abs=1e-6)


def test_the_solitary_wave():
    ring = hl.Ring(40, 0.75, hl.BesselKernel(1.6))
    wave = ring.find(ring.simulate(memory=0.6296, t_end=9000, keep="last"))
    assert (wave.kind, wave.stable) == ("travelling", True)
    assert abs(wave.speed) == pytest.approx(0.269207, abs=2e-7)
    assert abs(wave.drift) == pytest.approx(0.0022672, abs=1e-7)
    assert float(wave.state()["v_max"]) == pytest.approx(0.0710, abs=1e-4)
    exponents = ring.lyapunov(count=4, t_end=2e4, initial=wave)["exponents"].values
    assert exponents == pytest.approx([0, 0, 0, wave.growth], abs=3e-4)


def test_one_droplet_walks_and_then_surges_as_the_lorenz_system_does():
    """Valani's droplet in H = R cos x walks at √(R − ν²), up to R = ν (1 + 4ν) / (1 − 2ν)."""
    ring = hl.Ring(1, 2 * np.pi, hl.PeriodicKernel(lambda x: 1.5 * np.cos(x)))
    diagram = ring.diagram(0.2, 1.4, sweep=ring.sweep(nu=[1.3], t_window=0), step=0.15)
    marks = diagram.isel(point=diagram["bifurcation"].values != "none")
    hopf = (np.sqrt(16 + 24) - 4) / 8
    assert dict(
        zip(marks["bifurcation"].values[:2], marks["nu"].values, strict=False)
    ) == pytest.approx({"pitchfork": 1.5**0.5, "hopf": hopf}, abs=1e-6)
    walking = diagram.isel(point=diagram["branch"].values == 1)
    assert ring.simulate(t_end=1, initial=walking.isel(point=1)).nu == walking["nu"][1]
    assert abs(walking["drift"].values) == pytest.approx(
        np.sqrt(1.5 - walking["nu"] ** 2), abs=1e-6
    )


def test_a_travelling_branch_ends_where_its_nodes_are_too_few(monkeypatch):
    ring = hl.Ring(40, 0.75, hl.BesselKernel(1.6))
    wave = ring.find(ring.simulate(memory=0.6296, t_end=9000, keep="last"))
    monkeypatch.setattr("hydrolattice._continuation.following.LARGEST_ERROR", 1e-12)
    branch = wave.branch(wave.nu, 1.001 * wave.nu)
    assert branch["twist"].all()
    assert "too sharp for its nodes" in branch.attrs["ending"]


@pytest.mark.parametrize(
    ("n", "spacing", "decay", "mu"),
    [(13, 2.721, 3.688, 5.15), (21, 1.502, 2.915, 2.26), (11, 1.677, 2.532, 5.69)],
)
@pytest.mark.filterwarnings("ignore:.*measured by long runs")
def test_a_travelling_modulation_has_the_speed_of_its_run(n, spacing, decay, mu):
    ring = hl.Ring(n, spacing, hl.BesselKernel(decay))
    steps = 1.04 * ring.threshold().mu * np.linspace(1, 0.3, 20)
    step = ring.sweep(mu=steps[steps > 0.99 * mu], t_window=0).sel(mu=mu, method="nearest")
    wave = ring.find(step)
    assert (wave.kind, wave.stable) == (step["motion"], True)
    assert (wave.speed, wave.period) == pytest.approx((step.speed.item(), step.period.item()), 2e-4)


def test_an_envelope_that_breathes_where_it_is_returns_after_its_period():
    ring = hl.Ring(10, 2.75, hl.BesselKernel(1.523))
    state = ring.find(ring.sweep(t_window=0).sel(mu=12.9, method="nearest"))
    assert (state.kind, state.speed, state.stable) == ("periodic", 0, True)
    run = ring.simulate(t_end=6 * state.period, initial=state, save_every=state.period / 2)
    first, half, whole = run["swing"].values[-3:]
    assert np.abs(whole - first).max() < 0.05 * np.abs(half - first).max()


def test_an_envelope_that_breathes_slowly_is_found_from_one_state_of_it():
    """Its period is that of an invariant circle of 8 nodes round the carrier, found apart."""
    ring = hl.Ring(20, 3.506, hl.BesselKernel(2.553))
    step = ring.sweep(mu=[9.875, 9.511, 9.147], t_window=0).isel(mu=-1)
    state = ring.find(step)
    assert (state.kind, state.speed, state.stable) == ("periodic", 0, True)
    assert state.period == pytest.approx(344.2475, abs=2e-3)
    assert abs(state.pinning) < 1e-7
    run = ring.simulate(t_end=20 * state.period, initial=state, save_every=state.period / 2)
    swing = run["swing"].values
    assert np.abs(swing[-1] - swing[2]).max() < 0.02 * np.abs(swing[3] - swing[2]).max()
    branch = state.branch(0.9999 * state.nu, state.nu, step=0.3)
    assert branch.attrs["ending"].count("leaves the range") == 2
    assert ring.find(branch.isel(point=0)).period == pytest.approx(
        float(branch["period"][0]), abs=1e-3
    )


def test_a_last_frame_that_round_off_puts_beyond_the_end_is_reached():
    state, duration = hl.Ring(8).find(hl.Ring(8).simulate(2, 1, noise=0)), 2.992039377273493
    assert duration / 171 * 171 > duration
    frames, _ = state._exact.plain.frames(state._exact.state, 2, duration, 171)
    assert len(frames) == 172


DEFECTS = {
    # It moves by 5 of the 9 droplets in a period, so after two it seems to have moved by one.
    (9, 4.516, 3.728, 1.16): {
        "positions": [0.0, 7.4, 8.0, 14.4, 14.8, 21.7, 23.9, 31.3, 31.9],
        "velocities": [0.12, -0.25, 0.24, -0.2, 0.19, 0.11, -0.1, 0.21, -0.21],
    },
    # After two periods it seems not to have moved, and the swing shows no path.
    (10, 3.674, 2.228, 1.2458): {
        "positions": [0.0, 5.1, 5.9, 12.5, 13.4, 19.1, 22.6, 26.5, 28.5, 33.6],
        "velocities": [-0.08, 0.15, -0.14, -0.17, 0.17, 0.14, -0.12, 0.11, -0.09, 0.09],
    },
}


@pytest.mark.parametrize(("n", "spacing", "decay", "nu"), DEFECTS)
def test_a_running_defect_has_its_least_period_and_its_speed(n, spacing, decay, nu):
    ring = hl.Ring(n, spacing, hl.BesselKernel(decay))
    state = ring.find(ring.simulate(nu, 3000, keep="last", **DEFECTS[n, spacing, decay, nu]))
    x = ring.simulate(t_end=state.period, initial=state, save_every=state.period / 200)["x"].values
    gaps = np.diff(x, append=x[:, :1] + n * spacing)
    place = -np.unwrap(np.angle(np.fft.rfft(gaps)[:, 1])) * n / (2 * np.pi)
    assert place[-1] - place[0] == pytest.approx(-5, abs=1e-6)
    assert state.speed * state.period == pytest.approx(-5)


def test_a_beat_of_two_oscillations_has_its_least_period_though_they_nearly_lock():
    """Three beats last almost exactly 23 of the faster swings."""
    ring = hl.Ring(18, 1.505, hl.BesselKernel(2.827))
    x = [0, 1.71, 3.44, 5.22, 5.91, 7.69, 9.4, 11.12, 12.9]
    x += [13.59, 15.37, 17.09, 18.82, 20.5, 21.28, 22.95, 24.63, 25.39]
    run = ring.simulate(1.46741, 20000, positions=x, keep="last")
    v = ring.simulate(t_end=4000, initial=run, save_every=0.5)["v"].values[1:]
    lines = (abs(np.fft.rfft(v * np.hanning(8000)[:, None], axis=0)) ** 2).sum(axis=1)
    first = np.argmax(lines)
    lines[first - 5 : first + 6] = 0
    assert 4000 / ring.find(run).period == pytest.approx(abs(np.argmax(lines) - first), abs=1)


def test_a_wave_that_stands_has_its_least_period_though_swings_sample_it_sparsely():
    ring = hl.Ring(8, 4.547, hl.BesselKernel(3.353))
    step = ring.sweep(mu=[59.5476], t_window=0)  # its two waves take this long to become equal
    state = ring.find(ring.simulate(t_end=8e5, initial=step, keep="last"))
    swing = ring.simulate(t_end=4200, initial=state, save_every=2)["swing"].values[-2000:]
    lines = abs(np.fft.rfft(swing - swing.mean(axis=0), axis=0)).sum(axis=1)
    assert 4000 / state.period == pytest.approx(np.argmax(lines), abs=0.5)


@pytest.mark.parametrize("shape", [(16, 2.61, 2.4), (17, 2.6, 2.6)])
def test_a_uniform_branch_by_wavenumbers_is_that_of_shooting(shape, monkeypatch):
    ring = hl.Ring(*shape[:2], hl.BesselKernel(shape[2]))
    nu = ring.onset().nu
    state = ring.find(ring.orbit(0.999 * nu))
    quick = state.branch(0.97 * nu, 0.9995 * nu)
    monkeypatch.setattr("hydrolattice._models.lattice.uniform._FEWEST_DROPLETS", 100)
    plain = state.branch(0.97 * nu, 0.9995 * nu)
    assert not np.array_equal(quick["nu"], plain["nu"])
    ours, theirs = (
        x.isel(point=(x["bifurcation"] != "none") | (x["ending"] != "none")) for x in (quick, plain)
    )
    assert ours.sizes["point"] > 2
    for name in ("bifurcation", "unstable", "ending"):
        assert list(ours[name].values) == list(theirs[name].values)
    for name in ("nu", "period", "drift", "growth"):
        assert ours[name].values == pytest.approx(theirs[name].values, rel=5e-6, abs=1e-5)
    assert abs((ours["eigenvalues"] - theirs["eigenvalues"]).values[[0, -1]].real).max() < 1e-6
    assert ring.find(quick.isel(point=1)).period == pytest.approx(
        quick["period"].values[1], rel=1e-7
    )
