"""One film, however it is written down, gives the same tracks; and what is unsound is refused."""

import csv
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import hydrolattice as hl
from hydrolattice._cli.main import main

RATE, PIXEL, N, FRAMES = 25, 5e-5, 9, 60
FRAME, DROPLET = (x.ravel() for x in np.indices((FRAMES, N)))
REMARKS = [
    "",
    "by hand",
    "r=255;g=0;b=0",
    'a 5" dish',
    "1,5",
    "=1+1",
    "#ff0000",
    "n/a",
    "é | ü",
    "1e999",
    "% done, or #3",
    "1;2;3;4;5;6;7;8",
    "a long remark, with many more words than the table has columns",
]


def film(places=N, swing=0.03, frame=FRAME, droplet=DROPLET):
    angle = 2 * np.pi * droplet / places + 0.1 + swing * np.cos(0.4 * frame + np.pi * droplet)
    z = (1200 + 1100j + 800 * np.exp(-1j * angle)).round(4)
    return pd.DataFrame({"frame": frame, "particle": droplet, "x": z.real, "y": z.imag})


@pytest.fixture(scope="module")
def tracks():
    return hl.read_tracks(film(), RATE, PIXEL)


def with_a_clock(table, random):
    """Returns the arguments that it then needs."""
    seconds, kind = table["frame"] / RATE, random.integers(8)
    clocks = [
        {},
        {"time (ms)": 1000 * seconds},
        {"t [s]": seconds},
        {"timestamp": 1_700_000_000_000_000 + 40_000 * table["frame"]},
        {"time": pd.to_timedelta(seconds, unit="s").dt.round("ms")},
        {
            "Time": pd.Timestamp("2025-03-01 23:59:59")
            + pd.to_timedelta(seconds, unit="s").dt.round("ms")
        },
        {"time_s": seconds.round(1)},
        {"t": table["frame"]},
    ]
    table[list(clocks[kind])] = pd.DataFrame(clocks[kind], table.index)
    if kind not in (0, 6) and random.random() < 0.5:
        del table["frame"]
    return {"frame_rate": None if kind in (1, 2, 4, 5) and random.random() < 0.5 else RATE}


def written(seed):
    random, table = np.random.default_rng(seed), film()
    unit, size = [("", 1), ("px", 1), ("mm", 1e3 * PIXEL), ("µm", 1e6 * PIXEL), ("m", PIXEL)][
        random.integers(5)
    ]
    form = random.choice(["{} ({})", "{} [{}]", "{}_{}", "{} / {}"]) if unit else "{}"
    table[["x", "y"]] *= size
    if random.random() < 0.5:
        wide = table.pivot(index="frame", columns="particle")
        table = pd.DataFrame(
            {form.format(f"{x}{k + 1}", unit): wide[x, k] for k in range(N) for x in "xy"}
        ).reset_index()
    else:
        labels = (
            table["particle"].map("drop {}".format) if random.random() < 0.5 else table["particle"]
        )
        table = table.assign(particle=labels).rename(
            columns={x: form.format(x, unit) for x in "xy"}
        )
    options = with_a_clock(table, random) | {"pixel_size": PIXEL if size == 1 else None}
    for name in ("remarks", "colour")[: random.integers(3)]:
        table[name] = random.choice(REMARKS, len(table) if random.random() < 0.5 else None)
    table = table.iloc[:, random.permutation(table.shape[1])]
    if (container := random.integers(6)) == 0:
        return table, options
    if container == 1:
        table.astype({k: str for k, x in table.items() if x.dtype.kind == "m"}).to_excel(
            "film.xlsx", index=False
        )
        return "film.xlsx", options
    separator = random.choice([",", ";", "\t", "|"])
    decimal = "," if separator != "," and random.random() < 0.5 else "."
    text = table.to_csv(
        sep=separator,
        decimal=decimal,
        index=random.random() < 0.5,
        float_format="%.10g",
        lineterminator="\n",
    )
    title = random.choice(["", "Bath 3, 20 °C\n\n", "# by the window\n"])
    encoding = random.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
    Path("film.csv").write_text(title + text, encoding, newline=str(random.choice(["\n", "\r\n"])))
    return "film.csv", options


@pytest.mark.parametrize("seed", range(60))
def test_a_film_gives_the_same_tracks_in_any_form(seed, tracks):
    source, options = written(seed)
    xr.testing.assert_allclose(hl.read_tracks(source, **options), tracks, rtol=1e-6, atol=1e-9)


def test_labels_and_marks_for_missing_positions_may_be_any_text():
    table = film().astype(object)[["particle", "frame", "x", "y"]]
    labels = ["#1", "NA", "None", "% a", "//", "nan", "1.0", "é", "a,b"]
    table["particle"] = table["particle"].map(dict(enumerate(labels)))
    table.loc[200, ["x", "y"]] = "not found"
    table.to_csv("film.csv", index=False)
    found = hl.read_tracks("film.csv", RATE, PIXEL)
    xr.testing.assert_allclose(found, hl.read_tracks(film().drop(index=200), RATE, PIXEL))


@pytest.mark.parametrize("suffix", ["csv", "mat"])
def test_exported_tracks_are_read_back(suffix, tracks):
    hl.export(tracks, f"tracks.{suffix}")
    xr.testing.assert_allclose(hl.read_tracks(f"tracks.{suffix}"), tracks)
    xr.testing.assert_allclose(hl.read_tracks(tracks.to_dataframe(), radius=tracks.radius), tracks)
    hl.export(hl.Ring(9).simulate(1.5, 30), f"run.{suffix}")
    with pytest.raises(ValueError, match="dimensionless"):
        hl.read_tracks(f"run.{suffix}", radius=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_an_open_chain_has_its_swing_and_its_radius(seed):
    random = np.random.default_rng(seed)
    n = int(random.integers(5, 22))
    table = film(24, 0.015, *(x.ravel() for x in np.indices((300, n))))
    table[["x", "y"]] += random.normal(0, 0.1, (len(table), 2))
    chain = hl.read_tracks(table.drop(columns="particle" if seed % 2 else []), RATE, PIXEL, n=n)
    assert chain.radius == pytest.approx(800 * PIXEL, rel=2e-3)
    assert hl.measure(chain)["amplitude"] == pytest.approx(12 * PIXEL, rel=0.01)
    with pytest.raises(ValueError, match=f"open chain.*n={n}"):
        hl.read_tracks(table, RATE, PIXEL)


def test_one_body_part_stands_for_an_individual(tracks):
    wide = film().pivot(index="frame", columns="particle").rename_axis(None)
    parts = {
        ("DLC", f"drop{k}", part, x): wide[x, k] + shift if x in "xy" else 0.9
        for k in range(N)
        for part, shift in (("middle", 0), ("edge", 150))
        for x in ("x", "y", "likelihood")
    }
    table = pd.DataFrame(parts).rename_axis(
        columns=["scorer", "individuals", "bodyparts", "coords"]
    )
    table.to_csv("parts.csv")
    for source in (table, "parts.csv"):
        xr.testing.assert_allclose(hl.read_tracks(source, RATE, PIXEL), tracks)


@pytest.mark.parametrize("turn", [2 * np.pi, 360])
def test_angles_may_run_past_a_turn(turn):
    time = np.arange(200)[:, None] / RATE
    table = pd.DataFrame(turn * (np.arange(N) / N + 0.3 * time), time[:, 0]).add_prefix("theta")
    x = hl.read_tracks(table.rename_axis("time"), radius=0.02)["x"]
    assert x.differentiate("time").values == pytest.approx(0.3 * 2 * np.pi * 0.02)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: x.rename(columns={"x": "x (mm)"}), "different units"),
        (lambda x: x.rename(columns={"x": "x [ft]", "y": "y [ft]"}), "unit 'ft'"),
        (lambda x: x.rename(columns={"frame": "t (beats)"}), "unit of time 'beats'"),
        (lambda x: x.assign(time=x["frame"] / 50), "give 50 frames a second"),
        (lambda x: x.assign(time=np.where(x.index == 9, "soon", "10:00:00")), "'soon'.* no time"),
        (lambda x: x.assign(frame=x["frame"] ** 4), "most of them empty"),
        (lambda x: pd.concat([x.assign(frame=0)] * 5), "limit of 2,000.*swapped"),
        (lambda x: pd.DataFrame(np.ones((2, 20_000))), "columns in.*limit of 16,384"),
    ],
)
def test_a_unit_or_a_clock_that_does_not_fit_is_refused_by_name(change, cause):
    change(film()).to_csv("film.csv", index=False)
    with pytest.raises(ValueError, match=cause):
        hl.read_tracks("film.csv", RATE, PIXEL)


def test_a_damaged_or_a_sprawling_workbook_is_refused():
    film().to_excel("whole.xlsx", index=False)
    with zipfile.ZipFile("whole.xlsx") as whole, zipfile.ZipFile("cut.xlsx", "w") as cut:
        for name in whole.namelist():
            cut.writestr(name, whole.read(name)[: 9000 if "sheet1" in name else None])
    Path("half.xlsx").write_bytes(Path("whole.xlsx").read_bytes()[:5000])
    book = openpyxl.load_workbook("whole.xlsx")
    book.active["XFD1048576"] = "end"
    book.save("far.xlsx")
    for name, cause in (("cut", "cut short"), ("half", "no whole"), ("far", "XFD1048576")):
        with pytest.raises(ValueError, match=f"{name}.xlsx.*{cause}"):
            hl.read_tracks(f"{name}.xlsx", RATE, PIXEL)


def test_a_users_text_stays_text(tracks, capsys):
    film().to_csv(name := "radius=2,=1+1;@a$_$\udce9.csv")
    named = hl.read_tracks(name, RATE, PIXEL).assign(note=("droplet", ["=1+1"] * N))
    hl.save(named, "named.nc")
    hl.export(named, "named.csv")
    for separator in ",;":
        rows = csv.reader(Path("named.csv").read_text().splitlines(), delimiter=separator)
        assert not [cell for row in rows for cell in row if cell.startswith(("=", "@"))]
    scan = hl.scan(9, [1.5, 1.6]).rename(spacing="a$_$")
    hl.plot.result(scan, Figure()).savefig("scan.png")
    hl.plot.result(tracks.assign_attrs(report="a$_$"), Figure()).savefig("tracks.png")
    with pytest.raises(SystemExit):
        main(["tracks", "radius=23mm frame_rate n=12.csv"])
    assert "radius=23mm frame_rate n=12.csv" in capsys.readouterr().err
