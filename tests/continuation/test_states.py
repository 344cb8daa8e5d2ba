"""Exact states against dense Newton done apart from the project, and against time stepping."""

import pickle

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import hydrolattice as hl
from hydrolattice._continuation import finding
from hydrolattice._continuation.families import Guess
from hydrolattice._continuation.invariant_circle import NODES
from hydrolattice._models.amplitudes import steady
from hydrolattice._runtime import blas
from hydrolattice._runtime.native import core
from oracles import DATA, Dense
from states import settled

pytestmark = pytest.mark.xdist_group("states")


def saved_step(name):
    path = DATA / f"{name}.csv"
    return path, float(path.read_text().split("mu = ")[1].split()[0])


def test_the_bright_soliton(soliton):
    assert (soliton.kind, soliton.stable, soliton.period, soliton.speed) == (
        "steady",
        True,
        None,
        0,
    )
    assert float(soliton.state()["a_max"]) == pytest.approx(0.98896778, abs=1e-8)
    assert soliton.frequency == pytest.approx(-16.1672754, abs=1e-7)
    assert soliton.eigenvalues[:2] == pytest.approx([-0.00069169, -0.04242247], abs=1e-8)


def test_it_solves_the_equations_as_printed_and_has_their_eigenvalues(even, soliton):
    def rates(u):
        a = u[:40] + 1j * u[40:80]
        da, db = np.split(dense.linear @ (z := np.append(a, u[80:])) + dense.nonlinear(z), 2)
        da -= 1j * soliton.frequency * a
        return np.concatenate([da.real, da.imag, db.real - soliton.drift])

    state, dense = soliton.state(), Dense(even, 0.65)
    u = np.concatenate([state["A"].real, state["A"].imag, state["B"]])
    assert np.abs(rates(u)).max() < 1e-10
    every = np.linalg.eigvals([(rates(u + x) - rates(u - x)) / 2e-5 for x in 1e-5 * np.eye(120)])
    assert len(soliton.eigenvalues) == 118
    assert np.abs(soliton.eigenvalues[:, None] - every).min(axis=1).max() < 1e-6


def test_the_breather(even):
    breather = even.find(settled(even, 0.79))
    assert (breather.kind, breather.stable) == ("periodic", True)
    assert breather.period == pytest.approx(72.95906, abs=1e-5)
    start = breather.state()
    end = even.simulate(0.79, breather.period, initial=breather, method="adaptive", tol=1e-12)
    turned = start["A"] * np.exp(1j * breather.frequency * breather.period)
    assert abs(end["A"][-1] - turned).max() < 1e-7


def test_the_travelling_soliton(odd, isa):
    state = odd.find(settled(odd, 0.55))
    assert state.kind == "travelling"
    assert state.speed == pytest.approx(0.04015584, abs=1e-8)
    assert state.multipliers[:2] == pytest.approx([0.373387, 0.087639], abs=1e-6)


def test_a_run_that_is_near_no_state_is_told_so(even, soliton):
    chaos = settled(even, 0.3, settled(even, 0.45, soliton, 500), 500)
    with pytest.raises(ValueError, match="near no steady, travelling or periodic state"):
        even.find(chaos)
    with pytest.raises(ValueError, match="near no periodic state"):
        even.find(soliton, kind="periodic")


def test_a_state_is_pickled_saved_and_drawn(even, soliton):
    assert pickle.loads(pickle.dumps(soliton)).branch(0.64, 0.66)["stable"].all()
    hl.save(soliton, "state.nc")
    assert even.find("state.nc").frequency == pytest.approx(soliton.frequency, abs=1e-10)
    assert len(hl.plot.result(soliton).axes) == 2


def test_bad_requests_are_refused(even, soliton):
    for call, cause in (
        (lambda: soliton.branch(0.7, 0.8), "must lie in the range"),
        (lambda: soliton.branch(0.7, 0.6), "must be below"),
        (lambda: soliton.branch(nu_min=1, nu_max=2), "give mu_min and mu_max"),
        (lambda: soliton.branch(0.6, 0.7, step=0), "step must lie"),
        (soliton.switch, "bifurcation is 'none'"),
        (lambda: even.find(even.simulate([0.6, 0.7], 1)), "choose one run"),
        (lambda: even.find(np.ones(40)), "give mu"),
        (lambda: even.find(soliton, kind="breather"), "kind must be one of"),
        (lambda: even.diagram(sweep=soliton.state()), "needs the sweep"),
        (lambda: hl.Ring(40).find(soliton), "has no x"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.parametrize(("n", "neighbors"), [(8, 1), (11, 2), (12, 3), (21, 1), (40, 2)])
def test_the_cores_jacobian_is_the_derivative_of_the_equations(n, neighbors, isa):
    equations = hl.Ring(n).amplitude_equations(neighbors=neighbors)
    dynamics = equations.find(equations.rho, 1.0)._exact.dynamics
    state = dynamics.unit * np.random.default_rng(n).standard_normal(dynamics.size) / 3
    turn = dynamics.generators(state)[0]
    omega = turn @ dynamics.derivative(state, 0.7) / (turn @ turn)

    def rates(u):
        return dynamics.derivative(u, 0.7) - omega * dynamics.generators(u)[0]

    nudges = 1e-5 * dynamics.unit * np.eye(dynamics.size)
    columns = [(rates(state + x) - rates(state - x)) / (2e-5 * dynamics.unit) for x in nudges]
    matrix = steady.Spectrum(dynamics, state, 0.7).dense()
    assert np.abs(matrix - np.transpose(columns)).max() < 1e-8 * np.abs(matrix).max()


@pytest.mark.parametrize("size", [1, 2, 3, 4, 7, 60, 200])
def test_the_cores_eigenvalues_are_lapacks(size):
    blas.connect()
    random, cycle = np.random.default_rng(size), np.roll(np.eye(size), 1, axis=0)
    plain = random.standard_normal((size, size))
    diffusion = cycle + cycle.T - 2 * np.eye(size)  # its eigenvalues are double
    for matrix in (
        plain,
        1e120 * plain,
        plain + plain.T,
        plain - plain.T,
        cycle,
        diffusion,
        0 * plain,
    ):
        found, known = core.small_eigenvalues(matrix), np.linalg.eigvals(matrix)
        gaps = np.abs(found[:, None] - known)
        assert gaps[linear_sum_assignment(gaps)].max() <= 1e-13 * np.abs(known).max()
        assert np.array_equal(np.sort(found), np.sort(found.conj()))
    with pytest.raises(FloatingPointError, match="not finite"):
        core.small_eigenvalues(np.nan * plain)


def test_a_large_rings_leading_eigenvalues_are_those_of_its_dense_matrix():
    equations = hl.Ring(150).amplitude_equations(neighbors=2)
    state = equations.find(settled(equations, 0.98 * equations.threshold().mu, t_end=1500))
    leading, every = state._exact.linear.eigenvalues, state._exact.linear._all()
    assert len(leading) < len(every) / 4
    assert leading[:12] == pytest.approx(every[:12], abs=1e-8)


def test_equations_without_b_have_no_neutral_directions_of_it():
    plain = hl.AmplitudeEquations(16, sigma1=1, sigma2=1 + 1j, d1=1 + 0.5j, length=20)
    state = plain.find(plain.simulate(t_end=300, initial=1 + 0.1 * np.cos(np.arange(16))))
    assert len(state.eigenvalues) == 31
    assert state.frequency == pytest.approx(-1)
    rates = plain.eigenvalues(2 * np.pi / 20)[1].real
    assert state.growth == pytest.approx(float(rates[rates != 0].max()))


def test_a_fast_wave_is_not_taken_for_an_orbit_that_lasts_its_lap():
    equations = hl.Ring(54, 1.654, hl.BesselKernel(2.245)).amplitude_equations()
    step = equations.sweep([0.97 * equations.threshold().mu], t_window=0).isel(mu=0)
    wave = equations.find(step)
    assert wave.kind == "travelling"
    assert wave.speed == pytest.approx(float(step["speed"]), rel=1e-4)


def test_a_travelling_breather_returns_where_it_has_moved_to(odd):
    breather = odd.find(settled(odd, 0.82, settled(odd, 0.84)))
    assert (breather.kind, breather.stable) == ("periodic", True)
    start = abs(breather.state()["A"].values)
    end = abs(odd.simulate(0.82, breather.period, initial=breather, tol=1e-12)["A"].values[-1])
    moved = np.exp(-2j * np.pi * np.fft.rfftfreq(41) * breather.speed * breather.period)
    assert abs(np.fft.irfft(np.fft.rfft(start**2) * moved, 41) - end**2).max() < 1e-6


def test_a_breather_that_moves_by_several_droplets_has_its_least_period():
    equations = hl.Ring(11, 1.459, hl.BesselKernel(1.433)).amplitude_equations()
    below = np.r_[14, 30, 40:141:20, 150, 160:341:20] / 1000
    step = equations.sweep(equations.threshold().mu - below, t_window=0).isel(mu=-1)
    state = equations.find(step)
    assert state.period == pytest.approx(float(step["period"]), rel=1e-3)
    assert state.speed * state.period == pytest.approx(4)


def test_a_sweep_knows_a_travelling_wave_whose_passage_its_frames_alias():
    equations = hl.Ring(27, 2.465, hl.BesselKernel(3.237)).amplitude_equations()
    steps = equations.sweep(t_window=0).sel(mu=slice(0.77, 0.70))
    assert set(steps["motion"].values) == {equations.find(steps).kind} == {"travelling"}


def test_a_wave_that_goes_once_round_the_ring_between_frames_is_found():
    equations = hl.Ring(54, 2.672, hl.BesselKernel(3.908)).amplitude_equations()
    step = equations.sweep(np.linspace(18.1, 17.8, 3), t_window=0).isel(mu=-1)
    assert equations.find(step).speed == pytest.approx(float(step["speed"]), rel=1e-3)


@pytest.mark.parametrize(
    ("n", "spacing", "decay"),
    [(21, 1.66, 3.524), (12, 1.659, 3.962), (52, 3.619, 3.1)],
    ids=["locked to a shift of four", "sensitive for a while", "near an unstable steady state"],
)
def test_a_breather_of_a_sweep_returns_after_the_period_that_is_found(n, spacing, decay):
    equations = hl.Ring(n, spacing, hl.BesselKernel(decay)).amplitude_equations()
    start, mu = saved_step(f"breather{n}")
    state = equations.find(start, mu)
    assert (state.kind, state.stable) == ("periodic", True)
    run = equations.simulate(
        mu, state.period, initial=start, save_every=state.period / 2, tol=1e-11
    )
    first, half, last = abs(run["A"].values)
    moved = round(state.speed * state.period)
    assert (
        np.abs(np.roll(first, moved) - last).max()
        < 0.02 * np.abs(np.roll(first, moved // 2) - half).max()
    )


def test_a_lopsided_profile_that_nothing_holds_stays_where_it_is():
    equations = hl.Ring(24, 1.54, hl.BesselKernel(1.244)).amplitude_equations()
    step = equations.sweep(equations.threshold().mu * np.array([0.99, 0.97, 0.95]), t_window=0)
    state = equations.find(step.isel(mu=-1))
    assert (state.kind, state.stable) == ("steady", True)
    assert float(state.state()["a_max"]) == pytest.approx(float(step["a_max"][-1]), rel=1e-3)


def test_a_wide_profile_that_travels_slowly_is_not_taken_for_a_steady_one():
    equations = hl.Ring(17, 1.605, hl.BesselKernel(1.596)).amplitude_equations()
    run = settled(equations, 0.30254, t_end=8000)
    wave = equations.find(run)
    start, end = abs(equations.simulate(wave.mu, 269.1, initial=run)["A"].values[[0, -1]])
    assert np.abs(np.roll(start, -1) - end).max() < 1e-5
    assert (wave.kind, wave.speed) == ("travelling", pytest.approx(-1 / 269.1, rel=1e-4))
    with pytest.raises(ValueError, match="near no steady state"):
        equations.find(run, kind="steady")


def test_a_sweep_knows_a_standing_wave_although_no_frame_shows_its_node():
    equations = hl.Ring(10, 2.808, hl.BesselKernel(1.936)).amplitude_equations()
    start = settled(equations, 45.02, equations.sweep([45.02], t_window=0), 8000)
    step = equations.sweep([45.02], initial=start, t_window=0).isel(mu=0)
    state = equations.find(step)
    assert (step["motion"], state.kind, state.speed) == ("periodic", "periodic", 0)


@pytest.mark.parametrize("segments", [1, 3])
def test_the_cores_multipliers_and_tangent_are_those_of_difference_quotients(segments, isa):
    plain = hl.AmplitudeEquations(8, sigma1=1, sigma2=1 + 3j, d1=1 - 2j)
    exact = plain.find(settled(plain, 1.05), tol=1e-13)._exact
    base, state = exact.plain, exact.state
    curve, point = Guess.of(exact).segmented(base, segments).corrected(base, 1.0, np.ones(1))

    def end(x):
        return base.shifted(base.flow(x[None], exact.control, exact.period), -exact.shift)[0]

    angles = base.angles(end(state), state)
    changes = [(end(state + x) - end(state - x)) / 2e-6 for x in 1e-6 * np.eye(len(state))]
    dense = np.linalg.eigvals(base.moved(np.vstack([state, changes]), angles)[1:])
    found = np.exp(point.solution.eigenvalues * exact.period)
    assert np.abs(found[:, None] - dense).min(axis=1).max() < 2e-6
    ahead, behind = (curve.advance(point, x).unknowns for x in (1e-4, -1e-4))
    assert np.abs((ahead - behind) / 2e-4 - point.tangent).max() < 2e-5


def test_a_travelling_breather_has_no_rate_that_belongs_to_its_nodes():
    equations = hl.Ring(27, 2.472, hl.BesselKernel(3.602)).amplitude_equations()
    state = equations.find(settled(equations, 1.0773, t_end=1e4))
    exponents = np.sort(equations.lyapunov(state.mu, 5, 3000, initial=state)["exponents"].values)
    assert exponents[1:] == pytest.approx(0, abs=1.5e-3)  # two symmetries and two frequencies
    assert state.growth == pytest.approx(exponents[0], abs=1e-3)
    base = state._exact.plain
    for count in NODES[1:3]:
        found = finding.settle(base, Guess.of(state._exact).on_circle(base, count))
        assert found.exact.growth == pytest.approx(state.growth, rel=1e-3)


def test_a_circle_that_moves_by_exactly_one_droplet_is_a_travelling_wave():
    equations = hl.Ring(33, 1.579, hl.BesselKernel(1.992)).amplitude_equations()
    wave = equations.find(equations.sweep([0.5423], t_window=0))._exact
    found = finding.settle(wave.plain, Guess.of(wave)._replace(twist=1)).exact
    assert (found.kind, found.twist) == ("travelling", 0)
    assert found.period == pytest.approx(wave.period, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "n", "spacing", "decay", "period"),
    [
        ("creeping", 12, 3.608, 1.491, None),
        ("midway", 22, 2.589, 2.888, None),  # a quarter of a droplet from its place
        ("standing", 10, 4.443, 3.204, 2 * 0.0019494),  # tiny, and 32 times in a usual frame
        ("doubled", 22, 2.64, 2.59, 2 * 68.4333),  # at its start it lies upon its unstable parent
    ],
)
def test_a_step_has_its_stable_state(name, n, spacing, decay, period):
    equations = hl.Ring(n, spacing, hl.BesselKernel(decay)).amplitude_equations()
    state = equations.find(*saved_step(f"{name}{n}"))
    assert (state.stable, state.period) == (True, period and pytest.approx(period, rel=1e-4))
