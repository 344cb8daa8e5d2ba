"""Branches and their bifurcations, against known values and time stepping."""

import numpy as np
import pytest

import hydrolattice as hl
from hydrolattice._continuation import following
from hydrolattice._models.amplitudes import steady
from oracles import DATA
from states import at, settled

pytestmark = pytest.mark.xdist_group("states")


@pytest.fixture(scope="module")
def on_droplet(even):
    return even.find(settled(even, 0.5, settled(even, 0.65))).branch(0.39, 0.5)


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


def test_a_lost_branch_keeps_what_was_found(soliton, monkeypatch):
    correct = steady.Steady.correct

    def failing(self, guess, normal, near):
        return None if self.unpack(guess)[0] > 0.7 else correct(self, guess, normal, near)

    monkeypatch.setattr(steady.Steady, "correct", failing)
    branch = soliton.branch(0.62, 0.8)
    assert branch["mu"].values[[0, -1]] == pytest.approx([0.62, 0.7], abs=1e-4)
    assert "does not converge at mu = 0.7" in branch.attrs["ending"]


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


def test_multiple_shooting_follows_a_strongly_unstable_orbit():
    plain = hl.AmplitudeEquations(8, sigma1=1, sigma2=1 + 3j, d1=1 - 2j)
    branch = plain.find(settled(plain, 1.05)).branch(0.8, 1.05)
    worst = branch.isel(point=int((branch["growth"] * branch["period"]).argmax("point")))
    state = plain.find(worst)
    assert abs(state.multipliers[0]) > 100
    assert "multipliers" not in branch.attrs["ending"]
    end = plain.simulate(state.mu, state.period, initial=state, tol=1e-12)["A"].values[-1]
    assert abs(np.roll(abs(worst["A"].values), int(worst["shift"])) - abs(end)).max() < 1e-5


def test_a_branch_leaps_over_a_point_at_which_its_steps_get_stuck(soliton, monkeypatch):
    correct = steady.Steady.correct

    def failing(self, guess, normal, near):
        is_blind = 0.7 < self.unpack(guess)[0] < 0.70003 or (
            near and near.solution.control < 0.7 < self.unpack(guess)[0]
        )
        return None if is_blind else correct(self, guess, normal, near)

    monkeypatch.setattr(steady.Steady, "correct", failing)
    assert soliton.branch(0.64, 0.72)["mu"].values[[0, -1]] == pytest.approx([0.64, 0.72])


@pytest.mark.parametrize("step", [0.04, 0.5 * 0.85**5, 0.5 * 0.85**3])
def test_a_weak_pitchfork_of_the_slide_does_not_depend_on_the_step(even, soliton, step):
    upper = soliton.branch(0.65, 0.75)
    start = even.find(upper.isel(point=int(upper["mu"].argmax("point"))))
    branch = start.branch(0.75, 0.82, step=step)
    pitchforks = branch["mu"].values[branch["bifurcation"] == "pitchfork"]
    assert pitchforks == pytest.approx([0.7994, 0.7815], abs=1e-4)
