"""Whole diagrams: what they find, what they say that they lack, and their jobs."""

import numpy as np
import pytest
import xarray as xr

import hydrolattice as hl
from hydrolattice._continuation.arclength import BranchLostError
from states import at, settled

pytestmark = pytest.mark.xdist_group("states")


def test_a_diagram_starts_from_one_step_of_a_sweep(even):
    step = even.sweep([0.83], method="adaptive").isel(mu=0)
    assert even.diagram(0.82, 0.86, sweep=step, step=0.2)["branch"].max() == 1


def no_branch(*arguments):
    raise BranchLostError


@pytest.mark.parametrize(
    ("name", "value", "ending"),
    [("agenda._QUEUE", 2, "left out"), ("task.switch", no_branch, "not found")],
)
def test_a_diagram_tells_of_a_branch_that_it_lacks(even, monkeypatch, name, value, ending):
    monkeypatch.setattr(f"hydrolattice._studies.branches.{name}", value)
    step = even.sweep([0.86], method="adaptive").isel(mu=0)
    with pytest.warns(UserWarning, match=r"lacks what is born at mu = 0\.8506"):
        diagram = even.diagram(0.84, 0.86, sweep=step, step=0.2)
    assert diagram["branch"].max() == 0
    assert at(diagram, "pitchfork")["ending"] == f"its new branch is {ending}"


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


def test_a_head_start_during_its_own_sweep_changes_no_bit(even):
    first, second = (even.diagram(0.78, 0.87, threads=k, step=0.2) for k in (1, 3))
    xr.testing.assert_identical(first.drop_attrs(), second.drop_attrs())
    assert set(first["kind"].values) == {"steady", "periodic"}


def test_the_papers_breather_is_stable_although_its_slide_stirs_at_the_very_end(even):
    diagram = even.diagram(0.7, 0.87)
    inside = (diagram["kind"] == "periodic") & (abs(diagram["mu"] - 0.77) < 0.025)
    assert inside.sum() > 5
    assert diagram["stable"][inside].all()
    assert (diagram["growth"][diagram["stable"]] < 1e-6).all()


def test_a_diagram_leaves_orbits_that_stay_unstable(monkeypatch):
    plain = hl.AmplitudeEquations(8, sigma1=1, sigma2=1 + 3j, d1=1 - 2j)
    options = {"sweep": plain.sweep([1.05], initial=settled(plain, 1.05), t_window=0), "step": 0.01}
    monkeypatch.setattr("hydrolattice._studies.branches.agenda._LONGEST_UNSTABLE", 3)
    monkeypatch.setattr("hydrolattice._studies.branches.task._STEPS_A_PIECE", 2)
    diagram = plain.diagram(1.0, 1.05, **options)
    ends = diagram.isel(
        point=(diagram["ending"] == "too unstable") & (diagram["kind"] == "periodic")
    )
    assert 0 < (ends["growth"] * ends["period"]).min() < np.log(30)


def test_a_diagram_says_where_a_breather_needs_more_nodes_than_it_gives(odd, monkeypatch):
    monkeypatch.setattr("hydrolattice._models.amplitudes.dynamics._FEW_NODES", 1)
    monkeypatch.setattr("hydrolattice._models.amplitudes.dynamics._MOST_UNKNOWNS", 0)
    sweep = odd.sweep([0.82], initial=settled(odd, 0.82, settled(odd, 0.84)), t_window=0)
    with pytest.warns(UserWarning, match="the rest of a branch beyond mu = 0.79"):
        diagram = odd.diagram(0.7, 0.825, sweep=sweep, step=0.1)
    last = diagram.isel(point=diagram["ending"] == "too sharp for its nodes").squeeze("point")
    assert odd.find(last).period == pytest.approx(float(last["period"]), rel=1e-4)
