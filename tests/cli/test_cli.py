import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import hydrolattice as hl
from hydrolattice._cli.main import main

SMALL = "--n 9 --spacing 1.6 --decay 1.2"


@pytest.fixture
def run(capsys):
    def invoke(line, code=0):
        with pytest.raises(SystemExit) as caught:
            main(line.split())
        printed = capsys.readouterr()
        assert caught.value.code == code, printed.err
        if code:
            return printed.err
        return json.loads(printed.out) if "--json" in line else printed.out

    return invoke


def test_onset_runs_the_papers_case_beside_the_lattice(run):
    summary = run("onset --exact --json")
    assert (summary["n"], summary["kind"], summary["wavenumber"]) == (40, "supercritical", 20)
    assert summary["coefficients"]["d1"] == pytest.approx([0.1061263911, 0.29995751541])
    assert summary["lattice"]["theory_minus_lattice"] == pytest.approx(
        0.850661 - 1.255252, abs=1e-5
    )
    assert hl.load(summary["data"]).mu_c == summary["mu_c"]
    assert Image.open(summary["figure"]).width > 500


def test_default_names_never_overwrite(run):
    assert "geometric" in run("onset --spacing 3.325 --decay 2.25 --no-figure")
    assert "onset-2.nc" in run("onset --no-figure")
    assert hl.load("onset.nc").kind == "geometric"


def test_simulate_resume_plot_and_export(run):
    first = "simulate --n 41 --t-end 10 --dt 0.01 --save-every 1 --out a.nc --figure a.svg --json"
    assert run(first)["steps"] == 1000
    assert run("resume a.nc --t-end 30 --no-figure --json")["frames"] == 31
    assert hl.load("a.nc")["B"][-1, 0] == pytest.approx(3.1142229529)
    run("plot a.nc --out a.pdf")
    run("export a.nc a.csv")
    assert (Path("a.pdf").read_bytes()[:4], "<svg" in Path("a.svg").read_text()) == (b"%PDF", True)
    assert (
        len(
            run("simulate --n 41 --mu 0.5:1:3 --t-end 1 --initial a.csv --method adaptive --json")[
                "runs"
            ]
        )
        == 3
    )


def test_sweeps(run):
    steps = run(f"sweep {SMALL} --mu 0.7,0.9 --direction both --t-end 30 --json")["steps"]
    assert [step["mu"] for step in steps] == [0.9, 0.7, 0.9]
    saved = hl.load("sweep.nc")
    assert list(saved["t_run"]) == [30] * 3
    assert [step["exponent_error"] for step in steps] == list(saved["exponent_error"])
    summary = run("sweep --n 38:42:3 --t-end 30 --effort 2 --json")
    assert (summary["rings"], summary["valid_share"]) == (3, 0)
    assert "--model lattice" in summary["note"]
    assert "regimes" in run("sweep --n 9 --spacing 1.6,2.1 --decay 1.2 --mu 0.9 --t-end 30")


def test_lattice(run):
    summary = run(
        f"lattice {SMALL} --memory 0=0.6,5=0.7 --t-end 10 --save-every 2 --animation a.gif --json"
    )
    assert Image.open(summary["animation"]).n_frames == 6
    assert run("lattice --n 80 --mu 1.2 --compare --t-end 300 --json")["largest_difference"] < 0.01
    assert len(run(f"lattice {SMALL} --nu 1.5,1.6 --t-end 1 --no-figure --json")["runs"]) == 2


def test_scan_with_a_measured_kernel(run):
    r = np.linspace(0, 10, 300)
    np.savetxt("kernel.txt", np.column_stack([r, hl.BesselKernel(1.2)(r, 1e9)]))
    summary = run("scan --n 9 --spacing 1.6,2.1 --kernel kernel.txt --smoothing 0.2 --json")
    assert summary["points"][0]["nu_c"] == pytest.approx(
        hl.Ring(9, 1.6, hl.BesselKernel(1.2)).onset().nu, 1e-4
    )
    assert summary["points"][1]["nu_c"] is None


def test_figures(run):
    paths = run("figures --only stability --format png,pdf,svg --json")["stability"]
    assert all(Path(path).stat().st_size > 10_000 for path in paths)
    assert "exists" in run("figures --only stability", 1)


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("onset --neighbors many", 2, "--neighbors"),
        ("onset --n 20,30", 1, "--n takes one number"),
        ("sweep --n 20:30:4", 1, "--n takes whole numbers"),
        ("onset --nope", 2, "--nope"),
        ("dance", 2, "dance"),
        ("onset --decay -1", 1, "decay must be positive"),
        ("onset --kernel absent.csv", 1, "no file absent.csv"),
        ("simulate --mu 1:2", 1, "--mu takes a number"),
        ("simulate --mu nan", 1, "mu must be finite"),
        ("simulate --spacing 1.875 --decay 2.75", 1, "subcritical"),
        ("simulate --out missing/a.nc", 1, "no folder missing"),
        ("simulate --figure a.bmp", 1, ".png, .pdf or .svg"),
        ("simulate --out a.csv", 1, "hydrolattice export"),
        ("sweep --direction sideways", 1, "direction must be one of"),
        ("sweep --spacing 3.725 --decay 1", 1, "give mu"),
        ("lattice --nu 1 --memory 1", 1, "only one of"),
        ("lattice --nu 0=1,2", 1, "time=value"),
        ("scan --spacing 1:4:100000 --decay 1:4:100000", 1, "grid points"),
        ("resume absent.nc", 1, "no file"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(run, line, code, message, tmp_path):
    (error,) = run(line, code).splitlines()
    assert error.startswith("hydrolattice: error: ")
    assert message in error
    assert not list(tmp_path.iterdir())


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "hydrolattice", "sweep", "--help"]
    report = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in report.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "xarray", "matplotlib", "pyfftw", "h5py"}
    assert "hysteresis" in report.stdout


def test_a_terminal_shows_progress():
    reader, writer = pty.openpty()
    command = [sys.executable, "-m", "hydrolattice", "simulate", "--t-end", "10", "--no-figure"]
    environment = os.environ | {"TERM": "xterm"}
    subprocess.run(command, stderr=writer, stdout=subprocess.DEVNULL, env=environment, check=True)
    os.write(writer, b"\n")
    assert b"%" in os.read(reader, 1 << 16)
    os.close(reader)
    os.close(writer)


def test_commands_take_the_named_operators(run):
    flags = "--operator inertial --inertia 0.2 --diffusivity 0.005 --no-figure --json"
    expected = hl.Ring(operator=hl.WaveOperator.inertial(0.2, 0.005)).onset().nu
    assert run(f"onset {flags}")["nu"] == expected
    assert run(f"lattice --t-end 1 {flags}")["nu"] == pytest.approx(0.98 * expected)
    scanned = run("scan --spacing 2.6 --decay 2.6 --operator faraday --selectivity 0,0.5 --json")
    assert scanned["points"][0]["nu_c"] == pytest.approx(hl.Ring().onset().nu)
    assert "takes --selectivity" in run("onset --operator faraday --inertia 1", 1)
    assert "needs --operator" in run("onset --inertia 1", 1)


def test_diagram_prints_its_bifurcations(run):
    run("sweep --mu 0.83 --method adaptive --no-figure")
    summary = run("diagram --mu 0.81:0.87 --sweep sweep.nc --step 0.2 --json")
    forks = [x["mu"] for x in summary["special_points"] if x["bifurcation"] == "pitchfork"]
    assert forks == pytest.approx([0.85066052])
    assert Image.open(summary["figure"]).width > 500
    assert "low:high" in run("diagram --mu 0.8", 1)
    assert "needs its range" in run("diagram --model lattice", 1)
    run("sweep --spacing 2.59:2.61:3 --mu 0.9,0.8 --no-figure --out map.nc")
    summary = run("curve --diagram diagram.nc --spacings 2.59:2.61 --over map.nc --step 0.2 --json")
    assert [x["spacing"] for x in summary["special_points"]] == [2.59, 2.61]
    assert Image.open(summary["figure"]).width > 500
    assert "one of the diagram's" in run("curve --diagram diagram.nc --decays 2:3 --point 99", 1)


def test_a_direction_keeps_a_value_that_is_given_twice(run):
    run("sweep --n 12 --mu 2,3,2 --direction down --t-end 30 --no-figure")
    assert hl.load("sweep.nc")["mu"].values.tolist() == [3, 2, 2]


def test_a_sweep_of_the_memory_both_ways_starts_at_the_shortest(run):
    run("sweep --n 8 --model lattice --memory 0.6,0.5 --direction both --t-end 300 --no-figure")
    assert hl.load("sweep.nc")["memory"].values.tolist() == [0.5, 0.6, 0.5]


def test_real_droplets_and_statistics(run):
    real = "--n 8 --scatter 0.02 --tilt 0.01 --pinned 0 --drive 2=0.01 --drive-frequency 0.9"
    summary = run(f"lattice {real} --force-noise 1e-3 --t-end 300 --json --no-figure")
    assert summary["imperfections"].count(",") == 4
    assert hl.load("lattice.nc")["drive"].values.tolist() == [0, 0, 0.01, 0, 0, 0, 0, 0]
    assert run("statistics lattice.nc --t-transient 100 --json")["frames"] > 600
    assert run("onset --n 8 --scatter 0.02 --json")["kind"] == "oscillatory"
    assert len(run("lattice --n 8 --scatter 0.1 --scatter-seed 1,2 --t-end 9 --json")["runs"]) == 2
    assert run("lattice --n 8 --drive 0=9 --stop-gap 1 --json")["status"] == "gap closed"
    assert "needs identical droplets" in run("sweep --scatter 0.02", 1)
    assert "does not exist" in run("lattice --pinned 40", 1)


@pytest.mark.parametrize("name", ["radius=23mm_n=12.csv", "a  b max_gap=1 [n=2].v1.txt", "max_gap"])
def test_an_error_names_a_file_as_it_was_typed(name, capsys):
    Path(f"{name}.png").touch()
    for line, said in (
        (["tracks", name], name),
        (["tracks", "absent.csv", "--out", f"{name}.nc"], f"{name}.png exists"),
    ):
        with pytest.raises(SystemExit):
            main(line)
        assert f" {said}" in capsys.readouterr().err


def test_a_flag_of_the_other_model_is_refused(run):
    assert "--dt does not belong to --model lattice" in run("sweep --model lattice --dt 1", 1)
    assert "--nu does not belong to --model amplitudes" in run("lyapunov --nu 1", 1)
    assert "more than the limit" in run("sweep --spacing 2:3:10000000", 1)


def test_no_figure_loads_no_matplotlib():
    command = [sys.executable, "-X", "importtime", "-m", "hydrolattice", "onset", "--no-figure"]
    assert (
        "matplotlib"
        not in subprocess.run(command, capture_output=True, text=True, check=True).stderr
    )


def test_a_chain_of_droplets_with_a_size(run):
    flags = "--n 12 --spacing 0.764 --decay 1.01 --diameter 0.17 --vacancies 3 --json"
    found = run(f"lattice {flags} --nu 1.0 --t-end 100")
    assert (found["vacancies"], found["diameter"]) == (3, 0.17)
    assert found["contacts"] > 0 and "merge" in found["note"]
    assert run(f"onset {flags}")["kind"] == "oscillatory"
    steps = run(f"sweep --model lattice {flags} --nu 2.5,1 --stop-gap 0.25")["steps"]
    assert [step["status"] for step in steps] == ["ok", "gap closed"]


@pytest.mark.parametrize("words", [[], ["sweep"], ["tracks"]])
def test_help_shows_flags_without_a_type(words, capsys):
    with pytest.raises(SystemExit):
        main([*words, "--help"])
    assert "--help" in (text := capsys.readouterr().out)
    assert "bool" not in text.lower()
