"""A simulated ring is filmed with noise and gaps, and must come back from each program's file."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hydrolattice as hl
from hydrolattice._cli.main import main
from track_files import LAYOUTS, PIXEL, RATE, filmed, written

pytestmark = [pytest.mark.xdist_group("tracks"), pytest.mark.filterwarnings("error")]
EXAMPLE = Path(__file__).parents[2] / "examples" / "experiment.toml"
BATH = hl.Experiment.read(EXAMPLE)
BOTH = {"frame_rate": RATE, "pixel_size": PIXEL}


@pytest.fixture(scope="module")
def oscillating():
    settled = BATH.simulate(BATH.decay_time, 1000, keep="last")
    run = BATH.simulate(BATH.decay_time, 30, initial=settled, save_every=1 / RATE)
    orbit = BATH.ring.orbit(memory=BATH.decay_time / BATH.time_scale)
    truth = {"wavenumber": 10, "angular_frequency": orbit.omega / BATH.time_scale, "drift": 0}
    return run, BATH.radius, truth | {"amplitude": orbit.swing * BATH.wavelength}


@pytest.fixture(scope="module")
def solitary():
    """Its lines are known from a spectrum of 8000 units of time."""
    ring, (t0, length) = hl.Ring(40, 0.75, hl.BesselKernel(1.6)), (BATH.time_scale, BATH.wavelength)
    settled = ring.simulate(memory=0.6296, t_end=9000, keep="last")
    run = ring.simulate(t_end=60 / t0, initial=settled, save_every=1 / RATE / t0)
    way = np.sign(run["v"].values.mean())  # which round-off decides
    truth = {"wavenumber": 13, "angular_frequency": 1.22159275 / t0, "speed": way * 0.2692069 / t0}
    radius = ring.circumference * length / (2 * np.pi)
    return run[["x"]] * length, radius, truth | {"drift": way * 0.00226725 * length / t0}


def read(table, layout="trackpy", radius=None, **options):
    file = written(layout, table, radius)
    Path("tracks.csv").write_bytes(file.data)
    return hl.read_tracks("tracks.csv", **(file.options | options))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("case", ["oscillating", "solitary"])
def test_a_filmed_ring_comes_back_within_the_stated_errors(case, layout, request):
    run, radius, truth = request.getfixturevalue(case)
    tracks = read(filmed(run["x"].values, radius), layout, radius)
    found = hl.measure(tracks)
    assert tracks.attrs["n"] == run.sizes["droplet"]
    assert abs(tracks.attrs["radius"] - radius) <= 3 * tracks.attrs.get("radius_error", 0) < 1e-6
    for name, value in truth.items():
        assert abs(found[name] - value) <= 3 * found[f"{name}_error"], name
    assert found["angular_frequency_error"] < 1e-4 * found["angular_frequency"]
    assert np.isnan(found["speed"]) == ("speed" not in truth)
    if layout != "angles":
        assert tracks.attrs["stray"] == pytest.approx(0.3 * PIXEL, rel=0.02)


def test_the_errors_are_those_of_repeated_films(oscillating):
    run, radius, truth = oscillating
    films = (read(filmed(run["x"].values[:500], radius, seed, noise=1)) for seed in range(16))
    found = [hl.measure(each) for each in films]
    for name in ("angular_frequency", "drift", "amplitude"):
        scores = [float((each[name] - truth[name]) / each[f"{name}_error"]) for each in found]
        assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.5, name


@pytest.fixture(scope="module")
def short(oscillating):
    return oscillating[0]["x"].values[:300]


def test_positions_come_back_whatever_the_labels(short):
    table = filmed(short, BATH.radius, noise=0, missing=0)
    whole = read(table, "detector")["x"].values
    gaps = np.sort(np.diff(short[0], append=short[0, 0] + 2 * np.pi * BATH.radius))
    assert np.sort(
        np.diff(whole[0], append=whole[0, 0] + 2 * np.pi * BATH.radius)
    ) == pytest.approx(gaps, abs=2e-7)
    rng = np.random.default_rng(0)
    anonymous = table.assign(id=table.groupby("frame").id.transform(rng.permutation))
    assert np.abs(read(anonymous, "detector")["x"] - whole).max() < 1e-15
    filled = read(table)
    assert (filled.attrs["joined"], int(filled["filled"].sum())) == (2, 8)
    assert np.abs(filled["x"].values - whole).max() < 0.3 * PIXEL


def test_dust_and_specks_are_left_out_and_reported(short):
    import pandas as pd

    table = filmed(short, BATH.radius)
    dust = pd.DataFrame({"frame": range(300), "id": 500, "x": 30.0, "y": 20.0})
    speck = table[(table.id == 3) & (table.frame < 9)].assign(id=501, x=lambda x: x.x + 3)
    tracks = read(pd.concat([table, dust, speck, table[100:103]]))
    assert (tracks.n, tracks.off_ring, tracks.spurious) == (20, 300, len(speck) + 3)
    assert "left out 300 far from the circle" in tracks.report
    assert tracks.radius == pytest.approx(BATH.radius, abs=1e-6)


RESAVED = {
    "utf-16 with decimal commas": lambda x: x.replace(",", ";").replace(".", ",").encode("utf-16"),
    "a mark, a title and CR LF": lambda x: (
        ("Run 3, 2024\n\n" + x).replace("\n", "\r\n").encode("utf-8-sig")
    ),
    "bars and a comment": lambda x: (x.replace(",", "|") + "# the end\n").encode(),
    "quotes": lambda x: ('"' + x.strip().replace(",", '","').replace("\n", '"\n"') + '"').encode(),
}


@pytest.mark.parametrize("way", RESAVED)
@pytest.mark.parametrize("layout", ["trackpy", "detector"])
def test_a_file_reads_the_same_however_it_is_saved(short, layout, way):
    plain = read(filmed(short, BATH.radius), layout)
    Path("other.csv").write_bytes(RESAVED[way](Path("tracks.csv").read_text()))
    other = hl.read_tracks("other.csv", None if layout == "detector" else RATE, PIXEL)
    assert np.array_equal(other["x"], plain["x"])


def test_what_cannot_be_decided_names_the_option_that_settles_it(short):
    table = filmed(short, BATH.radius)

    def refused(cause, rows=table, **options):
        rows.to_csv("tracks.csv", index=False)
        with pytest.raises(ValueError, match=cause):
            hl.read_tracks("tracks.csv", **(BOTH | options))

    refused("frame_rate=", frame_rate=None)
    refused("pixel_size=", pixel_size=None)
    refused("20 droplets are seen throughout, but n = 21", n=21)
    refused("no ring: they stray", table.assign(y=table.y * 0.3))
    refused("of the circle empty.*n=10", table[table.y < 500])
    refused(
        "line 7: 'lost' in column 3",
        table.astype({"x": object}).mask(
            (table.index == 5)[:, None] & (table.columns == "x"), "lost"
        ),
    )
    refused(
        "line 2: it has a position but no frame",
        table.assign(frame=table.frame.mask(table.index == 0)),
    )
    refused("max_gap=30", table[(table.id != 3) | ~table.frame.between(100, 129)])
    assert hl.read_tracks("tracks.csv", **BOTH, max_gap=30)["filled"].sum() > 30
    assert hl.read_tracks("tracks.csv", **BOTH, frames=(130, 299))["time"].size <= 170
    refused("its columns are a, b, c, d.*columns=", table.set_axis(list("abcd"), axis=1))
    assert hl.read_tracks("tracks.csv", **BOTH, columns={"x": "c", "y": 4, "frame": 1}).n == 20
    refused("may not have been tracked.*n=19", table[table.id != 9])
    refused("further droplet.*up to frame 39", table[(table.id != 9) | (table.frame < 40)])
    with pytest.raises(ValueError, match=r"give 30 frames a second.*'time': None"):
        read(table, "detector", frame_rate=60)
    assert read(table, "detector", frame_rate=60, columns={"time": None}).frame_rate == 60
    with pytest.raises(ValueError, match="unit 'micron', but pixel_size"):
        read(table, "trackmate", pixel_size=PIXEL)


def test_tracks_are_a_run_like_any_other(oscillating):
    run, radius, _ = oscillating
    tracks = read(filmed(run["x"].values, radius))
    assert hl.coherence(tracks)["state"] == "coherent"
    inner = {"time": slice(20, -20)}
    ours, theirs = (abs(BATH.amplitudes(x)["A"].isel(inner)).mean().item() for x in (tracks, run))
    assert ours == pytest.approx(theirs, rel=0.01)
    for draw in (hl.plot.envelope, hl.plot.trajectories):
        assert "(mm)" in "".join(ax.get_ylabel() for ax in draw(tracks).figure.axes)
    with pytest.raises(ValueError, match=r"Experiment\.amplitudes"):
        BATH.ring.amplitudes(tracks)


def test_a_run_with_distant_frames_is_measured_and_one_at_rest_has_no_frequency():
    ring = hl.Ring(41)
    orbit = ring.orbit(mu=1.4)
    found = hl.measure(
        ring.simulate(initial=orbit, t_end=1000, save_every=5).isel(time=slice(20, None))
    )
    assert (found["wavenumber"], found["angular_frequency"]) == (20, pytest.approx(orbit.omega))
    assert found["drift"] == pytest.approx(orbit.drift, rel=1e-3)
    still = read(filmed(np.tile(np.arange(20) * 0.007, (300, 1)), 0.14 / (2 * np.pi)))
    assert np.isnan(hl.measure(still)["angular_frequency"])
    assert hl.coherence(still)["state"] == "at rest"


def test_the_example_goes_gently_through_onset():
    onset = BATH.critical_decay_time
    run = BATH.simulate(hl.Ramp([0, 200], [0.995 * onset, BATH.decay_time]), 600)
    assert BATH.ring.onset().kind == "supercritical"
    assert onset < BATH.decay_time < BATH.ring.threshold().memory * BATH.time_scale
    assert np.ptp(run["swing"].values[-1]) < 0.01 * run["swing"].max()
    assert run["swing"].values[-1].max() > 0.98 * run["swing"].values.max()


@pytest.mark.parametrize(
    ("slip", "advice"),
    [
        ({"wavelength": 4.75}, "millimetres, it is 0.00475 m"),
        ({"bounce_period": 80}, "hertz, the period is 0.025 s"),
        ({"mass": 0.26}, "milligrams, it is 2.6e-07 kg"),
    ],
)
def test_a_slip_of_units_is_named(slip, advice):
    with pytest.warns(UserWarning) as caught:
        replace(BATH, **slip)
    assert advice in str(caught[0].message)


def test_a_spacing_in_metres_is_named():
    with pytest.warns(UserWarning, match="in metres, divide it by the wavelength"):
        hl.Ring(20, 0.0076)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("mass =", "mas =", "did you mean mass"),
        ("= 4.75e-3", '= "4.75 mm"', "plain number in SI units"),
        ("= 0.025", "= 0,025", "decimal point"),
        ("drag =", "# drag =", "lacks drag"),
        ("# decay_time", "decay_time", "not both"),
        ("damping_time =", "# ", "needs the experiment's damping_time"),
        ("forcing = 0.", "forcing = 8", "below 1"),
    ],
)
def test_a_bad_experiment_file_is_refused(old, new, cause):
    Path("bad.toml").write_text(EXAMPLE.read_text().replace(f"{old}", new))
    with pytest.raises(ValueError, match=cause):
        hl.Experiment.read("bad.toml")


def test_the_commands_take_and_print_si(oscillating, capsys):
    def printed(line, code="0"):
        with pytest.raises(SystemExit, match=code):
            main([*line.split(), "--experiment", str(EXAMPLE), "--json"])
        out, err = capsys.readouterr()
        return json.loads(out) if code == "0" else err

    run, radius, truth = oscillating
    onset = printed("onset --no-figure")["si"]
    assert onset["onset_decay_time_s"] == pytest.approx(BATH.critical_decay_time)
    assert BATH.decay_time_at(onset["onset_forcing"]) == pytest.approx(BATH.critical_decay_time)
    ramp = printed("lattice --forcing 0=0.8,2=0.84 --t-end 2 --no-figure")
    assert (ramp["t_end"], ramp["units"]) == (pytest.approx(2), "seconds and metres")
    for model, slack in (("lattice", 0.01), ("amplitudes", 0.1)):
        (step,) = printed(f"sweep --model {model} --forcing {BATH.forcing} --no-figure")["steps"]
        assert step["swing_max_m"] == pytest.approx(truth["amplitude"], rel=slack)
    read(filmed(run["x"].values, radius))
    summary = printed(f"tracks tracks.csv --frame-rate {RATE} --pixel-size {PIXEL}")
    rows = {row["quantity"]: row for row in summary["beside_the_model"]}
    assert rows["wavenumber"]["measured"] == rows["wavenumber"]["model_at_onset"] == 10
    assert Path(summary["figure"]).exists()
    assert "--frame-rate" in printed("tracks tracks.csv", "1")
    assert "leave out --n" in printed("onset --n 30", "1")
