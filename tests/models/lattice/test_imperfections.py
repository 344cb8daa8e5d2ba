"""Unequal droplets and forces, against SciPy on the full equation and against exact results."""

import pickle

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import hydrolattice as hl
from hydrolattice._models.lattice.options import LatticeOptions
from hydrolattice._models.lattice.setup import setup
from hydrolattice._models.registry import dynamics_of

MODES = np.array([0.3, -0.2, 0.15, 0.1])  # of a kernel on a ring of length 2π
Q = np.arange(1, 5)
KERNEL = hl.PeriodicKernel(lambda x: np.cos(np.multiply.outer(x, Q)) @ MODES)


def potential(x):
    return 0.05 * np.exp(np.sin(x + 0.3))


def random_ring(seed, n=5, operator=None, **forces):
    rng = np.random.default_rng(seed)
    droplets = hl.Droplets(*rng.uniform(0.5, 2, (3, n)))
    own = {"potential": potential, "drive": rng.normal(0, 0.1, n), "drive_frequency": 1.3}
    forces = hl.Forces(**own | {"pinned": [seed % n]} | forces)
    return hl.Ring(n, 2 * np.pi / n, KERNEL, operator, droplets=droplets, forces=forces)


def by_scipy(ring, nu, x, t_end, inertia=0.0, **options):
    """The wave obeys inertia · ḧ + ḣ + ν h = Σ s H(x − x_m)."""
    n, drops, push = ring.n, ring.droplets, ring.forces
    is_free = ~np.isin(np.arange(n), push.pinned)

    def source(x):
        return MODES * (drops.source @ np.exp(-1j * np.outer(x, Q)))

    def rates(t, y):
        x, v, w, dw = y[:n].real, y[n : 2 * n].real, y[-8:-4], y[-4:]
        slope = (np.exp(1j * np.outer(x, Q)) @ (1j * Q * w)).real + potential(x) * np.cos(x + 0.3)
        force = -drops.mass * slope - drops.drag * v + push.drive * np.cos(push.drive_frequency * t)
        wave = [dw, (source(x) - nu * w - dw) / inertia] if inertia else [source(x) - nu * w, 0 * w]
        return np.concatenate([v, is_free * force / drops.mass, *wave])

    start = np.concatenate([x, 0 * x, source(x) / nu, np.zeros(4)])
    return solve_ivp(rates, (0, t_end), start, "DOP853", rtol=1e-12, atol=1e-13, **options)


@pytest.mark.parametrize("summation", ["direct", "fft"])
@pytest.mark.parametrize(("seed", "inertia"), [(0, 0), (1, 0), (2, 0.2)])
def test_runs_agree_with_scipy(seed, inertia, summation, isa):
    ring = random_ring(seed, operator=hl.WaveOperator.inertial(inertia, 0) if inertia else None)
    x = ring.spacing * np.arange(5) + 0.1 * np.cos(np.arange(5) ** 2)
    run = ring.simulate(0.8, 15, positions=x, tol=1e-12, summation=summation)
    assert np.abs(run["x"].values[-1] - by_scipy(ring, 0.8, x, 15, inertia).y[:5, -1]).max() < 3e-9
    assert np.ptp(run["x"].values[:, seed]) == 0


@pytest.mark.parametrize("summation", ["direct", "fft"])
def test_the_tangent_flow_is_the_derivative_of_the_flow(summation, isa):
    runs = setup(
        random_ring(3, noise=0.05)._model,
        {"nu": 1.0},
        LatticeOptions(tol=1e-12, summation=summation),
    )
    dynamics, state = dynamics_of(runs["system"]), runs["initial"][0]
    vector = np.random.default_rng(0).standard_normal(len(state)) / len(state) ** 0.5
    vector[[3, 8]] = 0  # the pinned droplet
    ends = [dynamics.flow(np.array([state + x * vector]), 1.0, 3.3)[0] for x in (1e-5, -1e-5)]
    tangent = dynamics.flow(np.array([state, vector]), 1.0, 3.3)[1]
    assert np.abs(tangent - (ends[0] - ends[1]) / 2e-5).max() < 2e-6 * np.abs(tangent).max()


def test_all_exponents_sum_to_the_trace_and_none_is_of_a_lost_symmetry():
    ring = random_ring(1, n=3)
    found = ring.lyapunov(0.9, None, 400)
    trace = -(ring.droplets.drag / ring.droplets.mass)[[0, 2]].sum() - 8 * 0.9
    assert found.sizes["index"] == 12
    assert float(found["exponents"].sum()) == pytest.approx(trace, abs=2e-2)
    assert (found["symmetry"] == "none").all()
    unequal = hl.Ring(8, droplets=hl.Droplets.scattered(8, 0.02))
    assert set(unequal.lyapunov(mu=5, count=3, t_end=4000)["symmetry"].values) == {
        "rotation",
        "time",
        "none",
    }


def test_a_free_droplet_spreads_as_the_theory_says():
    """With the correlation of ξ and Langevin's response, the variance is a double integral."""
    mass, drag, tau = 2.0, 0.7, 0.4
    forces = hl.Forces(noise=0.3, noise_time=tau)
    ring = hl.Ring(250, 2.6, droplets=hl.Droplets(mass, drag, 0), forces=forces)
    run = ring.simulate(1.0, 20, noise=0, seed=range(40), save_every=2, tol=1e-5)
    moved = (run["x"] - run["x"][:, 0]).values
    for frame in (1, 10):
        lags = (np.arange(1000) + 0.5) * (step := 2 * frame / 1000)
        response = 0.3 * step * (1 - np.exp(-drag / mass * lags)) / drag
        correlation = np.exp(-np.pi * (lags[:, None] - lags) ** 2 / (4 * tau**2)) / (2 * tau)
        # Five standard deviations of a variance from 10000 samples.
        assert moved[:, frame].var() == pytest.approx(response @ correlation @ response, rel=0.07)
    for pair in ((moved[1:, -1], moved[:-1, -1]), (moved[:, -1, 1:], moved[:, -1, :-1])):
        assert abs(np.corrcoef(*(x.ravel() for x in pair))[0, 1]) < 0.05


def test_noise_follows_its_seed_alone():
    ring, start = random_ring(0, noise=0.05), {"t_end": 10, "noise": 0}
    fine = ring.simulate(1.0, seed=7, tol=1e-12, **start)["x"].values[-1]
    both = ring.simulate(1.0, seed=[3, 7], tol=1e-8, save_every=0.37, threads=2, **start)
    assert np.abs(both["x"].values[1, -1] - fine).max() < 3e-6
    assert np.abs(both["x"].values[0, -1] - fine).max() > 1e-2
    twins = ring.simulate([1.0, 1.0], seed=7, **start)["x"].values[:, -1]
    assert np.abs(twins[0] - fine).max() < 1e-7 < 1e-2 < np.abs(twins[1] - fine).max()


def test_a_run_that_continues_another_goes_on_with_its_drive_and_noise():
    ring, run = random_ring(2, noise=0.05), None
    whole = ring.simulate(1.0, 12, tol=1e-12, seed=[1, 2])
    for _ in range(3):
        hl.save(
            ring.simulate(1.0, 4, tol=1e-12, initial=run, seed=[1, 2]), "part.nc", overwrite=True
        )
        run = hl.load("part.nc")
    assert abs(run["x"][:, -1] - whole["x"][:, -1]).max() < 1e-8


def test_a_sweep_and_an_estimate_of_exponents_keep_the_clock_of_the_forces():
    ring, start = random_ring(2, noise=0.01), {"noise": 0, "tol": 1e-11}
    steps = ring.sweep(nu=[2.0, 2.0], t_settle=5, t_measure=20, t_window=0, **start)
    for earlier in (steps, steps.isel(nu=0), ring.lyapunov(2.0, 1, 30, **start)):
        later = ring.simulate(2.0, 3, initial=earlier, tol=1e-11)
        whole = ring.simulate(2.0, float(later["epoch"]) + 3, **start)
        assert later["epoch"] >= 25
        assert abs(later["x"][-1] - whole["x"][-1]).max() < 5e-3


def test_a_checkpoint_resumes_to_equal_bits():
    ring, options = random_ring(4, noise=0.02), {"seed": [0, 1], "save_every": 0.5}
    ring.simulate(1.0, 7.3, out="run.nc", **options)
    xr.testing.assert_equal(hl.resume("run.nc", t_end=20), ring.simulate(1.0, 20, **options))


def test_an_ensemble_runs_over_draws_of_the_droplets():
    def run(seed):
        return hl.Ring(9, droplets=hl.Droplets.scattered(9, 0.05, seed)).simulate(1.5, 20)

    both, second = run([4, 5]), run(5)
    for name in ("x", "droplet_mass"):
        assert np.array_equal(both[name][1], second[name])


def test_droplets_and_forces_that_change_nothing_leave_the_plain_ring():
    ring = hl.Ring(8, droplets=hl.Droplets(np.ones(8)), forces=hl.Forces(lambda x: 1.0))
    assert ring.simulate(1.5, 10).identical(hl.Ring(8).simulate(1.5, 10))
    assert ring.onset() == hl.Ring(8).onset()


def test_a_ring_with_a_lambda_is_pickled():
    ring = random_ring(0, potential=lambda x: np.sin(x))
    assert pickle.loads(pickle.dumps(ring)).simulate(1, 1).equals(ring.simulate(1, 1))


@pytest.mark.parametrize("operator", [None, hl.WaveOperator.inertial(0.05, 0.002)])
def test_the_onset_of_nearly_equal_droplets_is_that_of_equal_ones(operator):
    even = hl.Ring(10, operator=operator).onset()
    onset = hl.Ring(10, operator=operator, droplets=hl.Droplets.scattered(10, 1e-9)).onset()
    assert (onset.nu, onset.omega) == pytest.approx((even.nu, even.omega), abs=1e-8)
    assert (onset.kind, onset.wavenumber) == ("oscillatory", even.wavenumber)


@pytest.mark.parametrize("seed", range(4))
def test_runs_bear_out_an_uneven_onset(seed):
    tilt = None if seed % 2 else lambda x: 0.3 * np.cos(2 * np.pi * x / 31.2)
    forces = hl.Forces(tilt, pinned=[3] * (seed > 1))
    ring = hl.Ring(12, droplets=hl.Droplets.scattered(12, 0.05, seed), forces=forces)
    onset, times = ring.onset(), {"t_end": 2000, "save_every": 0.25, "tol": 1e-12}
    rest = ring.simulate(onset.nu, positions=onset.positions, **times)
    assert abs(rest["v"]).max() < 1e-9 < 1e-3 < np.ptp(np.diff(onset.positions))
    run = ring.simulate(onset.nu, positions=onset.positions + 1e-5 * onset.mode.real, **times)
    turning = run["v"] * np.exp(-1j * onset.omega * run["time"])
    early, late = (np.hanning(1000) @ turning.values[k : k + 1000] for k in (6000, 7000))
    assert np.abs(late - early).max() < 2e-3 * np.abs(late).max()
    assert np.abs(late / late[np.argmax(abs(onset.mode))] - onset.mode).max() < 2e-3


def test_disorder_localises_the_critical_mode():
    ring = hl.Ring(60, droplets=hl.Droplets.scattered(60, 0.05))
    result = ring.analyse()
    assert abs(result["critical_mode"]).min() < 0.05
    assert len(hl.plot.result(result).axes) == 2


def test_the_studies_take_an_uneven_ring():
    ring = hl.Ring(12, droplets=hl.Droplets.scattered(12, 0.01), forces=hl.Forces(pinned=[0]))
    onset = ring.onset()
    steps = ring.sweep(nu=onset.nu * np.array([1.03, 0.985]), t_window=0)
    assert steps["regime"][0] == "rest"
    assert steps["motion"][1] == "steady"
    assert (steps["x"][:, 0] == 0).all()
    run = ring.simulate(t_end=400, initial=steps, save_every=0.25)
    assert float(hl.measure(run)["angular_frequency"]) == pytest.approx(onset.omega, rel=0.05)
    assert hl.coherence(run)["at_rest"].values.tolist() == [True] + [False] * 11
    noisy = hl.Ring(12, forces=hl.Forces(noise=1e-3)).sweep(mu=[4], t_window=0, effort=0.2)
    assert noisy["regime"] == "noisy"


def test_what_needs_identical_droplets_refuses_by_name():
    ring, run = hl.Ring(8, forces=hl.Forces(noise=0.1)), hl.Ring(8).simulate(1.5, 1)
    for call in (
        *(ring.amplitude_equations, ring.branch, ring.threshold),
        *(lambda: ring.eigenvalues(1), lambda: ring.orbit(1.5), lambda: ring.find(run)),
        *(lambda: ring.diagram(1, 2), lambda: ring.compare(3), lambda: ring.amplitudes(run)),
        *(lambda: ring.lattice_state(0, 0, 3), lambda: hl.sweep([ring], mu=[3])),
    ):
        with pytest.raises(ValueError, match=r"needs identical droplets .* has noise"):
            call()
    with pytest.warns(UserWarning, match="without noise"):
        ring.onset()


@pytest.mark.parametrize(
    ("droplets", "forces", "cause"),
    [
        ({"mass": np.ones(7)}, {}, "each of the 8 droplets"),
        ({"mass": 0}, {}, "mass must be positive"),
        ({"mass": 2.6e-7}, {}, "relative to the nominal"),
        ({"drag": [1] * 7 + [np.nan]}, {}, "drag must be finite"),
        ({"mass": np.ones((2, 8)), "drag": np.ones((3, 8))}, {}, "numbers of runs differ"),
        ({}, {"potential": lambda x: x}, "must be periodic"),
        ({}, {"potential": np.cos}, "must be periodic"),
        ({}, {"potential": lambda x: abs(np.sin(np.pi * x / 20.8))}, "must be smooth"),
        ({}, {"potential": lambda x: x[:3]}, "one number for each"),
        ({}, {"potential": lambda x: x * np.nan}, "must be finite"),
        ({}, {"pinned": [8]}, "does not exist"),
        ({}, {"pinned": [-1]}, "a pinned droplet"),
        ({}, {"drive": [1, 2]}, "each of the 8 droplets"),
        ({}, {"noise": -1}, "noise must"),
    ],
)
def test_bad_input_is_refused_before_any_work(droplets, forces, cause):
    with pytest.raises(ValueError, match=cause):
        hl.Ring(8, droplets=hl.Droplets(**droplets), forces=hl.Forces(**forces))


def test_droplets_are_read_from_a_table(tmp_path):
    path = tmp_path / "drops.csv"
    path.write_text("droplet;Mass;source\n2;1,1;0,9\n1;1,2;1\n")
    droplets = hl.Droplets.read(path)
    assert (droplets.mass.tolist(), droplets.source.tolist()) == ([1.2, 1.1], [1, 0.9])
    path.write_text("mass,darg\n1,1\n")
    with pytest.raises(ValueError, match="'darg' is unknown; did you mean drag"):
        hl.Droplets.read(path)
    path.write_text("mass,remark\n1,1\n")
    with pytest.warns(UserWarning, match="'remark' is not used"):
        hl.Droplets.read(path)
    for text, cause in (
        ("1,1\n1,1\n", "names none"),
        ("mass,drag\n1,1\n-1,1\n", "mass must be positive"),
        ("mass,drag\n1,1\n1,\n", "line 3"),
    ):
        path.write_text(text)
        with pytest.raises(ValueError, match=cause):
            hl.Droplets.read(path)


@pytest.mark.parametrize("save_every", [0.01, 3.0])
def test_a_run_stops_at_the_moment_that_a_gap_closes(save_every, isa):
    ring, x = random_ring(0), 2 * np.pi / 5 * np.arange(5)

    def margin(_, y):
        return np.diff(y[:5].real, append=y[0].real + 2 * np.pi).min() - 0.9

    margin.terminal = True
    (moment,) = by_scipy(ring, 0.8, x, 50, events=margin).t_events[0]
    run = ring.simulate(0.8, 50, positions=x, stop_gap=0.9, tol=1e-12, save_every=save_every)
    assert run.status == "gap closed"
    assert float(run["time"][-1]) == pytest.approx(moment, abs=1e-8)
    assert margin(0, run["x"].values[-1]) == pytest.approx(0, abs=1e-13)
    assert run.sizes["time"] == 2 + moment // save_every
    later = ring.simulate(t_end=1, initial=run, tol=1e-12)["x"].values[-1]
    assert np.abs(later - by_scipy(ring, 0.8, x, moment + 1).y[:5, -1]).max() < 1e-8


def test_members_stop_by_themselves_and_files_keep_the_stop():
    ring, kick = hl.Ring(6), np.outer([0, 8], np.arange(6) == 0)
    both = ring.simulate(2.0, 5, velocities=kick, stop_gap=0.3)
    assert both["status"].values.tolist() == ["ok", "gap closed"]
    assert float(both["gap_min"][1]) == pytest.approx(0.3, abs=1e-12)
    options = {"velocities": kick[1], "stop_gap": 0.3, "save_every": 0.1}
    alone = ring.simulate(2.0, 5, out="run.nc", **options)
    assert np.array_equal(alone["x"][-1], both["x_last"][1])
    assert hl.resume("run.nc", t_end=9)["x"].equals(alone["x"])
    assert (
        ring.simulate(2.0, 5, velocities=kick[1], stop_gap=0.3, keep="last")["time"]
        == alone["time"][-1]
    )
    with pytest.raises(ValueError, match="least gap at the start"):
        ring.simulate(2.0, 5, stop_gap=2.6)


def test_a_droplet_is_removed_and_the_wave_is_kept():
    run = hl.Ring(9).simulate(1.5, 20)
    x, v = (np.delete(run[name].values[-1], 4) for name in "xv")
    fewer = hl.Ring(8, 9 * 2.6 / 8)
    later = fewer.simulate(t_end=1, positions=x, velocities=v, wave_from=run, wave=True)
    places = np.linspace(0, 20, 7)
    assert abs(hl.wave_field(later, places)[0] - hl.wave_field(run, places)).max() < 1e-9
    assert later.nu == 1.5
    with pytest.raises(ValueError, match="make the spacing"):
        hl.Ring(8).simulate(positions=x, wave_from=run)


def test_an_experiment_has_its_scatter_tilt_and_noise_in_si_units(tmp_path):
    given = {"n": 4, "mass": 2.6e-7, "drag": 2e-6, "wavelength": 4.75e-3, "radius": 0.01}
    given |= {"bounce_period": 0.025, "decay_length": 0.01, "wave_amplitude": 1e-6}
    (tmp_path / "drops.csv").write_text("mass,source\n" + "2,0\n" * 4)
    lines = "".join(f"{name} = {x}\n" for name, x in given.items())
    (path := tmp_path / "bath.toml").write_text(f'{lines}droplets = "drops.csv"\ntilt = 1e-4\n')
    run = hl.Experiment.read(path).simulate(0.1, 1e-4, noise=0)
    assert float(run["v"][-1, 1]) == pytest.approx(9.81 * 1e-4 * 1e-4, rel=1e-3)  # g sin θ t
    bath = hl.Experiment(**given, droplets=hl.Droplets(source=0), force_noise=1e-10)
    run = bath.simulate(0.1, 10, noise=0, seed=range(250), tol=1e-5, save_every=10)
    spread = (run["x"][:, -1] - run["x"][:, 0]).var()
    assert float(spread) == pytest.approx((1e-10 / 2e-6) ** 2 * 9.8, rel=0.23)
    scattered = hl.Experiment(**given, scatter=0.02, scatter_seed=3).ring.droplets
    assert np.array_equal(scattered.drag, hl.Droplets.scattered(4, 0.02, 3).drag)
