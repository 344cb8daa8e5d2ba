"""Droplets with a diameter, against SciPy through their collisions."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import hydrolattice as hl
from hydrolattice._models.lattice.options import LatticeOptions
from hydrolattice._models.lattice.setup import setup
from hydrolattice._models.registry import dynamics_of

MODES, Q = np.array([0.3, -0.2, 0.15, 0.1]), np.arange(1, 5)  # on a ring of length 2π
KERNEL = hl.PeriodicKernel(lambda x: np.cos(np.multiply.outer(x, Q)) @ MODES)
CLOSE = hl.Ring(40, 0.75, hl.BesselKernel(1.6))
SIZED = replace(CLOSE, droplets=hl.Droplets(diameter=0.17))
CROWD = hl.Ring(12, 0.764, hl.BesselKernel(1.01), droplets=hl.Droplets(diameter=0.17))


def collision_course(seed):
    """A ring, and a start whose droplets are numbered in any order if the seed is odd."""
    rng = np.random.default_rng(seed)
    n, vacancies = rng.integers(2, 12), seed % 3
    spacing = 2 * np.pi / (n + vacancies)
    droplets = hl.Droplets(*rng.uniform(0.5, 2, (3, n)), rng.uniform(0.3, 0.6, n) * spacing)
    order = rng.permutation(n) if seed % 2 else np.arange(n)
    start = {"positions": spacing * order, "velocities": 2 * spacing * (-1.0) ** order}
    return hl.Ring(n, spacing, KERNEL, droplets=droplets, vacancies=vacancies), start


def by_scipy(ring, nu, t_end, positions, velocities):
    n, drops, behind = ring.n, ring.droplets, np.argsort(positions)
    ahead = np.roll(behind, -1)
    widths = (drops.diameter[behind] + drops.diameter[ahead]) / 2

    def gaps(y):
        return (y[ahead] - y[behind]).real + 2 * np.pi * (ahead == behind[0])

    def source(x):
        return MODES * (drops.source @ np.exp(-1j * np.outer(x, Q)))

    def rates(_, y):
        x, v, w = y[:n].real, y[n : 2 * n].real, y[2 * n :]
        force = -drops.mass * (np.exp(1j * np.outer(x, Q)) @ (1j * Q * w)).real - drops.drag * v
        force[ahead] += (push := (widths / gaps(y)) ** 12)
        force[behind] -= push
        return np.concatenate([v, force / drops.mass, source(x) - nu * w])

    touches = [lambda _, y, k=k: gaps(y)[k] - widths[k] for k in range(n)]
    for each in touches:
        each.direction = -1
    start = np.concatenate([positions, velocities, source(positions) / nu])
    return solve_ivp(rates, (0, t_end), start, "DOP853", rtol=1e-12, atol=1e-13, events=touches)


@pytest.mark.parametrize("seed", range(6))
def test_collisions_agree_with_scipy(seed, isa):
    ring, start = collision_course(seed)
    summation = ("direct", "fft")[seed > 3]
    run = ring.simulate(0.8, 6, tol=1e-12, summation=summation, **start)
    exact = by_scipy(ring, 0.8, 6, **start)
    assert np.abs(run["x"].values[-1] - exact.y[: ring.n, -1]).max() < 1e-8
    touches = np.concatenate(exact.t_events)
    assert run["contacts"] == len(touches) > 0
    assert run["t_contact"] == pytest.approx(touches.min(), abs=1e-6)
    assert run["t_crossing"].isnull()


@pytest.mark.parametrize("seed", range(4))
def test_the_tangent_flow_is_the_derivative_of_the_flow(seed, isa):
    ring, start = collision_course(seed)
    runs = setup(ring._model, {"nu": 1.0}, LatticeOptions(tol=1e-13, **start))
    dynamics, state = dynamics_of(runs["system"]), runs["initial"][0]
    vector = np.random.default_rng(0).standard_normal(len(state)) / len(state) ** 0.5
    ends = [dynamics.flow(np.array([state + x * vector]), 1.0, 2)[0] for x in (1e-5, -1e-5)]
    tangent = dynamics.flow(np.array([state, vector]), 1.0, 2)[1]
    assert np.abs(tangent - (ends[0] - ends[1]) / 2e-5).max() < 2e-5 * np.abs(tangent).max()


@pytest.mark.parametrize("seed", range(8))
def test_no_droplet_leaps_over_another_however_small_or_coarse(seed):
    rng = np.random.default_rng(seed)
    ring = replace(CROWD, droplets=hl.Droplets(diameter=10 ** rng.uniform(-3, -0.5)))
    run = ring.simulate(rng.uniform(0.3, 1), 150, tol=10 ** rng.uniform(-8, -3), seed=seed)
    assert run["contacts"] > 0
    assert run["gap_min"] > 0.4 * ring.droplets.diameter


def test_ensembles_streams_and_checkpoints_count_alike():
    options = {"save_every": 0.5, "noise": 0.1}
    whole = CROWD.simulate(1.0, 60, seed=[0, 1], **options)
    *_, last = CROWD.stream(1.0, 60, every=7, seed=1, **options)
    assert last["contacts"] == whole["contacts"][1] > 0
    assert last["t_contact"] == whole["t_contact"][1]
    CROWD.simulate(1.0, 41.3, out="run.nc", seed=[0, 1], **options)
    xr.testing.assert_equal(hl.resume("run.nc", t_end=60), whole)


def test_all_exponents_sum_to_the_trace_through_collisions():
    ring = hl.Ring(3, 2 * np.pi / 3, KERNEL, droplets=hl.Droplets(diameter=1.6))
    assert ring.simulate(0.1, 300, keep="last")["gap_min"] < 1.1 * 1.6
    assert ring.lyapunov(0.1, None, 300)["exponents"].sum() == pytest.approx(-3.8, abs=0.03)


def test_a_sweep_counts_the_contacts_of_each_whole_step():
    start = {"noise": 0.1, "tol": 1e-12}
    steps = CROWD.sweep(nu=[1.0, 3.0, 3.0], t_settle=20, t_measure=30, t_window=0, **start)
    run = CROWD.simulate(1.0, 50, **start)
    assert steps["contacts"][0] == run["contacts"] > 0 == steps["contacts"][2]
    assert steps["t_contact"][0] == pytest.approx(float(run["t_contact"]), abs=1e-5)
    assert steps["t_contact"][2].isnull()


def test_a_sweep_stops_where_the_gap_closes():
    steps = CROWD.sweep(nu=[2.5, 1.0, 0.9], stop_gap=0.25, out="sweep.nc")
    assert steps["status"].values.tolist() == ["ok", "gap closed", "not reached"]
    assert hl.load("sweep.nc").attrs["status"] == "gap closed"
    x = steps["x"].values[1]
    assert np.diff(x, append=x[0] + CROWD.circumference).min() == pytest.approx(0.25, abs=1e-9)


def test_a_map_takes_rings_with_and_without_a_diameter():
    rings = [replace(CROWD, droplets=None), CROWD]
    found = hl.sweep(rings, model="lattice", nu=[1.0], t_settle=100, t_measure=50)
    assert found["passed"].values.ravel().tolist() == [1, 0]
    assert np.isnan(found["contacts"][0, 0]) and found["contacts"][1, 0] > 0


def test_a_faint_force_leaves_the_theory_as_it_is():
    assert SIZED.onset() == CLOSE.onset()
    plain, sized = (hl.Ring(40, droplets=x) for x in (None, hl.Droplets(diameter=0.17)))
    assert sized.amplitude_equations() == plain.amplitude_equations()
    assert sized.orbit(1.55).swing == plain.orbit(1.55).swing
    assert sized.threshold() == plain.threshold()


def test_a_force_that_matters_is_in_the_onset_and_refused_by_the_theory():
    ring = hl.Ring(8, droplets=hl.Droplets(diameter=1.9))
    # The dispersion relation of the even ring, with a spring between neighbours.
    spring, q = 12 * (1.9 / 2.6) ** 12 / 2.6, 2 * np.pi / ring.circumference
    modes, onset = ring.kernel.modes(ring.circumference), ring.onset()
    j, m = np.arange(len(modes))[:, None], np.arange(8)
    curvature = -(modes * (q * j[:, 0]) ** 2) @ np.cos(q * j * 2.6 * m)
    s, turn = 1j * onset.omega, np.cos(onset.wavenumber * ring.alpha * m)
    wave = curvature.sum() / onset.nu - curvature @ turn / (onset.nu + s)
    assert abs(s * s + s + wave + 2 * spring * (1 - turn[1])) < 1e-9
    for study in (ring.amplitude_equations, ring.threshold, lambda: ring.orbit(1.4)):
        with pytest.raises(ValueError, match="diameter whose contact force matters"):
            study()


def test_an_orbit_ends_where_contact_begins_to_matter():
    ring = hl.Ring(20, 0.6, hl.BesselKernel(1), droplets=hl.Droplets(diameter=0.15))
    branch = ring.branch(0.3, stability=False)
    assert "contact force" in branch.attrs["ending"]
    with pytest.raises(ValueError, match="contact force"):
        ring.orbit(0.99 * float(branch["nu"].min()))


def test_an_exact_state_includes_the_force():
    ring = hl.Ring(8, droplets=hl.Droplets(diameter=1.9))
    run = ring.simulate(0.97 * ring.onset().nu, 3000, keep="last")
    state = ring.find(run)
    start, end = ring.simulate(t_end=state.period, initial=state, tol=1e-12)["v"][[0, -1]]
    assert abs(start - end).max() < 1e-8 < 1e-2 < abs(start).max()
    with pytest.raises(ValueError, match="unequal diameters"):
        replace(ring, droplets=hl.Droplets(diameter=np.linspace(0.1, 0.2, 8))).find(run)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hl.Droplets(diameter=8e-4), "in wavelengths"),
        (lambda: hl.Droplets(diameter=[0, 0.2]), "unless all are 0"),
        (lambda: hl.Droplets(diameter=-1), "in wavelengths"),
        (lambda: replace(CLOSE, droplets=hl.Droplets(diameter=0.8)), "do not fit"),
        (lambda: CROWD.simulate(1, 1, positions=0.03 * np.arange(12)), "inside its neighbour"),
        (lambda: hl.sweep([CLOSE], stop_gap=0.1), "stop_gap need model='lattice'"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_figures_show_the_contacts():
    run = CROWD.simulate(1.0, 60, noise=0.1)
    lines = hl.plot.gaps(run).lines
    assert lines[0].get_ydata().min() >= run["gap_min"] - 1e-4
    assert lines[2].get_xdata()[0] == run["t_contact"]
    assert any("least gap" in ax.get_ylabel() for ax in hl.plot.result(run).axes)
    steps = CROWD.sweep(nu=[2.5, 1.0], t_settle=100, t_measure=50)
    (marks,) = (x for x in hl.plot.bounds(steps).lines if x.get_label() == "contacts")
    assert marks.get_xdata().tolist() == [1.0]
