"""Each feature as a case. To time one: python feature_cases.py NAME FACTOR N SPACING DECAY.

It imports nothing else of the benchmarks, so that an earlier release can run it too. A case takes
the ring's setting and a size, prepares its input, and returns the call that is timed.
"""

import io
import json
import resource
import subprocess
import sys
import time
import warnings
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

import hydrolattice as hl

REPOSITORY = Path(__file__).resolve().parents[1]
EXPERIMENT = REPOSITORY / "examples" / "experiment.toml"
DROPLETS = None  # as a case's usual size: that of the ring
CASES = {}


def case(size, unit="droplets", **variants):
    """With `variants`, there is a case for each of their keyword arguments."""

    def register(function):
        for suffix, own in (variants or {"": {}}).items():
            CASES[f"{function.__name__} {suffix}".strip()] = size, unit, partial(function, **own)
        return function

    return register


@dataclass(frozen=True)
class Setting:
    n: int
    spacing: float
    decay: float

    def wave(self, r):
        from scipy.special import j0

        return 0.1 * j0(2 * np.pi * r) / np.cosh(r / self.decay)

    def options(self, kind):
        r = np.linspace(0, 8 * self.decay, 200)
        measured = self.wave(r) + np.random.default_rng(0).normal(0, 1e-5, r.size)
        return {"kernel": hl.BesselKernel(self.decay)} | {
            "plain": dict,
            "function": lambda: {"kernel": hl.RadialKernel(self.wave)},
            "table": lambda: {"kernel": hl.TabulatedKernel(r, measured)},
            "diffusive": lambda: {"operator": hl.WaveOperator.diffusive(0.005)},
            "unequal": lambda: {"droplets": hl.Droplets.scattered(self.n, 0.02)},
            "noisy": lambda: {"forces": hl.Forces(noise=1e-3)},
            "colliding": lambda: {"droplets": hl.Droplets(diameter=0.17)},
            "chain": lambda: {"vacancies": 3},
        }[kind]()

    def ring(self, kind="plain"):
        return hl.Ring(self.n, self.spacing, **self.options(kind))

    def nu(self, past):
        return (1 - past) * self.ring().onset().nu

    def equations(self, share):
        """And that share of their threshold."""
        equations = self.ring().amplitude_equations()
        return equations, share * equations.threshold().mu

    def lattice_run(self, frames, **options):
        start = {"initial": self.ring().orbit(nu := self.nu(0.005)), "noise": 1e-3}
        return self.ring().simulate(nu, frames / 2, save_every=0.5, **start, **options)

    def amplitude_run(self, frames):
        equations, mu = self.equations(0.98)
        return equations.simulate(mu, frames / 5, save_every=0.2)


def kinds(names):
    return {name: {"kind": name} for name in names.split()}


MODELS = {"lattice": {"run": Setting.lattice_run}, "amplitudes": {"run": Setting.amplitude_run}}


@case(DROPLETS, **kinds("plain function table diffusive"))
def theory(at, n, kind):
    options = at.options(kind)
    return lambda: hl.Ring(n, at.spacing, **options).amplitude_equations().threshold()


@case(DROPLETS, **kinds("unequal chain"))
def onset(at, n, kind):
    return lambda: at.ring(kind).onset()


@case(DROPLETS)
def lattice_threshold(at, n):
    return lambda: at.ring().threshold()


@case(DROPLETS)
def ring_branch(at, n):
    return at.ring().branch


@case(1000, "points", **kinds("plain function table diffusive"))
def scan(at, points, kind):
    return partial(hl.scan, at.n, at.spacing + np.linspace(-0.15, 0.15, points), **at.options(kind))


@case(DROPLETS, **kinds("plain table diffusive unequal noisy colliding chain"))
def lattice(at, n, kind):
    return partial(at.ring(kind).simulate, at.nu(0.02), 1000)


@case(DROPLETS)
def simulate(at, n):
    equations, mu = at.equations(0.98)
    return partial(equations.simulate, mu, 1000)


@case(64, "runs")
def ensemble(at, runs):
    equations, mu = at.equations(1)
    return partial(equations.simulate, mu * np.linspace(0.9, 1, runs), 1000, keep="last")


@case(100, "calls", lattice={"is_lattice": True}, amplitudes={"is_lattice": False})
def short_calls(at, calls, is_lattice):
    owner, control = (at.ring(), at.nu(0.02)) if is_lattice else at.equations(0.98)

    def call():
        run = None
        for _ in range(calls):
            run = owner.simulate(control, 1, save_every=1, initial=run)

    return call


@case(10_000, "frames")
def stream(at, frames):
    equations, mu = at.equations(0.98)
    return lambda: hl.statistics(equations.stream(mu, frames / 5, every=200, save_every=0.2))


@case(DROPLETS)
def lyapunov_amplitudes(at, n):
    equations, mu = at.equations(0.98)
    return partial(equations.lyapunov, mu)


@case(DROPLETS)
def lyapunov_lattice(at, n):
    return partial(at.ring().lyapunov, at.nu(0.02), t_end=2000)


@case(DROPLETS)
def compare(at, n):
    return partial(at.ring().compare, at.equations(1.5)[1])


@case(DROPLETS)
def amplitude_branch(at, n):
    equations, mu = at.equations(1.05)
    return lambda: equations.find(equations.rho, mu).branch(0.9 * mu, mu)


@case(15)
def curve(at, n):
    equations, mu = at.equations(1.05)
    uniform = equations.find(equations.rho, mu).branch(0.9 * mu, mu)
    return partial(equations.curve, uniform, spacing=(at.spacing - 0.01, at.spacing + 0.01))


@case(12)
def lattice_branch(at, n):
    state = at.ring().find(at.ring().orbit(at.nu(0.001)))
    return partial(state.branch, at.nu(0.01), at.nu(0.0005))


@case(2000, "frames", **{
    f"{name} {model}": {"name": name, **own}
    for name in ("coherence", "statistics") for model, own in MODELS.items()
}, measure={"name": "measure", **MODELS["lattice"]})  # fmt: skip
def analysis(at, frames, name, run):
    return partial(getattr(hl, name), run(at, frames))


@case(DROPLETS)
def wave_field(at, n):
    places = np.linspace(0, n * at.spacing, 10 * n)
    return partial(hl.wave_field, at.lattice_run(200, wave=True), places)


@case(2000, "frames")
def save_and_load(at, frames):
    run = at.lattice_run(frames)
    return lambda: (hl.save(run, "run.nc", overwrite=True), hl.load("run.nc").load())


@case(2000, "frames")
def export(at, frames):
    return partial(hl.export, at.lattice_run(frames), "run.csv", overwrite=True)


@case(2000, "frames", **MODELS)
def plot(at, frames, run):
    import matplotlib.pyplot as plt

    result = run(at, frames)
    return lambda: (hl.plot.result(result), plt.savefig(io.BytesIO()), plt.close())


@case(50, "frames", **MODELS)
def animation(at, frames, run):
    result = run(at, frames, **({"wave": True} if run is Setting.lattice_run else {}))
    return partial(hl.plot.animation, result, "run.gif", frames=frames, overwrite=True)


def film(frames, past=1.02):
    """The example's bath, its forcing, and a run of it at 30 frames a second."""
    bath = hl.Experiment.read(EXPERIMENT)
    forcing = 1 - bath.damping_time / (past * bath.critical_decay_time)
    start = bath.simulate(forcing=forcing, t_end=400, keep="last")
    run = bath.simulate(forcing=forcing, t_end=frames / 30, initial=start, save_every=1 / 30)
    jitter = np.random.default_rng(0).normal(0, 1e-5, run["x"].shape)
    return bath, forcing, run[["x"]].copy(data={"x": run["x"].values + jitter})


def write_tracks(frames):
    bath, _, run = film(frames)
    places = 400 * np.exp(1j * run["x"].values / bath.radius) + 500 + 500j
    rows = np.reshape([places.real, places.imag, *np.indices(places.shape)], (4, -1)).T
    np.savetxt("tracks.csv", rows, "%.3f,%.3f,%d,%d", header="x,y,frame,particle", comments="")


@case(3000, "frames")
def read_tracks(at, frames):
    write_tracks(frames)
    return partial(hl.read_tracks, "tracks.csv", 30, 5e-5)


@case(100, "frames")
def read_video(at, frames):
    sys.path.append(str(REPOSITORY / "tests"))
    from videos import Camera, filmed

    bath, _, run = film(frames)
    camera = Camera(np.random.default_rng(0), 1024, 5, "rimmed")
    pixel = filmed(path := Path("ring.mp4"), run, bath.radius, camera)
    return partial(hl.read_tracks, path, pixel_size=pixel)


@case(600, "frames")
def fit(at, frames):
    baths, forcings, runs = zip(*(film(frames, x) for x in (1.01, 1.03)), strict=True)
    start = replace(baths[0], wave_amplitude=1.1 * baths[0].wave_amplitude)
    return partial(hl.fit, dict(zip(forcings, runs, strict=True)), start, ["wave_amplitude"])


def command(at, size, line, before=None):
    if before:
        before(at, size)
    line = line.format(
        ring=f"--n {at.n} --spacing {at.spacing} --decay {at.decay}",
        size=size,
        mu=at.equations(0.98)[1],
    )
    words = [sys.executable, "-m", "hydrolattice", *line.split(), "--overwrite"]
    return partial(subprocess.run, words, check=True, capture_output=True)


def saved_run(at, frames):
    hl.save(at.lattice_run(frames), "run.nc")


for size, unit, line, *before in (
    (DROPLETS, "droplets", "onset {ring}"),
    (DROPLETS, "droplets", "simulate {ring} --mu {mu}"),
    (DROPLETS, "droplets", "lattice {ring}"),
    (DROPLETS, "droplets", "lyapunov {ring} --mu {mu}"),
    (DROPLETS, "droplets", "sweep {ring}"),
    (12, "droplets", "diagram {ring}"),
    (100, "rows", "scan --n 40 --spacing 2:3:100 --decay 1.5:3:{size}"),
    (2000, "frames", "coherence run.nc", saved_run),
    (2000, "frames", "statistics run.nc", saved_run),
    (2000, "frames", "plot run.nc", saved_run),
    (2000, "frames", "export run.nc run.csv", saved_run),
    (3000, "frames", "tracks tracks.csv --frame-rate 30 --pixel-size 5e-5",
     lambda _, frames: write_tracks(frames)),
):  # fmt: skip
    own = partial(command, line=line, before=before[0] if before else None)
    CASES[f"hydrolattice {line.split()[0]}"] = size, unit, own


def prepared(name, factor, at):
    usual, unit, prepare = CASES[name]
    size = factor * (usual or at.n)
    return prepare(replace(at, n=size) if unit == "droplets" else at, size)


def measure(call):
    """The least seconds of up to five calls, and the peak megabytes, of a command if it is one."""
    times = []
    while len(times) < 5 and sum(times) < (1 if times[1:] else 4):  # the first one imports
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    is_command = getattr(call, "func", None) is subprocess.run
    usage = resource.getrusage(resource.RUSAGE_CHILDREN if is_command else resource.RUSAGE_SELF)
    return min(times), usage.ru_maxrss / 1024


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    factor, *setting = map(json.loads, sys.argv[2:])
    print(json.dumps(measure(prepared(sys.argv[1], factor, Setting(*setting)))))
