"""Regular steps of a sweep that Newton's method cannot hold, which `find` measures by long runs."""

import numpy as np
import pytest

import hydrolattice as hl
from states import settled


def test_measured_numbers_are_those_of_newtons_method_where_both_work(odd, monkeypatch):
    step = odd.sweep([0.82], initial=settled(odd, 0.82, settled(odd, 0.84)), t_window=0).isel(mu=0)
    exact = odd.find(step)
    monkeypatch.setattr("hydrolattice._continuation.finding.settle", lambda *_: None)
    with pytest.warns(UserWarning, match="measured by long runs"):
        state = odd.find(step)
    assert (state.kind, state.stable, state.pinning) == ("periodic", True, None)
    assert (state.period, state.speed) == pytest.approx((exact.period, exact.speed), rel=2e-4)
    assert state.frequency == pytest.approx(exact.frequency, rel=2e-5)
    assert state.drift == pytest.approx(exact.drift, rel=2e-4)
    assert not exact.eigenvalues.size  # all are too small to resolve, so `growth` is a bound
    assert state.growth < exact.growth
    with pytest.raises(ValueError, match="no branch"):
        state.branch()
    with pytest.raises(ValueError, match="near no travelling state"):
        odd.find(step, kind="travelling")
    hl.save(state, "state.nc")
    with pytest.warns(UserWarning, match="measured by long runs"):
        assert odd.find("state.nc").period == pytest.approx(exact.period, rel=1e-4)


def test_an_unstable_orbit_on_which_a_step_lies_is_not_replaced_by_measurements():
    plain = hl.AmplitudeEquations(8, sigma1=1, sigma2=1 + 3j, d1=1 - 2j)
    branch = plain.find(settled(plain, 1.05)).branch(1.0, 1.05)
    point = branch.isel(point=int(branch["growth"].argmax("point")))
    step = point[["A", "B", "mu", "period", "speed"]].assign(motion="periodic", t_measured=100)
    assert plain.find(step).growth == pytest.approx(float(point["growth"]), rel=1e-4)
    assert point["growth"] > 0


def test_a_name_that_a_longer_run_does_not_bear_out_is_refused(even, soliton):
    chaos = even.sweep([0.3], initial=settled(even, 0.45, soliton, 500), t_window=0).isel(mu=0)
    with pytest.raises(ValueError, match="near no steady, travelling or periodic state"):
        even.find(chaos.assign(motion="periodic"))


def test_an_envelope_of_the_droplets_that_breathes_and_travels_returns_where_it_has_moved_to():
    ring = hl.Ring(13, 1.605, hl.BesselKernel(1.596))
    step = ring.sweep(mu=[2.45, 2.3047], t_window=0).isel(mu=-1)
    with pytest.warns(UserWarning, match="three frequencies"):
        state = ring.find(step)
    run = ring.simulate(t_end=12 * state.period, initial=state, save_every=state.period / 2)
    early, half, late = np.fft.rfft(run["swing"].values[[4, 5, 24]])[:, 1]
    moved = np.exp(-2j * np.pi / 13 * state.speed * 10 * state.period)
    assert abs(late - early * moved) < 0.03 * abs(early)
    assert abs(half - early * np.exp(-1j * np.pi / 13 * state.speed * state.period)) > 0.3 * abs(
        early
    )
    assert state.growth == pytest.approx(-3.04e-4, rel=0.05)  # by shooting over 132 periods
