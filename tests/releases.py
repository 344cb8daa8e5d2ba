"""What a release promises, and the fixtures that hold later code to it.

With that release installed, `python tests/releases.py FOLDER` writes them. They are never written
again afterwards.
"""

import contextlib
import inspect
import json
import pickle
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import typer.main

import hydrolattice as hl
from hydrolattice._cli.main import app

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
RESULTS = {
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


def objects():
    return [RING, EQUATIONS, EXPERIMENT, hl.Ramp([0, 1], [2, 3]), RING.onset(), RING.threshold()]


def arguments(function):
    """The name, kind and default of each."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def interface():
    """Every public name, with its arguments if it is called."""
    public = {name: getattr(hl, name) for name in hl.__all__}
    public |= {f"plot.{name}": getattr(hl.plot, name) for name in hl.plot.__all__}
    for name, cls in list(public.items()):
        if isinstance(cls, type) and not issubclass(cls, Exception):
            members = (x for x in dir(cls) if not x.startswith("_") or x == "__call__")
            public |= {f"{name}.{x}": getattr(cls, x) for x in members}
    return {name: arguments(x) if callable(x) else None for name, x in public.items()}


def flags():
    return {
        name: {flag: str(each.default) for each in command.params for flag in each.opts}
        for name, command in typer.main.get_command(app).commands.items()
    }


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
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects()))
    promises = {"interface": interface(), "flags": flags()}
    promises["printed"] = {command: printed(command) for command in COMMANDS}
    sections = (
        f'"{title}": {{\n'
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(x)}" for name, x in entries.items())
        + "\n}"
        for title, entries in promises.items()
    )
    (folder / "promises.json").write_text("{" + ",\n".join(sections) + "}\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
