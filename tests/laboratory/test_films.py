"""Random films with the disturbances of a laboratory, and the forms in which people have tracks."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from matplotlib.figure import Figure

import hydrolattice as hl
from films import DISTURBANCES, LAYOUTS, PIXEL, film, misreadings
from hydrolattice._io.tables import text

pytestmark = pytest.mark.filterwarnings("error")
SEEDS = [[0, k] for k in range(40)]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_film_is_read_right(seed, tmp_path):
    assert misreadings(film(seed), tmp_path) == {}


def test_the_sample_has_every_disturbance_and_layout():
    made = [film(seed) for seed in SEEDS]
    assert set().union(*(x.disturbances for x in made)) == set(DISTURBANCES)
    assert {x.layout for x in made} == set(LAYOUTS)


def clean(frames=400, rate=30):
    t, j = np.arange(frames)[:, None] / rate, np.arange(20)
    z = 400 * np.exp(1j * (np.pi * j / 10 + 0.03 * np.cos(8 * t + np.pi * j)))
    z += np.random.default_rng(0).normal(0, 0.1, (*z.shape, 2)).view(complex)[..., 0]
    rows = {"x": z.real.ravel(), "y": -z.imag.ravel()}
    return pd.DataFrame(
        rows | {"frame": np.repeat(range(frames), 20), "particle": np.tile(j, frames)}
    )


def read(table, rate=30):
    return hl.read_tracks(table, rate, PIXEL)


def test_a_tilted_and_shaking_camera_is_measured_and_taken_out():
    table, shake = clean(), np.random.default_rng(1).normal(0, 2, 400)
    tracks = read(table.assign(x=table.x + shake[table.frame], y=table.y * np.cos(0.4)))
    assert tracks.tilt == pytest.approx(0.4, abs=1e-3)
    assert tracks.shake == pytest.approx(shake.std() * PIXEL, rel=0.01)
    assert abs(tracks["x"] - read(table)["x"]).max() < 0.3 * PIXEL
    assert "a tilt of 23°; took out a motion of the camera" in tracks.report
    assert hl.coherence(tracks)["state"] == "coherent"
    assert (read(table).tilt, read(table).shake) == (0, 0)


def test_frames_that_come_twice_are_left_out():
    table = clean()
    twice = pd.concat([table.assign(frame=2 * table.frame + k) for k in (0, 1)])
    xr.testing.assert_allclose(read(twice, 60)["x"], read(table)["x"])


def test_a_poor_clock_yields_to_the_frame_rate():
    table = clean(rate=25)
    jitter = np.random.default_rng(0).uniform(0, 3, 1 + table.frame.max())[table.frame]
    with pytest.warns(UserWarning, match="times are uneven"):
        assert read(table.assign(time=(table.frame + jitter) / 25), 25).frame_rate == 25
    with pytest.raises(ValueError, match=r"times give 2.* frames a second"):
        read(table.assign(time=(table.frame / 25) ** 1.02), 25)


def test_the_bouncing_is_not_taken_for_the_oscillation():
    table = clean(3200, 240)
    table["y"] += 0.7 * np.cos(2 * np.pi * table.frame / 6 + table.particle**2)
    assert float(hl.measure(read(table, 240))["angular_frequency"]) == pytest.approx(8, rel=1e-4)


def test_workbooks_and_matlabs_files_are_read_or_refused_with_the_cause():
    table = clean(60)
    table.to_excel("tracks.xlsx", index=False)
    scipy.io.savemat("columns.mat", {name: x.values for name, x in table.items()})
    for name in ("tracks.xlsx", "columns.mat"):
        xr.testing.assert_allclose(read(name)["x"], read(table)["x"])
    scipy.io.savemat("two.mat", {"tr": table.values, "pos": table.values})
    table.to_csv("text.mat")
    for name, cause in (
        ("two.mat", "tr, pos"),
        ("text.mat", "no MATLAB"),
    ):
        with pytest.raises(ValueError, match=cause):
            read(name)


@pytest.mark.parametrize(
    ("locked", "state"), [(32, "chimera"), (64, "coherent"), (0, "incoherent")]
)
def test_a_little_noise_changes_no_verdict_of_coherence(locked, state):
    rng, t, j = np.random.default_rng(0), 0.5 * np.arange(400)[:, None], np.arange(64)
    phase = np.where(j < locked, t, rng.uniform(0, 7, 64) + t * rng.normal(1, 0.3, 64))
    for noise in (0, 0.1, 0.2):
        a = np.exp(1j * (phase + rng.normal(0, noise, phase.shape)))
        found = hl.coherence(
            xr.Dataset({"A": (("time", "droplet"), a)}, {"time": t[:, 0], "droplet": j})
        )
        assert found["state"] == state
        assert float(found["h0"]) == pytest.approx(locked / 64, abs=0.1)


def test_commas_that_might_separate_thousands_are_settled_by_an_option():
    table = clean(60) + [500, 500, 0, 0]  # noqa: RUF005
    options = {"sep": ";", "index": False, "float_format": "%.3f"}
    table.to_csv("commas.csv", decimal=",", **options)
    with pytest.warns(UserWarning, match="decimal='.'"):
        guessed = read("commas.csv")
    xr.testing.assert_allclose(guessed["x"], read(table)["x"], atol=1e-7)
    assert hl.read_tracks("commas.csv", 30, PIXEL, decimal=",").radius == guessed.radius
    grouped = hl.read_tracks("commas.csv", 30, PIXEL / 1000, decimal=".")
    assert grouped.radius == pytest.approx(guessed.radius)
    table.to_csv("tabs.csv", decimal=",", **options | {"sep": "\t"})
    with pytest.raises(ValueError, match="give decimal="):
        read("tabs.csv")


def test_a_file_of_many_blocks_is_read_as_its_table_and_a_bad_cell_is_placed(monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", 1 << 14)
    table = clean()
    named = table.assign(particle=np.where(table.particle == 7, "seven", table.particle))
    named.to_csv("long.csv", index=False, encoding="utf-16", lineterminator="\r\n")
    xr.testing.assert_allclose(read("long.csv")["x"], read(table)["x"], atol=1e-15)
    table.astype(object).assign(x=table.x.where(table.index != 5000, "lost")).to_csv("bad.csv")
    with pytest.raises(ValueError, match="line 5002: 'lost'"):
        read("bad.csv")


def test_the_figure_shows_what_was_left_out():
    table = clean()
    dust = table[table.particle == 0].assign(x=100, y=-200, particle=99)
    figure = hl.plot.tracks(read(pd.concat([table, dust])), Figure())
    (marks,) = (x for ax in figure.axes for x in ax.lines if x.get_label() == "left out")
    assert marks.get_xydata() == pytest.approx(np.array([[0.25, 0.5]]), abs=0.02)
    assert "left out 400 far from the circle" in " ".join(figure.get_supxlabel().split())


def test_turbulence_is_incoherent_and_a_travelling_wave_is_not():
    plain = hl.AmplitudeEquations(128, sigma1=1, sigma2=1 + 3j, d1=1 - 2j, length=128)
    odd = hl.Ring(41).amplitude_equations()
    runs = plain.simulate(t_end=400), odd.simulate(0.6, 3000)
    found = [hl.coherence(x.isel(time=slice(700, None))) for x in runs]
    assert [x["state"] for x in found] == ["incoherent", "coherent"]
    assert all(x["h0"] < 0.1 for x in found)
