"""Every saved result is drawn in test_files.py. These are the other plots."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image, ImageSequence

import hydrolattice as hl
from hydrolattice.plot._layout import Unsized
from referee import marks


def test_a_plot_draws_the_data_into_the_axes_it_is_given(even):
    run, ax = even.simulate(0.65, 1, save_every=0.25), Figure().subplots()
    assert hl.plot.spacetime(run, ax) is ax
    assert np.array_equal(ax.collections[0].get_array(), abs(run["A"]))
    ax = hl.plot.snapshot(run)
    assert np.array_equal(ax.lines[0].get_ydata(), abs(run["A"][-1]))
    plt.close(ax.figure)


def test_a_map_has_a_legend_of_the_kinds_in_it():
    result = hl.scan(20, [2.1, 1.8, 1.6], [1.5, 1.6])
    ax = hl.plot.scan(result, Figure().subplots(), variable="kind")
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert names == ["supercritical", "subcritical", "geometric"]
    assert list(ax.collections[0].get_array()[1]) == [0, 1, 2]


def test_the_fit_of_a_measured_kernel_shows_its_smoothing():
    r = np.linspace(0, 4, 50)
    ax = hl.plot.kernel_fit(hl.TabulatedKernel(r, np.exp(-(r**2)), 0.4), Figure().subplots())
    assert "smoothing 0.4" in [line.get_label() for line in ax.lines]


@pytest.mark.parametrize(
    ("draw", "panels"),
    [
        (lambda figure: hl.plot.paper_regimes(figure, points=30), 3),
        (hl.plot.paper_stability, 4),
        (lambda figure: hl.plot.paper_maps(figure, points=30), 2),
        (lambda figure: hl.plot.paper_sweep(41, figure, t_settle=1, t_measure=5), 16),
    ],
    ids=["regimes", "stability", "maps", "sweep"],
)
def test_the_papers_figures_have_their_panels_and_labels(draw, panels):
    figure = draw(Unsized())
    axes = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    assert not marks(figure)
    assert len(axes) == panels
    assert all(ax.has_data() and ax.get_xlabel() for ax in axes)


@pytest.mark.parametrize(
    "compute",
    [
        lambda: hl.scan([20, 24, 28, 40], exact=True),
        lambda: hl.Ring(20).sweep(nu=[1.55], t_settle=2000, t_measure=100),
        lambda: hl.Ring(40).amplitude_equations().simulate([0.6, 0.7, 0.77], 1),
        lambda: hl.Ring(20).compare(1.5, 0.1),
    ],
    ids=["under two octaves", "one step", "three runs", "a moment"],
)
def test_a_figure_of_few_values_is_legible(compute):
    assert not marks(hl.plot.result(compute(), Unsized()))


def test_the_referee_sees_each_fault():
    ax = Figure().subplots()
    ax.set_xticks([0.5])
    for x, text in ((0.5, "a"), (0.5, "b"), (2, "c")):
        ax.text(x, 0.5, text)
    assert marks(ax.figure) == ["the single tick 0.5", "a on b", "c cut off"]


def test_a_comparison_shows_the_difference_without_the_lattices_ripple():
    result = hl.Ring(80).compare(1.1, 6, save_every=0.03)
    shown = hl.plot.comparison(result, Figure()).axes[2].collections[0].get_array()
    exact = result["difference"].values
    assert np.abs(np.diff(shown, axis=0)).mean() < 0.05 * np.abs(np.diff(exact, axis=0)).mean()
    assert shown.mean(axis=0).data == pytest.approx(exact.mean(axis=0), abs=1e-5)


def test_a_film_does_not_flicker():
    hl.plot.animation(hl.Ring(8).simulate(1.4, 1, wave=True, save_every=0.25), "ring.gif")
    with Image.open("ring.gif") as gif:
        corners = [x.convert("RGB").getpixel((0, 0)) for x in ImageSequence.Iterator(gif)]
    assert corners == [(255, 255, 255)] * 5


def test_the_wrong_result_is_said(even):
    with pytest.raises(ValueError, match="needs a run of the lattice"):
        hl.plot.trajectories(even.simulate(1, 0.1))
    with pytest.raises(ValueError, match=r"isel\(run=0\)"):
        hl.plot.spacetime(even.simulate([1, 2], 0.1), Figure().subplots())
