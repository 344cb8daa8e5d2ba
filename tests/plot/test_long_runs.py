"""Figures of more frames than a picture can show."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import hydrolattice as hl
from releases import RING

PAPER = hl.Ring()


def test_frames_far_apart_are_drawn_as_bands_of_the_true_swing():
    orbit = PAPER.orbit(mu=1.3)
    run = PAPER.simulate(t_end=700, initial=orbit, save_every=7, tol=1e-7)
    ax = hl.plot.trajectories(run, Figure().subplots(), magnify=1)
    assert not ax.lines
    close = PAPER.simulate(t_end=700, initial=orbit, save_every=0.1, tol=1e-7)
    thinned = close.isel(time=slice(None, None, 70))
    assert "too far" in hl.plot.trajectories(thinned, Figure().subplots()).get_title("left")
    for axes in (
        ax,
        hl.plot.trajectories(
            PAPER.simulate(t_end=20000, initial=orbit, save_every=0.5, tol=1e-7),
            Figure().subplots(),
            magnify=1,
        ),
    ):
        t, edge = axes.collections[0].get_paths()[0].vertices.T
        assert np.abs(edge[(t > 50) & (t < 690)]) == pytest.approx(orbit.swing, rel=0.03)
    dense = PAPER.simulate(t_end=20, initial=orbit, tol=1e-7)
    assert len(hl.plot.trajectories(dense, Figure().subplots()).lines) == 40


def test_a_long_run_is_drawn_by_means_and_not_by_every_kth_frame():
    time = np.arange(8000)
    run = xr.Dataset(
        {"A": (("time", "droplet"), 1 + np.cos(time * np.pi / 2.001)[:, None] * [1, 1])}
    )
    cells = hl.plot.spacetime(run, Figure().subplots()).collections[0].get_array()
    assert np.ptp(cells) < 0.01


@pytest.mark.parametrize("fps", [40, 30, 7])
def test_an_animation_plays_at_the_mean_rate_asked_for(fps):
    hl.plot.animation(RING.simulate(1.4, 1.1, wave=True, save_every=0.1), "ring.gif", fps=fps)
    with Image.open("ring.gif") as gif:
        total = sum(gif.seek(k) or gif.info["duration"] for k in range(gif.n_frames))
    assert total == pytest.approx(12_000 / fps, abs=5)
