"""What is measured of a run does not depend on its frames, its parts or its noise."""

import numpy as np
import pytest
import xarray as xr

import hydrolattice as hl
from hydrolattice._analysis.envelope import of_positions

RING = hl.Ring(20)
UNIFORM = {"mu": 1.5, "t_end": 800, "initial": RING.orbit(mu=1.5)}


@pytest.mark.parametrize("seed", range(8))
def test_the_swing_and_the_centre_come_back_from_even_and_uneven_frames(seed):
    random, j = np.random.default_rng(seed), np.arange(12)
    omega, frames = 10 ** random.uniform(-1, 1), random.uniform(8, 40)  # in a period
    jitter = random.uniform(-0.3, 0.3, 1500) * (seed % 2)
    time = (np.arange(1500) + jitter) * 2 * np.pi / omega / frames

    def parts(time):
        slow = omega * time[:, None] / 200
        return j + 0.3 * slow + 0.05 * np.sin(slow + j), 0.1 + 0.03 * np.cos(slow - j)

    centre, size = parts(time)
    x = centre + size * np.cos(omega * time[:, None] + np.pi * j)
    found = of_positions(time, x, 12, 1e-4).inner()
    centre, size = parts(found.time)
    assert abs(found.centre - centre).max() < 1e-4
    assert abs(found.size - size).max() < 1e-4


def test_the_amplitude_is_that_of_the_orbit_whatever_the_frames():
    swing = UNIFORM["initial"].swing
    for save_every in (0.1, 0.7, 2, 9):
        run = RING.simulate(**UNIFORM, save_every=save_every).sel(time=slice(200, None))
        assert hl.measure(run)["amplitude"] == pytest.approx(swing, rel=1e-3)
        assert hl.statistics(run)["spectrum"].sum() == pytest.approx(swing**2, rel=2e-3)


@pytest.mark.parametrize("every", [3, 17, 250])
def test_statistics_do_not_depend_on_the_parts_of_a_stream(every):
    whole = hl.statistics(RING.simulate(**UNIFORM, save_every=0.25))
    xr.testing.assert_allclose(
        hl.statistics(RING.stream(**UNIFORM, save_every=0.25, every=every)), whole, 1e-9
    )


def test_a_frame_counts_for_the_time_that_it_stands_for():
    """The first half has four times the frames of the second, and twice its size."""
    time = np.r_[np.arange(0, 100, 0.25), np.arange(100, 200)]
    a = np.where(time < 100, 2, 1)[:, None] * np.ones(8, complex)
    found = hl.statistics(xr.Dataset({"A": (("time", "droplet"), a)}, {"time": time}))
    assert found["spectrum"].sum() == pytest.approx((4 + 1) / 2, rel=0.005)


def test_the_rate_of_slips_is_right_or_unknown_whatever_the_frames(even):
    run, known = even.simulate(0.3, 500, save_every=0.02), []
    for skip in (1, 3, 10, 30, 100):
        found = hl.statistics(run.isel(time=slice(None, None, skip)), 100)
        assert np.isnan(found["slip_rate"]) == (found["status"] != "ok")
        known += [float(found["slip_rate"])] * (found["status"].item() == "ok")
    assert 1 < len(known) < 5
    assert known == pytest.approx([known[0]] * len(known), rel=0.15)


@pytest.mark.parametrize("seed", range(5))
def test_noise_on_resting_droplets_is_no_motion(seed):
    random, time = np.random.default_rng(seed), np.arange(300) * 0.4
    soliton = np.exp(1j * time)[:, None] / np.cosh((np.arange(48) - random.uniform(20, 28)) / 2)
    noise = 10 ** random.uniform(-2.5, -1.5) * random.standard_normal((300, 96)).view(complex)
    run = xr.Dataset({"A": (("time", "droplet"), soliton + noise)}, {"time": time})
    assert hl.coherence(run)["state"] == "coherent"
    assert hl.statistics(run)["slip_rate"] == 0
