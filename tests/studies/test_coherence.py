import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import hydrolattice as hl

TIME, SITES = np.arange(200.0), np.arange(64)


def run_of(a, time=TIME):
    return xr.Dataset({"A": (("time", "droplet"), a)}, {"time": time})


def test_the_chimera_of_kuramoto_and_battogtokh():
    x = np.arange(512) / 512
    kernel = np.exp(-4 * np.minimum(x, 1 - x))
    modes = np.fft.fft(kernel / kernel.sum())

    def rates(_, phase):
        z = np.exp(1j * phase)
        return (np.fft.ifft(modes * np.fft.fft(z)) * z.conj() * np.exp(-1.457j)).imag

    start = 6 * np.exp(-30 * (x - 0.5) ** 2) * np.random.default_rng(0).uniform(-0.5, 0.5, 512)
    time = np.arange(500, 1000.0)
    phases = solve_ivp(rates, (0, 1000), start, t_eval=time, rtol=1e-7, atol=1e-7).y.T
    found = hl.coherence(run_of(np.exp(1j * phases), time))
    assert found["state"] == "chimera"
    assert (found["g0"].mean(), found["h0"]) == pytest.approx((0.29, 0.28), abs=0.02)
    assert found["frequency"].values == pytest.approx((phases[-1] - phases[0]) / 499)
    locked = found["frequency"] < found["frequency"].min() + 0.01
    assert found["order"].where(locked).mean() > 0.99 > 0.85 > found["order"].where(~locked).mean()
    assert len(hl.plot.result(found, Figure()).axes) == 5


@pytest.mark.parametrize("twist", [0, 5, 31, 32])
def test_a_twisted_wave_is_coherent(twist):
    found = hl.coherence(
        run_of(np.exp(1j * (0.7 * TIME[:, None] + 2 * np.pi * twist * SITES / 64))).transpose()
    )
    assert (found["state"], found["g0"].min(), found["h0"]) == ("coherent", 1, 1)
    assert found["order"].values == pytest.approx(1)
    assert found["frequency"].values == pytest.approx(0.7)


def test_disorder_is_incoherent_unless_it_is_frozen():
    rng = np.random.default_rng(0)
    offsets, rates = rng.uniform(0, 7, 64), rng.uniform(0, 2, 64)
    assert (
        hl.coherence(run_of(np.exp(1j * (offsets + np.outer(TIME, rates)))))["state"]
        == "incoherent"
    )
    assert hl.coherence(run_of(np.exp(1j * (offsets + TIME[:, None]))))["state"] == "coherent"


def test_droplets_at_rest_have_no_phase_and_make_no_chimera():
    noise = 1e-9 * np.exp(7j * np.random.default_rng(0).random((200, 64)))
    found = hl.coherence(run_of(np.where(SITES < 30, np.exp(1j * TIME[:, None]), noise)))
    assert (found["state"], found["g0"].min(), found["h0"]) == ("coherent", 1, 1)
    assert np.array_equal(found["at_rest"], SITES >= 30)
    assert np.array_equal(np.isnan(found["frequency"]), SITES >= 30)
    still = hl.coherence(hl.Ring(9, 1.6).simulate(3, 2000).sel(time=slice(1000, None)))
    assert (still["state"], still["at_rest"].all()) == ("at rest", True)


@pytest.mark.parametrize("save_every", [0.3, 50])
@pytest.mark.parametrize(("n", "spacing", "decay"), [(41, 2.6, 2.6), (20, 1.6, 1.6)])
def test_the_uniform_orbit_is_coherent_at_its_own_frequency(n, spacing, decay, save_every):
    ring = hl.Ring(n, spacing, hl.BesselKernel(decay))
    orbit = ring.orbit(0.995 * ring.onset().nu)
    run = ring.simulate(t_end=1500, initial=orbit, save_every=save_every, tol=1e-8)
    found = hl.coherence(run.sel(time=slice(100, None)))
    assert (found["state"], found["g0"].median(), found["h0"]) == ("coherent", 1, 1)
    assert found["frequency"].values == pytest.approx(orbit.omega, rel=3e-4)
    for of, size in (("swing", 1), ("speed", orbit.omega)):
        cells = hl.plot.envelope(run, Figure().subplots(), of=of).collections[0].get_array()
        assert np.median(cells.data) == pytest.approx(orbit.swing * size, rel=0.02)


def test_frames_far_apart_still_give_a_solitons_frequency(even, odd):
    soliton = even.simulate([0.65, 0.65], 1200, method="adaptive").sel(time=slice(900, None))
    found = hl.coherence(soliton)
    assert list(found["state"].values) == ["coherent"] * 2
    assert found["frequency"].median() == pytest.approx(-16.1672754, abs=0.01)
    assert found["at_rest"].sum("droplet")[0] > 10
    assert set(odd.sweep(method="adaptive")["coherence"].values) == {"coherent"}
