"""Streams against unbroken runs, and statistics against signals whose answers are known."""

import tracemalloc
from itertools import islice

import numpy as np
import pytest
import xarray as xr

import hydrolattice as hl

CHAOS = hl.AmplitudeEquations(32, sigma1=1, sigma2=1 + 3j, d1=1 - 2j, length=32)
NOISY = hl.Ring(9, forces=hl.Forces(noise=1e-3))


@pytest.mark.parametrize(
    ("owner", "arguments"),
    [
        (CHAOS, {"t_end": 25.05, "save_every": 0.3}),
        (CHAOS, {"t_end": 25, "dt": 0.01}),
        (hl.Ring(12).amplitude_equations(), {"mu": [1, 2, 3], "t_end": 30, "save_every": 0.5}),
        (NOISY, {"nu": 1.5, "t_end": 25, "save_every": 0.7, "wave": True}),
        (NOISY, {"nu": hl.Ramp([0, 9], [1.5, 1.4]), "t_end": 25, "save_every": 12, "seed": [0, 1]}),
        (hl.Ring(6), {"nu": 2, "t_end": 40, "velocities": [3, 0, 0, 0, 0, 0], "stop_gap": 1}),
    ],
)
def test_the_parts_have_the_bits_of_the_unbroken_run(owner, arguments):
    whole, parts = owner.simulate(**arguments), list(owner.stream(every=10, **arguments))
    for name in (x for x in whole.variables if "time" in whole[x].dims):
        assert np.array_equal(xr.concat([part[name] for part in parts], "time"), whole[name])
    assert all(np.ptp(np.ceil(part["time"].values.clip(1) / 10)) == 0 for part in parts)
    assert parts[-1].attrs.get("status") == whole.attrs.get("status")


def test_a_part_is_a_start_for_another_run():
    first, second = islice(NOISY.stream(1.5, 1e7, every=10, save_every=1, tol=1e-12), 2)
    later = NOISY.simulate(t_end=10, initial=first, tol=1e-12)
    assert first.status == "ok"
    assert abs(later["x"][-1] - second["x"][-1]).max() < 1e-9


def test_memory_does_not_grow_with_the_length():
    def peak(t_end):
        tracemalloc.start()
        hl.statistics(CHAOS.stream(t_end=t_end, every=50, save_every=0.05, tol=1e-4))
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(200) * 1.1 > peak(2000)


def test_bad_requests_are_refused_at_the_call():
    for arguments, cause in (
        ({"every": 0}, "every must be positive"),
        ({"out": "run.nc"}, "writes no file"),
        ({"keep": "last"}, "yields frames"),
        ({"tol": -1}, "tol must"),
    ):
        with pytest.raises(ValueError, match=cause):
            NOISY.stream(1.5, **arguments)


def run_of(a, step=1.0):
    coords = {"time": step * np.arange(len(a)), "droplet": np.arange(a.shape[1])}
    return xr.Dataset({"A": (("time", "droplet"), a)}, coords)


def test_a_gaussian_field_has_its_spectrum_rayleighs_law_and_honest_errors():
    k = np.fft.fftfreq(64, 1 / 64)
    power = np.exp(-((2 * np.pi * k / 64 * 4) ** 2) / 4)  # of the correlation exp(−(r / 4)²)
    power /= power.sum()
    modes = np.random.default_rng(0).standard_normal((4000, 128)).view(complex)
    found = hl.statistics(run_of(np.fft.ifft(modes * np.sqrt(power / 2), norm="forward")))
    assert np.isnan(found["slip_rate"])
    assert "too fast for the frames" in found["status"].item()
    scores = (found["spectrum"] - np.fft.fftshift(power)) / found["spectrum_error"]
    assert scores[16:48].std() == pytest.approx(1, abs=0.4)
    size = found["envelope"]
    assert abs(found["distribution"] - 2 * size * np.exp(-(size**2))).max() < 0.02
    assert abs(found["correlation_length"] - 4) < 5 * found["correlation_length_error"] < 0.1


def test_slips_are_counted_where_the_winding_changes():
    """Two plane waves take turns at being the larger, and each turn is one slip."""
    time, turn = np.arange(4001)[:, None] / 100, np.exp(2j * np.pi * (np.arange(20) + 0.4) / 20)
    a = (1 + (1 + 0.5 * np.cos(np.pi * time)) * turn) * np.exp(50j * time)
    assert float(hl.statistics(run_of(a, 0.01))["slip_rate"]) == pytest.approx(1 / 20, rel=1 / 4000)


def test_a_stream_has_the_statistics_of_its_run():
    options = {"t_end": 300, "save_every": 0.05}
    whole = hl.statistics(CHAOS.simulate(**options), 20)
    xr.testing.assert_allclose(hl.statistics(CHAOS.stream(every=7, **options), 20), whole, 1e-9)
    hl.save(whole, "statistics.nc")
    assert len(hl.plot.result(hl.load("statistics.nc")).axes) == 3


@pytest.mark.parametrize("save_every", [0.25, 5])
def test_a_uniform_oscillation_of_the_droplets_is_one_line_with_no_slips(save_every):
    ring = hl.Ring(12)
    orbit = ring.orbit(mu=5)
    found = hl.statistics(
        ring.stream(t_end=1501, every=500, initial=orbit, save_every=save_every), 200
    )
    assert (found["slip_rate"], found["correlation_length"]) == (0, np.inf)
    swing = float(abs(ring.simulate(t_end=20, initial=orbit)["x"][:, 0]).max())
    assert float(found["spectrum"].sel(wavenumber=-6)) == pytest.approx(swing**2, rel=0.03)


def test_each_run_of_an_ensemble_has_its_own_and_bad_input_is_refused(even):
    both = even.simulate([0.65, 0.9], 100)
    found = hl.statistics(both)
    assert np.allclose(found["spectrum"][1], hl.statistics(both.isel(run=1))["spectrum"])
    assert found["mu"].values.tolist() == [0.65, 0.9]
    for given, cause in (([both, both], "do not follow"), ([], "at least 16"), ("run", "not str")):
        with pytest.raises(ValueError, match=cause):
            hl.statistics(given)
