import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import hydrolattice as hl

RING = hl.Ring(21, 1.6, hl.BesselKernel(1.2))
EQUATIONS = RING.amplitude_equations()
OWN = hl.Ring(9, 1.6, hl.RadialKernel(lambda r: 0.1 * np.cos(2 * np.pi * r) * np.exp(-(r**2) / 3)))
CRASHES = Path(__file__).parents[2] / "scripts" / "crash_test.py"


def family(width):
    return hl.RadialKernel(lambda r: 0.1 * np.cos(2 * np.pi * r) * np.exp(-(r**2) / width))


SIMULATIONS = {
    "if_rk4": lambda t, **k: EQUATIONS.simulate(0.5, t, save_every=0.7, **k),
    "fftw": lambda t, **k: EQUATIONS.simulate(0.5, t, save_every=0.7, propagator="fftw", **k),
    "last": lambda t, **k: EQUATIONS.simulate(0.5, t, keep="statistics", **k),
    "adaptive": lambda t, **k: EQUATIONS.simulate(
        0.5, t, save_every=0.7, method="adaptive", tol=1e-12, **k
    ),
    "stiff": lambda t, **k: EQUATIONS.simulate(
        0.5, t, keep="last", method="adaptive", propagator="fftw", **k
    ),
    "multistep": lambda t, **k: EQUATIONS.simulate(
        0.5, t, save_every=0.7, propagator="multistep", **k
    ),
    "ensemble": lambda t, **k: EQUATIONS.simulate(
        np.linspace(0.4, 2, 19), t, save_every=7, method="adaptive", tol=1e-6, **k
    ),
    "lattice": lambda t, **k: OWN.simulate(
        hl.Ramp([5, 90], [1.5, 1]), t, save_every=0.7, wave=True, **k
    ),
    "lattices": lambda t, **k: RING.simulate([1.5, 1.6], t, keep="last", **k),
}
JOBS = {name: lambda run=run, **k: run(100.005, **k) for name, run in SIMULATIONS.items()} | {
    "sweep": lambda **k: EQUATIONS.sweep([0.9, 0.5], t_settle=5, t_measure=10, **k),
    "states": lambda **k: hl.sweep([RING] * 5, [0.9], t_settle=5, t_measure=10, t_window=2, **k),
    "lyapunov": lambda **k: EQUATIONS.lyapunov(0.5, 3, 20, **k),
    "scan": lambda **k: hl.scan(400, np.linspace(1, 4, 40), np.linspace(1, 4, 30), **k),
}


@pytest.fixture(autouse=True)
def _short_slices(monkeypatch):
    monkeypatch.setattr("hydrolattice._jobs.runner._LOCAL_SECONDS", 0.0)


def interrupt_after(slices):
    left = iter(range(slices - 1, -1, -1))

    def progress(share):
        if next(left) == 0:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize("name", JOBS)
def test_a_job_stopped_twice_ends_in_the_bits_of_an_unbroken_one(name, tmp_path):
    with pytest.raises(KeyboardInterrupt) as caught:
        JOBS[name](out="job.nc", progress=interrupt_after(1))
    xr.testing.assert_identical(hl.load("job.nc"), caught.value.result)
    with pytest.raises(KeyboardInterrupt):
        hl.resume("job.nc", progress=interrupt_after(1), threads=1)
    expected = JOBS[name]()
    xr.testing.assert_identical(hl.resume("job.nc"), expected)
    xr.testing.assert_identical(hl.resume("job.nc"), expected)
    assert [path.name for path in tmp_path.iterdir()] == ["job.nc"]


@pytest.mark.parametrize("name", SIMULATIONS)
def test_an_extended_run_has_the_bits_of_an_unbroken_one(name):
    SIMULATIONS[name](14, out="run.nc")
    for t_end in (20.003, 35):
        xr.testing.assert_identical(hl.resume("run.nc", t_end=t_end), SIMULATIONS[name](t_end))
    with pytest.raises(ValueError, match="before the run's end"):
        hl.resume("run.nc", t_end=30)


def test_a_stopped_sweep_is_finished_and_extended_at_once():
    with pytest.raises(KeyboardInterrupt):
        JOBS["sweep"](out="sweep.nc", progress=interrupt_after(4))
    with pytest.raises(ValueError, match="further values of mu"):
        hl.resume("sweep.nc", t_end=5)
    expected = EQUATIONS.sweep([0.9, 0.5, 0.7], t_settle=5, t_measure=10)
    xr.testing.assert_identical(hl.resume("sweep.nc", mu=[0.7]), expected)


def test_a_scan_of_a_users_family_resumes_with_that_family_only():
    arguments = {"kernel": family, "parameters": {"width": [1, 2, 3]}, "threads": 1}
    with pytest.raises(KeyboardInterrupt):
        hl.scan(9, [1.5, 1.6], out="scan.nc", progress=interrupt_after(2), **arguments)
    assert (hl.load("scan.nc")["status"] == "unfinished").sum() == 4
    with pytest.raises(ValueError, match="files hold no code"):
        hl.resume("scan.nc")
    with pytest.raises(ValueError, match="not the kernel"):
        hl.resume("scan.nc", kernel=lambda width: family(2 * width))
    xr.testing.assert_identical(
        hl.resume("scan.nc", kernel=family), hl.scan(9, [1.5, 1.6], **arguments)
    )


def test_an_overflow_leaves_a_finite_file():
    with pytest.raises(hl.SimulationError):
        hl.Ring().amplitude_equations().simulate(0.65, 100, dt=1, out="run.nc", checkpoint_every=0)
    result = hl.load("run.nc")
    assert result.status == "overflow"
    assert np.isfinite(result["A"]).all()
    with pytest.raises(hl.SimulationError, match="overflowed"):
        hl.resume("run.nc", t_end=200)


def test_a_second_job_on_the_path_is_turned_away():
    seen = []

    def intrude(share):
        for attempt in (
            lambda: JOBS["scan"](out="run.nc", overwrite=True),
            lambda: hl.resume("run.nc"),
            lambda: hl.save(hl.scan(), "run.nc", overwrite=True),
        ):
            with pytest.raises(BlockingIOError, match="another job"):
                attempt()
        seen.append(hl.load("run.nc").sizes["time"])

    result = SIMULATIONS["if_rk4"](10, out="run.nc", progress=intrude, checkpoint_every=0)
    xr.testing.assert_identical(result, SIMULATIONS["if_rk4"](10))
    assert seen == sorted(seen)
    assert 0 < seen[0] < seen[-1]


def test_a_checkpoint_without_its_folder_says_so(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        JOBS["if_rk4"](out="run.nc", progress=interrupt_after(1))
    (tmp_path / "run.nc").rename("moved.nc")
    with pytest.raises(FileNotFoundError, match=r"needs its \.partial folder"):
        hl.resume("moved.nc")
    with pytest.raises(FileExistsError, match="unfinished job"):
        JOBS["if_rk4"](out="run.nc")
    (tmp_path / "run.nc.partial").rename("moved.nc.partial")
    assert hl.resume("moved.nc").status == "ok"


@pytest.mark.parametrize(
    "place",
    [
        "_jobs.raw_outputs.RawOutputs.write",
        "_jobs.raw_outputs.RawOutputs.flush",
        "_io.locking.sync",
    ],
)
def test_a_full_disk_leaves_a_checkpoint_that_resumes(place, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space.*resume"):
        JOBS["if_rk4"](
            out="run.nc",
            checkpoint_every=0,
            progress=lambda share: patch.setattr(f"hydrolattice.{place}", full),
        )
    xr.testing.assert_identical(hl.resume("run.nc"), JOBS["if_rk4"]())


@pytest.mark.parametrize(("number", "code"), [(signal.SIGTERM, 143), (signal.SIGINT, 130)])
def test_a_signal_saves_a_checkpoint(number, code):
    command = ["simulate", "--t-end", "1e8", "--save-every", "1e6", "--out", "run.nc"]
    with subprocess.Popen(
        [sys.executable, "-m", "hydrolattice", *command],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while not Path("run.nc").exists() and process.poll() is None:
                time.sleep(0.05)
            time.sleep(1)
            process.send_signal(number)
            message = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == code
    assert message == "hydrolattice: stopped; go on with `hydrolattice resume run.nc`\n"
    assert hl.load("run.nc")["time"][-1] > 0


def test_kills_and_writes_that_really_fail():
    command = [sys.executable, CRASHES, "--kills", "4", "--full-disks", "1"]
    report = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
    assert report.returncode == 0, report.stderr
    assert "4 kills and 1 failed writes" in report.stdout


@pytest.mark.parametrize("method", ["if_rk4", "adaptive"])
@pytest.mark.parametrize("sizes", [[1.0, 1.0], [0.1, 0.6, 1.0]])
def test_members_that_fail_before_or_after_an_extension_stay_as_if_unbroken(method, sizes):
    def blow_up(t_end, **options):
        start, equations = np.outer(sizes, np.ones(4)), hl.AmplitudeEquations(4, sigma2=-1)
        return equations.simulate(1, t_end, initial=start, save_every=1, method=method, **options)

    blow_up(1.2, out="run.nc")
    xr.testing.assert_identical(hl.resume("run.nc", t_end=3), blow_up(3))


def test_a_checkpoint_refuses_outputs_that_are_older_than_itself():
    folders = []

    def back_up(share):
        if len(folders) == 3:
            return
        folders.append(shutil.copytree("run.nc.partial", f"at{len(folders)}/run.nc.partial"))
        shutil.copy("run.nc", Path(folders[-1]).parent)

    whole = RING.simulate(
        1.5, 300, save_every=5, out="run.nc", checkpoint_every=0, progress=back_up
    )
    shutil.copy("at1/run.nc", "at0")
    with pytest.raises(ValueError, match="older than its checkpoint"):
        hl.resume("at0/run.nc")
    shutil.copytree(folders[2], folders[1], dirs_exist_ok=True)  # newer ones do no harm
    xr.testing.assert_identical(hl.resume("at1/run.nc"), whole)


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_file_keeps_its_permissions(mode):
    def private(share):
        assert Path("run.nc.partial").stat().st_mode & 0o044 == mode & 0o044

    RING.simulate(1.5, 10, out="run.nc")
    Path("run.nc").chmod(mode)
    hl.resume("run.nc", t_end=20, progress=private)
    assert Path("run.nc").stat().st_mode & 0o777 == mode


def test_a_diagram_that_stops_in_its_first_sweep_resumes():
    def interrupt(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        EQUATIONS.diagram(0.9, 1.1, out="diagram.nc", progress=interrupt)
    xr.testing.assert_equal(hl.resume("diagram.nc"), EQUATIONS.diagram(0.9, 1.1))
