"""Exact states against dense Newton done apart from the project, and against time stepping."""

import pickle

import numpy as np
import pytest
import xarray as xr

import hydrolattice as hl
from hydrolattice._continuation import following, steady
from hydrolattice._continuation.arclength import BranchLostError
from oracles import DATA, Dense

pytestmark = pytest.mark.xdist_group("states")


def settled(equations, mu, initial=None, t_end=3000):
    return equations.simulate(mu, t_end, method="adaptive", keep="last", initial=initial)


def at(branch, name, index=0):
    return branch.isel(point=np.flatnonzero(branch["bifurcation"] == name)[index])


@pytest.fixture(scope="module")
def soliton(even):
    return even.find(settled(even, 0.65))


@pytest.fixture(scope="module")
def snake(soliton):
    return soliton.branch(0.55, 0.87)


@pytest.fixture(scope="module")
def on_droplet(even):
    return even.find(settled(even, 0.5, settled(even, 0.65))).branch(0.39, 0.5)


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


def test_its_branch_snakes_down_to_the_uniform_state(even, snake):
    assert float(at(snake, "pitchfork")["mu"]) == pytest.approx(0.60238690, abs=1e-7)
    assert float(at(snake, "fold")["mu"]) == pytest.approx(0.804918, abs=2e-7)
    hopf = at(snake, "hopf", -1)
    assert [hopf["mu"], hopf["omega"]] == pytest.approx([0.80545042, 0.12618132], abs=2e-8)
    assert float(snake["mu"][-1]) == pytest.approx(even.threshold().mu, abs=1e-7)
    assert "leaves the range at mu = 0.55; meets the branch" in snake.attrs["ending"]


def test_a_free_slide_is_no_bifurcation(even):
    """Where the profile is wide, the rate of its slide is round-off, of either sign."""
    branch = even.find(settled(even, 0.83)).branch(0.81, 0.845, step=0.01)
    assert (branch["slides"] == 1).all()
    assert (branch["bifurcation"] == "none").all()
    assert (branch["growth"] < -1e-3).all()


def test_the_soliton_on_a_droplet(on_droplet):
    hopf = at(on_droplet, "hopf", -1)
    assert [hopf["mu"], hopf["omega"]] == pytest.approx([0.40334437, 1.15529558], abs=2e-8)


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


def departure(equations, state, t_end):
    """The largest change of a disturbed state's profile, late in a run over early in it."""
    start, noise = state.state(), 1e-5 * np.random.default_rng(0).standard_normal(equations.n)
    period = state.period or t_end / 200
    options = {"method": "adaptive", "tol": 1e-12, "save_every": period}
    t_end = round(t_end / period) * period
    run = equations.simulate(state.mu, t_end, initial=(start["A"] + noise, start["B"]), **options)
    change = np.abs(np.diff(np.sort(abs(run["A"].values)), axis=0)).max(axis=1)
    fifths = np.array_split(change, 5)
    return np.log(fifths[4].max() / fifths[2].max()) / (0.4 * t_end)


def beside(equations, branch, name, index, offset):
    point = at(branch, name, index)
    return [equations.find(point, float(point["mu"]) + x) for x in (-offset, offset)]


def confirm(equations, states, t_end):
    assert {state.stable for state in states} == {True, False}
    for state in states:
        assert departure(equations, state, t_end) == pytest.approx(state.growth, rel=0.15)


def test_time_stepping_confirms_a_hopf_point_and_a_pitchfork(even, snake):
    confirm(even, beside(even, snake, "hopf", -1, 1e-3), 600)
    confirm(even, beside(even, snake, "pitchfork", 0, 0.01), 6000)


def test_time_stepping_confirms_a_fold(even, snake):
    fold = at(snake, "fold")
    ends = [abs(settled(even, fold["mu"] + x, fold)["A"]).max() for x in (-1e-3, 1e-3)]
    assert ends[0] > 1 > 0.4 > ends[1]
    both_ways = even.find(fold).branch(0.8, 0.81)
    assert np.sort(both_ways["a_max"][[0, -1]]) == pytest.approx([0.9569, 1.0425], abs=2e-3)


def test_switching_at_a_hopf_point_leads_to_a_torus(even, on_droplet):
    hopf = even.find(at(on_droplet, "hopf", -1))
    first = hopf.switch()
    assert first.period == pytest.approx(2 * np.pi / 1.15529558, rel=2e-3)
    branch = first.branch(0.39, 0.41)
    assert "shrinks to a steady state at mu = 0.403" in branch.attrs["ending"]
    confirm(even, beside(even, branch, "torus", 0, 5e-4), 1100)


def test_a_period_doubling_is_confirmed_and_switched_at():
    plain = hl.AmplitudeEquations(8, sigma1=1, sigma2=1 + 3j, d1=1 - 2j)
    branch = plain.find(settled(plain, 1.05)).branch(1.015, 1.05)
    confirm(plain, beside(plain, branch, "period-doubling", 0, 2e-4), 300)
    single = plain.find(at(branch, "period-doubling"))
    assert single.multipliers[0] == pytest.approx(-1, abs=1e-5)
    double = single.switch()
    assert double.period == pytest.approx(2 * single.period, rel=1e-2)
    assert plain.find(settled(plain, 1.019, double, 300)).period > 2 * single.period


def test_switching_at_a_pitchfork_slides_the_soliton_onto_a_droplet(even, snake):
    sliding = even.find(at(snake, "pitchfork")).switch().branch(0.59, 0.62)
    peaks = np.sort(abs(sliding["A"].values[[0, -1]]))[:, -3:]
    between, upon = sorted(peaks.tolist(), key=lambda x: x[2] - x[1])
    assert between[2] == pytest.approx(between[1], abs=1e-3)
    assert upon[1] == pytest.approx(upon[0], abs=1e-3)


def test_the_uniform_state_has_the_theorys_thresholds_and_its_branch_starts_there(odd):
    uniform = odd.find(odd.rho, 0.9).branch(0.4, 0.9)
    found = uniform["mu"][uniform["bifurcation"] == "hopf"]
    assert found.values == pytest.approx(odd.mode_thresholds().values[1::-1], abs=1e-8)
    wave = odd.find(at(uniform, "hopf", -1)).switch()
    assert (wave.kind, wave.stable) == ("travelling", True)
    assert wave.mu == pytest.approx(odd.threshold().mu, abs=1e-4)


def test_a_run_that_is_near_no_state_is_told_so(even, soliton):
    chaos = settled(even, 0.3, settled(even, 0.45, soliton, 500), 500)
    with pytest.raises(ValueError, match="near no steady, travelling or periodic state"):
        even.find(chaos)
    with pytest.raises(ValueError, match="near no periodic state"):
        even.find(soliton, kind="periodic")


def test_a_lost_branch_keeps_what_was_found(soliton, monkeypatch):
    correct = steady.Steady.correct

    def failing(self, guess, normal, near):
        return None if self.unpack(guess)[0] > 0.7 else correct(self, guess, normal, near)

    monkeypatch.setattr(steady.Steady, "correct", failing)
    branch = soliton.branch(0.62, 0.8)
    assert branch["mu"].values[[0, -1]] == pytest.approx([0.62, 0.7], abs=1e-4)
    assert "does not converge at mu = 0.7" in branch.attrs["ending"]


def test_a_state_is_pickled_saved_and_drawn(even, soliton):
    assert pickle.loads(pickle.dumps(soliton)).branch(0.64, 0.66)["stable"].all()
    hl.save(soliton, "state.nc")
    assert even.find("state.nc").frequency == pytest.approx(soliton.frequency, abs=1e-10)
    assert len(hl.plot.result(soliton).axes) == 2


def test_a_diagram_starts_from_one_step_of_a_sweep(even):
    step = even.sweep([0.83], method="adaptive").isel(mu=0)
    assert even.diagram(0.82, 0.86, sweep=step, step=0.2)["branch"].max() == 1


def no_branch(*arguments):
    raise BranchLostError


@pytest.mark.parametrize(
    ("name", "value", "ending"),
    [("ledger._QUEUE", 2, "left out"), ("task.switch", no_branch, "not found")],
)
def test_a_diagram_tells_of_a_branch_that_it_lacks(even, monkeypatch, name, value, ending):
    monkeypatch.setattr(f"hydrolattice._studies.branches.{name}", value)
    step = even.sweep([0.86], method="adaptive").isel(mu=0)
    with pytest.warns(UserWarning, match=r"lacks what is born at mu = 0\.8506"):
        diagram = even.diagram(0.84, 0.86, sweep=step, step=0.2)
    assert diagram["branch"].max() == 0
    assert at(diagram, "pitchfork")["ending"] == f"its new branch is {ending}"


def test_bad_requests_are_refused(even, soliton):
    for call, cause in (
        (lambda: soliton.branch(0.7, 0.8), "must lie in the range"),
        (lambda: soliton.branch(0.7, 0.6), "must be below"),
        (lambda: soliton.branch(nu_min=1, nu_max=2), "on the lattice"),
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


class StopError(Exception):
    pass


def test_a_diagram_explains_a_jump_and_resumes_to_equal_bits(even, soliton):
    sweep = even.sweep([0.79, 0.82], initial=soliton, method="adaptive", t_window=0)
    options = {"sweep": sweep, "step": 0.2}
    whole = even.diagram(0.785, 0.86, **options)
    assert set(whole["kind"].values) == {"steady", "periodic"}
    assert sweep["a_max"][0] > 1 > 0.4 > sweep["a_max"][1]
    assert 0.79 < at(whole, "fold")["mu"] < 0.82
    assert len(hl.plot.diagram(whole).get_legend().get_texts()) == 8

    def stop(share):
        if share > 0.3:
            raise StopError

    with pytest.raises(StopError):
        even.diagram(0.785, 0.86, out="part.nc", progress=stop, **options)
    part = hl.load("part.nc")
    assert part.attrs["status"] == "unfinished"
    assert 0 < part.sizes["point"] < whole.sizes["point"]
    xr.testing.assert_equal(hl.resume("part.nc"), whole)
    assert even.find(hl.load("part.nc").isel(point=0)).mu == 0.785


def test_a_branch_may_close_on_itself():
    equations = hl.Ring(27, 1.545, hl.BesselKernel(3.591)).amplitude_equations()
    branch = equations.find(DATA / "isola.csv", 0.2845678).branch(0.25, 0.33)
    assert branch.attrs["ending"].startswith("closes on itself")
    assert branch["mu"].values.max() == pytest.approx(0.289683, abs=2e-6)


@pytest.mark.parametrize(
    ("limit", "value", "ending"),
    [
        ("_LENGTHENING", 1.01, "period diverges"),
        ("_LARGEST_MULTIPLIER", 1e-5, "multipliers too"),
    ],
)
def test_a_branch_ends_at_the_limits_of_shooting(even, monkeypatch, limit, value, ending):
    monkeypatch.setattr(following, "_LONGEST_PERIOD", 600)
    monkeypatch.setattr(following, limit, value)
    branch = even.find(even.simulate(0.79, 3000)).branch(0.76, 0.8)
    (last,) = np.flatnonzero(np.char.startswith(branch["ending"].values, ending))[:1]
    point = branch.isel(point=last)
    assert point["period"] > 75 or np.exp(point["growth"] * point["period"]) > value


def test_a_diagram_leaves_a_very_unstable_branch_and_stops_when_full(even, monkeypatch):
    step = even.sweep([0.86]).isel(mu=0)
    diagram = even.diagram(0.1, 0.86, sweep=step, step=0.2)
    assert diagram["unstable"][diagram["ending"] == "too unstable"].min() > 6
    monkeypatch.setattr("hydrolattice._studies.branches.job._LONGEST_DIAGRAM", 0.3)
    with pytest.warns(UserWarning, match="stopped at 7 points"):
        full = even.diagram(0.1, 0.86, sweep=step, step=0.2)
    assert full.status == "too many points" in full["ending"].values


@pytest.mark.parametrize("threads", [1, 3])
def test_a_diagram_has_the_same_bits_on_any_number_of_threads(even, soliton, threads):
    options = {"sweep": even.sweep([0.79, 0.82], initial=soliton, t_window=0), "step": 0.2}
    first, second = (even.diagram(0.785, 0.86, threads=k, **options) for k in (2, threads))
    xr.testing.assert_identical(first.drop_attrs(), second.drop_attrs())
    assert (first["sweep_branch"] >= 0).all()


def test_bifurcations_do_not_depend_on_the_step(even, soliton):
    def marks(step):
        branch = even.find(settled(even, 0.5, soliton)).branch(0.45, 0.81, step=step)
        is_marked = branch["bifurcation"].values != "none"
        stable = branch["stable"].values
        assert (is_marked[1:] | is_marked[:-1])[stable[1:] != stable[:-1]].all()
        return np.sort(branch["mu"].values[is_marked & stable])

    coarse, fine = marks(0.15), marks(0.02)
    assert coarse == pytest.approx(fine, abs=2e-6)
    assert np.abs(fine - 0.799438).min() < 2e-6


def test_a_branch_from_a_fold_is_the_one_from_beside_it(even, snake):
    fold = at(snake, "fold")
    branch = even.find(fold).branch(0.8, 0.81)
    assert at(branch, "fold")["mu"] == pytest.approx(float(fold["mu"]), abs=1e-7)


def test_the_pinning_rate_is_that_of_a_slide(even, soliton):
    assert soliton.pinning == pytest.approx(-0.00069169, abs=1e-8)
    assert even.find(even.rho, 0.9).pinning is None
    branch = soliton.branch(0.64, 0.66)
    assert branch["pinning"].values == pytest.approx(branch["growth"].values)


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


def test_multiple_shooting_follows_a_strongly_unstable_orbit():
    plain = hl.AmplitudeEquations(8, sigma1=1, sigma2=1 + 3j, d1=1 - 2j)
    branch = plain.find(settled(plain, 1.05)).branch(0.8, 1.05)
    worst = branch.isel(point=int((branch["growth"] * branch["period"]).argmax("point")))
    state = plain.find(worst)
    assert abs(state.multipliers[0]) > 100
    assert "multipliers" not in branch.attrs["ending"]
    end = plain.simulate(state.mu, state.period, initial=state, tol=1e-12)["A"].values[-1]
    assert abs(np.roll(abs(worst["A"].values), int(worst["shift"])) - abs(end)).max() < 1e-5


def test_a_breather_that_moves_by_several_droplets_has_its_least_period():
    equations = hl.Ring(11, 1.459, hl.BesselKernel(1.433)).amplitude_equations()
    step = equations.sweep(t_window=0).sel(mu=2.38, method="nearest")
    state = equations.find(step)
    assert state.period == pytest.approx(float(step["period"]), rel=1e-3)
    assert state.speed * state.period == pytest.approx(4)


def test_a_sweep_knows_a_travelling_wave_whose_passage_its_frames_alias():
    equations = hl.Ring(27, 2.465, hl.BesselKernel(3.237)).amplitude_equations()
    steps = equations.sweep(t_window=0).sel(mu=slice(0.81, 0.72))
    assert set(steps["motion"].values) == {equations.find(steps).kind} == {"travelling"}


def test_a_wave_that_goes_once_round_the_ring_between_frames_is_found():
    equations = hl.Ring(54, 2.672, hl.BesselKernel(3.908)).amplitude_equations()
    step = equations.sweep(np.linspace(18.1, 17.8, 3), t_window=0).isel(mu=-1)
    assert equations.find(step).speed == pytest.approx(float(step["speed"]), rel=1e-3)


def test_the_papers_breather_is_stable_although_its_slide_stirs_at_the_very_end(even):
    diagram = even.diagram(0.7, 0.87)
    inside = (diagram["kind"] == "periodic") & (abs(diagram["mu"] - 0.77) < 0.025)
    assert inside.sum() > 5
    assert diagram["stable"][inside].all()
    assert (diagram["growth"][diagram["stable"]] < 1e-6).all()
