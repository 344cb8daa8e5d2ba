"""Curves in two parameters, against the theory's threshold and against branches of other rings."""

import pickle

import numpy as np
import pytest
from scipy.special import j0

import hydrolattice as hl

pytestmark = pytest.mark.xdist_group("curves")


def at(branch, name, index=0):
    return branch.isel(point=np.flatnonzero(branch["bifurcation"] == name)[index])


def equations_at(point):
    kernel = hl.BesselKernel(float(point.get("decay", 2.6)))
    return hl.Ring(40, float(point.get("spacing", 2.6)), kernel).amplitude_equations()


@pytest.fixture(scope="module")
def uniform(even):
    return even.find(even.rho, 0.9).branch(0.8, 0.9)


@pytest.fixture(scope="module")
def snake(even):
    return even.find(even.simulate(0.65, 3000, keep="last")).branch(0.55, 0.87)


@pytest.mark.parametrize(("name", "ends"), [("spacing", (2.59, 2.61)), ("decay", (2.6, 2.8))])
def test_the_uniform_states_pitchfork_is_the_theorys_threshold(even, uniform, name, ends):
    curve = even.curve(uniform, step=0.1, **{name: ends})
    assert tuple(curve[name].values[[0, -1]]) == ends
    assert (curve["ending"][[0, -1]] == "leaves the range").all()
    points = [curve.isel(point=k) for k in range(curve.sizes["point"])]
    thresholds = [equations_at(point).threshold().mu for point in points]
    assert curve["mu"].values == pytest.approx(thresholds, abs=1e-8)


@pytest.mark.parametrize(("name", "index"), [("fold", 0), ("hopf", -1), ("pitchfork", 0)])
def test_its_points_are_the_bifurcations_of_other_rings_branches(even, snake, name, index):
    curve = even.curve(at(snake, name, index), spacing=(2.5995, 2.6005), step=0.2)
    for end in (curve.isel(point=k) for k in (0, -1)):
        other, mu = equations_at(end), float(end["mu"])
        beside = other.find((end["A"].values, end["B"].values), mu * (1 - 1e-5), kind="steady")
        branch = beside.branch(0.99 * mu, 1.01 * mu, step=0.2)
        found = branch.isel(point=branch["bifurcation"].values == name)
        assert np.abs(found["mu"] - mu).min() < 1e-7
        assert name != "hopf" or abs(found["omega"][0] - end["omega"]) < 1e-7


def test_two_folds_of_the_snake_meet_in_a_cusp(even, snake):
    folds = snake.isel(point=np.flatnonzero(snake["bifurcation"] == "fold")[-2:])
    curve = even.curve(folds, spacing=(2.59, 2.6), step=0.05)
    assert curve["curve"].max() == 0
    assert np.sort(curve["mu"][[0, -1]]) == pytest.approx(np.sort(folds["mu"]), abs=1e-7)
    assert curve["spacing"][curve["turns"]].item() == curve["spacing"].min()
    hl.save(curve, "curve.nc")
    rings = [hl.Ring(40, x) for x in (2.59, 2.6)]
    ax = hl.plot.curve(hl.load("curve.nc"), hl.plot.states(hl.sweep(rings, mu=[1.2, 1.1])))
    assert {"fold", "turns", "uniform"} <= {x.get_text() for x in ax.get_legend().get_texts()}


def test_a_curve_ends_where_the_rings_onset_changes():
    ring = hl.Ring(14, 1.724, hl.BesselKernel(3.417))
    mu = (equations := ring.amplitude_equations()).threshold().mu
    hopf = equations.find(
        at(equations.find(equations.rho, 1.02 * mu).branch(0.99 * mu), "hopf", -1)
    )
    last = equations.curve(hopf, spacing=(1.724, 1.9), step=0.1).isel(point=-1)
    assert last["ending"] == "the ring's onset changes"
    onsets = [hl.Ring(14, float(last["spacing"]) + x, ring.kernel).onset() for x in (0, 1e-4)]
    assert len({(x.kind, x.wavenumber) for x in onsets}) == 2


def test_bad_requests_are_refused(even, uniform):
    ends, own = {"spacing": (2.5, 2.7)}, hl.AmplitudeEquations(40, sigma1=1, sigma2=1)
    ring = hl.Ring(40, 2.6, hl.RadialKernel(lambda r: 0.1 * j0(2 * np.pi * r) / np.cosh(r / 2.6)))
    mine = ring.amplitude_equations()
    for call, cause in (
        (lambda: even.curve(uniform), "give one of"),
        (lambda: even.curve(uniform, decay=(2, 3), **ends), "give one of"),
        (lambda: even.curve(uniform, spacing=2.7), "must be a range"),
        (lambda: even.curve(uniform, spacing=(2.7, 2.8)), "hold the ring's own"),
        (lambda: even.curve(uniform, spacing=(np.nan, 2.8)), "each end of spacing"),
        (lambda: even.curve(uniform.isel(point=0), **ends), "there is none here"),
        (lambda: equations_at({"spacing": 2.61}).curve(uniform, **ends), "belongs to others"),
        (lambda: own.curve(uniform, **ends), "equations of a ring"),
        (lambda: pickle.loads(pickle.dumps(mine)).curve(uniform, decay=(2, 3)), "only a Bessel"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()
