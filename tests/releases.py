"""The fixtures of each release: its results, its checkpoints, and the examples of its manual.

At a release with a new format, `python tests/releases.py` writes their archive, once and for all.
"""

import contextlib
import json
import shutil
import tarfile
import tempfile
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np

import hydrolattice as hl
from hydrolattice._base.results import FORMAT_VERSION
from hydrolattice._cli.main import app

ROOT = Path(__file__).resolve().parents[1]
RING = hl.Ring(9, 1.6, hl.BesselKernel(1.2))
OTHER = hl.Ring(9, 2.1, RING.kernel)
EQUATIONS = RING.amplitude_equations()
EXPERIMENT = hl.Experiment(
    n=9,
    mass=2.6e-7,
    drag=1.5e-6,
    wavelength=4.75e-3,
    radius=0.011,
    bounce_period=0.025,
    decay_length=7.6e-3,
    wave_amplitude=1.2e-6,
)
BRIEF = {"t_settle": 5, "t_measure": 10, "save_every": 1}
FIXED = {"method": "if_rk4"}  # the default until format 3


def family(width):
    return hl.RadialKernel(lambda r: 0.1 * np.cos(2 * np.pi * r) * np.exp(-(r**2) / width))


# Each job, and the slices of no length after which its checkpoint is taken.
JOBS = {
    "if_rk4": (lambda **k: EQUATIONS.simulate(1, 30.005, save_every=5, **FIXED, **k), 2),
    "statistics": (lambda **k: EQUATIONS.simulate([1, 2], 20, keep="statistics", **FIXED, **k), 2),
    "adaptive": (
        lambda **k: EQUATIONS.simulate([1, 2], 200.5, method="adaptive", save_every=50, **k),
        1,
    ),
    "stiff": (
        lambda **k: EQUATIONS.simulate(
            1, 100, method="adaptive", propagator="fftw", save_every=20, **k
        ),
        2,
    ),
    "ramp": (
        lambda **k: RING.simulate(
            memory=hl.Ramp([1, 9], [0.6, 0.7]), t_end=20.5, save_every=5, wave=True, **k
        ),
        1,
    ),
    "lattices": (lambda **k: RING.simulate([1.5, 1.4], 30, save_every=5, summation="fft", **k), 1),
    "exponents": (lambda **k: EQUATIONS.lyapunov([1, 2], 3, 20, dt=0.05, **k), 1),
    "measuring": (lambda **k: EQUATIONS.sweep([1, 0.8], **BRIEF, **FIXED, **k), 2),
    "probing": (lambda **k: EQUATIONS.sweep([1, 0.8], method="adaptive", **BRIEF, **k), 5),
    "states": (lambda **k: hl.sweep([RING, OTHER, RING], [1, 0.8], **BRIEF, **FIXED, **k), 9),
    "map": (lambda **k: hl.scan(20_000, [1.6, 1.8, 2.1, 2.6], [1.2, 2.6], **k), 1),
    "exact": (lambda **k: hl.scan(9, [1.6, 2.1], 1.2, exact=True, **k), 1),
    "family": (lambda **k: hl.scan(9, [1.5, 1.6], kernel=family, parameters={"width": 3}, **k), 1),
}
# Those that came with format 2.
INERTIAL = hl.Ring(9, 1.6, RING.kernel, hl.WaveOperator.inertial(0.1, 0.01))
UNIFORM = {"run": EQUATIONS.rho, "mu": 1.0}
JOBS |= {
    "operator": (lambda **k: INERTIAL.simulate(1.2, 100, save_every=20, **k), 1),
    "droplets": (
        lambda **k: RING.sweep(nu=[1.45, 1.44], t_settle=300, t_measure=100, effort=100, **k),
        3,
    ),
    "tangents": (lambda **k: RING.lyapunov(1.45, 2, 50, **k), 1),
    "followed": (
        lambda threads=1, **k: EQUATIONS.find(**UNIFORM).branch(0.9, 1.1, step=0.3, **k),
        1,
    ),
}
# Those that came with format 3.
REAL = hl.Ring(
    9,
    1.6,
    RING.kernel,
    droplets=hl.Droplets.scattered(9, 0.02),
    forces=hl.Forces(lambda x: 1e-3 * np.cos(2 * np.pi * x / 14.4), 1e-3, 0.8, [4], 1e-3),
)
JOBS |= {
    "real": (lambda **k: REAL.simulate(1.45, 60, save_every=20, stop_gap=0.3, **k), 1),
    "named": (lambda **k: EQUATIONS.sweep([3, 2], t_window=0, tol=1e-10, **k), 4),
    "diagram": (
        lambda **k: EQUATIONS.diagram(2, 3, sweep=EQUATIONS.sweep([3], **BRIEF), step=0.3, **k),
        1,
    ),
}
# Those that came with format 4.
CHAIN = hl.Ring(9, 1.6, RING.kernel, droplets=hl.Droplets(diameter=0.2), vacancies=3)
JOBS |= {
    "multistep": (
        lambda **k: EQUATIONS.simulate([1, 2], 300, propagator="multistep", save_every=100, **k),
        1,
    ),
    "chain": (lambda **k: CHAIN.simulate(1.45, 60, save_every=20, **k), 1),
}


def fitted():
    decay_time = 1.02 * EXPERIMENT.critical_decay_time
    start = EXPERIMENT.simulate(decay_time, 400, keep="last")
    run = EXPERIMENT.simulate(decay_time, 10, initial=start, save_every=1 / 30)[["x"]]
    run["x"].values += np.random.default_rng(0).normal(0, 1e-5, run["x"].shape)
    return hl.fit({decay_time: run}, EXPERIMENT, ["wave_amplitude"]).result()


RESULTS = {
    "fit": fitted,
    "comparison": lambda: RING.compare(3, 0.5, save_every=0.1),
    "state": lambda: RING.lattice_state(0.2, 0.1, 3),
    "amplitudes": lambda: RING.amplitudes(RING.simulate(mu=3, t_end=2, save_every=1)),
    "branch": lambda: RING.branch(nu_min=1.47, step=0.1),
    "floquet": lambda: RING.orbit(1.49).floquet(),
    "eigenvalues": lambda: RING.eigenvalues([0.5, 0.6]),
    "mode_eigenvalues": lambda: EQUATIONS.eigenvalues(1),
    "mode_thresholds": lambda: EQUATIONS.mode_thresholds(),
    "si": lambda: EXPERIMENT.simulate(0.12, 1, save_every=0.5),
    "sets": lambda: hl.simulate(
        [EQUATIONS, hl.AmplitudeEquations(9, sigma1=1, sigma2=1)], 1, 0.02, **FIXED
    ),
}
COMMANDS = (
    "onset --n 20 --spacing 1.6 --decay 1.6 --exact",
    "simulate --t-end 1",
    "simulate --t-end 1 --mu 1,2 --keep statistics",
    "sweep --mu 0.9 --t-end 30",
    "sweep --mu 0.9 --t-end 30 --spacing 2.6,2.61",
    "lattice --t-end 1",
    "lattice --t-end 1 --nu 1.5,1.6",
    "lattice --t-end 1 --compare",
    "scan --spacing 2.6,2.7 --decay 2.6",
)


def printed(command):
    with mock.patch("builtins.print") as output:
        app([*command.split(), "--json", "--no-figure", "--overwrite"], standalone_mode=False)
    return json.loads(output.call_args.args[0])


def stop(job, slices, path):
    left = iter(range(slices - 1, -1, -1))

    def progress(share):
        if next(left) == 0:
            raise KeyboardInterrupt

    with (
        mock.patch("hydrolattice._jobs.runner._LOCAL_SECONDS", 0.0),
        contextlib.suppress(KeyboardInterrupt),
    ):
        job(out=path, progress=progress, threads=1)
        raise RuntimeError(f"{path} was not stopped")


def write(folder):
    for name in ("stopped", "finished"):
        (folder / name).mkdir(parents=True)
    for name, (job, slices) in JOBS.items():
        if name in ("measuring", "probing"):  # large, and of a kind that others cover
            continue
        stop(job, slices, folder / "stopped" / f"{name}.nc")
        job(out=folder / "finished" / f"{name}.nc")
    for name, result in RESULTS.items():
        hl.save(result(), folder / "finished" / f"{name}.nc")
    (folder / "printed.json").write_text(json.dumps({x: printed(x) for x in COMMANDS}, indent=1))
    shutil.copytree(ROOT / "examples", folder / "manual" / "examples")
    (folder / "manual" / "docs").mkdir()
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        shutil.copy(page, folder / "manual" / page.relative_to(ROOT))


def archive(version):
    return ROOT / "tests" / "data" / f"format-{version}.tar.xz"


@cache
def members(version):
    with tarfile.open(archive(version)) as file:
        return {str(Path(x.name)): file.extractfile(x).read() for x in file if x.isfile()}


def unpacked(version, start=""):
    """A folder with those of a format's fixtures whose names start so."""
    folder = Path(f"format-{version}")
    for name, content in members(version).items():
        if name.startswith(start):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    return folder


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write(Path("fixtures"))
        with tarfile.open(archive(FORMAT_VERSION), "x:xz") as packed:
            anonymous = {"uid": 0, "gid": 0, "uname": "", "gname": "", "mtime": 0}
            packed.add("fixtures", ".", filter=lambda x: x.replace(**anonymous, deep=False))
