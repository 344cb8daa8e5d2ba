"""Every plot in the user's own figure and style, down to the column of a journal."""

import sys
from dataclasses import replace
from functools import cache, partial

import matplotlib as mpl
import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import QuadMesh
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from PIL import Image

import hydrolattice as hl
from referee import marks
from small_results import RESULTS
from track_files import filmed
from videos import Camera, write

RING, R = hl.Ring(20), np.linspace(0, 4, 50)
EQUATIONS = hl.Ring(40).amplitude_equations()
BATH = hl.Experiment(
    n=20,
    mass=2.6e-7,
    drag=1.5e-6,
    wavelength=4.75e-3,
    radius=23.1e-3,
    bounce_period=0.025,
    decay_length=4.8e-3,
    wave_amplitude=1.2e-6,
    damping_time=0.018,
)
DATA = RESULTS | {
    "breather": lambda: EQUATIONS.simulate(0.77, 600),
    "droplets": lambda: RING.simulate(1.5, 600, save_every=0.5, noise=0.02),
    "steps": lambda: EQUATIONS.sweep([0.83, 0.77, 0.65, 0.75, 0.84], effort=0.2),
    "lattice steps": lambda: RING.sweep(mu=[2, 1.2], effort=0.05),
    "si steps": lambda: BATH.sweep(forcing=[0.83, 0.836], effort=0.05),
    "film": lambda: hl.read_tracks(
        filmed(BATH.simulate(0.11, 20, noise=2e-4, save_every=1 / 30)["x"].values, BATH.radius),
        30,
        5e-5,
    ),
    "fit": lambda: hl.fit({0.11: data("film")}, replace(BATH, damping_time=None)),
    "diagram": lambda: EQUATIONS.diagram(0.79, 0.87, step=0.1),
    "curve": lambda: EQUATIONS.curve(data("diagram"), spacing=(2.599, 2.601)),
    "coherence": lambda: hl.coherence(data("breather")),
    "statistics": lambda: hl.statistics(data("breather")),
    "onset": RING.analyse,
    "ring": lambda: RING,
    "kernel": lambda: hl.TabulatedKernel(R, np.exp(-(R**2)), 0.4),
}
# Each plot, what it is given, and the rows of panels that it has in a column.
PLOTS = {
    "bifurcation": ("lattice steps", 1), "bounds": ("steps", 1), "branch": ("branch", 1),
    "coherence": ("coherence", 2), "comparison": ("comparison", 3), "curve": ("curve", 1),
    "diagram": ("diagram", 1), "drift_bounds": ("steps", 1), "eigenvalues": ("eigenvalues", 1),
    "envelope": ("droplets", 1), "exponents": ("lyapunov", 1), "films": ("si steps", 1),
    "floquet": ("floquet", 1), "kernel": ("ring", 1), "kernel_fit": ("kernel", 1),
    "mode_thresholds": ("mode thresholds", 1), "phase": ("breather", 1), "ring": ("droplets", 1),
    "scan": ("map", 1), "snapshot": ("breather", 1), "spacetime": ("breather", 1),
    "stability": ("ring", 1), "states": ("states", 1), "statistics": ("statistics", 2),
    "sweep": ("steps", 3), "thresholds": ("line", 1), "tracks": ("film", 3),
    "trajectories": ("droplets", 1), "gaps": ("droplets", 1),
    "fit": ("fit", 3), "detections": ("video", 1),
    "paper_regimes": (None, 3), "paper_stability": (None, 3),
    "paper_maps": (None, 2), "paper_sweep": (None, 5),
    **{f"result {x}": (x, 2) for x in ("breather", "droplets", "onset", "lyapunov")},
    **{f"result {x}": (x, 3) for x in ("diagram", "map")},
}  # fmt: skip
pytestmark = [pytest.mark.filterwarnings("ignore:.*expansion"), pytest.mark.xdist_group("journal")]


@cache
def data(name):
    return DATA[name]()


def plot(name):
    """A function of where to draw."""
    function, given = getattr(hl.plot, name.split()[0]), PLOTS[name][0]
    if name == "films":
        return partial(function, data(given), {0.836: data("film")})
    if name == "detections":
        camera = Camera(np.random.default_rng(0), 200)
        write("ring.mp4", [camera.picture(camera.places(np.arange(6)))])
        return partial(function, "ring.mp4")
    if name == "paper_sweep":
        return partial(function, 40, t_settle=1, t_measure=5)
    return (
        partial(function, data(given))
        if given
        else partial(function, **{"points": 30} if name != "paper_stability" else {})
    )


def test_no_plot_is_left_out():
    assert {x.split()[0] for x in PLOTS} | {"animation"} == set(hl.plot.__all__)


@pytest.mark.parametrize("name", PLOTS)
def test_a_plot_is_legible_in_a_column_and_keeps_its_size(name):
    with mpl.rc_context({"font.size": 8, "font.family": "serif", "image.cmap": "gray"}):
        plot(name)(figure := Figure(size := (3.4, 0.3 + 2.3 * PLOTS[name][1])))
        assert not marks(figure)
    assert tuple(figure.get_size_inches()) == size
    assert "viridis" not in {x.get_cmap().name for x in figure.findobj(QuadMesh)}


@pytest.mark.parametrize("name", PLOTS)
def test_a_plot_takes_axes_or_a_subfigure_and_a_style(name):
    figure = Figure((8, 4))
    other, where = figure.subplots(1, 2) if len(name) % 2 else figure.subfigures(1, 2)
    plot(name)(where, cmap="cividis", colors=["#123456"], legend=False)
    assert not figure.findobj(Legend)
    assert not (other.has_data() if len(name) % 2 else other.axes)
    meshes = {x.get_cmap().name for x in figure.findobj(QuadMesh)}
    lines = {to_hex(x.get_color()) for ax in figure.axes for x in ax.lines}
    assert not meshes & {"viridis", "RdBu_r", "twilight"}
    assert not lines & {"#0072b2", "#d55e00"}
    assert meshes or "#123456" in lines


def test_the_users_cycle_and_named_colours_are_taken_and_bad_ones_refused():
    with mpl.rc_context({"axes.prop_cycle": mpl.cycler(color="mc"), "lines.linewidth": 3}):
        (line, *_) = hl.plot.kernel(RING, Figure()).lines
    assert (line.get_color(), line.get_linewidth()) == ("m", 2)
    ax = hl.plot.scan(data("map"), Figure(), variable="kind", colors={"supercritical": "red"})
    assert to_hex(ax.get_legend().get_patches()[0].get_facecolor()) == "#ff0000"
    with pytest.raises(ValueError, match="colors must be"):
        hl.plot.kernel(RING, Figure(), colors=["no colour"])
    with pytest.raises(TypeError, match="draws into"):
        hl.plot.kernel(RING, "here")


def test_a_picture_says_what_is_unfinished_or_numbered_anew():
    ax = hl.plot.diagram(data("diagram").assign_attrs(status="unfinished"), Figure())
    assert "unfinished" in ax.get_title("left")
    x = 2.6 * np.arange(20)[[0, 1, 2, 7, 4, 5, 6, 3, *range(8, 20)]]
    run = RING.simulate(1.8, 30, positions=x, velocities=np.eye(20)[3] / 20, save_every=0.5)
    assert "last order" in hl.plot.envelope(run, Figure()).get_xlabel()


def test_both_models_animate_and_a_films_name_tells_its_format(monkeypatch):
    hl.plot.animation(data("breather"), "a.gif", frames=5)
    with Image.open("a.gif") as gif:
        assert gif.n_frames == 5
    with pytest.raises(ValueError, match=r"\.gif or \.mp4"):
        hl.plot.animation(data("breather"), "a.avi")
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(ImportError, match="extra 'video'"):
        hl.plot.animation(data("breather"), "a.mp4")


@pytest.mark.parametrize(("size", "font"), [((3.4, 3.6), 8), ((7, 5), 10)])
def test_a_map_of_many_states_keeps_room_beside_its_legend(size, font):
    names = [
        f"{x} {shape}"
        for x in ("steady", "periodic", "quasi-periodic", "chaotic")
        for shape in ("modulated", "dark", "bright")
    ]
    over, coords = ("mu", "ring"), {"mu": [1, 2, 3], "ring": range(4)}
    result = xr.Dataset(
        {"regime": (over, np.reshape(names, (3, 4))), "valid": (over, np.eye(3, 4) > 0)}, coords
    )
    with mpl.rc_context({"font.size": font}):
        ax = hl.plot.states(result, figure := Figure(size))
        assert not marks(figure)
    assert ax.get_position().height > 0.5
    assert ax.get_position().width > 0.7
